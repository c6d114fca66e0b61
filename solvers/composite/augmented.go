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

const (
	// roundingResidual is the relative residual at which any solve ends. The paper's rules can
	// ask for less than rounding allows: (4.20) asks for 0 when the projection is 0.
	roundingResidual = 1e-14
	// maxMultiplierResidual is ξ^lmg of (4.32), with the paper's value. It keeps the
	// multipliers bounded.
	maxMultiplierResidual = 1e4
)

// A stoppingRule returns the largest residual that an iterate z of a Krylov method may have. The
// paper calls it a linear solver stopping condition.
type stoppingRule func(z []float64) float64

// atMost returns the rule that allows every iterate the same residual.
func atMost(residual float64) stoppingRule {
	return func([]float64) float64 { return residual }
}

// setSpaces gives the solver the problem's inner products.
func (s *solver) setSpaces() (err error) {
	s.x, s.y, err = s.run.Spaces()
	if err != nil {
		return err
	}
	// GMRES minimizes a Euclidean norm. It should work hardest on the block of equations that
	// the stopping rules, which use the dual norms, weigh most.
	weight := dualScale(s.y) / dualScale(s.x)
	if weight > 0 && weight != 1 && !math.IsInf(weight, 0) {
		s.atIterate.Weight = weight
		s.atTrial.Weight = weight
	}
	return nil
}

// dualScale returns the ratio of the dual norm to the Euclidean one, on a generic vector.
func dualScale(s *space.Space) float64 {
	g := space.Probe(s.Len())
	return math.Sqrt(s.DualDot(g, g) / floats.Dot(g, g))
}

// solve returns z and y for the augmented system that linear has prepared,
//
//	Mz + Aᵀy = −g + e₁,  Az = −c + e₂,
//
// where M is the Gram matrix of the variables, and ‖e₁‖ + ‖e₂‖ is within the rule. A nil c is 0.
//
// The paper assumes that every solve meets its rule. Here one that runs out of iterations gives
// its best iterate. The conditions (3.10) and (3.13) and the ratio test still judge the step, and
// a rejected step costs less than a failed run.
func (s *solver) solve(
	ctx context.Context, linear *newton.Iterative, g, c []float64, rule stoppingRule,
) (z, y []float64, err error) {
	z = make([]float64, len(g))
	y = make([]float64, s.y.Len())
	if len(y) == 0 {
		floats.ScaleTo(z, -1, s.x.Primal(g))
		return z, y, s.x.Err
	}
	if c == nil {
		c = make([]float64, len(y))
	}

	linear.Tol = s.LinearTol
	linear.Stop = nil
	if !s.FixedTolerance {
		floor := roundingResidual * jointNorm(g, c)
		linear.Stop = func(z, _, e1, e2 []float64) bool {
			return s.x.DualNorm(e1)+s.y.DualNorm(e2) <= rule(z) || jointNorm(e1, e2) <= floor
		}
	}
	err = linear.Solve(ctx, z, y, g, c)
	if krylov.IsIncomplete(err) {
		err = nil
	}
	return z, y, errors.Join(err, s.x.Err, s.y.Err)
}

// jointNorm returns the Euclidean norm of the vector (u, v).
func jointNorm(u, v []float64) float64 {
	return math.Hypot(floats.Norm(u, 2), floats.Norm(v, 2))
}

// project takes a dual vector g, such as a gradient. It returns the projection of the vector that
// represents g onto the null space of the Jacobian at the iterate.
func (s *solver) project(ctx context.Context, g []float64, rule stoppingRule) ([]float64, error) {
	negated := floats.ScaleTo(make([]float64, len(g)), -1, g)
	z, _, err := s.solve(ctx, s.atIterate, negated, nil, rule)
	return z, err
}

// updateMultipliers prepares linear at a point, and moves the point's multipliers towards those
// that minimize ‖∇f + Aᵀλ‖. It solves (4.30) for their change, under the rule (4.32).
func (s *solver) updateMultipliers(ctx context.Context, linear *newton.Iterative, it *run.Iterate) error {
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
	rule := atMost(min(maxMultiplierResidual, s.forcing*s.x.DualNorm(gradient)))
	_, change, err := s.solve(ctx, linear, gradient, nil, rule)
	// The old multipliers may be another iterate's too, and so must stay as they are.
	it.Multipliers = floats.AddTo(change, change, it.Multipliers)
	return err
}
