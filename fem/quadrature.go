package fem

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/combin"
)

// A rule has points in barycentric coordinates, and weights that sum to one.
type rule struct {
	points  [][]float64
	weights []float64
}

// simplexRule returns a rule with positive weights that is exact to degree.
func simplexRule(dim, degree int) rule {
	var r rule
	switch {
	case dim == 0 || degree <= 1:
		r.addOrbit(1, slices.Repeat([]float64{1 / float64(dim+1)}, dim+1)...)
	case dim == 2 && degree == 2:
		r.addOrbit(1.0/3, 1.0/6, 1.0/6, 2.0/3)
	case dim == 2 && degree <= 5: // Radon's seven points
		r.addOrbit(9.0/40, 1.0/3, 1.0/3, 1.0/3)
		for _, root := range []float64{-math.Sqrt(15), math.Sqrt(15)} {
			a := (6 + root) / 21
			r.addOrbit((155+root)/1200, a, a, 1-2*a)
		}
	case dim == 3 && degree == 2:
		a := (5 - math.Sqrt(5)) / 20
		r.addOrbit(0.25, a, a, a, 1-3*a)
	case dim == 3 && degree <= 5: // the symmetric rule of fourteen points
		const a, b, c = 0.31088591926330060980, 0.092735250310891226402, 0.045503704125649649492
		r.addOrbit(6*0.018781320953002641800, a, a, a, 1-3*a)
		r.addOrbit(6*0.012248840519393658257, b, b, b, 1-3*b)
		r.addOrbit(6*0.0070910034628469110730, c, c, 0.5-c, 0.5-c)
	default:
		r = conicalRule(dim, degree)
	}
	return r
}

// addOrbit adds every distinct permutation of a point.
func (r *rule) addOrbit(weight float64, point ...float64) {
	for _, permutation := range combin.Permutations(len(point), len(point)) {
		image := make([]float64, len(point))
		for i, from := range permutation {
			image[i] = point[from]
		}
		if !slices.ContainsFunc(r.points, func(p []float64) bool { return slices.Equal(p, image) }) {
			r.points, r.weights = append(r.points, image), append(r.weights, weight)
		}
	}
}

// conicalRule sweeps a rule on the base towards the apex with Gauss points.
// The slice at t, from 0 at the apex to 1 at the base, has weight dim·t^(dim−1).
func conicalRule(dim, degree int) rule {
	base, n := simplexRule(dim-1, degree), (degree+dim+1)/2
	ts, weights := make([]float64, n), make([]float64, n)
	quad.Legendre{}.FixedLocations(ts, weights, 0, 1)
	var r rule
	for k, t := range ts {
		for i, onBase := range base.points {
			point := []float64{1 - t}
			for _, lambda := range onBase {
				point = append(point, t*lambda)
			}
			r.points = append(r.points, point)
			r.weights = append(r.weights, base.weights[i]*weights[k]*float64(dim)*math.Pow(t, float64(dim-1)))
		}
	}
	return r
}

// sideRule returns a rule on one side of a cell, or on the cell if side is wholeCell.
func sideRule(dim, side, degree int) rule {
	if side == wholeCell {
		return simplexRule(dim, degree)
	}
	r := simplexRule(dim-1, degree)
	for i, point := range r.points {
		r.points[i] = slices.Insert(point, side, 0)
	}
	return r
}
