package kkt

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// Sparse solves systems by a sparse LDLᵀ factorization with iterative
// refinement, and reads convexity off its inertia. Operators that are not a
// *sparse.CSR or a *LowRank are formed first. A pattern is analysed only when
// it changes. The zero value is ready to use, and must be closed.
//
// Dependent constraints get a small negative diagonal in the zero block. That
// pulls λ towards zero, so callers should solve for a change in λ.
type Sparse struct {
	// Factorizations and Elapsed sum up all calls so far.
	Factorizations int
	Elapsed        time.Duration
	// Context, if not nil, interrupts factorizations once it is done. They then return its error.
	Context context.Context

	// given is the system as it was prepared, and system the one that is factorized. They differ if there
	// are hidden unknowns, which nodes then groups.
	given System
	nodes []int

	system   System
	h, a     *sparse.CSR
	lower    *sparse.CSR // the lower triangle of the whole matrix
	solver   *direct.Solver
	careful  int     // how often the pivot threshold was raised
	dual     float64 // the regularization in use
	streak   int     // of matrices that needed it
	solvable bool
	// isTrusted says that one substitution with these factors has given a roughly right solution.
	isTrusted bool
	// updates hold K⁻¹v and its factor for each vector of a LowRank.
	updates []update

	rhs, solution, residual, work []float64
}

type update struct {
	image  []float64
	factor float64
}

// regularization returns δ for the zero block. A step then leaves δ·Δλ of the constraints'
// residual, which holds a method back where multipliers must grow large. So δ falls while
// the dependence lasts.
func (s *Sparse) regularization() float64 {
	const first, least, stepsPerDecade = 1e-9, 1e-11, 8
	return max(first*math.Pow10(-s.streak/stepsPerDecade), least)
}

// pivotThresholds are tried in turn, as refinement fails. One below the first would delay
// hardly fewer pivots, and cost more steps of refinement.
var pivotThresholds = [...]float64{1e-6, 1e-4, 1e-1}

// Prepare implements [Solver]. After [ErrIndefinite], Solve still gives the
// stationary point if the matrix is regular.
func (s *Sparse) Prepare(system System) error {
	defer s.book(time.Now())
	s.solvable = false
	if err := system.check(); err != nil {
		return err
	}
	s.given = system
	system, err := s.expand(system)
	if err != nil {
		return err
	}
	if err := s.adopt(system); err != nil {
		return err
	}
	m, n := s.a.Dims()
	// Dependence tends to last, but is tested again now and then.
	s.dual = 0
	if m > n || system.Regularize || s.streak >= 2 && s.streak%8 != 0 {
		s.dual = s.regularization()
	}
	err = s.factorizeRegular()
	if s.dual == 0 {
		s.streak = 0
	} else if err == nil {
		s.streak++
	}
	return err
}

// factorizeRegular blames a singular matrix first on the constraints, and then
// on the Hessian.
func (s *Sparse) factorizeRegular() error {
	err := s.factorize()
	if m, _ := s.a.Dims(); errors.Is(err, direct.ErrSingular) && s.dual == 0 && m > s.hidden() {
		s.dual = s.regularization()
		err = s.factorize()
	}
	if errors.Is(err, direct.ErrSingular) {
		return ErrIndefinite
	}
	return err
}

func (s *Sparse) book(start time.Time) { s.Elapsed += time.Since(start) }

// Close frees the factorization.
func (s *Sparse) Close() {
	if s.solver != nil {
		s.solver.Close()
	}
	s.solver, s.solvable = nil, false
}

