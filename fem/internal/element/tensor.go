package element

import "slices"

var quadrangle = newTensorCell(Cell{
	Name:  "quadrangle",
	Dim:   2,
	Sides: [][]int{{0, 2}, {1, 3}, {0, 1}, {2, 3}},
	Nodes: [][]int{
		{0}, {1}, {2}, {3},
		{0, 1}, {2, 3}, {0, 2}, {1, 3},
		{0, 1, 2, 3},
	},
	vtk: vtkCell{linear: 9, quadratic: 28, nodes: []int{0, 1, 3, 2, 4, 7, 5, 6, 8}},
})

var hexahedron = newTensorCell(Cell{
	Name:  "hexahedron",
	Dim:   3,
	Sides: [][]int{{0, 2, 4, 6}, {1, 3, 5, 7}, {0, 1, 4, 5}, {2, 3, 6, 7}, {0, 1, 2, 3}, {4, 5, 6, 7}},
	Nodes: [][]int{
		{0}, {1}, {2}, {3}, {4}, {5}, {6}, {7},
		{0, 1}, {2, 3}, {4, 5}, {6, 7}, {0, 2}, {1, 3}, {4, 6}, {5, 7}, {0, 4}, {1, 5}, {2, 6}, {3, 7},
		{0, 2, 4, 6}, {1, 3, 5, 7}, {0, 1, 4, 5}, {2, 3, 6, 7}, {0, 1, 2, 3}, {4, 5, 6, 7},
		{0, 1, 2, 3, 4, 5, 6, 7},
	},
	vtk: vtkCell{linear: 12, quadratic: 29, nodes: []int{
		0, 1, 3, 2, 4, 5, 7, 6,
		8, 13, 9, 12, 10, 15, 11, 14, 16, 17, 19, 18,
		20, 21, 22, 23, 24, 25,
		26,
	}},
})

// newTensorCell adds what all tensor cells have in common.
func newTensorCell(c Cell) *Cell {
	c.IsTensor = true
	c.NumVertices = 1 << c.Dim
	c.perVolume = 1
	c.verticesPerCell = 1
	c.nodesPerCell = float64(c.NumVertices)
	cell := complete(c)

	// Child k is the cell shrunk to half its size, towards vertex k.
	cut := make(Cut, c.NumVertices)
	for k := range cut {
		for i := range c.NumVertices {
			var xi Vector
			for a := range c.Dim {
				xi[a] = (cell.coordinates[k][a] + cell.coordinates[i][a]) / 2
			}
			cut[k] = append(cut[k], slices.Index(cell.coordinates, xi))
		}
	}
	cell.cuts = []Cut{cut}
	return cell
}

// linesAlongAxes returns those of a tensor cell, one axis after another.
func (c *Cell) linesAlongAxes() []line {
	var lines []line
	for a := range c.Dim {
		for node, xi := range c.coordinates {
			if xi[a] != 0.5 {
				continue
			}
			first, last := xi, xi
			first[a] = 0
			last[a] = 1
			lines = append(lines, line{
				first:  slices.Index(c.coordinates, first),
				middle: node,
				last:   slices.Index(c.coordinates, last),
			})
		}
	}
	return lines
}

// factors has the shape functions of the interval and their slopes, at each coordinate of a point. The second
// index is twice the coordinate of the node.
type factors struct{ values, slopes [MaxDim][3]float64 }

// newFactors returns those of degree 1 or 2.
func newFactors(degree int, xi Vector) (f factors) {
	for a, t := range xi {
		if degree == 1 {
			f.values[a] = [3]float64{1 - t, 0, t}
			f.slopes[a] = [3]float64{-1, 0, 1}
		} else {
			f.values[a] = [3]float64{(1 - t) * (1 - 2*t), 4 * t * (1 - t), t * (2*t - 1)}
			f.slopes[a] = [3]float64{4*t - 3, 4 - 8*t, 4*t - 1}
		}
	}
	return f
}

// product is [Element.Shape] on a tensor cell.
func (f *factors) product(c *Cell, node, derivative int) float64 {
	product := 1.0
	for a, t := range c.coordinates[node][:c.Dim] {
		if a+1 == derivative {
			product *= f.slopes[a][int(2*t)]
		} else {
			product *= f.values[a][int(2*t)]
		}
	}
	return product
}
