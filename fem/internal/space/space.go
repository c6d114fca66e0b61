// Package space numbers the degrees of freedom of a form on a mesh, and evaluates the functions
// that they describe.
//
// A degree of freedom, or dof, is the value of a component at a node. All of them are entries of one
// vector
//
//	z = (y, u, fixed values).
//
// The state y has the values that no condition fixes, field by field. The controls u are the single
// numbers, and then the control fields. The fixed values are those of Dirichlet conditions, data, and
// one zero for all fields outside their domains. So assembly reads all alike, and drops the rows
// and columns that lie beyond those it wants. A node whose Dirichlet value depends on controls is a state.
//
// An unsteady form has z = (y, u, ẏ, fixed values, t), with a rate for each state. See time.go.
//
// Start with [New] in number.go. It finds where each field lives (support.go), which nodes are the same
// (periodic.go) and which are fixed (conditions.go). layout.go describes the entries of z to solvers, function.go
// evaluates and interpolates functions, probe.go evaluates expressions in them, start.go the guesses and the
// bounds, and restrict.go makes a space of some of the entries.
package space

import (
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// NoDof stands in place of an entry of z that does not exist.
const NoDof = -1

// A Space is the numbering of a form's dofs on a mesh. It never changes.
type Space struct {
	Form *form.Form
	Mesh *mesh.Mesh
	// States and Controls are the lengths of y and u.
	States, Controls int
	// Rates is that of ẏ, which is 0 in a steady form.
	Rates int
	// Blocks has the number of states in each field.
	Blocks []int
	// Fixed is the last part of z. Its first FixedStates entries come from Dirichlet conditions.
	Fixed       []float64
	FixedStates int

	// supports has that of each component.
	supports []*support
	periodicity

	// dofs[c][node] is the entry of z for component c, or NoDof. It is nil for a single number.
	dofs [][]int32
	// data[c][node] is the value of a component that is data. Conditions read it before z is laid out.
	data [][]float64
	// controlledBy[c][node] is the number of the condition with controls that holds at a leader, or 0. It is
	// nil for a component without such a condition.
	controlledBy [][]int32
	// stateNodes has the mesh's node of each state.
	stateNodes []int
	// fromWhole has, in a restricted space with a time, the entry of z for each of the whole space.
	fromWhole []int32
}

// Unknowns returns the length of (y, u, ẏ).
func (s *Space) Unknowns() int { return s.States + s.Controls + s.Rates }

// Len returns the length of z.
func (s *Space) Len() int { return s.Unknowns() + len(s.Fixed) }

// IsUnknown reports whether a dof is a state, a control or a rate.
func (s *Space) IsUnknown(dof int32) bool { return dof != NoDof && int(dof) < s.Unknowns() }

// isControl reports whether a dof is an entry of u.
func (s *Space) isControl(dof int32) bool { return s.States <= int(dof) && int(dof) < s.FirstRate() }

// Join returns z, in the storage of dst if that is large enough. Any rates and t are 0 in it.
func (s *Space) Join(dst, y, u []float64) []float64 {
	dst = append(dst[:0], y...)
	dst = append(dst, u...)
	dst = append(dst, make([]float64, s.Rates)...)
	return append(dst, s.Fixed...)
}

// Dof returns the entry of z for a component at a cell's local node.
func (s *Space) Dof(component, cell, local int) int32 {
	c := &s.Form.Components[component]
	if c.Element == element.Uniform {
		return s.uniformDof(component)
	}
	return s.dofs[component][s.Mesh.Node(c.Element, cell, local)]
}

// ControlledBy returns the number of the condition that holds for a component at a cell's local node, if
// that depends on controls, and otherwise 0.
func (s *Space) ControlledBy(component, cell, local int) int {
	if s.controlledBy[component] == nil {
		return 0
	}
	node := s.Mesh.Node(s.Form.Element(component), cell, local)
	return int(s.controlledBy[component][s.leader(component, node)])
}

// uniformDof returns the entry of z for a control that is a single number.
func (s *Space) uniformDof(component int) int32 {
	return int32(s.States + s.Form.Components[component].Control)
}
