package run

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// takeInput checks the arguments of [Do], and fills in the run from them.
func (r *Run) takeInput(problem solvers.Problem, helpers []any) error {
	subproblem, isSubproblem := solvers.As[Subproblem](problem)
	if isSubproblem {
		problem = subproblem.Problem
	}
	if problem == nil {
		return errors.New("the problem is nil")
	}
	if err := r.takeSettings(problem); err != nil {
		return err
	}
	if err := r.takeProblem(problem); err != nil {
		return err
	}
	r.frame.subproblem = isSubproblem
	r.takeHelpers(helpers)
	if err := r.takeStart(); err != nil {
		return err
	}
	if err := r.takeScaling(); err != nil {
		return err
	}
	if err := r.takeGroups(); err != nil {
		return err
	}
	return r.takeSet(helpers)
}

// takeSettings checks the settings, and fills in their defaults.
func (r *Run) takeSettings(problem solvers.Problem) error {
	if preferring, ok := solvers.As[solvers.PreferringProblem](problem); ok {
		r.Hessian = cmp.Or(r.Hessian, preferring.PreferredHessian())
	}
	if err := r.Validate(); err != nil {
		return err
	}
	r.Tol = cmp.Or(r.Tol, limits.DefaultTol)
	r.FeasibilityTol = cmp.Or(r.FeasibilityTol, limits.DefaultFeasibilityTol)
	r.MaxIter = cmp.Or(r.MaxIter, limits.DefaultMaxIter)
	return nil
}

// IsExpensive reports whether a problem does work worth metering, such as state solves.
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
	// Methods see each equation c = target as c − target = 0.
	for i, lower := range bounds.ConstraintLower {
		if lower == bounds.ConstraintUpper[i] && Finite(lower) {
			f.targets[i] = lower
			bounds.ConstraintLower[i] = 0
			bounds.ConstraintUpper[i] = 0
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

// takeStart sets the origin, from copies of the settings' start and multipliers.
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
	r.Start = slices.Clone(r.Start)
	r.Multipliers = slices.Clone(r.Multipliers)
	if r.Start == nil {
		r.Start = make([]float64, n)
		r.Problem.Start(r.Start)
	}
	r.origin = origin{x: r.Start, multipliers: r.Multipliers, curvature: r.Curvature}
	r.firstStart = r.Start
	r.largestX = make([]float64, n)

	if err := checkFinite("start value", r.Start); err != nil {
		return err
	}
	return checkFinite("multiplier", r.Multipliers)
}

// takeScaling reads the problem's own scaling factors.
func (r *Run) takeScaling() error {
	if scaled, ok := solvers.As[solvers.ScaledProblem](r.Problem); ok {
		r.givenScaling = scaled.Scaling()
	}
	n, m := r.Problem.Dims()
	return r.givenScaling.Validate(n, m)
}

// takeGroups reads which variables share a unit, and which constraints. A problem that does
// not say so may have a field, whose values are then one group.
func (r *Run) takeGroups() error {
	n, m := r.Problem.Dims()
	var variables, constraints []int
	if grouped, ok := solvers.As[solvers.GroupedProblem](r.Problem); ok {
		variables, constraints = grouped.Groups()
	}
	if (variables != nil && len(variables) != n) || (constraints != nil && len(constraints) != m) {
		return fmt.Errorf("there are groups for %d variables and %d constraints, of %d and %d",
			len(variables), len(constraints), n, m)
	}
	if field, ok := solvers.As[solvers.FieldProblem](r.Problem); ok {
		measures := field.Measures()
		if measures != nil && (len(measures) != n || !allPositive(measures)) {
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

// emptyBounds returns the stop for a pair of bounds that no number satisfies, or nil. Such a
// problem is well stated, and infeasible.
func (r *Run) emptyBounds() error {
	b := r.Bounds
	if err := firstEmptyInterval(b.Lower, b.Upper, r.frame.names.variable); err != nil {
		return err
	}
	return firstEmptyInterval(b.ConstraintLower, b.ConstraintUpper, r.frame.names.constraint)
}

func firstEmptyInterval(lower, upper []float64, name func(int) string) error {
	for i := range lower {
		if lower[i] > upper[i] || math.IsInf(lower[i], 1) || math.IsInf(upper[i], -1) {
			return Infeasible("nothing lies between the bounds %v and %v of %s", lower[i], upper[i], name(i))
		}
	}
	return nil
}

// RequireEquations returns an [Unsuitable] error for a problem with bounds or inequalities.
func (r *Run) RequireEquations() error {
	const advice = "which this method cannot take; use interior"
	b := r.Bounds
	for j := range b.Lower {
		if Finite(b.Lower[j]) || Finite(b.Upper[j]) {
			return Unsuitable(fmt.Errorf("%s has a bound, %s", r.frame.names.variable(j), advice))
		}
	}
	for i := range b.ConstraintLower {
		if b.ConstraintLower[i] != b.ConstraintUpper[i] {
			return Unsuitable(fmt.Errorf("%s is an inequality, %s", r.ConstraintName(i), advice))
		}
	}
	return nil
}

// ConstraintName returns how messages refer to a constraint.
func (r *Run) ConstraintName(i int) string { return r.frame.names.constraint(i) }

// names are the user's, for messages. Either list may be short or have gaps.
type names struct{ variables, constraints []string }

func (n names) variable(j int) string   { return label("variable", n.variables, j) }
func (n names) constraint(i int) string { return label("constraint", n.constraints, i) }

// label refers to entry i by its name if it has one, and otherwise by its number.
func label(kind string, names []string, i int) string {
	if i < len(names) && names[i] != "" {
		return fmt.Sprintf("%s %q", kind, names[i])
	}
	return fmt.Sprintf("%s %d", kind, i)
}
