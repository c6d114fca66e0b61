package fem

import (
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

// Everything that is assembled is a derivative of an integrand: the residual
// with respect to the test functions, its Jacobian once more with respect to
// the state, and so on. Each differentiation adds a slot, which becomes an
// index of the local tensor.

// maxOrder is the largest number of slots.
const maxOrder = 3

// A term is a coefficient times one shape function, or a derivative of one,
// for each slot.
type term struct {
	slots       []variable
	coefficient expr.Expr
}

// A formula is the terms of one integral.
type formula struct {
	domain Domain
	degree int
	terms  []term
	plans  *plans
}

func newFormula(domain Domain, degree int, terms []term) formula {
	return formula{domain, degree, terms, &plans{bySide: map[int]*plan{}}}
}

// formulas returns the integrals as formulas without slots.
func (f *Form) formulas(integrals []Integral) []formula {
	formulas := make([]formula, len(integrals))
	for i, integral := range integrals {
		weighted := f.pulledBack(integral).Mul(f.find(variable{role: roleMeasure}))
		formulas[i] = newFormula(integral.Domain, f.quadratureDegree(integral), []term{{coefficient: weighted}})
	}
	return formulas
}

// differentiate adds a slot for the variables with the given roles.
func (f *Form) differentiate(formulas []formula, roles role) []formula {
	return rewrite(formulas, func(t term) (terms []term) {
		for _, partial := range t.coefficient.Gradient() {
			if v := f.variables[partial.Variable]; v.role&roles != 0 {
				terms = append(terms, term{append(slices.Clip(t.slots), v), partial.Derivative})
			}
		}
		return terms
	})
}

// filter returns the terms that keep accepts.
func filter(formulas []formula, keep func(term) bool) []formula {
	return rewrite(formulas, func(t term) []term {
		if keep(t) {
			return []term{t}
		}
		return nil
	})
}

// rewrite replaces each term by any number of terms, and drops empty formulas.
func rewrite(formulas []formula, replace func(term) []term) []formula {
	var result []formula
	for _, old := range formulas {
		var terms []term
		for _, t := range old.terms {
			terms = append(terms, replace(t)...)
		}
		if terms != nil {
			result = append(result, newFormula(old.domain, old.degree, terms))
		}
	}
	return result
}

// varies reports whether a term changes from one assembly to the next.
func (f *Form) varies(t term) bool {
	return t.coefficient.Uses(func(i int) bool { return f.variables[i].role&(roleNodal|roleRamp) != 0 })
}

// byComponents groups terms whose slots have the same components, on the same sides.
func byComponents(terms []term) [][]term {
	var groups [][]term
	position := map[[maxOrder]view]int{}
	for _, t := range terms {
		var key [maxOrder]view
		for i, slot := range t.slots {
			key[i] = view{component: slot.component, across: slot.across}
		}
		at, ok := position[key]
		if !ok {
			at, position[key], groups = len(groups), len(groups), append(groups, nil)
		}
		groups[at] = append(groups[at], t)
	}
	return groups
}
