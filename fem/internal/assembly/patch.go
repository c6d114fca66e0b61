package assembly

import (
	"fmt"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/space"
)

// A patch is the cells of a domain, or those of its facets that are the same side of their cells.
// They are all affine or all bent. So they have the same quadrature points, and one plan serves them.
type patch struct {
	space *space.Space
	kind  mesh.DomainKind
	side  int // or element.WholeCell
	// isBent is set if the cells, or those beyond them, are not affine. See bent.go.
	isBent bool
	cells  []int
	// point has the weights in the one cell, if the domain is a point.
	point []float64
	// nodal is the element at whose nodes the integrand is taken, if the domain is that of a condition.
	nodal *element.Element
	// beyond has the cell across each facet, if they are faces.
	beyond  []mesh.Frame
	weights cellWeights
	// batches are in the order of assembly.
	batches []batch

	dofLists map[view]dofList // made on first use
}

// A dofList has the same number of entries of z for each cell of a patch.
type dofList struct {
	dofs    []int32
	perCell int
}

// of returns those of count cells, from the given one on.
func (l dofList) of(first, count int) []int32 { return l.dofs[first*l.perCell:][:count*l.perCell] }

// cellWeights multiply the integrals on each cell and its sides. They are in the order of the mesh's
// curve, and nil stands for all ones.
type cellWeights []float64

func (w cellWeights) of(m *mesh.Mesh, cell int) float64 {
	if w == nil {
		return 1
	}
	return w[m.Rank(cell)]
}

// newPatches returns the patches of a domain, without the cells whose weight is zero.
func newPatches(s *space.Space, domain mesh.Domain, weights cellWeights) ([]*patch, error) {
	parts, err := s.Parts(domain)
	if err != nil {
		return nil, err
	}
	var patches []*patch
	var affine, bent *patch
	for _, part := range parts { // They are sorted by side.
		if weights.of(s.Mesh, part.Cell) == 0 {
			continue
		}
		beyond := mesh.Frame{Cell: part.Cell}
		if domain.Kind == mesh.Faces {
			beyond = s.Across(part)
		}
		isBent := !s.Mesh.IsAffine(part.Cell) || !s.Mesh.IsAffine(beyond.Cell)
		latest := &affine
		if isBent {
			latest = &bent
		}
		if *latest == nil || (*latest).side != part.Side {
			*latest = &patch{space: s, kind: domain.Kind, side: part.Side, isBent: isBent, dofLists: map[view]dofList{}}
			patches = append(patches, *latest)
		}
		p := *latest
		p.cells = append(p.cells, part.Cell)
		if domain.Kind == mesh.Faces {
			p.beyond = append(p.beyond, beyond)
		}
	}
	for _, p := range patches {
		if domain.IsPoint() {
			_, p.point, _ = s.Mesh.Place(domain) // Parts has found it.
		}
		p.schedule()
		p.weights = weights
		p.storeGeometry()
	}
	return patches, nil
}

// positionBasis returns the one that interpolates the position.
func (p *patch) positionBasis() basis {
	if !p.isBent {
		return nodalBasis(element.P1)
	}
	geometry := p.space.Mesh.Geometry()
	return basis{element: geometry, shape: geometry.Hierarchical}
}

// rule returns the quadrature on each part.
func (p *patch) rule(degrees form.Degrees) element.Rule {
	if p.point != nil {
		return element.Rule{Points: [][]float64{p.point}, Weights: []float64{1}}
	}
	if p.nodal != nil {
		return p.nodal.NodalRule(p.space.Mesh.Reference, p.side)
	}
	if p.isBent {
		return p.space.Mesh.Reference.Rule(p.side, degrees.Bent)
	}
	return p.space.Mesh.Reference.Rule(p.side, degrees.Affine)
}

// presence returns that of a view's function on the patch's part i.
func (p *patch) presence(v view, i int) space.Presence {
	part := mesh.Facet{Cell: p.cells[i], Side: p.side}
	switch {
	case !p.space.IsConfined(v.component):
		return space.Present
	case p.nodal != nil: // The weights select the nodes.
		return space.Present
	case p.point != nil:
		return p.space.PresenceAt(v.component, part.Cell, p.point)
	case v.across:
		part = mesh.Facet{Cell: p.beyond[i].Cell, Side: p.space.Mesh.Reference.OriginalSide(p.beyond[i].Order, p.side)}
	}
	return p.space.PresenceOn(v.component, p.kind, part)
}

// checkView returns an error if a view needs more of a field than its values, from a side where it does not live.
func (p *patch) checkView(v view, domain mesh.Domain) error {
	f := p.space.Form
	if !p.space.IsConfined(v.component) || v.trace && !f.Element(v.component).IsDiscontinuous() {
		return nil
	}
	for i := range p.cells {
		if p.presence(v, i) != space.Trace {
			continue
		}
		name := f.NameOf(v.component)
		if p.point != nil {
			return fmt.Errorf("fem: %v lies on the edge of where %s lives; for a gradient, move it inside",
				domain, name)
		}
		return fmt.Errorf("fem: %v is seen from a side where %s does not live, so it has no gradient there, "+
			"nor a value if it is discontinuous; declare that field first, or integrate over the faces of its region",
			domain, name)
	}
	return nil
}

// dofList returns the entries of z in a view. Where its function is absent, there are none.
func (p *patch) dofList(v view) dofList {
	if list, ok := p.dofLists[v]; ok {
		return list
	}
	reference := p.space.Mesh.Reference
	e := p.space.Form.Element(v.component)
	nodes := v.nodes(e, reference, p.side)
	list := dofList{dofs: make([]int32, 0, len(nodes)*len(p.cells)), perCell: len(nodes)}
	for i, cell := range p.cells {
		isAbsent := p.presence(v, i) == space.Absent
		for _, local := range nodes {
			if v.across {
				cell = p.beyond[i].Cell
				local = e.OriginalNode(reference, p.beyond[i].Order, local)
			}
			dof := p.space.Dof(v.component, cell, local)
			if isAbsent || v.uncontrolled && p.space.ControlledBy(v.component, cell, local) != 0 {
				dof = space.NoDof
			}
			list.dofs = append(list.dofs, dof)
		}
	}
	p.dofLists[v] = list
	return list
}
