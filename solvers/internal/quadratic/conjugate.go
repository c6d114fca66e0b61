package quadratic

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers/internal/nullspace"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// This file solves a program with few constraints by conjugate gradients, for a method that has an
// approximation of its Hessian. Without one, a few products see only the directions of high curvature, while
// the error that a small gradient hides lies in those of low curvature.

// An Approximation is a positive definite matrix P that is like the Hessian.
type Approximation interface {
	// Inverse returns P⁻¹ on the variables that a mask marks with 1. It is 0 on the others.
	Inverse(free []float64) (nullspace.Inverse, error)
	// Probe returns a generic vector b with a covariance of about P, or more. So |bᵀv| is about 1 or more for
	// every direction with vᵀPv = 1, whatever its units.
	Probe() []float64
}

// Conjugate gradients stop by the squared norm rᵀP⁻¹r of their residual.
const (
	// stepShare is the share of it that a step may leave, which is about that of the gain.
	stepShare = 1e-4
	// The part of the residual along negative curvature cannot shrink before they meet it. So once that of a probe
	// is well below 1, there is none. It must fall to probeRemainder, and to probeShare of its first value.
	probeRemainder = 1e-3
	probeShare     = 1e-6
)

// prepareConjugate sets the projection. An unknown whose Diagonal outweighs its curvature is held by a bound,
// and like a slack is preconditioned by its unit alone.
func (s *Solver) prepareConjugate(p Program) error {
	_, variables := p.Jacobian.Dims()
	free := make([]float64, variables)
	for j := range free {
		if p.Diagonal[j] <= p.Typical[j] {
			free[j] = 1
		}
	}
	s.free = free
	approximate, err := s.Approximation.Inverse(free)
	if err != nil {
		return err
	}
	units := s.units.Variables[:variables]
	unscaled := make([]float64, variables)
	inverse := func(dst, r []float64) error {
		vector.Ranges(variables, func(lo, hi int) {
			floats.DivTo(unscaled[lo:hi], r[lo:hi], units[lo:hi])
			floats.Mul(unscaled[lo:hi], free[lo:hi])
		})
		err := approximate(dst[:variables], unscaled)
		vector.Ranges(len(dst), func(lo, hi int) {
			for j := lo; j < hi; j++ {
				if j < variables && free[j] == 1 {
					dst[j] /= units[j]
				} else {
					dst[j] = r[j]
				}
			}
		})
		return err
	}
	jacobian, err := sparse.ToDense(s.system.A)
	if err != nil {
		return err
	}
	rows := make([][]float64, jacobian.RawMatrix().Rows)
	for i := range rows {
		rows[i] = jacobian.RawRowView(i)
	}
	s.projection, err = nullspace.New(inverse, rows)
	return err
}

// probeConjugate looks for negative curvature, unless a step has met it already.
func (s *Solver) probeConjugate(ctx context.Context) error {
	if s.negative != nil {
		return nil
	}
	rows, unknowns := s.system.A.Dims()
	probe := space.Probe(unknowns)
	for j, entry := range s.Approximation.Probe() {
		if entry != 0 {
			probe[j] = entry * s.units.Variables[j]
		}
	}
	goal := func(first float64) float64 { return min(probeShare*first, probeRemainder) }
	return s.solveConjugate(ctx, make([]float64, unknowns), nil, probe, make([]float64, rows), goal)
}

// stepGoal returns the squared norm at which a step is found, given that at the start.
func stepGoal(first float64) float64 { return stepShare * first }

// solveConjugate is solve for that projection. If it meets a direction of significant negative curvature, it
// keeps that, and its last iterate stands.
func (s *Solver) solveConjugate(
	ctx context.Context, d, multipliers, g, c []float64, goalFor func(first float64) float64,
) error {
	residual := slices.Clone(g)
	preconditioned, search, image := make([]float64, len(g)), make([]float64, len(g)), make([]float64, len(g))
	if floats.Norm(c, 1) > 0 {
		s.projection.AddShortest(d, c)
		if err := s.multiply(image, d); err != nil {
			return err
		}
		floats.Add(residual, image)
	}
	// The goal comes from the free variables' part of the residual, which is often the whole.
	isPart := len(s.free) < len(g) || slices.Contains(s.free, 0)
	var first float64
	if isPart {
		var err error
		first, err = s.squaredNormOfFree(residual)
		if err != nil {
			return err
		}
	}
	clear(s.projection.Multipliers)
	defer copy(multipliers, s.projection.Multipliers)
	squaredNorm, err := s.projection.Precondition(preconditioned, residual)
	if !isPart {
		first = squaredNorm
	}
	goal := goalFor(max(first, minFreeShare*squaredNorm))
	for limit := s.Products + s.MaxProducts; err == nil && squaredNorm > goal && s.Products < limit; {
		vector.AddScaled(search, -1, preconditioned)
		if err := s.multiply(image, search); err != nil {
			return err
		}
		curvature := vector.Dot(search, image)
		if curvature < -significantShift*vector.Dot(search, search) {
			s.negative = search
		}
		if !(curvature > 0) {
			break
		}
		vector.AddScaled(d, squaredNorm/curvature, search)
		vector.AddScaled(residual, squaredNorm/curvature, image)
		previous := squaredNorm
		squaredNorm, err = s.projection.Precondition(preconditioned, residual)
		vector.ScaleTo(search, squaredNorm/previous, search)
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return err
}

// minFreeShare is the least share of a squared norm that the free variables count for. There may be none.
const minFreeShare = 1e-12

// squaredNormOfFree returns that of the free variables' part of a residual. The rest may be far larger, and is gone
// after one product. So it must not set the goal.
func (s *Solver) squaredNormOfFree(residual []float64) (float64, error) {
	part := make([]float64, len(residual))
	floats.MulTo(part[:len(s.free)], s.free, residual[:len(s.free)])
	return s.projection.Precondition(make([]float64, len(part)), part)
}

// multiply sets dst to the product of v with the program's Hessian, its diagonal and the shift.
func (s *Solver) multiply(dst, v []float64) error {
	s.Products++
	err := s.system.H.Apply(dst, v)
	diagonal, shift := s.system.Diagonal, s.system.Shift
	vector.Ranges(len(diagonal), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			dst[j] += (diagonal[j] + shift) * v[j]
		}
	})
	return err
}
