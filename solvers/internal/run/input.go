package run

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"time"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// complete checks the input and fills in the defaults.
func (r *Run) complete(problem solvers.Problem, helpers []any) error {
	sub, isSubproblem := problem.(Subproblem)
	if isSubproblem {
		problem = sub.Problem
	}
	if problem == nil {
		return errors.New("the problem is nil")
	}
	if preferring, ok := solvers.As[solvers.PreferringProblem](problem); ok {
		r.Hessian = cmp.Or(r.Hessian, preferring.PreferredHessian())
	}
	if err := r.Validate(); err != nil {
		return err
	}
	r.Tol = cmp.Or(r.Tol, limits.DefaultTol)
	r.FeasibilityTol = cmp.Or(r.FeasibilityTol, limits.DefaultFeasibilityTol)
	r.MaxIter = cmp.Or(r.MaxIter, limits.DefaultMaxIter)
	if err := r.takeProblem(problem); err != nil {
		return err
	}
	r.frame.subproblem = isSubproblem
	r.takeHelpers(helpers)
	return cmp.Or(r.takeStart(), r.takeScaling(), r.takeSet(helpers))
}

// IsExpensive reports whether a problem does work worth metering.
func IsExpensive(problem solvers.Problem) bool {
	_, ok := solvers.As[solvers.Meter](problem)
	return ok
}

// takeProblem makes the evaluator, in the problem's own units.
func (r *Run) takeProblem(problem solvers.Problem) error {
	bounds, err := solvers.BoundsOf(problem)
	if err != nil {
		return err
	}
	f := newFrame(problem)
	f.feasibilityTol = r.FeasibilityTol
	f.expensive = IsExpensive(problem)
	for i, lower := range bounds.ConstraintLower {
		if lower == bounds.ConstraintUpper[i] && Finite(lower) {
			f.targets[i], bounds.ConstraintLower[i], bounds.ConstraintUpper[i] = lower, 0, 0
		}
	}
	if named, ok := solvers.As[solvers.NamedProblem](problem); ok {
		f.names.variables, f.names.constraints = named.Names()
	}
	r.sign = 1
	if maximizing, ok := solvers.As[solvers.MaximizingProblem](problem); ok && maximizing.Maximizes() {
		r.sign = -1
	}
	r.own = Evaluator{Problem: problem, Count: &r.Counts.Evaluations, Bounds: &bounds, frame: f}
	r.Evaluator = r.own
	return nil
}

func (r *Run) takeStart() error {
	n, m := r.Problem.Dims()
	switch {
	case r.Start != nil && len(r.Start) != n:
		return fmt.Errorf("the start has %d entries, for %d variables", len(r.Start), n)
	case r.Multipliers != nil && len(r.Multipliers) != m:
		return fmt.Errorf("there are %d multipliers, for %d constraints", len(r.Multipliers), m)
	case r.Curvature != nil && r.Curvature.SymmetricDim() != n:
		return fmt.Errorf("the starting curvature has size %d, for %d variables", r.Curvature.SymmetricDim(), n)
	}
	r.Start, r.Multipliers = slices.Clone(r.Start), slices.Clone(r.Multipliers)
	if r.Start == nil {
		r.Start = make([]float64, n)
		r.Problem.Start(r.Start)
	}
	r.firstStart, r.largest = r.Start, make([]float64, n)
	r.origin = origin{x: r.Start, multipliers: r.Multipliers, curvature: r.Curvature}
	return cmp.Or(checkFinite("start value", r.Start), checkFinite("multiplier", r.Multipliers))
}

// takeScaling reads the problem's own factors, and which of its quantities share a unit.
func (r *Run) takeScaling() error {
	n, m := r.Problem.Dims()
	if scaled, ok := solvers.As[solvers.ScaledProblem](r.Problem); ok {
		r.given = scaled.Scaling()
	}
	if err := r.given.Validate(n, m); err != nil {
		return err
	}
	var variables, constraints []int
	if grouped, ok := solvers.As[solvers.GroupedProblem](r.Problem); ok {
		variables, constraints = grouped.Groups()
	}
	if variables != nil && len(variables) != n || constraints != nil && len(constraints) != m {
		return fmt.Errorf("there are groups for %d variables and %d constraints, of %d and %d",
			len(variables), len(constraints), n, m)
	}
	if field, ok := solvers.As[solvers.FieldProblem](r.Problem); ok {
		measures := field.Measures()
		if measures != nil && (len(measures) != n || slices.ContainsFunc(measures, func(v float64) bool { return !(v > 0) })) {
			return fmt.Errorf("the measures must be %d positive numbers", n)
		}
		if variables == nil {
			variables = linalg.GroupsOfMeasures(measures)
		}
	}
	r.frame.groups = scale.NewGroups(n, variables)
	r.rowGroups = scale.NewGroups(m, constraints)
	return nil
}

