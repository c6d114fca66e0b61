package composite

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

// A space has an inner product. Steps and multipliers are its vectors;
// gradients and constraint values are dual to them. A product that fails gives
// NaN, and leaves its error here.
type space struct {
	solvers.Metric
	work []float64
	err  error
}

func (s *solver) setSpaces() error {
	n, m := s.run.Problem.Dims()
	if weighted, ok := s.run.Problem.(solvers.WeightedProblem); ok {
		s.x.Metric, s.y.Metric = weighted.Metrics()
	}
	if err := errors.Join(s.x.setSize(n), s.y.setSize(m)); err != nil {
		return err
	}
	// GMRES should work hardest on the block that the stopping rules weigh most.
	if weight := s.y.dualScale() / s.x.dualScale(); weight > 0 && weight != 1 && !math.IsInf(weight, 0) {
		s.here.Weight, s.there.Weight = weight, weight
	}
	return nil
}

// dualScale returns the ratio of the dual norm to the Euclidean one, on a
// generic vector.
func (s *space) dualScale() float64 {
	g := make([]float64, len(s.work))
	for i := range g {
		g[i] = math.Cos(float64(i * i))
	}
	return math.Sqrt(s.dualDot(g, g) / floats.Dot(g, g))
}

func (s *space) setSize(n int) error {
	if s.work = make([]float64, n); s.Gram == nil && s.Inverse == nil {
		return nil
	}
	return errors.Join(sparse.CheckDims("metric's Gram matrix", s.Gram, n, n), sparse.CheckDims("metric's inverse", s.Inverse, n, n))
}

// image returns a·v, in work space unless a is nil.
func (s *space) image(a sparse.Operator, v []float64) []float64 {
	if a == nil {
		return v
	}
	if err := a.Apply(s.work, v); err != nil {
		s.err = err
		floats.AddConst(math.NaN(), s.work)
	}
	return s.work
}

func (s *space) dual(v []float64) []float64     { return slices.Clone(s.image(s.Gram, v)) }
func (s *space) primal(g []float64) []float64   { return slices.Clone(s.image(s.Inverse, g)) }
func (s *space) dot(u, v []float64) float64     { return floats.Dot(u, s.image(s.Gram, v)) }
func (s *space) dualDot(g, h []float64) float64 { return floats.Dot(g, s.image(s.Inverse, h)) }
func (s *space) norm(v []float64) float64       { return math.Sqrt(max(0, s.dot(v, v))) }
func (s *space) dualNorm(g []float64) float64   { return math.Sqrt(max(0, s.dualDot(g, g))) }

// solve returns z and y with Mz + Aᵀy = −g and Az = −c, up to a residual whose
// norm is at most allowed(z). A nil c is zero.
func (s *solver) solve(ctx context.Context, linear *newton.Iterative, g, c []float64, allowed func(z []float64) float64) (z, y []float64, err error) {
	z, y = make([]float64, len(g)), make([]float64, len(s.y.work))
	if len(y) == 0 {
		return floats.ScaleTo(z, -1, s.x.image(s.x.Inverse, g)), y, s.x.err
	}
	if c == nil {
		c = make([]float64, len(y))
	}
	linear.Tol, linear.Stop = s.LinearTol, nil
	if !s.FixedTolerance {
		floor := 1e-14 * math.Hypot(floats.Norm(g, 2), floats.Norm(c, 2))
		linear.Stop = func(z, _, dual, primal []float64) bool {
			return s.x.dualNorm(dual)+s.y.dualNorm(primal) <= allowed(z) || math.Hypot(floats.Norm(dual, 2), floats.Norm(primal, 2)) <= floor
		}
	}
	// The acceptance test guards against a solve that did not get that far.
	if err = linear.Solve(ctx, z, y, g, c); krylov.IsIncomplete(err) {
		err = nil
	}
	return z, y, errors.Join(err, s.x.err, s.y.err)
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
	system := kkt.System{H: s.x.Gram, A: it.J}
	if system.H == nil {
		system.Shift = 1
	}
	if err := linear.Prepare(system); err != nil {
		return err
	}
	gradient, err := it.LagrangianGradient(it.Multipliers)
	if err != nil {
		return err
	}
	allowed := min(largestResidual, s.forcing*s.x.dualNorm(gradient))
	_, change, err := s.solve(ctx, linear, gradient, nil, func([]float64) float64 { return allowed })
	floats.Add(change, it.Multipliers)
	it.Multipliers = change
	return err
}
