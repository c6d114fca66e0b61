package space

import (
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// New numbers the dofs of a form on a mesh.
func New(f *form.Form, m *mesh.Mesh) (*Space, error) {
	s := &Space{Form: f.On(m), Mesh: m, dofs: make([][]int32, len(f.Components))}
	if err := s.evaluateData(); err != nil {
		return nil, err
	}
	periods, err := s.findPeriods()
	if err != nil {
		return nil, err
	}
	if err := s.findSupports(); err != nil {
		return nil, err
	}
	s.findLeaders(periods)
	dirichlet, err := s.dirichletValues()
	if err != nil {
		return nil, err
	}

	for _, field := range f.Fields {
		s.numberStates(field, dirichlet)
	}
	s.FixedStates = len(s.Fixed)
	s.Controls = f.NumControls
	for _, field := range f.ControlFields {
		s.number(field.Components, func(c, node int) int32 {
			if value, isHeld := dirichlet[c][node]; isHeld {
				return s.addFixed(value)
			}
			s.Controls++
			return int32(s.Unknowns() - 1)
		})
	}
	if f.IsUnsteady() {
		s.numberRates()
	}
	for _, data := range f.Data {
		s.number([]int{data.Component}, func(c, node int) int32 { return s.addFixed(s.data[c][node]) })
	}
	s.placeFixed()
	if f.IsUnsteady() {
		s.addFixed(0) // the place of t
	}
	return s, nil
}

// Until it is known where the fixed values begin, dofs has these codes for them.
const (
	outside    = NoDof - 1 // the zero of a function outside its domain
	firstFixed = NoDof - 2 // and so on downward
)

// addFixed returns the code of a new fixed value.
func (s *Space) addFixed(value float64) int32 {
	s.Fixed = append(s.Fixed, value)
	return int32(firstFixed - (len(s.Fixed) - 1))
}

// placeFixed replaces the codes by entries of z.
func (s *Space) placeFixed() {
	zero := int32(NoDof) // added on first use
	for _, dofs := range s.dofs {
		for node, code := range dofs {
			if code == outside {
				if zero == NoDof {
					zero = s.addFixed(0)
				}
				code = zero
			}
			if code <= firstFixed {
				dofs[node] = int32(s.Unknowns()) + firstFixed - code
			}
		}
	}
}

// number gives dofs to the components of one function node by node, so that those at a node are neighbors in z.
// It calls newDof for each value that the function has of its own.
func (s *Space) number(components []int, newDof func(component, node int) int32) {
	e := s.Form.Element(components[0])
	for _, c := range components {
		s.dofs[c] = slices.Repeat([]int32{NoDof}, s.Mesh.NodeBound(e))
	}
	for _, site := range s.Mesh.Sites(e) {
		for _, c := range components {
			leader := s.leader(c, site.Node)
			switch {
			case !s.supports[c].hasNode(site.Node):
				s.dofs[c][site.Node] = outside
			case leader != site.Node: // That has come first.
				s.dofs[c][site.Node] = s.dofs[c][leader]
			default:
				s.dofs[c][site.Node] = newDof(c, site.Node)
			}
		}
	}
}

func (s *Space) numberStates(field form.Field, dirichlet []nodalValues) {
	first := s.States
	s.number(field.Components, func(c, node int) int32 {
		if value, isFixed := dirichlet[c][node]; isFixed {
			return s.addFixed(value)
		}
		s.stateNodes = append(s.stateNodes, s.placeOf(s.Form.Element(c), node))
		s.States++
		return int32(s.States - 1)
	})
	s.Blocks = append(s.Blocks, s.States-first)
}

// placeOf returns a number for a node that is the same in all continuous elements, or in all discontinuous ones.
func (s *Space) placeOf(e element.Element, node int) int {
	if !e.IsDiscontinuous() {
		return node
	}
	perCell := e.NumNodes(s.Mesh.Reference)
	return -1 - node/perCell*len(s.Mesh.Reference.Nodes) - node%perCell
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
