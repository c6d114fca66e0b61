// Package nnls solves non-negative least-squares problems by the active-set method of Lawson and
// Hanson, "Solving Least Squares Problems" (1974). It stops as soon as a tolerance is met, which
// leaves most of the weights zero.
//
// The method keeps a set of active rows, which alone have a weight. Each step activates the row
// that is most nearly parallel to the residual, and then solves the least-squares problem on the
// active rows, dropping any whose weight would turn negative.
package nnls

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
)

const (
	// Scoring all rows is what takes the time. So it is done only to pick a pool, which has the
	// poolSize best rows and about as many others, and which then serves stepsPerPool steps.
	poolSize     = 400
	stepsPerPool = 16
	// maxStepsPerColumn ends a search that rounding error keeps going in circles.
	maxStepsPerColumn = 10
	// minCosine is the cosine with the residual below which a row counts as orthogonal to it.
	minCosine = 1e-10
	// minSine is the sine with the span of the active rows below which a row counts as inside it.
	minSine = 1e-12
)

// none is the index of no row.
const none = -1

// Solve returns weights w ≥ 0 for the rows of a, with ‖aᵀw − b‖ ≤ tol if there are
// any. Rows are added greedily, so few have a weight, and never more than a has
// columns.
func Solve(a *mat.Dense, b []float64, tol float64) []float64 {
	s := newSolver(a, b)
	_, cols := a.Dims()
	maxRounds := 1 + (maxStepsPerColumn*cols+stepsPerPool-1)/stepsPerPool
	for round := 0; round < maxRounds && s.residualNorm() > tol; round++ {
		pool := s.pool(round)
		steps := 0
		for steps < stepsPerPool && s.residualNorm() > tol {
			row := s.best(pool)
			if row == none || !s.activate(row) {
				break
			}
			s.updateWeights()
			steps++
		}
		if steps == 0 {
			break
		}
	}
	return s.weights
}

type solver struct {
	a        *mat.Dense
	b        []float64
	weights  []float64 // w
	residual []float64 // b − aᵀw
	norms    []float64 // of the rows of a
	scores   []float64 // work space

	// active lists the rows with a weight. As the columns of a matrix, they have the factorization
	// QR. Both factors are stored by column, and R without the zeros below its diagonal.
	active []int
	q, r   [][]float64
}

func newSolver(a *mat.Dense, b []float64) *solver {
	rows, _ := a.Dims()
	s := &solver{
		a:        a,
		b:        b,
		weights:  make([]float64, rows),
		residual: slices.Clone(b),
		norms:    make([]float64, rows),
		scores:   make([]float64, rows),
	}
	for i := range rows {
		s.norms[i] = floats.Norm(a.RawRowView(i), 2)
	}
	return s
}

func (s *solver) residualNorm() float64 { return floats.Norm(s.residual, 2) }

// pool returns the inactive rows with the highest score aᵢᵀ·residual/‖aᵢ‖. Those tend to be alike,
// so it adds evenly spaced rows, which differ from round to round.
func (s *solver) pool(round int) []int {
	var pool []int
	blas.MulVec(s.scores, s.a, s.residual)
	for i, norm := range s.norms {
		s.scores[i] /= norm
		if s.scores[i] > 0 && s.weights[i] == 0 {
			pool = append(pool, i)
		}
	}
	slices.SortFunc(pool, func(i, j int) int {
		return cmp.Or(cmp.Compare(s.scores[j], s.scores[i]), i-j)
	})
	pool = pool[:min(len(pool), poolSize)]

	rows := len(s.norms)
	stride := 1 + rows/poolSize
	for i := 0; i < rows; i += stride {
		pool = append(pool, (i+round)%rows)
	}
	return pool
}

// best returns the inactive row of the pool with the highest score, or none if no row would lower
// the residual.
func (s *solver) best(pool []int) int {
	best := none
	highest := minCosine * s.residualNorm()
	for _, i := range pool {
		score := floats.Dot(s.a.RawRowView(i), s.residual) / s.norms[i]
		if score > highest && s.weights[i] == 0 {
			best = i
			highest = score
		}
	}
	return best
}

// activate appends a row to the factorization by the Gram-Schmidt process. It reports false, and
// changes nothing, if the row depends on the active ones.
func (s *solver) activate(row int) bool {
	q := slices.Clone(s.a.RawRowView(row))
	r := make([]float64, len(s.active)+1)
	// The second pass restores the orthogonality that the first loses to cancellation.
	for range 2 {
		for k, earlier := range s.q {
			component := floats.Dot(earlier, q)
			floats.AddScaled(q, -component, earlier)
			r[k] += component
		}
	}
	norm := floats.Norm(q, 2)
	if norm <= minSine*s.norms[row] {
		return false
	}
	floats.Scale(1/norm, q)
	r[len(s.active)] = norm

	s.active = append(s.active, row)
	s.q = append(s.q, q)
	s.r = append(s.r, r)
	return true
}

// updateWeights moves the weights towards the least-squares ones of the active rows. If one reaches
// zero on the way, its row is dropped and the move starts again from there.
func (s *solver) updateWeights() {
	for {
		target := s.leastSquares()
		step, blocking := s.longestStep(target)
		for k, i := range s.active {
			s.weights[i] = max(0, s.weights[i]+step*(target[k]-s.weights[i]))
		}
		if blocking == none {
			return
		}
		s.deactivate(blocking)
	}
}

// leastSquares returns R⁻¹Qᵀb, the best weights of any sign for the active rows, and sets the
// residual to theirs.
func (s *solver) leastSquares() []float64 {
	weights := make([]float64, len(s.active))
	copy(s.residual, s.b)
	for k, q := range s.q {
		weights[k] = floats.Dot(q, s.residual)
		floats.AddScaled(s.residual, -weights[k], q)
	}
	for k, r := range slices.Backward(s.r) {
		weights[k] /= r[k]
		floats.AddScaled(weights[:k], -weights[k], r[:k])
	}
	return weights
}

// longestStep returns the largest step ≤ 1 with w + step·(target − w) ≥ 0, and the place in the
// active list of the weight that then reaches zero, or none.
func (s *solver) longestStep(target []float64) (step float64, blocking int) {
	step = 1
	blocking = none
	for k, i := range s.active {
		w := s.weights[i]
		decrease := w - target[k]
		if target[k] <= 0 && w <= step*decrease {
			step = w / max(decrease, math.SmallestNonzeroFloat64)
			blocking = k
		}
	}
	return step, blocking
}

// deactivate drops the row at a place in the active list. That leaves an entry below the diagonal
// in each later column of R, which a Givens rotation removes.
func (s *solver) deactivate(place int) {
	s.weights[s.active[place]] = 0
	s.active = slices.Delete(s.active, place, place+1)
	s.r = slices.Delete(s.r, place, place+1)
	for k := place; k < len(s.active); k++ {
		cos, sin, _, _ := blas64.Rotg(s.r[k][k], s.r[k][k+1])
		for _, r := range s.r[k:] {
			r[k], r[k+1] = cos*r[k]+sin*r[k+1], cos*r[k+1]-sin*r[k]
		}
		s.r[k] = s.r[k][:k+1]
		blas64.Implementation().Drot(len(s.b), s.q[k], 1, s.q[k+1], 1, cos, sin)
	}
	s.q = s.q[:len(s.active)]
}
