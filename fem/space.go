package fem

import (
	"fmt"
	"math"
	"slices"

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
	// weights, if not nil, multiply the integrals on each cell, by rank, and on its sides.
	weights []float64
}

const absent = -1

func (s *space) unknowns() int { return s.states + s.controls }

func (s *space) element(component int) Element { return s.form.components[component].element }

// dof returns the entry of z for a component at a cell's local node.
func (s *space) dof(component, cell, local int) int32 {
	if s.dofs[component] == nil {
		return int32(s.states + s.form.components[component].control)
	}
	return s.dofs[component][s.mesh.node(s.element(component), cell, local)]
}

// A numbering is a space while it is built.
type numbering struct {
	*space
	// fixedDofs get their numbers last.
	fixedDofs []*int32
}

func newSpace(form *Form, mesh *Mesh) (*space, error) {
	n := &numbering{space: &space{form: form, mesh: mesh, dofs: make([][]int32, len(form.components))}}
	values, err := n.fixedValues()
	if err != nil {
		return nil, err
	}
	for _, field := range form.fields {
		n.numberStates(field, values)
	}
	n.controls = form.controls
	ofStates := len(n.fixed)
	for _, field := range form.controlFields {
		if err := n.numberControls(field); err != nil {
			return nil, err
		}
	}
	for _, d := range form.data {
		if err := n.numberData(d); err != nil {
			return nil, err
		}
	}
	n.padding = len(n.fixed) - ofStates
	for k, dof := range n.fixedDofs {
		*dof = int32(n.unknowns() + k)
	}
	return n.space, nil
}

// open makes room for components of the same element, and returns its nodes.
func (n *numbering) open(components ...int) []site {
	sites, bound := n.mesh.sites(n.element(components[0]))
	for _, c := range components {
		n.dofs[c] = slices.Repeat([]int32{absent}, bound)
	}
	return sites
}

func (n *numbering) fix(component, node int, value float64) {
	n.fixed, n.fixedDofs = append(n.fixed, value), append(n.fixedDofs, &n.dofs[component][node])
}

func (n *numbering) numberStates(field field, values []map[int]float64) {
	first := n.states
	for _, site := range n.open(field.components...) {
		for _, c := range field.components {
			if value, ok := values[c][site.node]; ok {
				n.fix(c, site.node, value)
			} else {
				n.dofs[c][site.node], n.nodes = int32(n.states), append(n.nodes, site.node)
				n.states++
			}
		}
	}
	n.blocks = append(n.blocks, n.states-first)
}

// numberControls numbers a field's controls, and fixes its other nodes at 0.
func (n *numbering) numberControls(field controlField) error {
	inside := map[int]float64{}
	if err := n.impose(inside, condition{component: field.component, domain: field.domain}); err != nil {
		return err
	}
	for _, site := range n.open(field.component) {
		if _, ok := inside[site.node]; ok {
			n.dofs[field.component][site.node] = int32(n.unknowns())
			n.controls++
		} else {
			n.fix(field.component, site.node, 0)
		}
	}
	return nil
}

func (n *numbering) numberData(d data) error {
	x, valueAt := make([]float64, n.mesh.dim), d.on(n.mesh)
	for _, site := range n.open(d.component) {
		n.mesh.nodePoint(x, n.element(d.component), site.cell, site.local)
		value := valueAt(site, x)
		if math.IsNaN(0 * value) {
			return fmt.Errorf("fem: a function given as data is %v at %v", value, x)
		}
		n.fix(d.component, site.node, value)
	}
	return nil
}

// fixedValues returns, for each component, its Dirichlet values by node.
func (s *space) fixedValues() ([]map[int]float64, error) {
	values := make([]map[int]float64, len(s.form.components))
	for _, c := range s.form.conditions {
		if values[c.component] == nil {
			values[c.component] = map[int]float64{}
		}
		if c.pinned {
			values[c.component][s.mesh.node(s.element(c.component), s.mesh.order[0], 0)] = 0
		} else if err := s.impose(values[c.component], c); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// impose stores a condition's value at each node of its domain.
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
	element := s.element(c.component)
	for _, part := range parts {
		for _, i := range element.nodesOn(s.mesh.dim, part.side) {
			s.mesh.nodePoint(x, element, part.cell, i)
			if err := program.Eval(value, 1, inputs, work); err != nil {
				return err
			}
			if math.IsNaN(0 * value[0]) {
				return fmt.Errorf("fem: the value of %q on %v is %v at %v", s.form.components[c.component].name, c.domain, value[0], x)
			}
			values[s.mesh.node(element, part.cell, i)] = value[0]
		}
	}
	return nil
}
