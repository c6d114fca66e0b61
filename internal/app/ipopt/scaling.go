package ipopt

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// Values of nlp_scaling_method.
const (
	noScaling     = "none"
	userScaling   = "user-scaling"
	gradientBased = "gradient-based"
)

// isSafeFactor reports whether a factor leaves an objective clear of overflow, and of an underflow that
// would make any point look optimal.
func isSafeFactor(factor float64) bool {
	return 1e-100 <= math.Abs(factor) && math.Abs(factor) <= 1e100
}

// withObjectiveFactor returns a minimizer that shows its methods weight·f, and its caller f. That is a
// change of units, which the verdict does not depend on.
func withObjectiveFactor(minimize job.Minimizer, weight float64) job.Minimizer {
	if weight == 1 {
		return minimize
	}
	return func(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
		settings.Multipliers = times(weight, settings.Multipliers)
		if monitor := settings.Monitor; monitor != nil {
			settings.Monitor = func(it solvers.Iteration) error {
				it.Point = unweighted(it.Point)
				it.Objective /= weight
				it.Multipliers = times(1/weight, it.Multipliers)
				it.Gradient = times(1/weight, it.Gradient)
				return monitor(it)
			}
		}
		result, err := minimize(ctx, weightedProblem{solvers.Wrapper{Problem: problem}, weight}, settings)
		if err != nil {
			return nil, err
		}
		result.Point = unweighted(result.Point)
		result.Objective /= weight
		result.Multipliers = times(1/weight, result.Multipliers)
		result.BoundMultipliers = times(1/weight, result.BoundMultipliers)
		return result, nil
	}
}

// times returns a multiple of v, which is nil if v is.
func times(factor float64, v []float64) []float64 {
	v = slices.Clone(v)
	floats.Scale(factor, v)
	return v
}

// A weightedProblem has a multiple of another's objective.
type weightedProblem struct {
	solvers.Wrapper
	weight float64
}

func (p weightedProblem) At(ctx context.Context, x []float64) (solvers.Point, error) {
	point, err := p.Problem.At(ctx, x)
	if err != nil {
		return nil, err
	}
	return weightedPoint{point, p.weight}, nil
}

type weightedPoint struct {
	solvers.Point
	weight float64
}

func (p weightedPoint) Objective() float64 { return p.weight * p.Point.Objective() }

func (p weightedPoint) Gradient(dst []float64) error {
	err := p.Point.Gradient(dst)
	floats.Scale(p.weight, dst)
	return err
}

func (p weightedPoint) Hessian(weight float64, multipliers []float64) (sparse.Operator, error) {
	if point, ok := p.Point.(solvers.HessianPoint); ok {
		return point.Hessian(p.weight*weight, multipliers)
	}
	return nil, errors.ErrUnsupported
}

func unweighted(point solvers.Point) solvers.Point {
	if weighted, ok := point.(weightedPoint); ok {
		return weighted.Point
	}
	return point
}

// A gradientScaling takes the factor of each function from the largest entry g of its gradient at the start.
// That is target/g if there is a target, and otherwise min(1, largest/g).
type gradientScaling struct {
	largest, leastFactor float64
	// objective and constraints are the targets, or 0.
	objective, constraints float64
}

// factor returns 0, which leaves the choice to the method, if a slope tells nothing.
func (g gradientScaling) factor(slope, target float64) float64 {
	factor := min(1, g.largest/slope)
	if target > 0 {
		factor = target / slope
	}
	factor = max(factor, g.leastFactor)
	if !isSafeFactor(factor) {
		return 0
	}
	return factor
}

// apply returns the problem with those factors. One that has no derivatives at its start stays as it is.
func (g gradientScaling) apply(ctx context.Context, problem solvers.Problem) solvers.Problem {
	n, m := problem.Dims()
	x, gradient := make([]float64, n), make([]float64, n)
	problem.Start(x)
	point, err := problem.At(ctx, x)
	if err != nil || point.Gradient(gradient) != nil {
		return problem
	}
	scaling := solvers.Scaling{Objective: g.factor(floats.Norm(gradient, math.Inf(1)), g.objective)}
	if m > 0 {
		jacobian, err := point.Jacobian()
		rows, isMatrix := jacobian.(*sparse.CSR)
		if err != nil || !isMatrix {
			return problem
		}
		for i := range m {
			_, row := rows.Row(i)
			scaling.Constraints = append(scaling.Constraints, g.factor(floats.Norm(row, math.Inf(1)), g.constraints))
		}
	}
	return scaledProblem{solvers.Wrapper{Problem: problem}, scaling}
}

type scaledProblem struct {
	solvers.Wrapper
	scaling solvers.Scaling
}

func (p scaledProblem) Scaling() solvers.Scaling { return p.scaling }

// scalesByGradients reports whether the user has tuned that scaling. If not, Saddle's own fit takes its place.
func (o *Options) scalesByGradients() bool {
	isTuned := o.has("nlp_scaling_max_gradient", "nlp_scaling_min_value",
		"nlp_scaling_obj_target_gradient", "nlp_scaling_constr_target_gradient")
	return isTuned && (o.scalingMethod == gradientBased || !o.has("nlp_scaling_method"))
}

// choosesFactors reports whether a problem has scaling factors that come from options, or that those switch on.
func (o *Options) choosesFactors(problem solvers.Problem) bool {
	scaled, ok := solvers.As[solvers.ScaledProblem](problem)
	isChosen := o.scalesByGradients() || o.has("nlp_scaling_method", "obj_scaling_factor")
	return ok && isChosen && hasFactors(scaled.Scaling())
}

func hasFactors(s solvers.Scaling) bool {
	return s.Objective != 0 || s.Variables != nil || s.Constraints != nil
}
