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
	beyond []mesh.Frame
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
		for i := range p.batches {
			p.computeGeometry(&p.batches[i], weights)
		}
	}
	return patches, nil
}

// geometry returns the element that interpolates the position.
func (p *patch) geometry() element.Element {
	if p.isBent {
		return p.space.Mesh.Geometry()
	}
	return element.P1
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

// A batch's geometry is a table, with a column for each cell and these rows:
//
//	the measure                                   1
//	the normal                                    dim
//	the cell's size, and then its inverse map     1 + dim²
//	the same for the cell beyond, on faces        1 + dim²
//
// On bent cells the measure and the normal are those of the reference cell, and the rest holds at the centre.

// geometryRow returns the row of a variable in that table.
func geometryRow(dim int, v form.Variable) int {
	sizeRow := 1 + dim
	if v.Across {
		sizeRow += 1 + dim*dim
	}
	switch v.Role {
	case form.Measure:
		return 0
	case form.Normal:
		return 1 + v.Axis
	case form.Size:
		return sizeRow
	default:
		return sizeRow + 1 + (v.Derivative-1)*dim + v.Axis
	}
}

// computeGeometry fills the table of a batch.
func (p *patch) computeGeometry(b *batch, weights cellWeights) {
	m := p.space.Mesh
	dim := m.Dim()
	onFaces := p.beyond != nil
	lastRow := geometryRow(dim, form.Variable{Role: form.InverseMap, Derivative: dim, Axis: dim - 1, Across: onFaces})
	b.geometry = make([]float64, (lastRow+1)*b.count)

	for i, cell := range p.cells[b.first:][:b.count] {
		set := func(v form.Variable, value float64) { b.geometry[geometryRow(dim, v)*b.count+i] = value }
		setCell := func(cellMap *element.Map, across bool) {
			set(form.Variable{Role: form.Size, Across: across}, cellMap.SmallestHeight())
			for a := range dim {
				for d := range dim {
					entry := form.Variable{Role: form.InverseMap, Derivative: a + 1, Axis: d, Across: across}
					set(entry, cellMap.Inverse[a][d])
				}
			}
		}

		own := m.Map(mesh.OwnFrame(cell))
		setCell(&own, false)
		if onFaces {
			other := m.Map(p.beyond[b.first+i])
			setCell(&other, true)
		}
		if p.isBent {
			own = m.Reference.UnitMap()
		}
		normal, measure := own.Side(p.side)
		if p.point != nil {
			measure = 1
		}
		set(form.Variable{Role: form.Measure}, measure*weights.of(m, cell))
		for d := range dim {
			set(form.Variable{Role: form.Normal, Axis: d}, normal[d])
		}
	}
}
