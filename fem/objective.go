package fem

import (
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// Objective adds integrals to the function that is minimized.
func (f *Form) Objective(integrals ...Integral) {
	added := f.checkIntegrals("the objective", integrals, f.form.CheckOutput)
	objective := &f.form.Outputs[0]
	objective.Integrals = append(objective.Integrals, added...)
}

// Misfit adds ½(sum of the integrals − target)² to the objective. The Hessian
// then couples all nodes of their domains, which should therefore be small, as a
// boundary or a sensor is.
func (f *Form) Misfit(target float64, integrals ...Integral) {
	checked := f.checkIntegrals("a misfit", integrals, f.form.CheckOutput)
	if !linalg.Finite(target) {
		f.fail("the target of a misfit is %v", target)
	}
	f.form.Misfits = append(f.form.Misfits, form.Output{Integrals: checked, Constant: -target})
}

// Equal adds the constraint that the integrals sum to value.
func (f *Form) Equal(value float64, integrals ...Integral) {
	if !linalg.Finite(value) {
		f.fail("the value of %s is %v", f.nextConstraint(), value)
	}
	f.constrain(form.Output{Constant: -value}, integrals)
}

// AtLeast adds the constraint that the integrals sum to lower or more.
func (f *Form) AtLeast(lower float64, integrals ...Integral) {
	f.Between(lower, math.Inf(1), integrals...)
}

// AtMost adds the constraint that the integrals sum to upper or less.
func (f *Form) AtMost(upper float64, integrals ...Integral) {
	f.Between(math.Inf(-1), upper, integrals...)
}

// Between adds the constraint that the sum of the integrals lies between two
// bounds, which may be infinite.
func (f *Form) Between(lower, upper float64, integrals ...Integral) {
	if !(lower <= upper) { // also if either is NaN
		f.fail("nothing lies between the bounds %v and %v of %s", lower, upper, f.nextConstraint())
	}
	f.constrain(form.Output{Lower: lower, Upper: upper}, integrals)
}

// constrain adds a constraint on the sum of the integrals.
func (f *Form) constrain(constraint form.Output, integrals []Integral) {
	constraint.Integrals = f.checkIntegrals(f.nextConstraint(), integrals, f.form.CheckOutput)
	f.form.Outputs = append(f.form.Outputs, constraint)
}

// nextConstraint returns what a message calls the constraint that is being added. They count from 0.
func (f *Form) nextConstraint() string { return fmt.Sprintf("constraint %d", len(f.form.Outputs)-1) }
