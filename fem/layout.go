package fem

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Dofs returns the number of nodal values of the fields, fixed ones included.
func (s *System) Dofs() int { return s.states + len(s.fixed) - s.padding }

// Blocks returns the number of states in each field.
func (s *System) Blocks() []int { return slices.Clone(s.blocks) }

// Groups returns a number for each state that is equal for states at the same
// mesh node, and below the number of states.
func (s *System) Groups() []int {
	number, count := make([]int, s.mesh.numNodes+len(s.mesh.nodes)), 0
	groups := make([]int, s.states)
	for i, node := range s.nodes {
		if number[node] == 0 {
			count++
			number[node] = count
		}
		groups[i] = number[node] - 1
	}
	return groups
}

// Sites returns, for each entry of z = (y, u), a number for its scalar function
// and the coordinates of its node. A control that is a single number has −1 and
// zeros.
func (s *System) Sites() (components []int, positions []float64) {
	dim := s.mesh.dim
	components, positions = slices.Repeat([]int{-1}, s.unknowns()), make([]float64, dim*s.unknowns())
	for c := range s.dofs {
		for _, site := range s.unknownSites(c) {
			dof := int(s.dofs[c][site.node])
			components[dof] = c
			s.mesh.nodePoint(positions[dim*dof:][:dim], s.element(c), site.cell, site.local)
		}
	}
	return components, positions
}

// unknownSites returns the nodes at which a component is a state or a control.
func (s *space) unknownSites(component int) []site {
	if s.dofs[component] == nil {
		return nil
	}
	sites, _ := s.mesh.sites(s.element(component))
	return slices.DeleteFunc(sites, func(at site) bool { return uint(s.dofs[component][at.node]) >= uint(s.unknowns()) })
}

// Measures returns, for each control, its share of the domain of its field, or 1 if
// it is a single number. It is nil without control fields.
func (s *System) Measures() []float64 {
	if len(s.form.controlFields) == 0 {
		return nil
	}
	measures := make([]float64, s.controls)
	floats.AddConst(1, measures[:s.form.controls])
	for _, field := range s.form.controlFields {
		parts, _ := s.mesh.parts(field.domain) // Discretize has found them
		for _, part := range parts {
			shape, _ := s.mesh.shape(ownFrame(part.cell))
			measure, nodes := shape.volume, s.element(field.component).nodesOn(s.mesh.dim, part.side)
			if part.side != wholeCell {
				_, measure = shape.side(s.mesh.dim, part.side)
			}
			for _, i := range nodes {
				measures[int(s.dof(field.component, part.cell, i))-s.states] += measure / float64(len(nodes))
			}
		}
	}
	return measures
}
