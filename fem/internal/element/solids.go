package element

import "math"

// MeasureSolids gives the Volume and the Inverse of the [Map] of many affine cells in space, without the set-up
// of a Map for each. The inverses have a column for each cell, and entry [a][d] in row 3a + d. They may be nil.
// vertices has those of all cells of the mesh, as indices of its points.
func (c *Cell) MeasureSolids(volumes, inverses, points []float64, vertices []int32, cells []int) {
	n, perCell := len(cells), c.NumVertices
	first, second, third := c.tip(0), c.tip(1), c.tip(2)
	point := func(vertex int32) *Vector { return (*Vector)(points[MaxDim*int(vertex):]) }
	for i, cell := range cells {
		own := vertices[cell*perCell:][:perCell]
		origin, p, q, r := point(own[0]), point(own[first]), point(own[second]), point(own[third])

		// The edges u, v and w are not arrays, which would not stay in registers.
		u0, u1, u2 := p[0]-origin[0], p[1]-origin[1], p[2]-origin[2]
		v0, v1, v2 := q[0]-origin[0], q[1]-origin[1], q[2]-origin[2]
		w0, w1, w2 := r[0]-origin[0], r[1]-origin[1], r[2]-origin[2]
		vw0, vw1, vw2 := v1*w2-v2*w1, v2*w0-v0*w2, v0*w1-v1*w0
		det := u0*vw0 + u1*vw1 + u2*vw2
		volumes[i] = math.Abs(det) / c.perVolume
		if inverses == nil {
			continue
		}

		// The rows are v × w, w × u and u × v, over the determinant.
		inverses[i] = vw0 / det
		inverses[n+i] = vw1 / det
		inverses[2*n+i] = vw2 / det
		inverses[3*n+i] = (w1*u2 - w2*u1) / det
		inverses[4*n+i] = (w2*u0 - w0*u2) / det
		inverses[5*n+i] = (w0*u1 - w1*u0) / det
		inverses[6*n+i] = (u1*v2 - u2*v1) / det
		inverses[7*n+i] = (u2*v0 - u0*v2) / det
		inverses[8*n+i] = (u0*v1 - u1*v0) / det
	}
}
