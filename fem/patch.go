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
	// dofs[c] lists the entries of z for component c, cell by cell.
	dofs [][]int32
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
	switch v.role {
	case roleInverse:
		return 1 + (v.derivative-1)*dim + v.axis
	case roleNormal:
		return 1 + dim*dim + v.axis
	}
	return 0 // roleMeasure
}

func (s *space) patches(d Domain) ([]*patch, error) {
	parts, err := s.mesh.parts(d)
	if err != nil {
		return nil, err
	}
	var patches []*patch
	for i, part := range parts {
		if i == 0 || part.side != parts[i-1].side {
			patches = append(patches, &patch{side: part.side, dofs: make([][]int32, len(s.dofs))})
		}
		p := patches[len(patches)-1]
		p.cells = append(p.cells, part.cell)
	}
	for _, p := range patches {
		p.schedule(s.mesh)
		for i := range p.batches {
			p.measure(s.mesh, &p.batches[i])
		}
	}
	return patches, nil
}

// list fills in the entries of z for a component, if that is not done yet.
func (p *patch) list(s *space, component int) {
	if p.dofs[component] != nil {
		return
	}
	size := s.size(component)
	dofs := make([]int32, size*len(p.cells))
	for i, cell := range p.cells {
		s.cellDofs(dofs[i*size:][:size], component, cell)
	}
	p.dofs[component] = dofs
}

// schedule cuts the cells into batches and orders them by a coloring in which
// neighbors differ, so that a batch seldom has to wait for an earlier one.
func (p *patch) schedule(m *Mesh) {
	eachVertex := func(b batch, do func(v int)) {
		for _, cell := range p.cells[b.first:][:b.count] {
			for _, v := range m.vertices(cell) {
				do(v)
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

func (p *patch) measure(m *Mesh, b *batch) {
	rows := 1 + m.dim*m.dim
	if p.side != wholeCell {
		rows += m.dim
	}
	b.geometry = make([]float64, rows*b.count)
	for i, cell := range p.cells[b.first:][:b.count] {
		set := func(v variable, value float64) { b.geometry[geometryRow(m.dim, v)*b.count+i] = value }
		shape, _ := m.shape(cell) // NewMesh refused degenerate cells
		for a := range m.dim {
			for d := range m.dim {
				set(variable{role: roleInverse, derivative: a + 1, axis: d}, shape.inverse[a][d])
			}
		}
		measure := shape.volume
		if p.side != wholeCell {
			var normal [maxDim]float64
			normal, measure = shape.side(m.dim, p.side)
			for d := range m.dim {
				set(variable{role: roleNormal, axis: d}, normal[d])
			}
		}
		set(variable{role: roleMeasure}, measure)
	}
}
