// Package quadratic solves the quadratic programs by which a run checks a point. It finds
// Newton's step, which estimates the error in x, and directions of negative curvature, which
// tell a saddle point from a minimum. docs/optimality.md has the checks.
//
// A program is first equilibrated, so that the thresholds of this package mean the same in
// any units. Start reading at [Solver.Prepare].
package quadratic

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers/internal/nullspace"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

// A Program has the matrices of
//
//	minimize gᵀd + ½dᵀ(H + diag(Diagonal))d  subject to  J·Δx − Δs + c = 0.
//
// The unknowns are d = (Δx, Δs), where only some rows have a slack s. The vectors g and c
// are given to [Solver.Step].
type Program struct {
	// Hessian is H, in x alone. Nil stands for zero.
	Hessian sparse.Operator
	// Jacobian is J, in x alone.
	Jacobian sparse.Operator
	// Slacks are the rows that have a slack, in increasing order.
	Slacks []int
	// Diagonal has an entry for each unknown.
	Diagonal []float64
	// Typical has, for each unknown, the positive curvature beside which that of H is
	// large or small.
	Typical []float64
}

// A Solver solves programs, one at a time.
type Solver struct {
	// Direct factorizes. If it is nil, GMRES solves instead.
	Direct *kkt.Sparse
	// MaxProducts limits the iterations of each call that does not factorize.
	MaxProducts int
	// Preconditioner is for GMRES, on the program as it is given. It may be nil.
	Preconditioner kkt.Preconditioner
	// Approximation, if not nil, has conjugate gradients solve in place of GMRES.
	Approximation Approximation
	// Products counts the iterations of all calls so far.
	Products int

	// system is the program in units, which make each diagonal entry about 1.
	system    kkt.System
	units     scale.Units
	iterative kkt.Krylov
	// indefinite reports that a factorization has shown significant negative curvature.
	indefinite bool
	// projection is that of conjugate gradients, or nil. negative is a direction of negative curvature
	// that they have met, or nil.
	projection *nullspace.Projection
	negative   []float64
	// free is 1 for the variables that the Approximation serves, and 0 for the others.
	free []float64
}

// A shift δ replaces H by H + δI in the equilibrated system, and so is a multiple of the
// typical curvature.
const (
	// minShift keeps flat directions from making the matrix singular. It is well above the
	// rounding errors in H.
	minShift = 1e-13
	// significantShift is the negative curvature beyond which a trial step is worthwhile.
	significantShift = 1e-9
	// maxShift ends the search for a shift. No finite H of any sense needs more.
	maxShift = 1e20
	// shiftGrowth is the ratio of successive shifts. It is large, since each costs a
	// factorization.
	shiftGrowth = 100
)

// iterativeTol is the reduction of the residual at which iterations stop. The step is an
// estimate of an error, and so needs few digits.
const iterativeTol = 1e-5

// Prepare takes a program for the calls that follow. A direct solver factorizes it with
// the smallest shift, of a geometric sequence, that makes it convex.
func (s *Solver) Prepare(p Program) error {
	if err := s.equilibrate(p); err != nil {
		return err
	}
	s.system.Shift = minShift
	s.indefinite = false
	s.projection = nil
	s.negative = nil
	if s.Direct != nil {
		return s.factorizeConvex()
	}
	if s.Approximation != nil && p.Hessian != nil {
		return s.prepareConjugate(p)
	}
	s.iterative = kkt.Krylov{}
	// A problem's preconditioner knows nothing of slacks.
	if len(p.Slacks) == 0 {
		s.iterative.Preconditioner = s.units.Preconditioner(s.Preconditioner)
	}
	return s.iterative.Prepare(s.system)
}

// equilibrate sets the system and its units. Unknown j gets the unit 1/√(Typical[j] +
// Diagonal[j]), and each row the unit in which the sizes of its entries sum to 1.
func (s *Solver) equilibrate(p Program) error {
	jacobian, err := withSlacks(p.Jacobian, p.Slacks)
	if err != nil {
		return err
	}
	rows, unknowns := jacobian.Dims()
	s.units = scale.Own(unknowns, rows)
	columnUnits := s.units.Variables
	rowUnits := s.units.Constraints
	diagonal := make([]float64, unknowns)
	vector.Ranges(unknowns, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			unit := 1 / math.Sqrt(p.Typical[j]+p.Diagonal[j])
			columnUnits[j] = unit
			diagonal[j] = p.Diagonal[j] * unit * unit
		}
	})
	sums, err := RowSums(jacobian, columnUnits)
	if err != nil {
		return err
	}
	for i, sum := range sums {
		if sum > 0 {
			rowUnits[i] = sum
		}
	}
	hessian, err := padded(p.Hessian, unknowns)
	if err != nil {
		return err
	}
	s.system = kkt.System{
		H:        scale.Matrix(columnUnits, hessian, columnUnits),
		A:        scale.Matrix(scale.Quotients(1, rowUnits), jacobian, columnUnits),
		Diagonal: diagonal,
	}
	return nil
}

