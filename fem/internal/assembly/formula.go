package assembly

import (
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// maxSlots is the highest order of a derivative: that of the residual's bilinear terms.
const maxSlots = 3

// A term is a coefficient times one shape function, or a derivative of one, for each slot.
type term struct {
	// slots are the variables by which the integrand was differentiated, in order. Each becomes an
	// index of the local tensor: none gives a number, one a vector, and two a matrix.
	slots       []form.Variable
	coefficient expr.Expr
}

// A formula is a derivative of an integral, as a sum of terms.
type formula struct {
	form    *form.Form
	domain  mesh.Domain
	degrees form.Degrees // of the quadrature
	terms   []term
	plans   planCache
}

// formulasOf returns integrals as formulas without slots. Those with the same domain and the same
// quadrature become one, and so share their passes over the cells.
func formulasOf(f *form.Form, integrals []form.Integral) []*formula {
	type key struct {
		domain  string
		degrees form.Degrees
	}
	var formulas []*formula
	byKey := map[key]*formula{}
	for _, integral := range integrals {
		k := key{domain: integral.Domain.String(), degrees: f.Degrees(integral)}
		if byKey[k] == nil {
			byKey[k] = &formula{form: f, domain: integral.Domain, degrees: k.degrees, terms: make([]term, 1)}
			formulas = append(formulas, byKey[k])
		}
		sum := &byKey[k].terms[0].coefficient
		*sum = sum.Add(f.PulledBack(integral))
	}
	// The weights of a quadrature rule sum to one, so the coefficient has the measure.
	measure := f.Expr(form.Variable{Role: form.Measure})
	for _, formula := range formulas {
		formula.terms[0].coefficient = formula.terms[0].coefficient.Mul(measure)
	}
	return formulas
}

// differentiate returns the derivatives of formulas by the dofs of the functions with the given roles.
//
// A variable v is Σ_j z_j·φ_j, for shape functions φ_j or their derivatives. So the derivative of a
// coefficient c by z_j is Σ_v ∂c/∂v · φ_j: a term for each v, with v in a new slot.
func differentiate(formulas []*formula, roles form.Role) []*formula {
	return rewrite(formulas, func(f *form.Form, t term) []term {
		var terms []term
		for _, partial := range t.coefficient.Gradient() {
			v := f.Variables[partial.Variable]
			if v.Role.In(roles) {
				slots := append(slices.Clip(t.slots), v)
				terms = append(terms, term{slots: slots, coefficient: partial.Derivative})
			}
		}
		return terms
	})
}

// splitConstant separates the terms that are the same in every assembly from the others.
func splitConstant(formulas []*formula) (constant, varying []*formula) {
	only := func(varies bool) []*formula {
		return rewrite(formulas, func(f *form.Form, t term) []term {
			if f.Uses(t.coefficient, form.Nodal|form.Ramp|form.Time) != varies {
				return nil
			}
			return []term{t}
		})
	}
	return only(false), only(true)
}

// rewrite replaces each term by any number of terms, and drops the formulas that have none left.
func rewrite(formulas []*formula, replace func(*form.Form, term) []term) []*formula {
	var rewritten []*formula
	for _, old := range formulas {
		var terms []term
		for _, t := range old.terms {
			terms = append(terms, replace(old.form, t)...)
		}
		if len(terms) > 0 {
			next := &formula{form: old.form, domain: old.domain, degrees: old.degrees, terms: terms}
			rewritten = append(rewritten, next)
		}
	}
	return rewritten
}

// groupByTensor groups the terms that add to the same local tensor: those whose slots have the same
// components, on the same sides of a face.
func groupByTensor(terms []term) [][]term {
	var groups [][]term
	groupOf := map[[maxSlots]view]int{}
	for _, t := range terms {
		var key [maxSlots]view
		for i, slot := range t.slots {
			key[i] = view{component: slot.Component, across: slot.Across}
		}
		group, exists := groupOf[key]
		if !exists {
			group = len(groups)
			groupOf[key] = group
			groups = append(groups, nil)
		}
		groups[group] = append(groups[group], t)
	}
	return groups
}