func (r *Run) takeHelpers(helpers []any) {
	for _, helper := range helpers {
		if meter, ok := helper.(solvers.Meter); ok {
			r.meters = append(r.meters, meter)
		}
		switch helper := helper.(type) {
		case solvers.ModelBuilder:
			r.frame.expensive = true
		case Iterative:
			r.iterative = true
		case Factorizer:
			r.direct = cmp.Or(r.direct, helper.Sparse())
			r.iterative = r.direct == nil
		}
	}
	if meter, ok := solvers.As[solvers.Meter](r.Problem); ok {
		r.meters = append(r.meters, meter)
	}
	if _, ok := solvers.As[solvers.ModelBuilder](r.Problem); ok {
		r.frame.expensive = true
	}
	if r.direct == nil {
		r.direct = new(kkt.Sparse)
		// The small matrices in the controls of an expensive problem are not full-size.
		if n, _ := r.Problem.Dims(); !r.frame.expensive || n > limits.DenseVariables {
			r.meters = append(r.meters, sparseMeter{r.direct})
		}
	}
	r.meterMetrics()
}

// meterMetrics counts the factorizations of the problem's inner products. Those that a
// subproblem shares are counted by the run that made it.
func (r *Run) meterMetrics() {
	weighted, ok := solvers.As[solvers.WeightedProblem](r.Problem)
	if !ok || r.frame.subproblem {
		return
	}
	variables, multipliers := weighted.Metrics()
	first, hasFirst := variables.Inverse.(solvers.Meter)
	if hasFirst {
		r.meters = append(r.meters, first)
	}
	second, hasSecond := multipliers.Inverse.(solvers.Meter)
	if hasSecond && (!reflect.ValueOf(second).Comparable() || second != first) {
		r.meters = append(r.meters, second)
	}
}

// A sparseMeter counts the factorizations of the stopping test.
type sparseMeter struct{ *kkt.Sparse }

func (s sparseMeter) Work() solvers.Work {
	return solvers.Work{
		Counts: solvers.Counts{Factorizations: s.Factorizations},
		Phases: map[string]time.Duration{"factorization": s.Elapsed},
	}
}

// contradiction returns the stop for bounds that no number satisfies, or nil.
func (r *Run) contradiction() error {
	find := func(lower, upper []float64, name func(int) string) error {
		for i := range lower {
			if lower[i] > upper[i] || math.IsInf(lower[i], 1) || math.IsInf(upper[i], -1) {
				return Infeasible("nothing lies between the bounds %v and %v of %s", lower[i], upper[i], name(i))
			}
		}
		return nil
	}
	b := r.Bounds
	return cmp.Or(
		find(b.Lower, b.Upper, r.frame.names.variable),
		find(b.ConstraintLower, b.ConstraintUpper, r.ConstraintName),
	)
}

// RequireEquations returns an error for a problem with bounds or inequalities.
func (r *Run) RequireEquations() error {
	b := r.Bounds
	for j := range b.Lower {
		if Finite(b.Lower[j]) || Finite(b.Upper[j]) {
			return Unsuitable(fmt.Errorf("%s has a bound, which this method cannot take; use interior", r.frame.names.variable(j)))
		}
	}
	for i := range b.ConstraintLower {
		if b.ConstraintLower[i] != b.ConstraintUpper[i] {
			return Unsuitable(fmt.Errorf("%s is an inequality, which this method cannot take; use interior", r.ConstraintName(i)))
		}
	}
	return nil
}

// ConstraintName returns how messages refer to a constraint.
func (r *Run) ConstraintName(i int) string { return r.frame.names.constraint(i) }

type names struct{ variables, constraints []string }

func (n names) variable(j int) string   { return label("variable", n.variables, j) }
func (n names) constraint(i int) string { return label("constraint", n.constraints, i) }

func label(kind string, names []string, i int) string {
	if i < len(names) && names[i] != "" {
		return fmt.Sprintf("%s %q", kind, names[i])
	}
	return fmt.Sprintf("%s %d", kind, i)
}
