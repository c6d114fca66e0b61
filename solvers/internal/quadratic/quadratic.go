// Package quadratic solves the quadratic programs by which a run checks a point:
// it finds Newton's step, and directions of negative curvature.
package quadratic

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

// A Program is
//
//	minimize gᵀd + ½dᵀ(H + diag(Diagonal))d  subject to  J·Δx − Δs + c = 0,
//
// in d = (Δx, Δs), where only some rows have a slack s.
type Program struct {
	// Hessian is H, in x alone. Nil stands for zero.
	Hessian  sparse.Operator
	Jacobian sparse.Operator
	// Slacks are the rows that have one, in increasing order.
	Slacks []int
	// Diagonal and Typical have an entry for each unknown. Typical is the positive
	// curvature beside which that of H is large or small.
	Diagonal, Typical []float64
}

// A Solver solves programs, one matrix at a time.
type Solver struct {
	// Direct factorizes. If it is nil, GMRES does at most MaxProducts iterations.
	Direct      *kkt.Sparse
	MaxProducts int
	// Preconditioner is for the program as it is given, and may be nil.
	Preconditioner kkt.Preconditioner
	// Products counts those iterations.
	Products int

	// system is the program in units, in which each diagonal entry is about 1.
	system    kkt.System
	units     scale.Units
	iterative kkt.Krylov
	// negative reports that the factorization showed negative curvature.
	negative bool
}

const (
	// leastShift, times the typical curvature, keeps flat directions from making the
	// matrix singular. It is well above rounding errors in H.
	leastShift = 1e-13
	// Negative curvature beyond significantShift is worth a trial step.
	significantShift = 1e-9
	// reduction is that of the residual at which GMRES stops.
	reduction = 1e-5
)

// Prepare takes a program. A factorization is of H plus the smallest shift, of a
// sequence, that makes it convex.
func (s *Solver) Prepare(p Program) error {
	if err := s.equilibrate(p); err != nil {
		return err
	}
	s.system.Shift = leastShift
	s.negative = false
	if s.Direct == nil {
		s.iterative = kkt.Krylov{}
		if len(p.Slacks) == 0 {
			s.iterative.Preconditioner = s.units.Preconditioner(s.Preconditioner)
		}
		return s.iterative.Prepare(s.system)
	}
	return s.convexify()
}

func (s *Solver) convexify() error {
	for {
		err := s.Direct.Prepare(s.system)
		if !errors.Is(err, kkt.ErrIndefinite) || s.system.Shift > 1e20 {
			return err
		}
		s.raiseShift()
	}
}

func (s *Solver) raiseShift() {
	s.negative = s.system.Shift >= significantShift
	s.system.Shift *= 100
}

// Step returns the minimizer d and its multipliers.
func (s *Solver) Step(ctx context.Context, g, c []float64) (d, multipliers []float64, err error) {
	d, multipliers, err = s.solve(ctx, scale.Times(g, s.units.Variables), scale.Over(c, s.units.Constraints))
	if err != nil {
		return nil, nil, err
	}
	floats.Mul(d, s.units.Variables)
	floats.Div(multipliers, s.units.Constraints)
	return d, multipliers, nil
}

// solve is Step in the units of the system.
func (s *Solver) solve(ctx context.Context, g, c []float64) (d, multipliers []float64, err error) {
	d = make([]float64, len(g))
	multipliers = make([]float64, len(c))
	if s.Direct == nil {
		err = s.iterate(ctx, d, multipliers, g, c)
	} else {
		err = s.Direct.Solve(ctx, d, multipliers, g, c)
		// A matrix that is nearly singular shows only now.
		for errors.Is(err, kkt.ErrIndefinite) && s.system.Shift < 1 {
			s.system.Shift *= 100
			if err = s.convexify(); err == nil {
				err = s.Direct.Solve(ctx, d, multipliers, g, c)
			}
		}
	}
	if err == nil && math.IsNaN(0*(floats.Sum(d)+floats.Sum(multipliers))) {
		err = errors.New("the Newton step is not finite")
	}
	return d, multipliers, err
}

func (s *Solver) iterate(ctx context.Context, d, multipliers, g, c []float64) error {
	goal := reduction * math.Hypot(floats.Norm(g, 2), floats.Norm(c, 2))
	limit := s.Products + s.MaxProducts
	s.iterative.Stop = func(_, _, dual, primal []float64) bool {
		s.Products++
		return s.Products >= limit || math.Hypot(floats.Norm(dual, 2), floats.Norm(primal, 2)) <= goal
	}
	err := s.iterative.Solve(ctx, d, multipliers, g, c)
	if krylov.IsIncomplete(err) {
		return nil // the best iterate stands
	}
	return err
}

// equilibrate sets the system and its units.
func (s *Solver) equilibrate(p Program) error {
	jacobian, err := withSlacks(p.Jacobian, p.Slacks)
	if err != nil {
		return err
	}
	rows, size := jacobian.Dims()
	s.units = scale.Own(size, rows)
	for j, typical := range p.Typical {
		s.units.Variables[j] = 1 / math.Sqrt(typical+p.Diagonal[j])
	}
	columns := s.units.Variables
	sums, err := RowSums(jacobian, columns)
	if err != nil {
		return err
	}
	for i, sum := range sums {
		if sum > 0 {
			s.units.Constraints[i] = sum
		}
	}
	hessian, err := padded(p.Hessian, size)
	s.system = kkt.System{
		H:        scale.Matrix(columns, hessian, columns),
		A:        scale.Matrix(scale.Quotients(1, s.units.Constraints), jacobian, columns),
		Diagonal: scale.Times(scale.Times(p.Diagonal, columns), columns),
	}
	return err
}

// Curvature returns dᵀ(H + diag(Diagonal))d.
func (s *Solver) Curvature(d []float64) (float64, error) {
	return s.curvature(scale.Over(d, s.units.Variables))
}

func (s *Solver) curvature(d []float64) (float64, error) {
	curvature := floats.Dot(d, scale.Times(d, s.system.Diagonal))
	if s.system.H == nil {
		return curvature, nil
	}
	image := slices.Clone(d)
	err := s.system.H.Apply(image, d)
	return curvature + floats.Dot(d, image), err
}
