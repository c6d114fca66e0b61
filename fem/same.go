package fem

import (
	"reflect"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/pointwise"
	"github.com/saddle-opt/saddle/fem/internal/space"
)

// This file finds the constraints that two load cases have in common. It compares formulas, since values that
// agree at some points may differ at others.

func (c byCell) SameConstraints(other any) []int {
	that, isSystem := other.(*System)
	if !isSystem || c.system.numOutputs() == 1 || c.system.isUnsteady() || that.isUnsteady() {
		return nil
	}
	a, b := c.system.space, that.space
	if a.Mesh != b.Mesh || !haveSameFunctions(a.Form, b.Form) {
		return nil
	}
	pair := comparison{a: a, b: b, isCommon: make([]bool, len(a.Form.Components))}
	if !pair.findCommon() {
		return nil
	}
	var same []int
	for _, own := range a.Form.Outputs[1:] {
		isSame := func(other form.Output) bool { return pair.sameOutput(own, other) }
		same = append(same, slices.IndexFunc(b.Form.Outputs[1:], isSame))
	}
	for _, own := range c.system.pointwise.Constraints {
		others := that.pointwise.Constraints
		found := slices.IndexFunc(others, func(other *pointwise.Constraint) bool {
			return own.NumRows() == other.NumRows() && reflect.DeepEqual(own.Domain, other.Domain) &&
				pair.sameFormula(own.Formula, other.Formula)
		})
		for row := range own.NumRows() {
			if found < 0 {
				same = append(same, -1)
			} else {
				same = append(same, that.numIntegral()+others[found].First+row)
			}
		}
	}
	return same
}

// haveSameFunctions reports whether two forms have the same ones, on the same domains and with the same periods.
func haveSameFunctions(a, b *form.Form) bool {
	periodic := func(f *form.Form) (conditions []form.Condition) {
		for _, condition := range f.Conditions {
			if condition.IsPeriodic() {
				conditions = append(conditions, condition)
			}
		}
		return conditions
	}
	return slices.Equal(a.Components, b.Components) && reflect.DeepEqual(a.Fields, b.Fields) &&
		reflect.DeepEqual(a.ControlFields, b.ControlFields) && reflect.DeepEqual(periodic(a), periodic(b))
}

// A comparison is of two forms with the same functions, on one mesh.
type comparison struct {
	a, b *space.Space
	// isCommon marks the components that have the same values in both, at any controls.
	isCommon []bool
}

// findCommon marks the controls, equal data, and each field that the same equations determine from those alone,
// such as a filtered density. It reports whether the mesh moves alike.
func (c comparison) findCommon() bool {
	a, b := c.a.Form, c.b.Form
	for component := range c.isCommon {
		c.isCommon[component] = !a.IsData(component) && !b.IsData(component) || c.sameData(component)
	}
	// A field that differs makes those differ whose equations have it.
	for hasChanged := true; hasChanged; {
		hasChanged = false
		for component, properties := range a.Components {
			if c.isCommon[component] && properties.Field != form.NoField && !c.sameEquation(component) {
				c.isCommon[component] = false
				hasChanged = true
			}
		}
	}
	if a.Motion == nil || b.Motion == nil {
		return a.Motion == b.Motion
	}
	return slices.EqualFunc(a.Motion.Displacement, b.Motion.Displacement, c.sameFormula)
}

func (c comparison) sameData(component int) bool {
	if !c.a.Form.IsData(component) || !c.b.Form.IsData(component) {
		return false
	}
	valueIn := func(s *space.Space, site mesh.Site) float64 {
		return s.Fixed[int(s.Dof(component, site.Cell, site.Local))-s.Unknowns()]
	}
	differs := func(site mesh.Site) bool { return valueIn(c.a, site) != valueIn(c.b, site) }
	return !slices.ContainsFunc(c.a.Mesh.Sites(c.a.Form.Element(component)), differs)
}

// sameEquation compares what determines a component of a field.
func (c comparison) sameEquation(component int) bool {
	a, b := c.a.Form, c.b.Form
	sameConditions := func(these, those []form.Condition) bool {
		isOther := func(condition form.Condition) bool { return condition.Component != component }
		these = slices.DeleteFunc(slices.Clone(these), isOther)
		those = slices.DeleteFunc(slices.Clone(those), isOther)
		return slices.EqualFunc(these, those, func(this, that form.Condition) bool {
			return this.Pinned == that.Pinned && reflect.DeepEqual(this.Domain, that.Domain) &&
				c.sameFormula(this.Value, that.Value)
		})
	}
	// A nonlinear equation may have another solution from another guess.
	return sameConditions(a.Conditions, b.Conditions) && sameConditions(a.Guesses, b.Guesses) &&
		c.sameSum(testedBy(a, component), testedBy(b, component))
}

// testedBy returns the terms of the equation that have a component's test function.
func testedBy(f *form.Form, component int) (terms []form.Integral) {
	for _, integral := range f.Equation {
		integral.Degree = f.QuadratureDegree(integral)
		integral.Integrand = integral.Integrand.Substitute(func(i int) expr.Expr {
			if v := f.Variables[i]; v.Role == form.Test && v.Component != component {
				return expr.Const(0)
			}
			return expr.Var(i)
		})
		if !integral.Integrand.IsZero() {
			terms = append(terms, integral)
		}
	}
	return terms
}

// sameOutput compares two without their bounds.
func (c comparison) sameOutput(this, that form.Output) bool {
	these, those := this.Outer.Variables(), that.Outer.Variables()
	sameInner := func(i, j int) bool { return c.sameSum(c.a.Form.Inner[i], c.b.Form.Inner[j]) }
	if !c.sameSum(this.Integrals, that.Integrals) || !slices.EqualFunc(these, those, sameInner) {
		return false
	}
	renumbered := that.Outer.Substitute(func(j int) expr.Expr { return expr.Var(these[slices.Index(those, j)]) })
	return this.Outer.Equal(renumbered)
}

func (c comparison) sameSum(these, those []form.Integral) bool {
	return slices.EqualFunc(these, those, func(this, that form.Integral) bool {
		return this.Degree == that.Degree && this.Unmoved == that.Unmoved &&
			reflect.DeepEqual(this.Domain, that.Domain) && c.sameFormula(this.Integrand, that.Integrand)
	})
}

// sameFormula reports whether one of each form is the same, and has only components that are common.
func (c comparison) sameFormula(this, that expr.Expr) bool {
	a, b := c.a.Form, c.b.Form
	differs := func(i int) bool {
		v := a.Variables[i]
		return v.Role.In(form.Unknown|form.Given) && !c.isCommon[v.Component]
	}
	if this.Uses(differs) {
		return false
	}
	return this.Equal(that.Substitute(func(i int) expr.Expr { return expr.Var(a.Number(b.Variables[i])) }))
}
