package kkt

import (
	"context"
	"errors"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/vector"
)

// This file solves with the factors of a [Sparse], by iterative refinement.

// These are residuals, relative to the right-hand side and the solution.
const (
	// Refinement ends at its goal, or when it no longer halves the residual. It has then failed, unless that is acceptable.
	accurateGoal       = 1e-10
	roughGoal          = 1e-7
	acceptableResidual = 1e-6
)

// Solve implements [Solver].
func (s *Sparse) Solve(_ context.Context, step, lambda, g, c []float64) error {
	return s.solve(step, lambda, g, c, accurateGoal, false)
}

// SolveRoughly is [Sparse.Solve] to about seven digits, at about half the cost. It is for a method that compares several
// steps, and takes one of them to [Sparse.Refine]. Once the factors have given one such solution at the first try, later
// ones are not checked.
func (s *Sparse) SolveRoughly(step, lambda, g, c []float64) error {
	return s.solve(step, lambda, g, c, roughGoal, false)
}

// Refine is [Sparse.Solve] for a step and a λ that are roughly right already.
func (s *Sparse) Refine(step, lambda, g, c []float64) error {
	return s.solve(step, lambda, g, c, accurateGoal, s.hidden() == 0)
}

// solve refines towards a goal, from the given solution if hasStart is set. If that fails, it makes more careful factors.
func (s *Sparse) solve(step, lambda, g, c []float64, goal float64, hasStart bool) error {
	defer s.book(time.Now())
	if err := s.given.checkVectors(step, lambda, g, c); err != nil {
		return err
	}
	if !s.solvable {
		return ErrIndefinite
	}
	s.setVisible(s.rhs, -1, g, c)
	size := vector.MaxNorm(s.rhs)
	if !linalg.Finite(size) {
		return errors.New("kkt: the right-hand side is not finite")
	}
	if hasStart {
		s.setVisible(s.solution, 1, step, lambda)
	}
	for ; s.solvable; hasStart = false {
		accurate, err := s.refine(size, goal, hasStart)
		if hasStart && !accurate && err == nil { // The start may be to blame, and not the factors.
			accurate, err = s.refine(size, goal, false)
		}
		switch {
		case err != nil:
			return err
		case accurate:
			s.storeSolution(step, lambda)
			return nil
		case s.careful+1 < len(pivotThresholds):
			s.careful++
			s.Close()
		case s.dual == 0 && len(c) > 0:
			s.dual = s.regularization()
		case s.isBackwardStable():
			s.storeSolution(step, lambda)
			return nil
		default:
			return ErrIndefinite // as good as singular
		}
		if err := s.factorizeRegular(); err != nil {
			return err
		}
	}
	return ErrIndefinite
}

// visibleParts returns those of a vector that belong to the given variables and constraints.
func (s *Sparse) visibleParts(v []float64) (variables, constraints []float64) {
	_, n := s.a.Dims()
	return v[s.hidden():n], v[n+s.hidden():]
}

// setVisible sets those parts to multiples of two vectors, and the hidden ones to 0.
func (s *Sparse) setVisible(dst []float64, factor float64, forVariables, forConstraints []float64) {
	if s.hidden() > 0 {
		clear(dst)
	}
	variables, constraints := s.visibleParts(dst)
	vector.ScaleTo(variables, factor, forVariables)
	vector.ScaleTo(constraints, factor, forConstraints)
}

func (s *Sparse) storeSolution(step, lambda []float64) {
	variables, constraints := s.visibleParts(s.solution)
	vector.Copy(step, variables)
	vector.Copy(lambda, constraints)
}

// substitute applies the inverse that the factors stand for. dst may be b.
func (s *Sparse) substitute(dst, b []float64) error {
	if len(s.updates) > 0 {
		copy(s.work, b)
	}
	err := s.solver.SolveVec(dst, b, false)
	for _, u := range s.updates {
		floats.AddScaled(dst, -u.factor*floats.Dot(u.image, s.work), u.image)
	}
	return err
}

// refine solves for the right-hand side, whose largest entry has some size, and reports whether it succeeded.
func (s *Sparse) refine(size, goal float64, hasStart bool) (bool, error) {
	const maxSweeps = 10
	if !hasStart {
		if err := s.substitute(s.solution, s.rhs); err != nil {
			return false, err
		}
		if s.isTrusted && goal == roughGoal {
			return true, nil
		}
	}
	last := math.Inf(1)
	if size == 0 {
		clear(s.solution)
		return true, nil
	}
	for sweep := 0; ; sweep++ {
		s.findResidual()
		// A huge solution must not excuse a large residual.
		ratio := vector.MaxNorm(s.residual) / (size + min(vector.MaxNorm(s.solution), 1e6*size))
		if sweep == 0 && !hasStart {
			s.isTrusted = ratio <= roughGoal
		}
		if ratio <= goal || !(ratio < last/2) || sweep == maxSweeps {
			return ratio <= acceptableResidual, nil
		}
		last = ratio
		if err := s.substitute(s.residual, s.residual); err != nil {
			return false, err
		}
		vector.AddScaled(s.solution, 1, s.residual)
	}
}

// isBackwardStable reports whether the residual is as small as rounding allows.
// For a matrix that is known to be regular, that is as good as it gets.
func (s *Sparse) isBackwardStable() bool {
	var largest float64
	for i, x := range s.solution {
		index, values := s.lower.Row(i)
		for k, j := range index {
			largest = max(largest, math.Abs(values[k])*max(math.Abs(x), math.Abs(s.solution[j])))
		}
	}
	return floats.Norm(s.residual, math.Inf(1)) <= 1e-13*largest && !math.IsNaN(floats.Sum(s.residual))
}

// findResidual sets that of the solution, in one pass over the lower triangle.
func (s *Sparse) findResidual() {
	vector.Scatter(s.residual, s.lower.NNZ(), s.addResidual)
	low, ok := s.system.H.(*LowRank)
	for k := 0; ok && k < len(low.Vectors); k++ {
		v := low.Vectors[k]
		floats.AddScaled(s.residual[:len(v)], -low.Weights[k]*floats.Dot(v, s.solution[:len(v)]), v)
	}
}

// addResidual adds the share of the residual that comes from a part of the rows, and from their mirror image.
func (s *Sparse) addResidual(dst []float64, part, parts int) {
	start, index, values := s.lower.Raw()
	lo, hi := vector.RowPart(start, part, parts)
	x := s.solution[:len(dst)]
	values = values[:len(index)]
	for i := lo; i < hi; i++ {
		own, diagonal := x[i], start[i+1]-1
		sum := s.rhs[i] - values[diagonal]*own
		for k := start[i]; k < diagonal; k++ {
			j, v := index[k], values[k]
			sum -= v * x[j]
			dst[j] -= v * own
		}
		dst[i] += sum
	}
}
