package composite

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

func (s *solver) setSpaces() (err error) {
	if s.x, s.y, err = s.run.Spaces(); err != nil {
		return err
	}
	// GMRES should work hardest on the block that the stopping rules weigh most.
	if weight := dualScale(s.y) / dualScale(s.x); weight > 0 && weight != 1 && !math.IsInf(weight, 0) {
		s.here.Weight, s.there.Weight = weight, weight
	}
	return nil
}

// dualScale returns the ratio of the dual norm to the Euclidean one, on a
// generic vector.
func dualScale(s *space.Space) float64 {
	g := space.Probe(s.Len())
	return math.Sqrt(s.DualDot(g, g) / floats.Dot(g, g))
}

// solve returns z and y with Mz + Aᵀy = −g and Az = −c, up to a residual whose
// norm is at most allowed(z). A nil c is zero.
func (s *solver) solve(ctx context.Context, linear *newton.Iterative, g, c []float64, allowed func(z []float64) float64) (z, y []float64, err error) {
	z, y = make([]float64, len(g)), make([]float64, s.y.Len())
	if len(y) == 0 {
		return floats.ScaleTo(z, -1, s.x.Primal(g)), y, s.x.Err
	}
	if c == nil {
		c = make([]float64, len(y))
	}
	linear.Tol, linear.Stop = s.LinearTol, nil
	if !s.FixedTolerance {
		floor := 1e-14 * math.Hypot(floats.Norm(g, 2), floats.Norm(c, 2))
		linear.Stop = func(z, _, dual, primal []float64) bool {
			return s.x.DualNorm(dual)+s.y.DualNorm(primal) <= allowed(z) || math.Hypot(floats.Norm(dual, 2), floats.Norm(primal, 2)) <= floor
		}
	}
	// The acceptance test guards against a solve that did not get that far.
	if err = linear.Solve(ctx, z, y, g, c); krylov.IsIncomplete(err) {
		err = nil
	}
	return z, y, errors.Join(err, s.x.Err, s.y.Err)
}

// project returns the part of the gradient g that lies in the null space of the
// constraints, as a vector.
func (s *solver) project(ctx context.Context, g []float64, allowed func(z []float64) float64) ([]float64, error) {
	z, _, err := s.solve(ctx, s.here, floats.ScaleTo(make([]float64, len(g)), -1, g), nil, allowed)
	return z, err
}

// estimateMultipliers moves the solver to a point, and updates its multipliers
// by (4.30) under the rule (4.32).
func (s *solver) estimateMultipliers(ctx context.Context, linear *newton.Iterative, it *run.Iterate) error {
	const largestResidual = 1e4 // ξ^lmg
	if err := it.Differentiate(); err != nil {
		return err
	}
	if err := linear.Prepare(s.x.Augmented(it.J)); err != nil {
		return err
	}
	gradient, err := it.LagrangianGradient(it.Multipliers)
	if err != nil {
		return err
	}
	allowed := min(largestResidual, s.forcing*s.x.DualNorm(gradient))
	_, change, err := s.solve(ctx, linear, gradient, nil, func([]float64) float64 { return allowed })
	floats.Add(change, it.Multipliers)
	it.Multipliers = change
	return err
}
