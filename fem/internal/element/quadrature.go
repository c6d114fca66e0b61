package element

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/combin"
)

// A Rule approximates the mean of a function f over a cell or a side by Σ Weights[q]·f(Points[q]).
// The points are given by their λ. The weights are positive and sum to one.
type Rule struct {
	Points  [][]float64
	Weights []float64
}

// Rule returns a rule on a side, or on the [WholeCell], that is exact for polynomials up to a degree.
// Its points have the coordinates of the cell in both cases.
func (c *Cell) Rule(side, degree int) Rule {
	if c.IsTensor {
		return c.tensorRule(side, degree)
	}
	if side == WholeCell {
		return simplexRule(c.Dim, degree)
	}
	// A side is a simplex of one dimension less, on which the opposite vertex has the coordinate 0.
	r := simplexRule(c.Dim-1, degree)
	for q, point := range r.Points {
		r.Points[q] = slices.Insert(point, side, 0)
	}
	return r
}

// NodalRule returns the sum over the nodes on a side, or on the [WholeCell]. Unlike a mean, it has weights of 1.
func (e Element) NodalRule(c *Cell, side int) Rule {
	var r Rule
	for _, node := range e.NodesOn(c, side) {
		point := make([]float64, c.NumVertices)
		e.NodeCoordinates(point, c, node)
		r.Points = append(r.Points, point)
		r.Weights = append(r.Weights, 1)
	}
	return r
}

// tensorRule returns the product of Gauss rules along the axes of a side, or of the [WholeCell].
func (c *Cell) tensorRule(side, degree int) Rule {
	var locations, weights [MaxDim][]float64
	counts := make([]int, c.Dim)
	for a := range counts {
		locations[a], weights[a] = gaussRule(degree)
		if side != WholeCell && a == side/2 {
			locations[a], weights[a] = []float64{float64(side % 2)}, []float64{1}
		}
		counts[a] = len(weights[a])
	}
	var r Rule
	for _, indices := range combin.Cartesian(counts) {
		var xi Vector
		weight := 1.0
		for a, k := range indices {
			xi[a] = locations[a][k]
			weight *= weights[a][k]
		}
		point := make([]float64, c.NumVertices)
		c.Weights(point, xi)
		r.Points = append(r.Points, point)
		r.Weights = append(r.Weights, weight)
	}
	return r
}

// gaussRule returns the one on [0, 1] that is exact up to a degree. n points are so up to 2n − 1.
func gaussRule(degree int) (locations, weights []float64) {
	n := degree/2 + 1
	locations = make([]float64, n)
	weights = make([]float64, n)
	quad.Legendre{}.FixedLocations(locations, weights, 0, 1)
	return locations, weights
}

// simplexRule returns a symmetric rule for low degrees, and a conical one otherwise.
func simplexRule(dim, degree int) Rule {
	var r Rule
	switch {
	case dim == 0 || degree <= 1: // the centre
		r.addOrbit(1, slices.Repeat([]float64{1 / float64(dim+1)}, dim+1)...)
	case dim == 2 && degree == 2: // three points
		r.addOrbit(1.0/3, 1.0/6, 1.0/6, 2.0/3)
	case dim == 2 && degree <= 5: // Radon's seven points
		r.addOrbit(9.0/40, 1.0/3, 1.0/3, 1.0/3)
		for _, root := range []float64{-math.Sqrt(15), math.Sqrt(15)} {
			a := (6 + root) / 21
			r.addOrbit((155+root)/1200, a, a, 1-2*a)
		}
	case dim == 3 && degree == 2: // four points
		a := (5 - math.Sqrt(5)) / 20
		r.addOrbit(0.25, a, a, a, 1-3*a)
	case dim == 3 && degree <= 5: // fourteen points, whose weights are tabulated for the volume 1/6
		const (
			a = 0.31088591926330060980
			b = 0.092735250310891226402
			c = 0.045503704125649649492
		)
		r.addOrbit(6*0.018781320953002641800, a, a, a, 1-3*a)
		r.addOrbit(6*0.012248840519393658257, b, b, b, 1-3*b)
		r.addOrbit(6*0.0070910034628469110730, c, c, 0.5-c, 0.5-c)
	default:
		r = conicalRule(dim, degree)
	}
	return r
}

// addOrbit adds every distinct permutation of a point's coordinates, each with the same weight.
func (r *Rule) addOrbit(weight float64, point ...float64) {
	for _, permutation := range combin.Permutations(len(point), len(point)) {
		image := make([]float64, len(point))
		for i, from := range permutation {
			image[i] = point[from]
		}
		if !slices.ContainsFunc(r.Points, func(p []float64) bool { return slices.Equal(p, image) }) {
			r.Points = append(r.Points, image)
			r.Weights = append(r.Weights, weight)
		}
	}
}

// conicalRule returns the product of a rule on the base of a simplex and a Gauss rule along its height.
// The slice at t, from 0 at the apex to 1 at the base, has the weight dim·t^(dim−1). That raises the
// degree in t by dim − 1.
func conicalRule(dim, degree int) Rule {
	base := simplexRule(dim-1, degree)
	heights, weights := gaussRule(degree + dim - 1)

	var r Rule
	for k, t := range heights {
		for q, onBase := range base.Points {
			point := []float64{1 - t}
			for _, lambda := range onBase {
				point = append(point, t*lambda)
			}
			r.Points = append(r.Points, point)
			r.Weights = append(r.Weights, base.Weights[q]*weights[k]*float64(dim)*math.Pow(t, float64(dim-1)))
		}
	}
	return r
}
