package fem

import "math"

// cellShape describes the affine map x(ξ) from the reference simplex.
type cellShape struct {
	inverse [maxDim][maxDim]float64 // ∂ξ_a/∂x_d at [a][d]
	volume  float64
	// mirrored is set if the map reverses the orientation.
	mirrored bool
}

// shape returns a cell's map, and false if the cell is degenerate.
func (m *Mesh) shape(f frame) (s cellShape, ok bool) {
	edges := [maxDim][maxDim]float64{{1}, {0, 1}, {0, 0, 1}}
	vertices, lengths, factorial := m.vertices(f.cell), 1.0, 1.0
	for a := range m.dim {
		var square float64
		for d, x := range m.point(vertices[f.order[a+1]]) {
			edges[a][d] = x - m.point(vertices[f.order[0]])[d]
			square += edges[a][d] * edges[a][d]
		}
		lengths, factorial = lengths*math.Sqrt(square), factorial*float64(a+1)
	}
	for a := range maxDim {
		p, q := edges[(a+1)%3], edges[(a+2)%3]
		s.inverse[a] = [maxDim]float64{p[1]*q[2] - p[2]*q[1], p[2]*q[0] - p[0]*q[2], p[0]*q[1] - p[1]*q[0]}
	}
	det := edges[0][0]*s.inverse[0][0] + edges[0][1]*s.inverse[0][1] + edges[0][2]*s.inverse[0][2]
	for a := range m.dim {
		for d := range m.dim {
			s.inverse[a][d] /= det
		}
	}
	s.volume, s.mirrored = math.Abs(det)/factorial, det < 0
	return s, math.Abs(det) > 1e-14*lengths
}

// side returns the outward unit normal and the measure of a facet. Both
// follow from the gradient of the opposite barycentric coordinate, whose
// length is one over the cell's height.
func (s *cellShape) side(dim, side int) (normal [maxDim]float64, measure float64) {
	var square float64
	for d := range dim {
		for a := range dim {
			normal[d] -= barycentricSlope(side, a) * s.inverse[a][d]
		}
		square += normal[d] * normal[d]
	}
	length := math.Sqrt(square)
	for d := range dim {
		normal[d] /= length
	}
	return normal, float64(dim) * s.volume * length
}

// size returns the smallest height.
func (s *cellShape) size(dim int) float64 {
	var largest float64
	for side := range dim + 1 {
		_, measure := s.side(dim, side)
		largest = max(largest, measure)
	}
	return float64(dim) * s.volume / largest
}
