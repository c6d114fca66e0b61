// Package space does geometry in the inner products of a problem.
package space

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A Space has an inner product. Steps and multipliers are its vectors;
// gradients and constraint values are dual to them.
type Space struct {
	solvers.Metric
	// Err is that of the last product that failed, and so gave NaN.
	Err  error
	work []float64
}

// Of returns the spaces of a problem's variables and multipliers.
func Of(problem solvers.Problem) (x, y *Space, err error) {
	n, m := problem.Dims()
	x, y = &Space{work: make([]float64, n)}, &Space{work: make([]float64, m)}
	if weighted, ok := solvers.As[solvers.WeightedProblem](problem); ok {
		x.Metric, y.Metric = weighted.Metrics()
	}
	return x, y, errors.Join(x.check(), y.check())
}

func (s *Space) check() error {
	if s.Gram == nil && s.Inverse == nil {
		return nil
	}
	n := s.Len()
	return errors.Join(linalg.CheckDims("metric's Gram matrix", s.Gram, n, n), linalg.CheckDims("metric's inverse", s.Inverse, n, n))
}

// Probe returns a fixed vector that is unlikely to be special to any operator.
func Probe(n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = math.Cos(float64(i * i))
	}
	return v
}

// Augmented returns the system whose solutions are projections onto the null space of a.
func (s *Space) Augmented(a sparse.Operator) kkt.System {
	if s.Gram == nil {
		return kkt.System{Shift: 1, A: a}
	}
	return kkt.System{H: s.Gram, A: a}
}

// Len returns the length of the vectors.
func (s *Space) Len() int { return len(s.work) }

// image returns a·v, in work space unless a is nil.
func (s *Space) image(a sparse.Operator, v []float64) []float64 {
	if a == nil {
		return v
	}
	if err := a.Apply(s.work, v); err != nil {
		s.Err = err
		floats.AddConst(math.NaN(), s.work)
	}
	return s.work
}

// Dual returns the functional ⟨v, ·⟩.
func (s *Space) Dual(v []float64) []float64 { return slices.Clone(s.image(s.Gram, v)) }

// Primal returns the vector that represents a functional.
func (s *Space) Primal(g []float64) []float64 { return slices.Clone(s.image(s.Inverse, g)) }

// Dot is the inner product of vectors.
func (s *Space) Dot(u, v []float64) float64 { return floats.Dot(u, s.image(s.Gram, v)) }

// DualDot is that of functionals.
func (s *Space) DualDot(g, h []float64) float64 { return floats.Dot(g, s.image(s.Inverse, h)) }

// Norm is that of a vector.
func (s *Space) Norm(v []float64) float64 { return math.Sqrt(max(0, s.Dot(v, v))) }

// DualNorm is that of a functional.
func (s *Space) DualNorm(g []float64) float64 { return math.Sqrt(max(0, s.DualDot(g, g))) }

// Dogleg returns a step of at most the given length towards c + A·s = 0.
// complete returns the way from the Cauchy point, which leaves so much of c, to
// the shortest solution.
func Dogleg(x, y *Space, a sparse.Operator, c []float64, radius float64, complete func(cauchy, left []float64) ([]float64, error)) ([]float64, error) {
	gradient, image := make([]float64, x.Len()), make([]float64, len(c))
	if err := a.ApplyTrans(gradient, y.image(y.Inverse, c)); err != nil {
		return nil, err
	}
	step := x.Primal(gradient)
	if err := a.Apply(image, step); err != nil {
		return nil, err
	}
	square, curvature := floats.Dot(gradient, step), y.DualDot(image, image)
	if !(square > 0 && curvature > 0) {
		return make([]float64, len(step)), nil
	}
	floats.Scale(-square/curvature, step)
	if length := x.Norm(step); length >= radius {
		floats.Scale(radius/length, step)
		return step, nil
	}
	left := floats.AddScaledTo(image, c, -square/curvature, image)
	if y.DualNorm(left) <= 1e-15*y.DualNorm(c) {
		return step, nil
	}
	rest, err := complete(step, left)
	if err != nil {
		return nil, err
	}
	if square := x.Dot(rest, rest); square > 0 {
		floats.AddScaled(step, min(1, linalg.StepToBoundary(x.Dot(step, step), x.Dot(step, rest), square, radius)), rest)
	}
	return step, nil
}
