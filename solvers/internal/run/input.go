package run

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/solvers"
)

// complete checks the input and fills in the defaults.
func (r *Run) complete() error {
	if r.Problem == nil {
		return errors.New("the problem is nil")
	}
	if preferring, ok := r.Problem.(solvers.PreferringProblem); ok {
		r.Hessian = cmp.Or(r.Hessian, preferring.PreferredHessian())
	}
	if err := r.Validate(); err != nil {
		return err
	}
	r.Tol, r.FeasibilityTol, r.MaxIter = cmp.Or(r.Tol, 1e-6), cmp.Or(r.FeasibilityTol, 1e-8), cmp.Or(r.MaxIter, 10000)
	bounds, err := solvers.BoundsOf(r.Problem)
	n, m := r.Problem.Dims()
	switch {
	case err != nil:
		return err
	case r.Start != nil && len(r.Start) != n:
		return fmt.Errorf("the start has %d entries, for %d variables", len(r.Start), n)
	case r.Multipliers != nil && len(r.Multipliers) != m:
		return fmt.Errorf("there are %d multipliers, for %d constraints", len(r.Multipliers), m)
	case r.Curvature != nil && r.Curvature.SymmetricDim() != n:
		return fmt.Errorf("the starting curvature has size %d, for %d variables", r.Curvature.SymmetricDim(), n)
	}
	r.Bounds, r.targets = &bounds, make([]float64, m)
	for i, lower := range bounds.ConstraintLower {
		if lower == bounds.ConstraintUpper[i] && Finite(lower) {
			r.targets[i], bounds.ConstraintLower[i], bounds.ConstraintUpper[i] = lower, 0, 0
		}
	}
	if named, ok := r.Problem.(solvers.NamedProblem); ok {
		r.names.variables, r.names.constraints = named.Names()
	}
	if field, ok := r.Problem.(solvers.FieldProblem); ok {
		if r.measures = field.Measures(); r.measures != nil && (len(r.measures) != n || slices.ContainsFunc(r.measures, func(v float64) bool { return !(v > 0) })) {
			return fmt.Errorf("the measures must be %d positive numbers", n)
		}
	}
	r.sign = 1
	if maximizing, ok := r.Problem.(solvers.MaximizingProblem); ok && maximizing.Maximizes() {
		r.sign = -1
	}
	r.Start, r.Multipliers = slices.Clone(r.Start), slices.Clone(r.Multipliers)
	if r.Start == nil {
		r.Start = make([]float64, n)
		r.Problem.Start(r.Start)
	}
	return cmp.Or(checkFinite("start value", r.Start), checkFinite("multiplier", r.Multipliers))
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
	return cmp.Or(find(b.Lower, b.Upper, r.names.variable), find(b.ConstraintLower, b.ConstraintUpper, r.names.constraint))
}

// RequireEquations returns an error for a problem with bounds or inequalities.
func (r *Run) RequireEquations() error {
	b := r.Bounds
	for j := range b.Lower {
		if Finite(b.Lower[j]) || Finite(b.Upper[j]) {
			return Unsuitable(fmt.Errorf("%s has a bound, which this method cannot take; use interior", r.names.variable(j)))
		}
	}
	for i := range b.ConstraintLower {
		if b.ConstraintLower[i] != b.ConstraintUpper[i] {
			return Unsuitable(fmt.Errorf("%s is an inequality, which this method cannot take; use interior", r.names.constraint(i)))
		}
	}
	return nil
}

// ConstraintName returns how messages refer to a constraint.
func (r *Run) ConstraintName(i int) string { return r.names.constraint(i) }

type names struct{ variables, constraints []string }

func (n *names) variable(j int) string {
	if n == nil {
		return label("variable", nil, j)
	}
	return label("variable", n.variables, j)
}

func (n *names) constraint(i int) string {
	if n == nil {
		return label("constraint", nil, i)
	}
	return label("constraint", n.constraints, i)
}

func label(kind string, names []string, i int) string {
	if i < len(names) && names[i] != "" {
		return fmt.Sprintf("%s %q", kind, names[i])
	}
	return fmt.Sprintf("%s %d", kind, i)
}
