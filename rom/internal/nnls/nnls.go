// Package nnls finds sparse non-negative combinations, by the active-set method
// of Lawson and Hanson, stopped early.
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

// Solve returns weights w ≥ 0 for the rows of a, with ‖aᵀw − b‖ ≤ tol if there are
// any. Rows are added greedily, so few have a weight, and never more than a has
// columns.
func Solve(a *mat.Dense, b []float64, tol float64) []float64 {
	rows, cols := a.Dims()
	s := &solver{a: a, b: b, residual: slices.Clone(b), lengths: make([]float64, rows), weights: make([]float64, rows), scores: make([]float64, rows)}
	for i := range rows {
		s.lengths[i] = floats.Norm(a.RawRowView(i), 2)
	}
	// Scoring all rows is what takes the time, so that is done only to pick a pool.
	const perPool = 16
	for round, progress := 0, true; progress && round*perPool < 10*cols+perPool && floats.Norm(s.residual, 2) > tol; round++ {
		pool := s.pool(round)
		progress = false
		for k := 0; k < perPool && floats.Norm(s.residual, 2) > tol && s.add(s.best(pool)); k++ {
			s.descend()
			progress = true
		}
	}
	return s.weights
}

type solver struct {
	a                        *mat.Dense
	b, residual              []float64
	lengths, weights, scores []float64
	// The active rows are the columns of QR. Both are stored by column.
	active []int
	q, r   [][]float64
}

// pool returns the rows that fit the residual best, and for variety some of all.
func (s *solver) pool(round int) (pool []int) {
	const size = 400
	blas.MulVec(s.scores, s.a, s.residual)
	for i, length := range s.lengths {
		if s.scores[i] /= length; s.scores[i] > 0 && s.weights[i] == 0 {
			pool = append(pool, i)
		}
	}
	slices.SortFunc(pool, func(i, j int) int { return cmp.Or(cmp.Compare(s.scores[j], s.scores[i]), i-j) })
	pool = pool[:min(len(pool), size)]
	for i, stride := 0, 1+len(s.lengths)/size; i < len(s.lengths); i += stride {
		pool = append(pool, (i+round)%len(s.lengths))
	}
	return pool
}

// best returns the row that fits the residual best, or −1 if none would lower it.
func (s *solver) best(pool []int) int {
	best, highest := -1, 1e-10*floats.Norm(s.residual, 2)
	for _, i := range pool {
		if score := floats.Dot(s.a.RawRowView(i), s.residual) / s.lengths[i]; score > highest && s.weights[i] == 0 {
			best, highest = i, score
		}
	}
	return best
}

// add makes a row active, unless it depends on those that are.
func (s *solver) add(i int) bool {
	if i < 0 {
		return false
	}
	q, r := slices.Clone(s.a.RawRowView(i)), make([]float64, len(s.active)+1)
	for range 2 { // once more for orthogonality
		for k, earlier := range s.q {
			along := floats.Dot(earlier, q)
			floats.AddScaled(q, -along, earlier)
			r[k] += along
		}
	}
	length := floats.Norm(q, 2)
	if length <= 1e-12*s.lengths[i] {
		return false
	}
	floats.Scale(1/length, q)
	r[len(s.active)] = length
	s.active, s.q, s.r = append(s.active, i), append(s.q, q), append(s.r, r)
	return true
}

// descend moves the weights to the least-squares ones, dropping each row whose
// weight reaches zero on the way.
func (s *solver) descend() {
	for {
		goal := make([]float64, len(s.active))
		copy(s.residual, s.b)
		for k, q := range s.q {
			goal[k] = floats.Dot(q, s.residual)
			floats.AddScaled(s.residual, -goal[k], q)
		}
		for k, r := range slices.Backward(s.r) {
			goal[k] /= r[k]
			floats.AddScaled(goal[:k], -goal[k], r[:k])
		}
		share, blocking := 1.0, -1
		for k, i := range s.active {
			if w := s.weights[i]; goal[k] <= 0 && w <= share*(w-goal[k]) {
				share, blocking = w/max(w-goal[k], math.SmallestNonzeroFloat64), k
			}
		}
		for k, i := range s.active {
			s.weights[i] = max(0, s.weights[i]+share*(goal[k]-s.weights[i]))
		}
		if blocking < 0 {
			return
		}
		s.remove(blocking)
	}
}

// remove drops an active row, and makes R triangular again by rotations.
func (s *solver) remove(k int) {
	s.weights[s.active[k]] = 0
	s.active, s.r = slices.Delete(s.active, k, k+1), slices.Delete(s.r, k, k+1)
	for ; k < len(s.active); k++ {
		cos, sin, _, _ := blas64.Rotg(s.r[k][k], s.r[k][k+1])
		for _, r := range s.r[k:] {
			r[k], r[k+1] = cos*r[k]+sin*r[k+1], cos*r[k+1]-sin*r[k]
		}
		s.r[k] = s.r[k][:k+1]
		blas64.Implementation().Drot(len(s.b), s.q[k], 1, s.q[k+1], 1, cos, sin)
	}
	s.q = s.q[:len(s.active)]
}
