package space

import (
	"errors"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/partition"
)

// A periodic condition gives nodes that are images of each other one dof. That of the first among them, their
// leader, serves all. If the condition is for all fields, its facets also become seams: faces, across which the
// mesh goes on.

// periodicity is what the periodic conditions make of a mesh.
type periodicity struct {
	// leaders[c][node] is the leader of a node. It is nil for a component that is not periodic.
	leaders [][]int
	// vertexLeaders is the same for the vertices, under all conditions together.
	vertexLeaders []int
	// images has the cell beyond each facet across which a component is periodic.
	images map[componentFacet]int
	// seams has each with the facet beyond it, in both directions.
	seams map[mesh.Facet]mesh.FacetPair
}

type componentFacet struct {
	component int
	facet     mesh.Facet
}

// leader returns the node whose dof a component has at a node.
func (p *periodicity) leader(component, node int) int {
	if p.leaders[component] == nil {
		return node
	}
	return p.leaders[component][node]
}

// VertexLeader returns a vertex that is the same for all that any periodic condition joins. Cells share dofs
// only if they share one of those.
func (p *periodicity) VertexLeader(vertex int) int {
	if p.vertexLeaders == nil {
		return vertex
	}
	return p.vertexLeaders[vertex]
}

func (p *periodicity) isSeam(f mesh.Facet) bool {
	_, isSeam := p.seams[f]
	return isSeam
}

// isPeriodicAcross reports whether a component goes on beyond an outer facet.
func (s *Space) isPeriodicAcross(component int, f mesh.Facet) bool {
	beyond, ok := s.images[componentFacet{component, f}]
	return ok && s.supports[component].hasCell(beyond)
}

// Across is [mesh.Mesh.Across] for the faces of [Space.Parts].
func (s *Space) Across(f mesh.Facet) mesh.Frame {
	if pair, isSeam := s.seams[f]; isSeam {
		return mesh.Frame{Cell: pair.Image.Cell, Order: pair.Order}
	}
	return s.Mesh.Across(f)
}

// withSeams adds those of some regions, or with no name all of them, to faces.
func (s *Space) withSeams(faces []mesh.Facet, regions []string) ([]mesh.Facet, error) {
	cells, err := s.Mesh.Parts(mesh.Domain{Kind: mesh.Cells, Names: regions})
	if err != nil {
		return nil, err
	}
	for _, part := range cells {
		for part.Side = range s.Mesh.Reference.Sides {
			if s.isSeam(part) {
				faces = append(faces, part)
			}
		}
	}
	return s.Mesh.Sorted(faces), nil
}

// A period is a periodic condition on the mesh.
type period struct {
	mesh.Match
	components []int
}

// findPeriods matches the boundaries of each periodic condition, and joins the cells across them.
func (s *Space) findPeriods() ([]period, error) {
	if !slices.ContainsFunc(s.Form.Conditions, form.Condition.IsPeriodic) {
		return nil, nil
	}
	var periods []period
	s.seams = map[mesh.Facet]mesh.FacetPair{}
	vertices := partition.New(s.Mesh.NumVertices())
	for _, condition := range s.Form.Conditions {
		if !condition.IsPeriodic() {
			continue
		}
		match, err := s.Mesh.Match(condition.Domain, condition.Periodic.Image)
		if err != nil {
			return nil, err
		}
		if err := s.checkPeriodic(condition, match.Rotated); err != nil {
			return nil, err
		}
		s.joinCells(vertices, match, len(condition.Periodic.Only) == 0)
		periods = append(periods, period{Match: match, components: s.Form.PeriodicComponents(condition)})
	}
	s.vertexLeaders = vertices.Roots()
	return periods, nil
}

// findLeaders joins the nodes of each component under all its periods, so that corners chain.
func (s *Space) findLeaders(periods []period) {
	s.images = map[componentFacet]int{}
	s.leaders = make([][]int, len(s.Form.Components))
	for c := range s.leaders {
		var nodes partition.Partition
		for _, p := range periods {
			if !slices.Contains(p.components, c) {
				continue
			}
			if nodes == nil {
				nodes = partition.New(s.Mesh.NodeBound(s.Form.Element(c)))
			}
			s.joinNodes(nodes, c, p.Match)
		}
		s.leaders[c] = nodes.Roots()
	}
}

// joinCells joins the vertices of matched facets, and may make those seams.
func (s *Space) joinCells(vertices partition.Partition, match mesh.Match, areSeams bool) {
	m := s.Mesh
	for _, pair := range match.Pairs {
		for _, local := range m.Reference.Sides[pair.Facet.Side] {
			vertex, image := m.Vertices(pair.Facet.Cell)[local], m.Vertices(pair.Image.Cell)[pair.Order[local]]
			vertices.Join(int(vertex), int(image))
		}
		if areSeams {
			s.seams[pair.Facet] = pair
			s.seams[pair.Image] = pair.Reversed(m.Reference)
		}
	}
}

// joinNodes joins those of a component on matched facets, where it lives at both.
func (s *Space) joinNodes(nodes partition.Partition, component int, match mesh.Match) {
	m := s.Mesh
	e := s.Form.Element(component)
	for _, pair := range match.Pairs {
		s.images[componentFacet{component, pair.Facet}] = pair.Image.Cell
		s.images[componentFacet{component, pair.Image}] = pair.Facet.Cell
		for _, local := range e.NodesOn(m.Reference, pair.Facet.Side) {
			node := m.Node(e, pair.Facet.Cell, local)
			image := m.Node(e, pair.Image.Cell, e.OriginalNode(m.Reference, pair.Order, local))
			if s.supports[component].hasNode(node) && s.supports[component].hasNode(image) {
				nodes.Join(node, image)
			}
		}
	}
}

// checkPeriodic returns an error if a condition leaves the meaning of something else in the form open.
func (s *Space) checkPeriodic(condition form.Condition, rotated bool) error {
	f := s.Form
	integrals := slices.Concat(f.Equation, f.Transient, f.OutputIntegrals(), slices.Concat(f.Totals...))
	isOverFaces := func(integral form.Integral) bool { return integral.Domain.Kind == mesh.Faces }
	isAffected := func(integral form.Integral) bool {
		return isOverFaces(integral) || integral.Domain.IsWholeBoundary() && integral.Domain.Condition == 0
	}
	if len(condition.Periodic.Only) > 0 && slices.ContainsFunc(integrals, isAffected) {
		return errors.New("fem: only some fields are periodic, so their boundaries are neither faces nor sides; " +
			"name the boundaries of each integral, and have none over faces")
	}
	if slices.ContainsFunc(s.constantIntegrals(), isAffected) {
		return errors.New("fem: with periodic boundaries, an integral without fields or controls " +
			"must name its boundaries, and cannot be over faces")
	}
	if !rotated {
		return nil
	}
	subject := fmt.Sprintf("%v is a rotation of %v", condition.Periodic.Image, condition.Domain)
	if slices.ContainsFunc(integrals, isOverFaces) {
		return fmt.Errorf("fem: %s, and integrals over faces are periodic only under a translation", subject)
	}
	for _, c := range f.PeriodicComponents(condition) {
		if f.IsInVector(c) {
			return fmt.Errorf("fem: %s, and the vector %q can be periodic only under a translation",
				subject, f.Components[c].Name)
		}
	}
	return nil
}
