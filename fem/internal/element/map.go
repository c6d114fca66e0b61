package element

import "math"

// degenerateVolume is the ratio of |det ∂x/∂ξ| to the product of the lengths of the ∂x/∂ξ_a up to which
// a cell is degenerate. Rounding alone can give a flat cell nearly that much.
const degenerateVolume = 1e-14

// A Jacobian has ∂x_d/∂ξ_a at [a][d]. Unit vectors fill the axes beyond the cell's dimension, so that the
// formulas for three dimensions serve all.
type Jacobian [MaxDim]Vector

// unitJacobian returns the identity.
func unitJacobian() Jacobian { return Jacobian{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}} }

// Det returns the determinant.
func (j *Jacobian) Det() float64 { return dot(j[0], cross(j[1], j[2])) }

// isDegenerate reports whether the determinant is 0 within rounding, or is NaN.
func (j *Jacobian) isDegenerate(det float64) bool {
	return !(math.Abs(det) > degenerateVolume*length(j[0])*length(j[1])*length(j[2]))
}

// EdgeJacobian returns that of the affine map that takes vertex 0 of a mesh's cell, and its neighbors along the
// axes, to their places. vertices are the cell's, as indices of the mesh's points, which have Dim coordinates
// each. They are taken in an order.
func (c *Cell) EdgeJacobian(points []float64, vertices []int32, order Order) Jacobian {
	j := unitJacobian()
	origin := points[int(vertices[order[0]])*c.Dim:]
	for a := range c.Dim {
		tip := points[int(vertices[order[c.tip(a)]])*c.Dim:]
		for d := range c.Dim {
			j[a][d] = tip[d] - origin[d]
		}
	}
	return j
}

// tip returns the vertex at the end of an axis.
func (c *Cell) tip(axis int) int {
	if c.IsTensor {
		return 1 << axis
	}
	return axis + 1
}

// A Map is an affine map x(ξ) from the reference cell to a cell of a mesh. For a cell that is not affine, it is
// the linear part of the true map at one point. Its measures are then densities, whose means are the true ones.
type Map struct {
	// Inverse has ∂ξ_a/∂x_d at [a][d].
	Inverse [MaxDim]Vector
	Volume  float64
	// Mirrored is set if the map reverses the orientation.
	Mirrored bool

	cell *Cell
}

// Map returns the one with a Jacobian.
func (c *Cell) Map(j *Jacobian) Map {
	// By Cramer's rule, row a of the inverse is the cross product of the other two edges over the determinant.
	m := Map{Inverse: [MaxDim]Vector{cross(j[1], j[2]), cross(j[2], j[0]), cross(j[0], j[1])}, cell: c}
	det := dot(j[0], m.Inverse[0])
	for a := range c.Dim {
		for d := range c.Dim {
			m.Inverse[a][d] /= det
		}
	}
	m.Volume = math.Abs(det) / c.perVolume
	m.Mirrored = det < 0
	return m
}

// UnitMap returns the identity, whose sides are those of the reference cell.
func (c *Cell) UnitMap() Map {
	j := unitJacobian()
	return c.Map(&j)
}

func cross(p, q Vector) Vector {
	return Vector{
		p[1]*q[2] - p[2]*q[1],
		p[2]*q[0] - p[0]*q[2],
		p[0]*q[1] - p[1]*q[0],
	}
}

func dot(p, q Vector) float64 { return p[0]*q[0] + p[1]*q[1] + p[2]*q[2] }

func minus(p, q Vector) Vector { return Vector{p[0] - q[0], p[1] - q[1], p[2] - q[2]} }

func length(p Vector) float64 { return math.Sqrt(dot(p, p)) }

// Side returns the outward unit normal and the measure of a side. For the [WholeCell] it returns
// a zero vector and the volume.
//
// The volume is measure · height for a tensor cell, and measure · height / dim for a simplex.
func (m *Map) Side(side int) (normal Vector, measure float64) {
	if side == WholeCell {
		return normal, m.Volume
	}
	normal = m.outward(side)
	perHeight := length(normal)
	for d := range m.cell.Dim {
		normal[d] /= perHeight
	}
	if m.cell.IsTensor {
		return normal, m.Volume * perHeight
	}
	return normal, float64(m.cell.Dim) * m.Volume * perHeight
}

// outward returns minus the gradient in space of a side's depth. Its length is 1/height.
func (m *Map) outward(side int) (gradient Vector) {
	slope := m.cell.inward(side)
	for a := range m.cell.Dim {
		for d := range m.cell.Dim {
			gradient[d] -= slope[a] * m.Inverse[a][d]
		}
	}
	return gradient
}

// Height returns that of the cell over a side.
func (m *Map) Height(side int) float64 { return 1 / length(m.outward(side)) }

// SmallestHeight returns the height of the cell over its largest side.
func (m *Map) SmallestHeight() float64 {
	var most float64
	for side := range m.cell.Sides {
		gradient := m.outward(side)
		most = max(most, dot(gradient, gradient))
	}
	return 1 / math.Sqrt(most)
}

// Step returns the change in the reference coordinates that leads from one point in space to another.
func (m *Map) Step(from, to []float64) (step Vector) {
	for a := range m.cell.Dim {
		for d := range m.cell.Dim {
			step[a] += m.Inverse[a][d] * (to[d] - from[d])
		}
	}
	return step
}
