// Package cellwise is what package fem tells packages pde and rom beyond its public methods:
// above all, of single cells. Cells are in an order in which neighbors are mostly close in space.
package cellwise

import (
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/sparse"
)

// Shares are what each cell, with the integrals over its sides, adds to a system
// at one point. Each matrix has a row for each cell.
type Shares struct {
	// Residual has the columns of R.
	Residual sparse.CSR
	// Value has one column, for weightsᵀg less its constants, and Gradient those
	// of the gradient of weightsᵀg + adjointᵀR with respect to y and then u.
	Value, Gradient sparse.CSR
}

// A System is a *fem.System, cell by cell.
type System interface {
	NumCells() int
	// Whole returns the *fem.System that the cells make up.
	Whole() any
	// Split sets dst to the shares of the cells. A function of integrals counts as its linearization.
	Split(dst *Shares, y, u, weights, adjoint []float64) error
	// Hessian is that of the whole, with its dense part in factors.
	Hessian(dst *hessian.Split, y, u, weights, adjoint []float64) error
	// ExplainEquation returns why the equation cannot be solved from a point, and ExplainOutputs why
	// an output or a derivative by the controls is not finite there. Both are nil if they see no reason.
	ExplainEquation(y, u []float64) error
	ExplainOutputs(y, u []float64) error
	// Sample returns the *fem.System whose integrals on each cell and its sides are
	// multiplied by a weight. It has all the controls, but only the states that the
	// cells with a positive weight involve, whose indices it also returns.
	// Evaluating it costs nothing of the mesh's size.
	Sample(weights []float64) (sample any, states []int, err error)
}

// A HessianSystem is a pde.HessianSystem.
type HessianSystem interface {
	Hessian(dst *sparse.CSR, y, u, weights, adjoint []float64) error
}

// Hessian sets dst to that of any system. Only that of a *fem.System itself is split, since a type
// that embeds one may have a Hessian of its own.
func Hessian(dst *hessian.Split, system HessianSystem, y, u, weights, adjoint []float64) error {
	if form, ok := system.(interface{ Cellwise() System }); ok && form.Cellwise().Whole() == any(system) {
		return form.Cellwise().Hessian(dst, y, u, weights, adjoint)
	}
	return system.Hessian(&dst.Sparse, y, u, weights, adjoint)
}
