package airfoil

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/saddle-opt/saddle/fem"
)

// A Shape has the coefficients A₀, …, A₈ of the upper surface, and then of the lower,
// in y = √x·(1 − x)·Σ Aᵢ·C(8, i)·xⁱ(1 − x)⁸⁻ⁱ.
type Shape [2 * perSurface]float64

const perSurface = 9

// Height returns y at x on the upper or the lower surface.
func (s Shape) Height(x float64, upper bool) (y float64) {
	coefficients := s[perSurface:]
	if upper {
		coefficients = s[:perSurface]
	}
	for i, a := range coefficients {
		y += a * float64(combin.Binomial(perSurface-1, i)) * math.Pow(x, float64(i)) * math.Pow(1-x, float64(perSurface-1-i))
	}
	return y * math.Sqrt(x) * (1 - x)
}

// A grid is rings round a Joukowski airfoil, whose inner ones are shifted up or
// down onto the shape. It is its own mirror image if the shape is.
type grid struct {
	around, rings int
	radius        float64
}

// An index counts rays from the trailing edge over the top, and rings from the wall.
type index struct{ ray, ring float64 }

// point returns a position for a shape, of which it is an affine function.
func (g grid) point(at index, shape Shape) [2]float64 {
	const thickness, stretch = 0.1, 1.7
	joukowski := func(zeta complex128) complex128 {
		const nose = 1 + 2*thickness + 1/(1+2*thickness)
		zeta = zeta*(1+thickness) - thickness
		return (zeta + 1/zeta + nose) / (2 + nose)
	}
	// Cells grow outwards faster than the conformal map has them do.
	s := math.Expm1(stretch*at.ring/float64(g.rings)) / math.Expm1(stretch)
	half := float64(g.around) / 2
	upper, angle := at.ray <= half, math.Pi*(1-math.Abs(at.ray-half)/half)
	z, wall := joukowski(cmplx.Rect(math.Pow(4*g.radius, s), angle)), joukowski(cmplx.Rect(1, angle))
	blend := (1 - s) * (1 - s)
	y := imag(z) - blend*imag(wall)
	if !upper {
		y = -y
	}
	return [2]float64{real(z), y + blend*shape.Height(min(max(real(wall), 0), 1), upper)}
}

// A node is the middle of two vertices of a grid, which may be the same.
type node struct {
	grid
	ends [2]index
}

// at returns where a node goes. Only edges on the wall are curved.
func (n node) at(shape Shape) [2]float64 {
	g, ends := n.grid, n.ends
	if ends[0].ring == 0 && ends[1].ring == 0 {
		return g.point(index{ray: (ends[0].ray + ends[1].ray) / 2}, shape)
	}
	return middle(g.point(ends[0], shape), g.point(ends[1], shape))
}

func middle(a, b [2]float64) [2]float64 { return [2]float64{(a[0] + b[0]) / 2, (a[1] + b[1]) / 2} }

// mesh returns the straight-sided mesh round a shape, and enters its nodes under
// their positions.
func (g grid) mesh(shape Shape, nodes map[[2]float64]node) (*fem.Mesh, error) {
	points, cells := make([]float64, 2*g.around*(g.rings+1)), []int(nil)
	vertex := func(at index) int { return int(at.ring)*g.around + int(at.ray)%g.around }
	for v := range len(points) / 2 {
		*(*[2]float64)(points[2*v:]) = g.point(index{float64(v % g.around), float64(v / g.around)}, shape)
	}
	for box := range g.around * g.rings {
		near, ring := float64(box%g.around), float64(box/g.around)
		far := near + 1
		if 2*int(near) >= g.around {
			near, far = far, near
		}
		for _, triangle := range [][]index{{{near, ring}, {far, ring}, {far, ring + 1}}, {{near, ring}, {far, ring + 1}, {near, ring + 1}}} {
			for _, a := range triangle {
				cells = append(cells, vertex(a))
				for _, b := range triangle {
					nodes[middle([2]float64(points[2*vertex(a):]), [2]float64(points[2*vertex(b):]))] = node{g, [2]index{a, b}}
				}
			}
		}
	}
	mesh, err := fem.NewMesh(2, points, cells)
	if err != nil {
		return nil, err
	}
	onWall := func(x []float64) bool { return nodes[[2]float64(x)].ends[0].ring == 0 }
	mesh.MarkBoundary(wall, onWall)
	mesh.MarkBoundary(farField, func(x []float64) bool { return !onWall(x) })
	return mesh, nil
}
