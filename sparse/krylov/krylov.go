// Package krylov solves linear systems from products with their operator.
//
// Every method starts from x = 0, measures the residual b − Ax of the system
// itself and not of a preconditioned one, and says so if it does not converge.
package krylov

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse"
)

// The ways in which a solve can end without meeting its stopping test. The
// solution then holds the last iterate, which is finite.
var (
	// ErrNotConverged reports that the iteration limit was reached.
	ErrNotConverged = errors.New("krylov: the iteration limit was reached")
	// ErrBreakdown reports that the method can make no more progress.
	ErrBreakdown = errors.New("krylov: the iteration broke down")
)

// IsIncomplete reports whether err is [ErrNotConverged] or [ErrBreakdown].
func IsIncomplete(err error) bool {
	return errors.Is(err, ErrNotConverged) || errors.Is(err, ErrBreakdown)
}

// A Method solves Ax = b. It keeps its work space from one solve to the next,
// and so is not safe for concurrent use. Zero values are ready to use.
type Method interface {
	Solve(ctx context.Context, x []float64, a sparse.Operator, b []float64, settings Settings) (Report, error)
}

// Settings control a solve. The zero value works.
type Settings struct {
	// Tol is the reduction of ‖b − Ax‖ from ‖b‖ at which to stop. The default
	// is 1e-8.
	Tol float64
	// Stop, if not nil, replaces that test. It sees each iterate with its true
	// residual, and must not keep or change them.
	Stop func(x, residual []float64) bool
	// MaxIter limits the iterations. The default is 10 times the size, plus 10.
	MaxIter int
	// Preconditioner approximates A⁻¹. The default is none.
	Preconditioner sparse.Operator
}

// A Report tells how a solve went.
type Report struct {
	Iterations int
	// Residual is ‖b − Ax‖.
	Residual float64
}

// A solve is what all methods do around their recurrences.
type solve struct {
	Settings
	Report
	a              sparse.Operator
	x, b, residual []float64
	goal           float64
}

// vectors is work space.
type vectors [][]float64

// get returns vector i, of length n, with undefined contents.
func (v *vectors) get(i, n int) []float64 {
	for len(*v) <= i {
		*v = append(*v, nil)
	}
	(*v)[i] = memory.Resize((*v)[i], n)
	return (*v)[i]
}

// zeros returns the first count vectors, cleared.
func (v *vectors) zeros(count, n int) [][]float64 {
	for i := range count {
		clear(v.get(i, n))
	}
	return (*v)[:count]
}

// begin checks the input and sets x = 0. It returns nil if that is the solution.
func begin(x []float64, a sparse.Operator, b []float64, settings Settings, residual []float64) (*solve, error) {
	if err := linalg.CheckDims("operator of a Krylov solve", a, len(b), len(b)); err != nil {
		return nil, err
	}
	if settings.Preconditioner != nil {
		if err := linalg.CheckDims("preconditioner", settings.Preconditioner, len(b), len(b)); err != nil {
			return nil, err
		}
	}
	if len(x) != len(b) || !(settings.Tol >= 0) || settings.MaxIter < 0 {
		return nil, fmt.Errorf("krylov: a %d×%d system with tolerance %v and %d iterations", len(b), len(x), settings.Tol, settings.MaxIter)
	}
	s := &solve{Settings: settings, Report: Report{Residual: norm(b)}, a: a, x: x, b: b, residual: residual}
	if clear(x); !linalg.Finite(s.Residual) {
		return nil, errors.New("krylov: the right-hand side is not finite")
	}
	if s.Tol == 0 {
		s.Tol = 1e-8
	}
	if s.MaxIter == 0 {
		s.MaxIter = 10*len(b) + 10
	}
	if copy(residual, b); s.Residual == 0 {
		return nil, nil
	}
	s.goal = s.Tol * s.Residual
	return s, nil
}

func (s *solve) precondition(dst, x []float64) error {
	if s.Preconditioner == nil {
		copy(dst, x)
		return nil
	}
	return s.Preconditioner.Apply(dst, x)
}

// wantsIterate reports whether the test must be applied, given an estimate of
// the residual's norm.
func (s *solve) wantsIterate(estimate float64) bool { return s.Stop != nil || estimate <= s.goal }

// test computes the true residual of x and applies the stopping test.
func (s *solve) test() (done bool, err error) {
	if err := s.a.Apply(s.residual, s.x); err != nil {
		return true, err
	}
	s.Residual = norm(floats.SubTo(s.residual, s.b, s.residual))
	if s.Stop != nil {
		return s.Residual == 0 || s.Stop(s.x, s.residual), nil
	}
	return s.Residual <= s.goal, nil
}

// advance counts an iteration that has updated x, and reports whether to stop.
func (s *solve) advance(ctx context.Context, estimate float64) (done bool, err error) {
	if s.Iterations++; s.wantsIterate(estimate) {
		if done, err := s.test(); done {
			return true, err
		}
		if estimate < 1e-3*s.Residual {
			return true, ErrBreakdown // the recurrence has parted from the truth
		}
	}
	if s.Iterations >= s.MaxIter {
		return true, s.fail(ErrNotConverged)
	}
	return ctx.Err() != nil, ctx.Err()
}

// fail returns the reason for stopping, unless x turns out to be good enough.
func (s *solve) fail(reason error) error {
	if done, err := s.test(); done {
		return err
	}
	return reason
}

// norm is ‖x‖, by the fast formula where that neither overflows nor underflows.
func norm(x []float64) float64 {
	if square := floats.Dot(x, x); vector.IsSafeSquare(square) {
		return math.Sqrt(square)
	}
	return floats.Norm(x, 2)
}
