package space

import (
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// OffSupport is the size of a shape function up to which a point counts as lying where that vanishes. It
// allows for a user's point that is given with few digits.
const OffSupport = 1e-3

// A support is the part of the mesh on which a field lives. A nil one is the whole mesh.
type support struct {
	// nodes marks those at which the field has values.
	nodes []bool
	// closure marks its vertices and edges, by their nodes in P2.
	closure []bool
	// cells marks those of a field on regions, and facets those of one on boundaries, from both sides.
	cells  []bool
	facets map[mesh.Facet]bool
}

func (p *support) hasNode(node int) bool { return p == nil || p.nodes[node] }

func (p *support) hasCell(cell int) bool { return p == nil || p.cells != nil && p.cells[cell] }

func (p *support) isRegion() bool { return p != nil && p.cells != nil }

// findSupports finds those of all fields and control fields.
func (s *Space) findSupports() error {
	s.supports = make([]*support, len(s.Form.Components))
	// Regions come first, since they decide from which side a boundary is seen.
	for _, kind := range []mesh.DomainKind{mesh.Cells, mesh.Boundary} {
		for _, field := range s.Form.Fields {
			if field.Domain.Kind != kind {
				continue
			}
			if err := s.findSupport(field.Components, field.Domain); err != nil {
				return err
			}
		}
	}
	for _, field := range s.Form.ControlFields {
		if err := s.findSupport(field.Components, field.Domain); err != nil {
			return err
		}
	}
	return s.checkConstantNormals()
}

// constantIntegrals returns those of the totals that are constants of the mesh. They are found on a space
// without fields or conditions, which sees the mesh as it is.
func (s *Space) constantIntegrals() []form.Integral {
	var integrals []form.Integral
	for _, v := range s.Form.Variables {
		if v.Role == form.Total && !v.Varies {
			integrals = append(integrals, s.Form.Totals[v.Component]...)
		}
	}
	return integrals
}

// checkConstantNormals returns an error if such an integral has the normal of another side than all others.
func (s *Space) checkConstantNormals() error {
	for _, integral := range s.constantIntegrals() {
		if integral.Domain.Kind != mesh.Boundary || !s.Form.Uses(integral.Integrand, form.Normal) {
			continue
		}
		facets, err := s.Mesh.Parts(integral.Domain)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(facets, func(f mesh.Facet) bool { return s.fromInside(f) != f }) {
			return fmt.Errorf("fem: an integral without fields or controls uses the normal of %v, "+
				"which points into the region of a field; mark it as an interface, with that region first",
				integral.Domain)
		}
	}
	return nil
}

func (s *Space) findSupport(components []int, domain mesh.Domain) error {
	if domain.IsAllCells() {
		return nil
	}
	parts, err := s.Parts(domain)
	if err != nil {
		return err
	}
	if len(parts) == 0 {
		name := s.Form.Components[components[0]].Name
		return fmt.Errorf("fem: %q lives on the boundary, but all sides are periodic", name)
	}
	e := s.Form.Element(components[0])
	p := &support{nodes: s.markNodes(e, parts), closure: s.markNodes(element.P2, parts)}
	if domain.Kind == mesh.Cells {
		p.cells = make([]bool, s.Mesh.NumCells())
		for _, part := range parts {
			p.cells[part.Cell] = true
		}
	} else {
		p.facets = map[mesh.Facet]bool{}
		for _, part := range parts {
			opposite, _ := s.Mesh.Opposite(part)
			p.facets[part] = true
			p.facets[opposite] = true
		}
	}
	for _, c := range components {
		s.supports[c] = p
		if derivative, exists := s.Form.DerivativeOf(c); exists {
			s.supports[derivative] = p
		}
	}
	return nil
}

// markNodes marks those of an element on some cells or facets.
func (s *Space) markNodes(e element.Element, parts []mesh.Facet) []bool {
	isOn := make([]bool, s.Mesh.NodeBound(e))
	for site := range s.Mesh.SitesOn(e, parts) {
		isOn[site.Node] = true
	}
	return isOn
}

// A Presence says what a function is on a part of a domain.
type Presence int

// The presences.
const (
	Absent  Presence = iota // 0, whatever its values at the nodes nearby
	Trace                   // its values on the edge of where it lives, seen from outside and so without a gradient
	Present                 // the sum of its shape functions
)

// IsConfined reports whether a component can be anything but [Present]. Only that of a field can: a control
// field fades to 0 across the cells around its domain.
func (s *Space) IsConfined(component int) bool {
	return s.supports[component] != nil && s.Form.Components[component].Field != form.NoField
}

// PresenceOn returns that of a component on a part of a domain of cells, of a boundary or of faces.
func (s *Space) PresenceOn(component int, kind mesh.DomainKind, part mesh.Facet) Presence {
	p := s.supports[component]
	if !s.IsConfined(component) || p.hasCell(part.Cell) || p.facets[part] {
		return Present
	}
	if kind != mesh.Boundary {
		return Absent
	}
	if opposite, _ := s.Mesh.Opposite(part); p.hasCell(opposite.Cell) {
		return Trace
	}
	return Absent
}

// PresenceAt returns that of a component at the point with the weights lambda in a cell.
func (s *Space) PresenceAt(component, cell int, lambda []float64) Presence {
	p := s.supports[component]
	if !s.IsConfined(component) || p.hasCell(cell) {
		return Present
	}
	if !s.touches(p, cell, lambda) {
		return Absent
	}
	e := s.Form.Element(component)
	for local := range e.NumNodes(s.Mesh.Reference) {
		shape := e.Shape(s.Mesh.Reference, local, 0, lambda)
		if !p.nodes[s.Mesh.Node(e, cell, local)] && math.Abs(shape) > OffSupport {
			return Absent
		}
	}
	if p.isRegion() {
		return Trace
	}
	return Present
}

// touches reports whether a point of a cell outside a support lies on a vertex, an edge or a facet of that. The
// cell's vertices do not tell, since all may belong to the support, as they do in a wall one cell thick.
func (s *Space) touches(p *support, cell int, lambda []float64) bool {
	reference := s.Mesh.Reference
	var storage [element.MaxVertices]int
	sides := storage[:0] // those that the point lies on
	for side := range reference.Sides {
		if math.Abs(reference.Depth(lambda, side)) <= OffSupport {
			sides = append(sides, side)
		}
	}
	switch len(sides) {
	case 0:
		return false
	case 1:
		facet := mesh.Facet{Cell: cell, Side: sides[0]}
		opposite, _ := s.Mesh.Opposite(facet)
		return p.facets[facet] || p.hasCell(opposite.Cell)
	}
	// The last node on all those sides is the middle of the edge, or the vertex, in which they meet.
	for local := range slices.Backward(reference.Nodes) {
		if !slices.ContainsFunc(sides, func(side int) bool { return !reference.OnSide(local, side) }) {
			return p.closure[s.Mesh.Node(element.P2, cell, local)]
		}
	}
	return false
}

// CountPresent returns how many of some variables of fields are [Present] at a point in a cell.
func (s *Space) CountPresent(variables []form.Variable, cell int, lambda []float64) int {
	var count int
	for _, v := range variables {
		if s.PresenceAt(v.Component, cell, lambda) == Present {
			count++
		}
	}
	return count
}

// Parts is [mesh.Mesh.Parts] as the form sees the mesh. Periodic boundaries are faces, and no part of the
// whole boundary. A boundary inside the mesh is seen from the first field that lives on only one side of it.
func (s *Space) Parts(domain mesh.Domain) ([]mesh.Facet, error) {
	if domain.Condition != 0 {
		return s.conditionParts(s.Form.ControlledComponent(domain.Condition), domain)
	}
	parts, err := s.Mesh.Parts(domain)
	if err != nil {
		return nil, err
	}
	switch {
	case domain.IsWholeBoundary():
		return slices.DeleteFunc(parts, func(f mesh.Facet) bool { return s.isSeam(f) }), nil
	case domain.Kind == mesh.Boundary:
		for i, part := range parts {
			parts[i] = s.fromInside(part)
		}
		return s.Mesh.Sorted(parts), nil
	case domain.Kind == mesh.Faces && len(s.seams) > 0:
		return s.withSeams(parts, domain.Names)
	}
	return parts, nil
}

// fromInside returns a facet or its opposite: that in the region of the first field to have only one of them.
func (s *Space) fromInside(f mesh.Facet) mesh.Facet {
	opposite, _ := s.Mesh.Opposite(f)
	for _, field := range s.Form.Fields {
		p := s.supports[field.Components[0]]
		switch {
		case p.hasCell(f.Cell) == p.hasCell(opposite.Cell):
		case p.hasCell(f.Cell):
			return f
		default:
			return opposite
		}
	}
	return f
}

// conditionParts returns those of the domain of a component's Dirichlet condition. The whole boundary is
// that of where the component lives, without the facets across which it is periodic.
func (s *Space) conditionParts(component int, domain mesh.Domain) ([]mesh.Facet, error) {
	domain.Condition = 0
	if !domain.IsWholeBoundary() || s.Form.DomainOf(component).Kind == mesh.Boundary {
		return s.Parts(domain)
	}
	p := s.supports[component]
	parts, err := s.Mesh.Parts(domain)
	if err != nil {
		return nil, err
	}
	parts = slices.DeleteFunc(parts, func(f mesh.Facet) bool {
		return !p.hasCell(f.Cell) || s.isPeriodicAcross(component, f)
	})
	if p.isRegion() {
		interfaces := s.Mesh.FacetsBetween(p.hasCell, func(cell int) bool { return !p.hasCell(cell) })
		parts = s.Mesh.Sorted(append(parts, interfaces...))
	}
	return parts, nil
}
