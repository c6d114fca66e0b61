package form

import (
	"errors"
	"fmt"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// Observations add ½ Σ ((Formula − value)/sigma)² over some points to the function that is minimized.
type Observations struct {
	Formula expr.Expr
	// Points has the coordinates of each in turn, before any motion.
	Points, Values, Sigmas []float64
	// Times has that of each in an unsteady form.
	Times []float64
}

// A PointwiseConstraint is Lower ≤ Formula ≤ Upper at the nodes of some cells or of a boundary.
type PointwiseConstraint struct {
	Name         string
	Formula      expr.Expr
	Domain       mesh.Domain
	Lower, Upper float64
	// Always has it hold at the end of each step of an unsteady form, and not only of the last.
	Always bool
}

// CheckPointwise returns what is wrong with a formula that is to be evaluated at points of a kind of domain.
func (f *Form) CheckPointwise(e expr.Expr, in mesh.DomainKind) error {
	roles, err := f.Roles(e)
	if err != nil {
		return err
	}
	constant, _ := e.Constant()
	switch {
	case !linalg.Finite(constant):
		return fmt.Errorf("the formula is %v", constant)
	case roles.In(Test):
		return errors.New("a test function belongs only in the equation")
	case roles.In(Normal) && in != mesh.Boundary:
		return errors.New("the normal exists only on a boundary")
	case f.UsesAcross(e):
		return errors.New("the value across a face exists only in an integral over inner faces")
	case f.UsesVaryingTotal(e):
		return errors.New("a formula at points cannot have an integral of the unknowns; " +
			"put a control in its place, and constrain that to equal it")
	}
	return nil
}

// PointwiseFormulas returns those of the observations and of the pointwise constraints.
func (f *Form) PointwiseFormulas() (formulas []expr.Expr) {
	for _, o := range f.Observations {
		formulas = append(formulas, o.Formula)
	}
	for _, c := range f.Pointwise {
		formulas = append(formulas, c.Formula)
	}
	return formulas
}

// IsLinear reports whether e is a polynomial of degree at most one in the state and the controls.
func (f *Form) IsLinear(e expr.Expr) bool { return f.degreeIn(e, Unknown) <= 1 }

// MisfitUses returns what the misfit of some observations changes with, and what its second derivative does.
func (f *Form) MisfitUses(o Observations) (value, hessian unsteady.Dependence) {
	observed := f.Moved(o.Formula)
	value = f.Dependence(observed)
	if !f.IsLinear(observed) {
		return value, value
	}
	for _, partial := range observed.Gradient() { // The Hessian is ∇f·∇fᵀ/sigma².
		if f.Variables[partial.Variable].Role.In(Unknown) {
			hessian |= f.Dependence(partial.Derivative)
		}
	}
	return value, hessian
}

// ElementOf returns the element at whose nodes a constraint on e holds. It has the highest degree of the
// variables of e, and is discontinuous if e can jump between cells or between facets.
func (f *Form) ElementOf(e expr.Expr) element.Element {
	degree := 0
	for _, i := range e.Variables() {
		degree = max(degree, f.degreeInSpace(f.Variables[i]))
	}
	jumps := false
	for _, i := range f.Moved(e).Variables() { // A motion can make a gradient vary within a cell.
		v := f.Variables[i]
		degree = max(degree, min(1, f.degreeInSpace(v)))
		jumps = jumps || v.Role.In(Normal|Size|InverseMap) ||
			v.Role.In(Nodal) && f.Element(v.Component).IsDiscontinuous()
	}
	if jumps {
		return [...]element.Element{element.DG0, element.DG1, element.DG2}[degree]
	}
	return [...]element.Element{element.P1, element.P1, element.P2}[degree]
}
