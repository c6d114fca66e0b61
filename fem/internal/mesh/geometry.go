package mesh

import "github.com/saddle-opt/saddle/fem/internal/element"

// Placement returns a cell with the positions of its nodes.
func (m *Mesh) Placement(cell int) element.Placement { return m.placement(OwnFrame(cell)) }

func (m *Mesh) placement(f Frame) (p element.Placement) {
	p.Reference = m.Reference
	p.Geometry = m.Geometry()
	isRenumbered := f.Order != element.SameOrder()
	for node := range p.Geometry.NumNodes(m.Reference) {
		local := node
		if isRenumbered {
			local = p.Geometry.OriginalNode(m.Reference, f.Order, node)
		}
		m.NodePoint(p.Nodes[node][:m.dim], p.Geometry, f.Cell, local)
	}
	return p
}

// Position sets x to the point of a cell with the weights lambda.
func (m *Mesh) Position(x []float64, cell int, lambda []float64) {
	if !m.isStraight(cell) {
		p := m.Placement(cell)
		point := p.Point(lambda)
		copy(x, point[:m.dim])
		return
	}
	clear(x)
	for local, weight := range lambda[:m.verticesPerCell] {
		for d, coordinate := range m.corner(cell, local) {
			x[d] += weight * coordinate
		}
	}
}

// center sets x to the centre of a cell's side, or of the whole cell.
func (m *Mesh) center(x []float64, cell, side int) {
	switch {
	case !m.isStraight(cell):
		var lambda [element.MaxVertices]float64
		m.Reference.Center(lambda[:], side)
		m.Position(x, cell, lambda[:])
	case side == element.WholeCell:
		m.mean(x, cell, allVertices[:m.verticesPerCell])
	default:
		m.mean(x, cell, m.Reference.Sides[side])
	}
}

var allVertices = [element.MaxVertices]int{0, 1, 2, 3, 4, 5, 6, 7}

// mean sets x to that of some local vertices of a cell.
func (m *Mesh) mean(x []float64, cell int, locals []int) {
	vertices := m.Vertices(cell)
	for d := range x {
		var sum float64
		for _, local := range locals {
			sum += m.points[int(vertices[local])*m.dim+d]
		}
		x[d] = sum / float64(len(locals))
	}
}

// Map returns the map from the reference cell to a frame. If that is not affine, it is the one at its centre.
func (m *Mesh) Map(f Frame) element.Map {
	if m.IsAffine(f.Cell) {
		j := m.Reference.EdgeJacobian(m.points, m.Vertices(f.Cell), f.Order)
		return m.Reference.Map(&j)
	}
	var lambda [element.MaxVertices]float64
	m.Reference.Center(lambda[:], element.WholeCell)
	p := m.placement(f)
	return p.MapAt(lambda[:])
}

// MapAt returns the map to a cell at the point with the weights lambda.
func (m *Mesh) MapAt(cell int, lambda []float64) element.Map {
	if m.IsAffine(cell) {
		return m.Map(OwnFrame(cell))
	}
	p := m.Placement(cell)
	return p.MapAt(lambda)
}

// Size returns the smallest height of a cell.
func (m *Mesh) Size(cell int) float64 {
	cellMap := m.Map(OwnFrame(cell))
	return cellMap.SmallestHeight()
}

// Normal returns the outward unit normal at the centre of a facet.
func (m *Mesh) Normal(f Facet) element.Vector {
	var lambda [element.MaxVertices]float64
	m.Reference.Center(lambda[:], f.Side)
	cellMap := m.MapAt(f.Cell, lambda[:])
	normal, _ := cellMap.Side(f.Side)
	return normal
}

// Measure returns the area of a facet, or the volume of a whole cell.
func (m *Mesh) Measure(f Facet) float64 {
	if m.IsAffine(f.Cell) {
		cellMap := m.Map(OwnFrame(f.Cell))
		_, measure := cellMap.Side(f.Side)
		return measure
	}
	p := m.Placement(f.Cell)
	rule := m.measureRules[f.Side-element.WholeCell]
	var sum float64
	for q, point := range rule.Points {
		cellMap := p.MapAt(point)
		_, density := cellMap.Side(f.Side)
		sum += rule.Weights[q] * density
	}
	return sum
}

// Weights sets lambda to those of a point in or near a cell.
func (m *Mesh) Weights(lambda []float64, cell int, x []float64) {
	if m.IsAffine(cell) {
		cellMap := m.Map(OwnFrame(cell))
		m.Reference.Weights(lambda, cellMap.Step(m.corner(cell, 0), x))
		return
	}
	p := m.Placement(cell)
	p.Find(lambda, x)
}

// GatherCorners sets dst to one coordinate of the vertices of some cells, with a row for each local vertex.
func (m *Mesh) GatherCorners(dst []float64, axis int, cells []int) {
	coordinates, dim, corners := m.points[axis:], m.dim, m.verticesPerCell
	for local := range corners {
		row, vertices := dst[local*len(cells):][:len(cells)], m.cells[local:]
		for i, cell := range cells {
			row[i] = coordinates[dim*int(vertices[corners*cell])]
		}
	}
}

// MeasureSolids is [element.Cell.MeasureSolids] for affine cells of a mesh in space.
func (m *Mesh) MeasureSolids(volumes, inverses []float64, cells []int) {
	m.Reference.MeasureSolids(volumes, inverses, m.points, m.cells, cells)
}
