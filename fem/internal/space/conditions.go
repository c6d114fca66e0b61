package space

import (
	"fmt"
	"iter"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// nodalValues are those of one component at some of the mesh's nodes, which are leaders.
type nodalValues map[int]float64

// dirichletValues returns those of each component that are fixed, and marks the nodes whose values depend on
// controls. Where conditions meet, the later one holds.
func (s *Space) dirichletValues() ([]nodalValues, error) {
	values := make([]nodalValues, len(s.Form.Components))
	s.controlledBy = make([][]int32, len(s.Form.Components))
	for c := range values {
		values[c] = nodalValues{}
		if s.Form.HasControlledCondition(c) {
			s.controlledBy[c] = make([]int32, s.Mesh.NodeBound(s.Form.Element(c)))
		}
	}
	for _, condition := range s.Form.Conditions {
		if condition.IsPeriodic() {
			continue
		}
		c := condition.Component
		if err := s.apply(condition, values[c], s.controlledBy[c]); err != nil {
			return nil, err
		}
	}
	for _, hold := range s.Form.Holds {
		for _, node := range hold.Nodes {
			values[hold.Component][s.leader(hold.Component, node)] = 0
		}
	}
	return values, nil
}

// apply makes a condition the one that holds at its nodes.
func (s *Space) apply(condition form.Condition, fixed nodalValues, controlledBy []int32) error {
	c := condition.Component
	fix := func(node int, value float64) {
		fixed[node] = value
		if controlledBy != nil {
			controlledBy[node] = 0
		}
	}
	if condition.Pinned {
		fix(s.firstNode(c), 0)
		return nil
	}
	parts, err := s.conditionParts(c, condition.Domain)
	if err != nil {
		return err
	}
	sites := slices.Collect(s.ownSites(c, parts))
	if len(sites) == 0 {
		return s.errNoNodes(condition)
	}
	if !condition.IsControlled() {
		return s.impose(condition, nil, slices.Values(sites), fix)
	}
	for _, site := range sites {
		leader := s.leader(c, site.Node)
		delete(fixed, leader)
		controlledBy[leader] = int32(condition.Domain.Condition)
	}
	return nil
}

// errNoNodes describes a condition that would hold nowhere.
func (s *Space) errNoNodes(condition form.Condition) error {
	name := s.Form.NameOf(condition.Component)
	if condition.Domain.IsWholeBoundary() {
		return fmt.Errorf("fem: %s has no boundary to be fixed on, since all its sides are periodic; "+
			"a pin removes a free constant", name)
	}
	condition.Domain.Condition = 0
	return fmt.Errorf("fem: %s lives on %v, and has no node on %v, where it is fixed",
		name, s.Form.DomainOf(condition.Component), condition.Domain)
}

// firstNode returns the first at which a component has a value. That is a leader.
func (s *Space) firstNode(component int) int {
	if p := s.supports[component]; p != nil {
		return slices.Index(p.nodes, true)
	}
	return s.Mesh.Node(s.Form.Element(component), int(s.Mesh.Curve()[0]), 0)
}

// EachControlled visits the nodes at which a condition with controls holds, once for each cell or facet of
// its domain that has them.
func (s *Space) EachControlled(condition form.Condition, visit func(part mesh.Facet, local int)) {
	c := condition.Component
	parts, _ := s.Parts(condition.Domain) // New has found them.
	for _, part := range parts {
		for _, local := range s.Form.Element(c).NodesOn(s.Mesh.Reference, part.Side) {
			if s.ControlledBy(c, part.Cell, local) == condition.Domain.Condition {
				visit(part, local)
			}
		}
	}
}

// FollowControls sets the states in y whose conditions depend on controls to their values at u, where those
// are finite. It returns the indices of all such states, with repeats.
func (s *Space) FollowControls(y, u []float64) (states []int, err error) {
	var z []float64
	for _, condition := range s.Form.Conditions {
		if !condition.IsControlled() {
			continue
		}
		probe, err := s.NewProbe(s.Form.Element(condition.Component), condition.Value)
		if err != nil {
			return nil, err
		}
		if z == nil {
			z = s.Join(nil, y, u)
		}
		s.EachControlled(condition, func(part mesh.Facet, local int) {
			state := int(s.Dof(condition.Component, part.Cell, local))
			if state == NoDof { // A restricted space has left it out.
				return
			}
			states = append(states, state)
			value := probe.At(z, mesh.Site{Cell: part.Cell, Local: local})[0]
			if linalg.Finite(value) {
				y[state] = value
			}
		})
	}
	return states, nil
}

// ownSites is [mesh.Mesh.SitesOn] for the nodes at which a component has values.
func (s *Space) ownSites(component int, parts []mesh.Facet) iter.Seq[mesh.Site] {
	return func(yield func(mesh.Site) bool) {
		for site := range s.Mesh.SitesOn(s.Form.Element(component), parts) {
			if s.supports[component].hasNode(site.Node) && !yield(site) {
				return
			}
		}
	}
}

// allSites is ownSites for the whole domain of the component.
func (s *Space) allSites(component int) iter.Seq[mesh.Site] {
	parts, _ := s.Parts(s.Form.DomainOf(component)) // New has found them.
	return s.ownSites(component, parts)
}

// impose gives store a condition's value, which must be finite, for the leader of each site. z may be nil if
// the value has no controls.
func (s *Space) impose(
	condition form.Condition, z []float64, sites iter.Seq[mesh.Site], store func(node int, value float64),
) error {
	c := condition.Component
	probe, err := s.NewProbe(s.Form.Element(c), condition.Value)
	if err != nil {
		return err
	}
	for site := range sites {
		value := probe.At(z, site)[0]
		if !linalg.Finite(value) {
			return fmt.Errorf("fem: the value of %s on %v is %v at %v",
				s.Form.NameOf(c), condition.Domain, value, probe.x)
		}
		store(s.leader(c, site.Node), value)
	}
	return nil
}
