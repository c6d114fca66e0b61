package space

import (
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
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
		if err := s.impose(condition, func(node int, value float64) { values[c][node] = value }); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// eachNode visits the nodes of an element in a domain, once for each cell or facet that has them.
func (s *Space) eachNode(e element.Element, domain mesh.Domain, visit func(site mesh.Site) error) error {
	parts, err := s.Mesh.Parts(domain)
	if err != nil {
		return err
	}
	var locals []int
	for i, part := range parts {
		if i == 0 || part.Side != parts[i-1].Side {
			locals = e.NodesOn(s.Mesh.Reference, part.Side)
		}
		for _, local := range locals {
			site := mesh.Site{Node: s.Mesh.Node(e, part.Cell, local), Cell: part.Cell, Local: local}
			if err := visit(site); err != nil {
				return err
			}
		}
	}
	return nil
}

// impose gives store a condition's value, which must be finite, at each node of its domain.
func (s *Space) impose(condition form.Condition, store func(node int, value float64)) error {
	probe, err := s.NewProbe(s.Form.Element(condition.Component), condition.Value)
	if err != nil {
		return err
	}
	return s.eachNode(probe.element, condition.Domain, func(site mesh.Site) error {
		value := probe.At(nil, site)[0]
		if !linalg.Finite(value) {
			return fmt.Errorf("fem: the value of %s on %v is %v at %v",
				s.Form.NameOf(condition.Component), condition.Domain, value, probe.x)
		}
		store(site.Node, value)
		return nil
	})
}

// domainOf returns that on which a component has unknowns.
func (s *Space) domainOf(component int) mesh.Domain {
	for _, field := range s.Form.ControlFields {
		if slices.Contains(field.Components, component) {
			return field.Domain
		}
	}
	return mesh.Domain{Kind: mesh.Cells}
}

// Start returns (y, u) with the values of the form's guesses, and zeros where it has none.
func (s *Space) Start() ([]float64, error) {
	start := make([]float64, s.Unknowns())
	for _, guess := range s.Form.Guesses {
		if s.Form.IsUniform(guess.Component) {
			start[s.uniformDof(guess.Component)], _ = guess.Value.Constant()
			continue
		}
		guess.Domain = s.domainOf(guess.Component)
		err := s.impose(guess, func(node int, value float64) {
			if dof := s.dofs[guess.Component][node]; s.IsUnknown(dof) {
				start[dof] = value
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return start, nil
}

// ControlBounds returns the bounds on each entry of u, or an error if nothing lies between them somewhere.
func (s *Space) ControlBounds() (lower, upper []float64, err error) {
	lower = slices.Repeat([]float64{math.Inf(-1)}, s.Controls)
	upper = slices.Repeat([]float64{math.Inf(1)}, s.Controls)
	for _, bound := range s.Form.ControlBounds {
		c := bound.Component
		if s.Form.IsUniform(c) {
			control := s.Form.Components[c].Control
			lower[control], _ = bound.Lower.Constant()
			upper[control], _ = bound.Upper.Constant()
			continue
		}
		probe, err := s.NewProbe(s.Form.Element(c), bound.Lower, bound.Upper)
		if err != nil {
			return nil, nil, err
		}
		err = s.eachNode(probe.element, s.domainOf(c), func(site mesh.Site) error {
			values := probe.At(nil, site)
			if !(values[0] <= values[1]) { // also if either is NaN
				return fmt.Errorf("fem: nothing lies between the bounds %v and %v of %s at %.6g",
					values[0], values[1], s.Form.NameOf(c), probe.x)
			}
			control := int(s.dofs[c][site.Node]) - s.States
			lower[control] = values[0]
			upper[control] = values[1]
			return nil
		})
		if err != nil {
			return nil, nil, err
		}
	}
	return lower, upper, nil
}
