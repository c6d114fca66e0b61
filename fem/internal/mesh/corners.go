package mesh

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
