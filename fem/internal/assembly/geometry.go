package assembly

import (
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// A batch's geometry is a table, with a column for each cell and these rows:
//
//	the measure                                   1
//	the normal                                    dim
//	the cell's size, and then its inverse map     1 + dim²
//	the same for the cell beyond, on faces        1 + dim²
//
// On bent cells the measure and the normal are those of the reference cell, and the rest holds at the centre.

// maxStoredGeometry is the most numbers that a patch keeps, which is 128 MB. Beyond that each pass computes those
// that it reads. On a mesh of tetrahedra they would otherwise take five times the memory of a matrix.
const maxStoredGeometry = 16 << 20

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

// geometryRows returns the number of rows in the patch's tables.
func (p *patch) geometryRows() int {
	dim := p.space.Mesh.Dim()
	last := form.Variable{Role: form.InverseMap, Derivative: dim, Axis: dim - 1, Across: p.beyond != nil}
	return 1 + geometryRow(dim, last)
}

// storeGeometry gives each batch its table, unless they would be too large.
func (p *patch) storeGeometry() {
	rows := p.geometryRows()
	if rows*len(p.cells) > maxStoredGeometry {
		return
	}
	const batchesPerTask = 32
	parallel.Ranges(len(p.batches), batchesPerTask, func(lo, hi int) {
		for k := lo; k < hi; k++ {
			b := &p.batches[k]
			b.geometry = make([]float64, rows*b.count)
			p.computeGeometry(b.geometry, b, form.Measure|form.Normal|form.Size|form.InverseMap)
		}
	})
}

// computeGeometry fills at least those rows of a batch's table whose variables have some roles.
func (p *patch) computeGeometry(table []float64, b *batch, roles form.Role) {
	m := p.space.Mesh
	dim, n := m.Dim(), b.count
	if dim == 3 && !p.isBent && p.side == element.WholeCell && p.point == nil && !roles.In(form.Size|form.Normal) {
		p.measureSolids(table, b, roles)
		return
	}
	normals := table[n*geometryRow(dim, form.Variable{Role: form.Normal}):]
	ofOwn := table[n*geometryRow(dim, form.Variable{Role: form.Size}):]
	setCell := func(rows []float64, i int, cellMap *element.Map) {
		if roles.In(form.Size) {
			rows[i] = cellMap.SmallestHeight()
		}
		if !roles.In(form.InverseMap) {
			return
		}
		for a := range dim {
			for _, entry := range cellMap.Inverse[a][:dim] {
				i += n
				rows[i] = entry
			}
		}
	}

	for i, cell := range p.cells[b.first:][:n] {
		own := m.Map(mesh.OwnFrame(cell))
		setCell(ofOwn, i, &own)
		if p.beyond != nil {
			other := m.Map(p.beyond[b.first+i])
			setCell(ofOwn[n*(1+dim*dim):], i, &other)
		}
		if p.isBent {
			own = m.Reference.UnitMap()
		}
		normal, measure := own.Side(p.side)
		if p.point != nil {
			measure = 1
		}
		table[i] = measure * p.weights.of(m, cell)
		if roles.In(form.Normal) {
			for d := range dim {
				normals[d*n+i] = normal[d]
			}
		}
	}
}

// measureSolids is computeGeometry for the measures and the inverse maps of affine cells in space, which are most
// of the work on a large mesh.
func (p *patch) measureSolids(table []float64, b *batch, roles form.Role) {
	m, cells := p.space.Mesh, p.cells[b.first:][:b.count]
	var inverses []float64
	if roles.In(form.InverseMap) {
		inverses = table[b.count*geometryRow(m.Dim(), form.Variable{Role: form.InverseMap, Derivative: 1}):]
	}
	m.MeasureSolids(table, inverses, cells)
	for i, cell := range cells {
		table[i] *= p.weights.of(m, cell)
	}
}
