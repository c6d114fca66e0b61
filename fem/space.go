package fem

import (
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/expr"
)

// A space numbers the degrees of freedom of a form on a mesh. They are
// entries of one vector z: the free state field by field, then the controls,
// then the fixed values.
type space struct {
	form             *Form
	mesh             *Mesh
	states, controls int
	fixed            []float64
	padding          int   // how many of the fixed values are not those of a state
	blocks           []int // the number of states in each field
	nodes            []int // the mesh node of each state
	// dofs[c][node] is the entry of z for component c, or absent. It is nil
	// for a control that is a single number.
	dofs [][]int32
}

const absent = -1

func (s *space) unknowns() int { return s.states + s.controls }

// size returns the number of shape functions that a component has on a cell.
func (s *space) size(component int) int {
	return s.form.components[component].element.size(s.mesh.dim)
}

// cellDofs stores the entries of z for a component on a cell.
func (s *space) cellDofs(dst []int32, component, cell int) {
	dofs := s.dofs[component]
	if dofs == nil {
		dst[0] = int32(s.states + s.form.components[component].control)
		return
	}
	for i, node := range s.mesh.cellNodes(cell)[:len(dst)] {
		dst[i] = dofs[node]
	}
}

func newSpace(form *Form, mesh *Mesh) (*space, error) {
	s := &space{form: form, mesh: mesh, dofs: make([][]int32, len(form.components))}
	values, err := s.fixedValues()
	if err != nil {
		return nil, err
	}
	isVertex := make([]bool, mesh.numNodes)
	for cell := range mesh.NumCells() {
		for _, node := range mesh.cellNodes(cell)[:mesh.dim+1] {
			isVertex[node] = true
		}
	}
	var fixedDofs []*int32
	for _, field := range form.fields {
		first := s.states
		for _, c := range field.components {
			s.dofs[c] = make([]int32, mesh.numNodes)
		}
		for node := range mesh.numNodes {
			for _, c := range field.components {
				if form.components[c].element == P1 && !isVertex[node] {
					s.dofs[c][node] = absent
				} else if value, ok := values[c][node]; ok {
					s.fixed, fixedDofs = append(s.fixed, value), append(fixedDofs, &s.dofs[c][node])
				} else {
					s.dofs[c][node], s.nodes = int32(s.states), append(s.nodes, node)
					s.states++
				}
			}
		}
		s.blocks = append(s.blocks, s.states-first)
	}
	s.controls = form.controls
	for _, field := range form.controlFields {
		if fixedDofs, err = s.numberControls(field, fixedDofs); err != nil {
			return nil, err
		}
	}
	for k, dof := range fixedDofs {
		*dof = int32(s.unknowns() + k)
	}
	return s, nil
}

// numberControls numbers a field's controls, and fixes its other nodes at 0.
func (s *space) numberControls(field controlField, fixedDofs []*int32) ([]*int32, error) {
	inside := map[int]float64{}
	if err := s.impose(inside, condition{component: field.component, domain: field.domain}); err != nil {
		return nil, err
	}
	dofs := make([]int32, s.mesh.numNodes)
	for node := range dofs {
		if _, ok := inside[node]; ok {
			dofs[node] = int32(s.unknowns())
			s.controls++
		} else {
			s.fixed, fixedDofs = append(s.fixed, 0), append(fixedDofs, &dofs[node])
			s.padding++
		}
	}
	s.dofs[field.component] = dofs
	return fixedDofs, nil
}

// fixedValues returns, for each component, its Dirichlet values by node.
func (s *space) fixedValues() ([]map[int]float64, error) {
	values := make([]map[int]float64, len(s.form.components))
	for _, c := range s.form.conditions {
		if values[c.component] == nil {
			values[c.component] = map[int]float64{}
		}
		if c.pinned {
			values[c.component][0] = 0 // node 0 is a vertex
		} else if err := s.impose(values[c.component], c); err != nil {
			return nil, err
		}
	}
	return values, nil
}

func (s *space) impose(values map[int]float64, c condition) error {
	parts, err := s.mesh.parts(c.domain)
	if err != nil {
		return err
	}
	program, err := expr.Compile(c.value)
	if err != nil {
		return err
	}
	x, value, work := make([]float64, s.mesh.dim), make([]float64, 1), make([]float64, program.WorkLen(1))
	var inputs [][]float64
	for _, i := range program.Variables() {
		inputs = append(inputs, x[s.form.variables[i].axis:])
	}
	for _, part := range parts {
		for i, node := range s.mesh.cellNodes(part.cell)[:s.size(c.component)] {
			if !onSide(s.mesh.dim, i, part.side) {
				continue
			}
			s.mesh.nodePoint(x, part.cell, i)
			if err := program.Eval(value, 1, inputs, work); err != nil {
				return err
			}
			if math.IsNaN(value[0]) || math.IsInf(value[0], 0) {
				name := s.form.fields[s.form.components[c.component].field].name
				return fmt.Errorf("fem: the value of %q fixed on %v is %v at %v", name, c.domain, value[0], x)
			}
			values[node] = value[0]
		}
	}
	return nil
}
