package space

import (
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// nodalValues are those of one component at some of the mesh's nodes.
type nodalValues map[int]float64

// dirichletValues returns those of each component. Where conditions meet, the later one holds.
func (s *Space) dirichletValues() ([]nodalValues, error) {
	values := make([]nodalValues, len(s.Form.Components))
	for _, condition := range s.Form.Conditions {
		c := condition.Component
		if values[c] == nil {
			values[c] = nodalValues{}
		}
		if condition.Pinned {
			firstNode := s.Mesh.Node(s.Form.Element(c), s.Mesh.Curve()[0], 0)
			values[c][firstNode] = 0
			continue
		}
		if err := s.impose(values[c], condition); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// impose stores a condition's value at each node of its domain.
func (s *Space) impose(values nodalValues, condition form.Condition) error {
	parts, err := s.Mesh.Parts(condition.Domain)
	if err != nil {
		return err
	}
	program, err := expr.Compile(condition.Value)
	if err != nil {
		return err
	}
	// The value depends only on the position, so each input of its program is a coordinate in x.
	x := make([]float64, s.Mesh.Dim())
	var inputs [][]float64
	for _, i := range program.Variables() {
		inputs = append(inputs, x[s.Form.Variables[i].Axis:])
	}
	value := make([]float64, 1)
	work := make([]float64, program.WorkLen(1))

	component := s.Form.Components[condition.Component]
	for _, part := range parts {
		for _, local := range component.Element.NodesOn(s.Mesh.Reference, part.Side) {
			s.Mesh.NodePoint(x, component.Element, part.Cell, local)
			if err := program.Eval(value, 1, inputs, work); err != nil {
				return err
			}
			if !linalg.Finite(value[0]) {
				return fmt.Errorf("fem: the value of %q on %v is %v at %v",
					component.Name, condition.Domain, value[0], x)
			}
			values[s.Mesh.Node(component.Element, part.Cell, local)] = value[0]
		}
	}
	return nil
}

// Start returns (y, u) with the values of the form's guesses, and zeros where it has none.
func (s *Space) Start() ([]float64, error) {
	start := make([]float64, s.Unknowns())
	for _, guess := range s.Form.Guesses {
		if s.Form.IsUniform(guess.Component) {
			start[s.uniformDof(guess.Component)], _ = guess.Value.Constant()
			continue
		}
		values := nodalValues{}
		if err := s.impose(values, guess); err != nil {
			return nil, err
		}
		for node, value := range values {
			dof := s.dofs[guess.Component][node]
			if s.IsUnknown(dof) {
				start[dof] = value
			}
		}
	}
	return start, nil
}

// ControlBounds returns the bounds on each entry of u.
func (s *Space) ControlBounds() (lower, upper []float64) {
	lower = slices.Repeat([]float64{math.Inf(-1)}, s.Controls)
	upper = slices.Repeat([]float64{math.Inf(1)}, s.Controls)
	for _, bound := range s.Form.ControlBounds {
		dofs := s.dofs[bound.Component]
		if s.Form.IsUniform(bound.Component) {
			dofs = []int32{s.uniformDof(bound.Component)}
		}
		for _, dof := range dofs {
			if s.isControl(dof) {
				lower[int(dof)-s.States] = bound.Lower
				upper[int(dof)-s.States] = bound.Upper
			}
		}
	}
	return lower, upper
}
