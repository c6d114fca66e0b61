package iterative

import (
	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

const (
	// maxDirections is the size at which the space is dropped. Flows converge much more slowly with one that is too
	// short for a solve.
	maxDirections = 100
	// stagnantShare is that of a residual which a step must leave for the next to search from its image instead.
	stagnantShare = 0.9
	// cancelledShare is that of a vector's length below which what a projection leaves is projected again.
	cancelledShare = 0.01
	// negligibleShare is that below which it is rounding error.
	negligibleShare = 1e-14
)

// passLength lets a range of one vector stay in the cache while those of a whole basis go by.
const passLength = 1 << 11

// A linearMap sets dst to its product with x.
type linearMap func(dst, x []float64)

// recyclingGMRES solves with any matrix, by the adaptive simpler GMRES of Jiránek and Rozložník (2010).
//
// It keeps directions Z with A·Z = V·R, where V is orthonormal and R triangular. The least residual among them is
// b − V·Vᵀb, for x = Z·R⁻¹·Vᵀb. That holds for every b, so unlike [krylov.GMRES] it goes on in the space of the
// earlier solves. A rough solve is then no loss to the accurate one that follows, and the eigenvalues that slow the
// first steps are found only once for each matrix.
type recyclingGMRES struct {
	// The first count of these are the columns of Z, V and R.
	directions, images, triangle [][]float64
	count                        int
	// coefficients are Vᵀb, and residual is b − V·Vᵀb.
	coefficients, residual []float64
	sums                   []float64 // work space
}

// forget drops the directions, which are of another matrix.
func (g *recyclingGMRES) forget() { g.count = 0 }

// solve sets x to A⁻¹b, with a residual of at most tol·‖b‖. It also returns the one that it reaches, relative to b.
func (g *recyclingGMRES) solve(
	x []float64, a linearMap, b []float64, precondition linearMap, tol float64, limit int,
) (iterations int, reached float64, err error) {
	clear(x)
	g.residual = append(g.residual[:0], b...)
	whole := length(b)
	for before := whole; ; {
		isFresh := g.count == 0
		iterations += g.search(a, precondition, tol*whole, limit-iterations)
		g.addSolution(x)
		a(g.residual, x)
		after := length(vector.AddScaledTo(g.residual, b, -1, g.residual))
		if after <= tol*whole {
			return iterations, after / whole, nil
		}
		// The space is full, or rounding errors have spoilt it.
		g.forget()
		switch {
		case iterations >= limit:
			return iterations, after / whole, krylov.ErrNotConverged
		case !linalg.Finite(after) || isFresh && after > stagnantShare*before:
			return iterations, after / whole, krylov.ErrBreakdown
		}
		before = after
	}
}

// search adds directions until the residual meets the target, or no more can be added. It returns how many it tried.
func (g *recyclingGMRES) search(a, precondition linearMap, target float64, limit int) (iterations int) {
	r := g.residual
	g.coefficients = append(g.coefficients[:0], make([]float64, g.count)...)
	size := g.project(r, g.coefficients)
	source := r
	for size > target && iterations < limit && g.count < maxDirections {
		iterations++
		if !g.extend(a, precondition, source) {
			break
		}
		image := g.images[g.count-1]
		along := vector.Dot(image, r)
		vector.AddScaled(r, -along, image)
		g.coefficients = append(g.coefficients, along)

		// A residual that has hardly changed would give the same direction again.
		before := size
		size = length(r)
		source = r
		if size > stagnantShare*before {
			source = image
		}
	}
	return iterations
}

// extend adds the direction M⁻¹·source, and reports whether it is new.
func (g *recyclingGMRES) extend(a, precondition linearMap, source []float64) bool {
	k := g.count
	if k == len(g.directions) {
		g.directions = append(g.directions, memory.Make[float64](len(source)))
		g.images = append(g.images, memory.Make[float64](len(source)))
		g.triangle = append(g.triangle, make([]float64, k+1))
	}
	direction, image, column := g.directions[k], g.images[k], g.triangle[k]
	precondition(direction, source)
	a(image, direction)
	whole := length(image)
	clear(column)
	size := g.project(image, column[:k])
	if size < cancelledShare*whole {
		size = g.project(image, column[:k])
	}
	if !(size > negligibleShare*whole) {
		return false
	}
	column[k] = size
	vector.ScaleTo(image, 1/size, image)
	g.count++
	return true
}

// project adds Vᵀw to the coefficients, takes V·Vᵀw from w, and returns the length of what is left.
func (g *recyclingGMRES) project(w, coefficients []float64) float64 {
	k := g.count
	g.sums = memory.Resize(g.sums, k*parallel.Count(len(w), passLength))
	parallel.Ranges(len(w), passLength, func(lo, hi int) {
		for j, image := range g.images[:k] {
			g.sums[lo/passLength*k+j] = floats.Dot(image[lo:hi], w[lo:hi])
		}
	})
	along := g.sums[:k]
	for at := k; at < len(g.sums); at += k {
		floats.Add(along, g.sums[at:at+k])
	}
	floats.Add(coefficients, along)
	addCombination(w, -1, along, g.images)
	return length(w)
}

// addSolution adds Z·R⁻¹·c to x, and overwrites the coefficients c.
func (g *recyclingGMRES) addSolution(x []float64) {
	c := g.coefficients
	for j := g.count - 1; j >= 0; j-- {
		c[j] /= g.triangle[j][j]
		floats.AddScaled(c[:j], -c[j], g.triangle[j][:j])
	}
	addCombination(x, 1, c, g.directions)
}

// addCombination adds factor·Σ weights[j]·vectors[j] to dst.
func addCombination(dst []float64, factor float64, weights []float64, vectors [][]float64) {
	parallel.Ranges(len(dst), passLength, func(lo, hi int) {
		for j, weight := range weights {
			floats.AddScaled(dst[lo:hi], factor*weight, vectors[j][lo:hi])
		}
	})
}
