package space

import (
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// New numbers the dofs of a form on a mesh.
func New(f *form.Form, m *mesh.Mesh) (*Space, error) {
	s := &Space{Form: f, Mesh: m, dofs: make([][]int32, len(f.Components))}
	n := numbering{Space: s}

	if err := s.evaluateData(); err != nil {
		return nil, err
	}
	dirichlet, err := s.dirichletValues()
	if err != nil {
		return nil, err
	}
	for _, field := range f.Fields {
		n.numberStates(field, dirichlet)
	}
	s.FixedStates = len(s.Fixed)

	s.Controls = f.NumControls
	for _, field := range f.ControlFields {
		if err := n.numberControls(field); err != nil {
			return nil, err
		}
	}
	for _, data := range f.Data {
		for _, site := range n.allocate(data.Component) {
			n.fix(data.Component, site.Node, s.data[data.Component][site.Node])
		}
	}

	// Only now is it known where the fixed values begin.
	for k, dof := range n.fixedDofs {
		*dof = int32(s.Unknowns() + k)
	}
	return s, nil
}

// A numbering is a space while it is built.
type numbering struct {
	*Space
	// fixedDofs points at the place in dofs of each fixed value.
	fixedDofs []*int32
}

// allocate makes room for the dofs of components with the same element, and returns its nodes.
func (n *numbering) allocate(components ...int) []mesh.Site {
	e := n.Form.Element(components[0])
	for _, c := range components {
		n.dofs[c] = slices.Repeat([]int32{NoDof}, n.Mesh.NodeBound(e))
	}
	return n.Mesh.Sites(e)
}

// fix gives a component a fixed value at a node.
func (n *numbering) fix(component, node int, value float64) {
	n.Fixed = append(n.Fixed, value)
	n.fixedDofs = append(n.fixedDofs, &n.dofs[component][node])
}

// numberStates numbers a field node by node, so that the components at a node are neighbors in y.
func (n *numbering) numberStates(field form.Field, dirichlet []nodalValues) {
	first := n.States
	for _, site := range n.allocate(field.Components...) {
		for _, c := range field.Components {
			if value, isFixed := dirichlet[c][site.Node]; isFixed {
				n.fix(c, site.Node, value)
				continue
			}
			n.dofs[c][site.Node] = int32(n.States)
			n.stateNodes = append(n.stateNodes, site.Node)
			n.States++
		}
	}
	n.Blocks = append(n.Blocks, n.States-first)
}

// numberControls numbers a control field in its domain as numberStates does, and fixes it at 0 elsewhere.
func (n *numbering) numberControls(field form.ControlField) error {
	e := n.Form.Element(field.Components[0])
	inDomain := make([]bool, n.Mesh.NodeBound(e))
	err := n.eachNode(e, field.Domain, func(site mesh.Site) error {
		inDomain[site.Node] = true
		return nil
	})
	if err != nil {
		return err
	}
	for _, site := range n.allocate(field.Components...) {
		for _, c := range field.Components {
			if !inDomain[site.Node] {
				n.fix(c, site.Node, 0)
				continue
			}
			n.dofs[c][site.Node] = int32(n.Unknowns())
			n.Controls++
		}
	}
	return nil
}

// evaluateData finds the nodal values of all data.
func (s *Space) evaluateData() error {
	s.data = make([][]float64, len(s.Form.Components))
	x := make([]float64, s.Mesh.Dim())
	for _, data := range s.Form.Data {
		e := s.Form.Element(data.Component)
		valueAt := data.On(s.Mesh)
		values := make([]float64, s.Mesh.NodeBound(e))
		for _, site := range s.Mesh.Sites(e) {
			s.Mesh.NodePoint(x, e, site.Cell, site.Local)
			values[site.Node] = valueAt(site, x)
			if !linalg.Finite(values[site.Node]) {
				return fmt.Errorf("fem: a function given as data is %v at %v", values[site.Node], x)
			}
		}
		s.data[data.Component] = values
	}
	return nil
}
