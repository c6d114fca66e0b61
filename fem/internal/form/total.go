package form

import (
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// A total is a variable that stands for a sum of integrals, so that an objective can be any formula in
// integrals. Assembly knows nothing of totals: resolve.go removes them once there is a mesh.

// AddTotal returns a new variable for a sum of integrals.
func (f *Form) AddTotal(integrals []Integral) expr.Expr {
	f.Totals = append(f.Totals, integrals)
	varies := slices.ContainsFunc(integrals, f.integralVaries)
	return f.declare(Variable{Role: Total, Component: len(f.Totals) - 1, Varies: varies})
}

// integralVaries reports whether an integral can have more than one value on a given mesh.
func (f *Form) integralVaries(integral Integral) bool {
	integrand := f.PulledBack(integral)
	return f.Uses(integrand, Unknown|Test|Ramp|Time) || f.UsesVaryingTotal(integrand)
}

// UsesVaryingTotal reports whether e has a total that is no constant of the mesh.
func (f *Form) UsesVaryingTotal(e expr.Expr) bool {
	return e.Uses(func(i int) bool { return f.Variables[i].Varies })
}

// SetMotion makes the mesh move, and with it the totals that were constant.
func (f *Form) SetMotion(m *Motion) {
	f.Motion = m
	f.Variables = slices.Clone(f.Variables) // Snapshots keep theirs.
	for i, v := range f.Variables {
		if v.Role == Total {
			f.Variables[i].Varies = slices.ContainsFunc(f.Totals[v.Component], f.integralVaries)
		}
	}
}

// Expand splits a formula in totals and single numbers into a sum of integrals and a rest. Each varying
// total t that it holds only as c·t, with no such total in c, gives its integrals with the factor c inside.
func (f *Form) Expand(formula expr.Expr) (integrals []Integral, rest expr.Expr) {
	isExpanded := map[int]bool{}
	for _, partial := range formula.Gradient() {
		v := f.Variables[partial.Variable]
		if !v.Varies || f.UsesVaryingTotal(partial.Derivative) || !isLinearIn(formula, partial.Variable) {
			continue
		}
		isExpanded[partial.Variable] = true
		for _, integral := range f.Totals[v.Component] {
			integral.Integrand = partial.Derivative.Mul(integral.Integrand)
			integrals = append(integrals, integral)
		}
	}
	return integrals, f.without(formula, isExpanded)
}

// without returns e with zeros for the variables that are marked.
func (f *Form) without(e expr.Expr, isZero map[int]bool) expr.Expr {
	return e.Substitute(func(i int) expr.Expr {
		if isZero[i] {
			return expr.Const(0)
		}
		return f.variable(i)
	})
}

// isLinearIn reports whether e has degree 1 in a variable. A constant derivative does not show that,
// since a step has none.
func isLinearIn(e expr.Expr, variable int) bool {
	degree, isPolynomial := e.Degree(func(i int) int {
		if i == variable {
			return 1
		}
		return 0
	})
	return isPolynomial && degree == 1
}

// asIntegral returns an integral that equals an expression which is the same everywhere.
func asIntegral(e expr.Expr) Integral {
	return Integral{Domain: mesh.Domain{Kind: mesh.Anywhere}, Integrand: e, Unmoved: true}
}

// Numbers replaces totals by their values, each of which it computes once.
type Numbers struct {
	Form *Form
	// Integrate returns the sum of integrals without totals.
	Integrate func([]Integral) (float64, error)
	// KeepVarying replaces only the constants of the mesh.
	KeepVarying bool
	// Err is the first error of Integrate.
	Err error

	values map[int]float64 // by total
}

// In returns e with numbers for its totals.
func (n *Numbers) In(e expr.Expr) expr.Expr {
	f := n.Form
	if len(f.Totals) == 0 || !f.Uses(e, Total) {
		return e
	}
	return e.Substitute(func(i int) expr.Expr {
		v := f.Variables[i]
		if v.Role != Total || v.Varies && n.KeepVarying {
			return f.variable(i)
		}
		return expr.Const(n.valueOf(v.Component))
	})
}

// InIntegrals returns a copy of integrals, with numbers for the totals in their integrands.
func (n *Numbers) InIntegrals(integrals []Integral) []Integral {
	integrals = slices.Clone(integrals)
	for i := range integrals {
		integrals[i].Integrand = n.In(integrals[i].Integrand)
	}
	return integrals
}

func (n *Numbers) valueOf(total int) float64 {
	if value, ok := n.values[total]; ok {
		return value
	}
	value, err := n.Integrate(n.InIntegrals(n.Form.Totals[total]))
	if n.Err == nil {
		n.Err = err
	}
	if n.values == nil {
		n.values = map[int]float64{}
	}
	n.values[total] = value
	return value
}
