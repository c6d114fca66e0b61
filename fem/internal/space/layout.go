package space

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/form"
)

// Groups numbers the nodes that have a state, as y first meets them, and returns the number of each
// state's node.
func (s *Space) Groups() []int {
	const unnumbered = -1
	groups := make([]int, s.States)
	if s.States == 0 {
		return groups
	}
	lowest := slices.Min(s.stateNodes)
	groupOf := slices.Repeat([]int{unnumbered}, slices.Max(s.stateNodes)-lowest+1)
	count := 0
	for i, node := range s.stateNodes {
		node -= lowest
		if groupOf[node] == unnumbered {
			groupOf[node] = count
			count++
		}
		groups[i] = groupOf[node]
	}
	return groups
}

// Sites returns the component of each entry of (y, u), and the coordinates of its node. A control
// that is a single number has −1 and zeros, and one in a vector has the first component of that.
func (s *Space) Sites() (components []int, positions []float64) {
	dim := s.Mesh.Dim()
	components = slices.Repeat([]int{-1}, s.Unknowns())
	positions = make([]float64, dim*s.Unknowns())
	for c, dofs := range s.dofs {
		if s.Form.IsUniform(c) {
			continue
		}
		e := s.Form.Element(c)
		for _, site := range s.Mesh.Sites(e) {
			dof := dofs[site.Node]
			if s.IsUnknown(dof) && s.leader(c, site.Node) == site.Node {
				components[dof] = c
				s.Mesh.NodePoint(positions[dim*int(dof):][:dim], e, site.Cell, site.Local)
			}
		}
	}
	for _, field := range s.Form.ControlFields {
		first, end := s.ControlRange(field)
		for j := first; j < end; j++ {
			components[s.States+j] = field.Components[0]
		}
	}
	return components, positions
}

// Measures returns each control's share of the domain of its field, and 1 for a single number. Each
// cell or facet of the domain is divided among its nodes, as [element.Element.Share] says.
func (s *Space) Measures() []float64 {
	measures := make([]float64, s.Controls)
	floats.AddConst(1, measures[:s.Form.NumControls])
	for _, field := range s.Form.ControlFields {
		e := s.Form.Element(field.Components[0])
		parts, _ := s.Parts(field.Domain) // New has found them.
		for _, part := range parts {
			measure := s.Mesh.Measure(part)
			for _, local := range e.NodesOn(s.Mesh.Reference, part.Side) {
				for _, c := range field.Components {
					if dof := s.Dof(c, part.Cell, local); s.isControl(dof) {
						measures[int(dof)-s.States] += measure * e.Share(s.Mesh.Reference, part.Side, local)
					}
				}
			}
		}
	}
	return measures
}

// ControlRange returns where the values of a control field begin in u, and where they end.
func (s *Space) ControlRange(field form.ControlField) (first, end int) {
	first = s.Controls
	for _, c := range field.Components {
		for _, dof := range s.dofs[c] {
			if s.isControl(dof) {
				first = min(first, int(dof)-s.States)
				end = max(end, int(dof)-s.States+1)
			}
		}
	}
	return min(first, end), end
}
