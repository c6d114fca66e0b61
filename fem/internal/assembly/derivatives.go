package assembly

import (
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/fem/internal/form"
)

// derivatives are the formulas of a form. All but the residual are worked out on first use. A
// system and its samples share them, along with their plans.
type derivatives struct {
	// residual is the derivative of the equation by the test functions.
	residual []*formula
	// byState, byControl and byRate are those of the residual.
	byState, byControl, byRate func() jacobianFormulas
	// sums has a list for each of [form.Form.Sums], by the order of the derivative in (y, u).
	sums [3]func() [][]*formula
	// equation is the same for the equation. Its test functions stay inputs, so with an adjoint p for
	// their nodal values it gives the derivatives of pᵀR.
	equation [3]func() []*formula
}

// jacobianFormulas keep apart the terms that need to be assembled only once.
type jacobianFormulas struct{ constant, varying []*formula }

func newDerivatives(f *form.Form) *derivatives {
	d := new(derivatives)
	d.equation[0] = sync.OnceValue(func() []*formula { return formulasOf(f, f.Equation) })
	d.sums[0] = sync.OnceValue(func() [][]*formula {
		var lists [][]*formula
		for _, sum := range f.Sums() {
			lists = append(lists, formulasOf(f, sum))
		}
		return lists
	})
	for order := 1; order <= 2; order++ {
		d.equation[order] = sync.OnceValue(func() []*formula {
			return differentiate(d.equation[order-1](), form.Unknown)
		})
		d.sums[order] = sync.OnceValue(func() [][]*formula {
			var lists [][]*formula
			for _, formulas := range d.sums[order-1]() {
				lists = append(lists, differentiate(formulas, form.Unknown))
			}
			return lists
		})
	}

	d.residual = differentiate(d.equation[0](), form.Test)
	d.byState = sync.OnceValue(func() jacobianFormulas { return d.jacobian(form.State) })
	d.byControl = sync.OnceValue(func() jacobianFormulas { return d.jacobian(form.Control) })
	d.byRate = sync.OnceValue(func() jacobianFormulas { return d.jacobian(form.Rate) })
	return d
}

func (d *derivatives) jacobian(by form.Role) jacobianFormulas {
	constant, varying := splitConstant(differentiate(d.residual, by))
	return jacobianFormulas{constant: constant, varying: varying}
}

// lagrangian returns the derivatives of an order of each sum, and last of the equation.
func (d *derivatives) lagrangian(order int) [][]*formula {
	return append(slices.Clip(d.sums[order]()), d.equation[order]())
}
