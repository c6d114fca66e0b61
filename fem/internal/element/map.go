package element

import "math"

// degenerateVolume is the ratio of |det ∂x/∂ξ| to the product of the lengths of the edges at
// vertex 0 up to which a cell is degenerate. Rounding alone can give a flat cell nearly that much.
const degenerateVolume = 1e-14

// A Map is the affine map x(ξ) from the reference cell to a cell of a mesh.
type Map struct {
	// Inverse has ∂ξ_a/∂x_d at [a][d].
	Inverse [MaxDim][MaxDim]float64
	Volume  float64
	// Mirrored is set if the map reverses the orientation.
	Mirrored bool
	// Degenerate is set if the cell has no volume. The other fields then mean nothing.
	Degenerate bool

	dim int
}

// Map returns the map to a mesh's cell, which is given as for [Cell.Center], with its vertices in an order.
func (c *Cell) Map(points []float64, vertices []int, order Order) Map {
	// edges[a] = ∂x/∂ξ_a runs from vertex 0 to vertex a + 1. Unit vectors fill the axes beyond the
	// cell's dimension, so that the formulas for three dimensions serve all.
	edges := [MaxDim][MaxDim]float64{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}
	origin := points[vertices[order[0]]*c.Dim:]
	lengths := 1.0   // the product of those of the edges
	factorial := 1.0 // dim!, which is one over the volume of the reference cell
	for a := range c.Dim {
		tip := points[vertices[order[a+1]]*c.Dim:]
		var square float64
		for d := range c.Dim {
			edges[a][d] = tip[d] - origin[d]
			square += edges[a][d] * edges[a][d]
		}
		lengths *= math.Sqrt(square)
		factorial *= float64(a + 1)
	}

	// By Cramer's rule, row a of the inverse is the cross product of the other two edges over the determinant.
	m := Map{dim: c.Dim}
	for a := range MaxDim {
		m.Inverse[a] = cross(edges[(a+1)%3], edges[(a+2)%3])
	}
	det := edges[0][0]*m.Inverse[0][0] + edges[0][1]*m.Inverse[0][1] + edges[0][2]*m.Inverse[0][2]
	for a := range c.Dim {
		for d := range c.Dim {
			m.Inverse[a][d] /= det
		}
	}
	m.Volume = math.Abs(det) / factorial
	m.Mirrored = det < 0
	m.Degenerate = !(math.Abs(det) > degenerateVolume*lengths) // also if it is NaN
	return m
}

func cross(p, q [3]float64) [3]float64 {
	return [3]float64{
		p[1]*q[2] - p[2]*q[1],
		p[2]*q[0] - p[0]*q[2],
		p[0]*q[1] - p[1]*q[0],
	}
}

// Side returns the outward unit normal and the measure of a side. For the [WholeCell] it returns
// a zero vector and the volume.
//
// Both follow from the barycentric coordinate λ of the opposite vertex: −∇λ points outward, its
// length is 1/height, and volume = measure · height / dim.
func (m *Map) Side(side int) (normal [MaxDim]float64, measure float64) {
	if side == WholeCell {
		return normal, m.Volume
	}
	var square float64
	for d := range m.dim {
		for a := range m.dim {
			normal[d] -= barycentricSlope(side, a) * m.Inverse[a][d]
		}
		square += normal[d] * normal[d]
	}
	length := math.Sqrt(square)
	for d := range m.dim {
		normal[d] /= length
	}
	return normal, float64(m.dim) * m.Volume * length
}

// Height returns that of the cell over a side.
func (m *Map) Height(side int) float64 {
	_, measure := m.Side(side)
	return float64(m.dim) * m.Volume / measure
}

// SmallestHeight returns the height of the cell over its largest side.
func (m *Map) SmallestHeight() float64 {
	smallest := m.Height(0)
	for side := 1; side <= m.dim; side++ {
		smallest = min(smallest, m.Height(side))
	}
	return smallest
}

// Barycentric sets lambda to the barycentric coordinates of the point x, given the position of
// vertex 0 as the origin. Some are negative if x lies outside the cell.
func (m *Map) Barycentric(lambda, origin, x []float64) {
	lambda[0] = 1
	for a := range m.dim {
		var xi float64
		for d := range m.dim {
			xi += m.Inverse[a][d] * (x[d] - origin[d])
		}
		lambda[a+1] = xi
		lambda[0] -= xi
	}
}