// factorize returns direct.ErrSingular also for too few negative eigenvalues,
// which only dependent constraints can cause.
func (s *Sparse) factorize() (err error) {
	s.solvable = false
	s.isTrusted = false
	if s.solver == nil {
		options := direct.Options{
			Symmetric:      true,
			Static:         true,
			KeepTinyPivots: true,
			PivotThreshold: pivotThresholds[s.careful],
			Groups:         s.pairs(),
		}
		if s.solver, err = direct.Analyze(s.lower, options); err != nil {
			return err
		}
	}
	if !s.fill() {
		return errNotFinite
	}
	s.Factorizations++
	if err := s.solver.FactorizeContext(cmp.Or(s.Context, context.Background()), s.lower); err != nil {
		return err
	}
	m, _ := s.a.Dims()
	negative := s.solver.Negative()
	if negative < m {
		return direct.ErrSingular
	}
	if err := s.absorbLowRank(); err != nil {
		return err
	}
	if s.solvable = true; negative > m {
		return ErrIndefinite
	}
	return nil
}

// absorbLowRank applies the Sherman-Morrison formula once for each vector.
func (s *Sparse) absorbLowRank() error {
	s.updates = s.updates[:0]
	low, ok := s.system.H.(*LowRank)
	for k := 0; ok && k < len(low.Vectors); k++ {
		v, image := low.Vectors[k], make([]float64, len(s.rhs))
		copy(image, v)
		if err := s.substitute(image, image); err != nil {
			return err
		}
		s.updates = append(s.updates, update{image, 1 / (1/low.Weights[k] + floats.Dot(v, image[:len(v)]))})
	}
	return nil
}

// adopt takes the matrices of a system, and lays out their pattern if it is new.
func (s *Sparse) adopt(system System) (err error) {
	m, n := system.A.Dims()
	var h, a *sparse.CSR
	switch given := system.H.(type) {
	case nil:
		h, err = sparse.Assemble(n, n, nil)
	case *LowRank:
		h = given.Base
	default:
		h, err = sparse.ToCSR(given)
		system.H = h
	}
	if err == nil {
		a, err = sparse.ToCSR(system.A)
	}
	if err != nil {
		return err
	}
	same := s.lower != nil && h.SamePattern(s.h) && a.SamePattern(s.a)
	if s.system, s.h, s.a = system, h, a; same {
		return nil
	}
	s.Close()
	start, index := make([]int, 1, n+m+1), make([]int, 0, n+m+h.NNZ()/2+a.NNZ())
	for i := range n + m {
		columns, _ := s.row(i)
		for _, j := range columns {
			if j < i {
				index = append(index, j)
			}
		}
		index = append(index, i)
		start = append(start, len(index))
	}
	s.rhs = make([]float64, n+m)
	s.solution, s.residual, s.work = slices.Clone(s.rhs), slices.Clone(s.rhs), slices.Clone(s.rhs)
	s.lower, err = sparse.NewCSR(n+m, n+m, start, index, nil)
	return err
}

func (s *Sparse) row(i int) (index []int, values []float64) {
	if _, n := s.a.Dims(); i >= n {
		return s.a.Row(i - n)
	}
	return s.h.Row(i)
}

// fill sets the values of the lower triangle, and reports whether they are finite.
func (s *Sparse) fill() bool {
	start, _, _ := s.lower.Raw()
	var overflows atomic.Bool
	vector.RowRanges(start, func(lo, hi int) {
		if !linalg.Finite(s.fillRows(lo, hi)) {
			overflows.Store(true)
		}
	})
	return !overflows.Load()
}

// fillRows does that for the rows from lo to hi, and returns the sum of their values.
func (s *Sparse) fillRows(lo, hi int) float64 {
	_, n := s.a.Dims()
	start, _, all := s.lower.Raw()
	out := all[start[lo]:start[lo]]
	for i := lo; i < min(hi, n); i++ {
		diagonal := s.system.diagonal(i)
		columns, values := s.h.Row(i)
		for k, j := range columns {
			if j < i {
				out = append(out, values[k])
			} else if j == i {
				diagonal += values[k]
			}
		}
		out = append(out, diagonal)
	}
	for i := max(lo, n); i < hi; i++ {
		_, values := s.a.Row(i - n)
		out = append(out, values...)
		if i < n+s.hidden() {
			out = append(out, 0)
		} else {
			out = append(out, -s.dual)
		}
	}
	return floats.Sum(out)
}
