package fem

import (
	"math/bits"
	"slices"
)

// batchCells is the number of cells whose integrands are evaluated together.
const batchCells = 64

// A patch is the cells of a domain, or its facets on one side of their cells,
// which all share the same quadrature points.
type patch struct {
	side    int
	cells   []int
	batches []batch // in the order of assembly
	// beyond has the cell across each facet, if they are faces.
	beyond []frame
	lists  map[view]listing
}

// A listing has so many entries of z for each cell of a patch.
type listing struct {
	dofs []int32
	size int
}

// A batch is a run of a patch's cells.
type batch struct {
	first, count int
	// after lists the earlier batches that add to the same rows. Waiting for
	// them avoids both races and any dependence of sums on timing.
	after []int
	// geometry holds count numbers for each row that geometryRow names.
	geometry []float64
}

// geometryRow returns the row of a variable that is constant on each cell.
func geometryRow(dim int, v variable) int {
	first := 1 + dim
	if v.across {
		first += 1 + dim*dim
	}
	switch v.role {
	case roleMeasure:
		return 0
	case roleNormal:
		return 1 + v.axis
	case roleSize:
		return first
	}
	return first + 1 + (v.derivative-1)*dim + v.axis
}

func (s *space) patches(d Domain) ([]*patch, error) {
	parts, err := s.mesh.parts(d)
	if err != nil {
		return nil, err
	}
	parts = slices.DeleteFunc(parts, func(part facet) bool { return s.weight(part.cell) == 0 })
	var patches []*patch
	for i, part := range parts {
		if i == 0 || part.side != parts[i-1].side {
			patches = append(patches, &patch{side: part.side, lists: map[view]listing{}})
		}
		p := patches[len(patches)-1]
		if p.cells = append(p.cells, part.cell); d.kind == faceDomain {
			p.beyond = append(p.beyond, s.mesh.across(part))
		}
	}
	for _, p := range patches {
		p.schedule(s.mesh)
		for i := range p.batches {
			p.measure(s, &p.batches[i])
		}
	}
	return patches, nil
}

func (s *space) weight(cell int) float64 {
	if s.weights == nil {
		return 1
	}
	return s.weights[s.mesh.rank[cell]]
}

// frame returns that of the patch's cell i, or of the one across from it.
func (p *patch) frame(i int, across bool) frame {
	if across {
		return p.beyond[i]
	}
	return ownFrame(p.cells[i])
}

// list returns the entries of z in a view.
func (p *patch) list(s *space, v view) listing {
	if l, ok := p.lists[v]; ok {
		return l
	}
	element := s.element(v.component)
	nodes := v.nodes(element, s.mesh.dim, p.side)
	l := listing{make([]int32, 0, len(nodes)*len(p.cells)), len(nodes)}
	for i, cell := range p.cells {
		for _, local := range nodes {
			if v.across {
				cell, local = p.beyond[i].cell, p.beyond[i].local(s.mesh.dim, element, local)
			}
			l.dofs = append(l.dofs, s.dof(v.component, cell, local))
		}
	}
	p.lists[v] = l
	return l
}

// schedule cuts the cells into batches and orders them by a coloring in which
// neighbors differ, so that a batch seldom has to wait for an earlier one.
func (p *patch) schedule(m *Mesh) {
	eachVertex := func(b batch, do func(v int)) {
		for i := b.first; i < b.first+b.count; i++ {
			for _, v := range m.vertices(p.cells[i]) {
				do(v)
			}
			if p.beyond != nil {
				do(m.vertices(p.beyond[i].cell)[p.beyond[i].order[p.side]])
			}
		}
	}
	var byColor [65][]batch
	colorsAt := make([]uint64, len(m.points)/m.dim)
	for first := 0; first < len(p.cells); first += batchCells {
		b := batch{first: first, count: min(batchCells, len(p.cells)-first)}
		var taken uint64
		eachVertex(b, func(v int) { taken |= colorsAt[v] })
		color := bits.TrailingZeros64(^taken)
		eachVertex(b, func(v int) { colorsAt[v] |= 1 << color })
		byColor[color] = append(byColor[color], b)
	}
	p.batches = slices.Concat(byColor[:]...)

	lastAt := slices.Repeat([]int{absent}, len(colorsAt))
	for i := range p.batches {
		b := &p.batches[i]
		eachVertex(*b, func(v int) {
			if last := lastAt[v]; last != absent && last != i && !slices.Contains(b.after, last) {
				b.after = append(b.after, last)
			}
			lastAt[v] = i
		})
	}
}

func (p *patch) measure(s *space, b *batch) {
	dim, sides := s.mesh.dim, []bool{false}
	if p.beyond != nil {
		sides = []bool{true, false}
	}
	b.geometry = make([]float64, (1+dim+len(sides)*(1+dim*dim))*b.count)
	for i, cell := range p.cells[b.first:][:b.count] {
		set := func(v variable, value float64) { b.geometry[geometryRow(dim, v)*b.count+i] = value }
		var shape cellShape // in the end, that of the cell itself
		for _, across := range sides {
			shape, _ = s.mesh.shape(p.frame(b.first+i, across)) // NewMesh refused degenerate cells
			set(variable{role: roleSize, across: across}, shape.size(dim))
			for k := range dim * dim {
				set(variable{role: roleInverse, derivative: k/dim + 1, axis: k % dim, across: across}, shape.inverse[k/dim][k%dim])
			}
		}
		measure := shape.volume
		if p.side != wholeCell {
			var normal [maxDim]float64
			normal, measure = shape.side(dim, p.side)
			for d := range dim {
				set(variable{role: roleNormal, axis: d}, normal[d])
			}
		}
		set(variable{role: roleMeasure}, measure*s.weight(cell))
	}
}
