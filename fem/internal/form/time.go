package form

import (
	"errors"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// An unsteady form is an equation at one instant, F(t, y, u, ẏ) = 0. The time derivative of a function is a
// component of its own: the rate of a field, or the slope of a control.

// IsUnsteady reports whether the form has a time.
func (f *Form) IsUnsteady() bool { return f.Grid.Steps > 0 }

// SetGrid makes a steady form unsteady.
func (f *Form) SetGrid(grid unsteady.Grid) {
	f.Grid = grid
	f.declare(Variable{Role: Time})
}

// AtTime returns e with a number for t.
func (f *Form) AtTime(e expr.Expr, t float64) expr.Expr {
	if !f.IsUnsteady() {
		return e
	}
	return e.Substitute(func(i int) expr.Expr {
		if f.Variables[i].Role == Time {
			return expr.Const(t)
		}
		return f.variable(i)
	})
}

// ControlParts returns the components of each number, list and field of the controls, in the order of u.
func (f *Form) ControlParts() [][]int {
	parts := slices.Clone(f.NumberParts)
	for _, field := range f.ControlFields {
		parts = append(parts, field.Components)
	}
	return parts
}

// StatedControlFields returns those that are no slopes.
func (f *Form) StatedControlFields() []ControlField {
	isSlope := func(field ControlField) bool { return f.Components[field.Components[0]].IsDerivative }
	return slices.DeleteFunc(slices.Clone(f.ControlFields), isSlope)
}

// PartOf returns the components of the field or of the part of the controls that has one.
func (f *Form) PartOf(component int) []int {
	for _, part := range f.NumberParts {
		if slices.Contains(part, component) {
			return part
		}
	}
	return f.functionOf(component).Components
}

// SetTiming says how the components of a part of the controls vary.
func (f *Form) SetTiming(part []int, timing unsteady.Timing, knots int) {
	f.Components = slices.Clone(f.Components) // Snapshots keep theirs.
	for _, c := range part {
		f.Components[c].Timing = timing
		f.Components[c].Knots = knots
	}
}

// IsRate reports whether a component is the time derivative of one of a field.
func (c Component) IsRate() bool { return c.IsDerivative && c.Field != NoField }

// DerivativeOf returns the component that is the time derivative of another, if that is declared.
func (f *Form) DerivativeOf(component int) (derivative int, exists bool) {
	derivative = slices.IndexFunc(f.Components, func(c Component) bool { return c.IsDerivative && c.Of == component })
	return derivative, derivative >= 0
}

var (
	errSecondRate = errors.New("cannot take ddt of a ddt; add a field for the velocity, " +
		"with the equation that it equals the first ddt")
	errRateOfTimeIntegral = errors.New("an integral over time is one number, and has no ddt")
)

// Ddt returns the derivative of e in time, by the chain rule over its variables v:
//
//	de/dt = Σ_v ∂e/∂v · dv/dt.
func (f *Form) Ddt(e expr.Expr) (expr.Expr, error) {
	var sum expr.Expr
	for _, partial := range e.Gradient() {
		rate, err := f.ddtOfVariable(f.Variables[partial.Variable])
		if err != nil {
			return expr.Expr{}, err
		}
		sum = sum.Add(partial.Derivative.Mul(rate))
	}
	return sum, nil
}

func (f *Form) ddtOfVariable(v Variable) (expr.Expr, error) {
	switch {
	case v.Role == Time:
		return expr.Const(1), nil
	case v.Role == TimeIntegral:
		return expr.Expr{}, errRateOfTimeIntegral
	case v.Role == Total && v.Varies:
		return f.ddtOfTotal(v.Component)
	case !v.Role.In(Unknown):
		return expr.Expr{}, nil
	case f.Components[v.Component].IsDerivative:
		return expr.Expr{}, errSecondRate
	case v.Role == Control && f.Components[v.Component].Timing == unsteady.Constant:
		f.TakenAsConstant = append(f.TakenAsConstant, v.Component)
		return expr.Expr{}, nil
	}
	if _, exists := f.DerivativeOf(v.Component); !exists {
		f.declareDerivatives(f.PartOf(v.Component))
	}
	v.Component, _ = f.DerivativeOf(v.Component)
	if v.Role == State {
		v.Role = Rate
	}
	return f.Expr(v), nil
}

// ddtOfTotal differentiates under the integrals, whose domains stand still.
func (f *Form) ddtOfTotal(total int) (expr.Expr, error) {
	integrals := slices.Clone(f.Totals[total])
	for i := range integrals {
		rate, err := f.Ddt(integrals[i].Integrand)
		if err != nil {
			return expr.Expr{}, err
		}
		integrals[i].Integrand = rate
	}
	return f.AddTotal(integrals), nil
}

// declareDerivatives adds the rates of a field, or the slopes of a part of the controls.
func (f *Form) declareDerivatives(part []int) {
	original := f.Components[part[0]]
	name := "ddt(" + original.Name + ")"
	first := len(f.Components)
	switch {
	case original.Field != NoField:
		for range part {
			rate := f.addComponent(Component{Name: name, Element: original.Element, Field: original.Field})
			f.declareFunction(Rate, rate)
		}
	case f.IsUniform(part[0]):
		f.AddControls(name, len(part))
	default:
		f.AddControlField(name, original.Element, len(part), f.DomainOf(part[0]))
	}
	for i, of := range part {
		derivative := &f.Components[first+i]
		derivative.IsDerivative = true
		derivative.Of = of
		if original.Field == NoField {
			derivative.Timing = unsteady.Slope
		}
	}
}

// AddTimeIntegral returns a new variable for the integral over time of a number.
func (f *Form) AddTimeIntegral(integrand expr.Expr) (expr.Expr, error) {
	for _, i := range integrand.Variables() {
		v := f.Variables[i]
		if v.Role == TimeIntegral {
			return expr.Expr{}, errors.New("an integral over time cannot stand inside another")
		}
		isNested := func(integral Integral) bool { return f.UsesVaryingTotal(integral.Integrand) }
		if v.Role == Total && slices.ContainsFunc(f.Totals[v.Component], isNested) {
			return expr.Expr{}, errors.New("what is integrated over time cannot have an integral of the unknowns " +
				"inside another")
		}
	}
	f.TimeIntegrals = append(f.TimeIntegrals, integrand)
	return f.declare(Variable{Role: TimeIntegral, Component: len(f.TimeIntegrals) - 1, Varies: true}), nil
}

// Dependence returns what an expression changes with. A total counts as its integrands, and an integral over
// time as nothing.
func (f *Form) Dependence(e expr.Expr) (uses unsteady.Dependence) {
	for _, i := range e.Variables() {
		switch v := f.Variables[i]; {
		case v.Role == Time:
			uses |= unsteady.OnTime
		case v.Role == State:
			uses |= unsteady.OnState
		case v.Role == Rate:
			uses |= unsteady.OnRate
		case v.Role == Total:
			uses |= f.DependenceOfSum(f.Totals[v.Component])
		case v.Role == Control && f.Components[v.Component].Timing == unsteady.Constant:
			uses |= unsteady.OnConstantControls
		case v.Role == Control:
			uses |= unsteady.OnVaryingControls
		}
	}
	return uses
}

// DependenceOfSum is Dependence for a sum of integrals.
func (f *Form) DependenceOfSum(integrals []Integral) (uses unsteady.Dependence) {
	for _, integral := range integrals {
		uses |= f.Dependence(f.PulledBack(integral))
	}
	return uses
}

// IsPolynomialIn reports whether the equation is one in the variables with a role.
func (f *Form) IsPolynomialIn(role Role) bool {
	return !slices.ContainsFunc(f.Equation, func(integral Integral) bool {
		return f.degreeIn(f.PulledBack(integral), role) == noPolynomial
	})
}