// factorizeConvex factorizes the system, and raises its shift until the inertia shows it
// to be convex along the constraints.
func (s *Solver) factorizeConvex() error {
	for {
		err := s.Direct.Prepare(s.system)
		if !errors.Is(err, kkt.ErrIndefinite) || s.system.Shift > maxShift {
			return err
		}
		s.indefinite = s.system.Shift >= significantShift
		s.system.Shift *= shiftGrowth
	}
}

// Step returns the minimizer d of the prepared program, and its multipliers.
func (s *Solver) Step(ctx context.Context, g, c []float64) (d, multipliers []float64, err error) {
	scaledG := scale.Times(g, s.units.Variables)
	scaledC := scale.Over(c, s.units.Constraints)
	d, multipliers, err = s.solve(ctx, scaledG, scaledC)
	if err != nil {
		return nil, nil, err
	}
	vector.MulTo(d, d, s.units.Variables)
	floats.Div(multipliers, s.units.Constraints)
	return d, multipliers, nil
}

// solve is Step in the units of the system.
func (s *Solver) solve(ctx context.Context, g, c []float64) (d, multipliers []float64, err error) {
	d = make([]float64, len(g))
	multipliers = make([]float64, len(c))
	switch {
	case s.Direct != nil:
		err = s.solveDirectly(ctx, d, multipliers, g, c)
	case s.projection != nil:
		err = s.solveConjugate(ctx, d, multipliers, g, c, stepGoal)
	default:
		err = s.solveIteratively(ctx, d, multipliers, g, c)
	}
	sum := floats.Sum(d) + floats.Sum(multipliers)
	if err == nil && (math.IsNaN(sum) || math.IsInf(sum, 0)) {
		err = errors.New("the Newton step is not finite")
	}
	return d, multipliers, err
}

// solveDirectly uses the factorization. A matrix that is nearly singular may show that only
// in the solve. It then gets larger shifts, up to the typical curvature itself.
func (s *Solver) solveDirectly(ctx context.Context, d, multipliers, g, c []float64) error {
	err := s.Direct.Solve(ctx, d, multipliers, g, c)
	for errors.Is(err, kkt.ErrIndefinite) && s.system.Shift < 1 {
		s.system.Shift *= shiftGrowth
		err = s.factorizeConvex()
		if err == nil {
			err = s.Direct.Solve(ctx, d, multipliers, g, c)
		}
	}
	return err
}

// solveIteratively uses GMRES. If that does not converge, its best iterate stands.
func (s *Solver) solveIteratively(ctx context.Context, d, multipliers, g, c []float64) error {
	goal := iterativeTol * jointNorm(g, c)
	limit := s.Products + s.MaxProducts
	s.iterative.Stop = func(_, _, dualResidual, primalResidual []float64) bool {
		s.Products++
		return s.Products >= limit || jointNorm(dualResidual, primalResidual) <= goal
	}
	err := s.iterative.Solve(ctx, d, multipliers, g, c)
	if krylov.IsIncomplete(err) {
		return nil
	}
	return err
}

// jointNorm returns the Euclidean norm of (u, v).
func jointNorm(u, v []float64) float64 {
	return math.Hypot(floats.Norm(u, 2), floats.Norm(v, 2))
}

// Curvature returns dᵀ(H + diag(Diagonal))d for the prepared program, without any shift.
func (s *Solver) Curvature(d []float64) (float64, error) {
	return s.scaledCurvature(scale.Over(d, s.units.Variables))
}

// scaledCurvature is Curvature for a d in the units of the system.
func (s *Solver) scaledCurvature(d []float64) (float64, error) {
	curvature := floats.Dot(d, scale.Times(d, s.system.Diagonal))
	if s.system.H == nil {
		return curvature, nil
	}
	hessianTimesD := slices.Clone(d)
	err := s.system.H.Apply(hessianTimesD, d)
	return curvature + floats.Dot(d, hessianTimesD), err
}
