// Package krylov solves linear systems from products with their operator.
package krylov

import (
	"errors"
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/sparse"
)

// The ways in which a solve can end without meeting its stopping test. The
// solution then holds the last iterate, which is finite.
var (
	// ErrNotConverged reports that the iteration limit was reached.
	ErrNotConverged = errors.New("krylov: the iteration limit was reached")
	// ErrBreakdown reports that the method cannot continue.
	ErrBreakdown = errors.New("krylov: the iteration broke down")
)

// IsIncomplete reports whether err is [ErrNotConverged] or [ErrBreakdown].
func IsIncomplete(err error) bool {
	return errors.Is(err, ErrNotConverged) || errors.Is(err, ErrBreakdown)
}

// Settings control a solve. The zero value works.
type Settings struct {
	// Tol is the reduction of ‖b − Ax‖ from ‖b‖ at which to stop. The default
	// is 1e-8.
	Tol float64
	// MaxIter limits the iterations. The default is 10 times the size, plus 10.
	MaxIter int
}

// A Report tells how a solve went.
type Report struct {
	Iterations int
	// Residual is ‖b − Ax‖.
	Residual float64
}

func (s *Settings) complete(a sparse.Operator, x, b []float64) error {
	if err := sparse.CheckDims("operator of a Krylov solve", a, len(b), len(x)); err != nil {
		return err
	}
	if len(x) != len(b) || !(s.Tol >= 0) || s.MaxIter < 0 {
		return fmt.Errorf("krylov: a %d×%d system with tolerance %v and %d iterations", len(b), len(x), s.Tol, s.MaxIter)
	}
	if s.Tol == 0 {
		s.Tol = 1e-8
	}
	if s.MaxIter == 0 {
		s.MaxIter = 10*len(b) + 10
	}
	return nil
}

func finite(v float64) bool { return !math.IsNaN(0 * v) }
