package assembly

import (
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/sparse"
)

// The terms of an unsteady form's outputs are taken at different times. So each has an assembler of its own, for
// a form that has only that term. They share their patches with that of the equation.

// For returns the assembler of a form with the same functions and conditions.
func (a *Assembler) For(f *form.Form) (*Assembler, error) {
	return newAssembler(a.compiler, newDerivatives(f))
}

// Like returns the assembler of the same form as another, with the space and the weights of this one.
func (a *Assembler) Like(other *Assembler) (*Assembler, error) {
	return newAssembler(a.compiler, other.derivatives)
}

// RateJacobian sets dst to ∂R/∂ẏ.
func (a *Assembler) RateJacobian(dst *sparse.CSR, at *Arguments) error {
	return a.rateJacobian.assemble(dst, at, 1)
}

// StepJacobian sets dst to the matrix that a solve must invert: ∂R/∂y, and in time that plus ∂R/∂ẏ / Δt.
func (a *Assembler) StepJacobian(dst *sparse.CSR, at *Arguments) error {
	s := a.space
	if !s.Form.IsUnsteady() {
		return a.StateJacobian(dst, at)
	}
	var byState, byRate sparse.CSR
	if err := a.StateJacobian(&byState, at); err != nil {
		return err
	}
	if err := a.RateJacobian(&byRate, at); err != nil {
		return err
	}
	step := s.Form.Grid.Step()
	return dst.Set(s.States, s.States, func(add func(i, j int, v float64)) {
		byState.DoNonZero(add)
		byRate.DoNonZero(func(i, j int, value float64) { add(i, j, value/step) })
	})
}

// rateInStep returns ∂R/∂ẏ / Δt as formulas of a derivative by y. A steady form has none.
func (d *derivatives) rateInStep() []*formula {
	return rewrite(slices.Concat(d.byRate().constant, d.byRate().varying), func(f *form.Form, t term) []term {
		state := t.slots[1]
		state.Role = form.State
		state.Component = f.Components[state.Component].Of
		return []term{{slots: []form.Variable{t.slots[0], state}, coefficient: t.coefficient.Scale(1 / f.Grid.Step())}}
	})
}

// ResidualUses returns what R changes with.
func (a *Assembler) ResidualUses() unsteady.Dependence { return dependence(a.derivatives.residual) }

// JacobianUses returns what the derivative of R by an argument changes with.
func (a *Assembler) JacobianUses(by unsteady.Argument) unsteady.Dependence {
	d := a.derivatives
	formulas := [...]func() jacobianFormulas{
		unsteady.State: d.byState, unsteady.Controls: d.byControl, unsteady.Rate: d.byRate,
	}
	return dependence(formulas[by]().varying)
}

// SumUses returns what the derivative of an order of g_k changes with, and whether that has any terms.
func (a *Assembler) SumUses(k, order int) (uses unsteady.Dependence, exists bool) {
	formulas := a.derivatives.sums[order]()[k]
	return dependence(formulas), len(formulas) > 0
}

func dependence(formulas []*formula) (uses unsteady.Dependence) {
	for _, f := range formulas {
		for _, t := range f.terms {
			uses |= f.form.Dependence(t.coefficient)
		}
	}
	return uses
}
