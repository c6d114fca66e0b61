package fem

import (
	"slices"
	"sync"
)

// derivatives are the formulas of a form, each worked out on first use. They
// depend on no mesh.
type derivatives struct {
	residual []formula
	// The Jacobians' terms that never change, and then the others.
	byState, byControl func() [][]formula
	// outputs and equation are by the order of the derivative in y and u. The
	// equation's have the test functions as inputs.
	outputs  [3]func() [][]formula
	equation [3]func() []formula
}

func newDerivatives(f *Form) *derivatives {
	d := new(derivatives)
	d.equation[0] = sync.OnceValue(func() []formula { return f.formulas(f.equation) })
	d.outputs[0] = sync.OnceValue(func() (lists [][]formula) {
		for _, o := range f.sums() {
			lists = append(lists, f.formulas(o.integrals))
		}
		return lists
	})
	for order := 1; order <= 2; order++ {
		d.equation[order] = sync.OnceValue(func() []formula { return f.differentiate(d.equation[order-1](), roleUnknown) })
		d.outputs[order] = sync.OnceValue(func() (lists [][]formula) {
			for _, formulas := range d.outputs[order-1]() {
				lists = append(lists, f.differentiate(formulas, roleUnknown))
			}
			return lists
		})
	}
	d.residual = f.differentiate(d.equation[0](), roleTest)
	jacobian := func(by role) func() [][]formula {
		return sync.OnceValue(func() [][]formula {
			all := f.differentiate(d.residual, by)
			return [][]formula{filter(all, func(t term) bool { return !f.varies(t) }), filter(all, f.varies)}
		})
	}
	d.byState, d.byControl = jacobian(roleState), jacobian(roleControl)
	return d
}

// lagrangian returns the derivatives of each output, and last of the equation.
func (d *derivatives) lagrangian(order int) [][]formula {
	return append(slices.Clip(d.outputs[order]()), d.equation[order]())
}
