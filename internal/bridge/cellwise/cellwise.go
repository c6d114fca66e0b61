// Package cellwise is what package fem tells packages pde and rom beyond its public methods:
// above all, of single cells. Cells are in an order in which neighbors are mostly close in space.
package cellwise

import (
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/multigrid"
	"github.com/saddle-opt/saddle/solvers"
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

// A System is a *fem.System, or load cases of those, cell by cell.
type System interface {
	NumCells() int
	// Whole returns the system that the cells make up.
	Whole() any
	// Split sets dst to the shares of the cells. A function of integrals counts as its linearization.
	Split(dst *Shares, y, u, weights, adjoint []float64) error
	// Hessian is that of the whole, with its dense part in factors.
	Hessian(dst *hessian.Split, y, u, weights, adjoint []float64) error
	// ExplainEquation returns why the equation cannot be solved from a point, and ExplainOutputs why
	// an output or a derivative by the controls is not finite there. Both are nil if they see no reason.
	ExplainEquation(y, u []float64) error
	ExplainOutputs(y, u []float64) error
	// Sample returns the system whose integrals on each cell and its sides are
	// multiplied by a weight. It has all the controls, but only the states that the
	// cells with a positive weight involve, whose indices it also returns.
	// Evaluating it costs nothing of the mesh's size.
	Sample(weights []float64) (sample any, states []int, err error)
	// SameConstraints returns, for each constraint, the first of another *fem.System that is the same
	// function of the controls, whatever its bounds, or −1. It may return nil if there is none.
	SameConstraints(other any) []int
	// ConstrainsNorms reports whether an integral constraint has a smoothed norm.
	ConstrainsNorms() bool
	// Duals returns those that are zero, at a point. They are nil if the outputs have no smoothed norm.
	Duals(y, u []float64) (Duals, error)
}

// Fields are what the [System] of a single *fem.System also tells, for solving its equation by iteration.
type Fields interface {
	// Dim returns the number of space dimensions.
	Dim() int
	// Multigrid returns what that method should know of a field, by its number.
	Multigrid(field int) multigrid.Options
}

// Duals are the dual variables of a system's smoothed norms, such as total variation, at one point of a
// primal-dual Newton method. They never change, and do not refer to those from which they came.
type Duals interface {
	// Advance returns those after a step to another point.
	Advance(y, u []float64) (Duals, error)
	// Correction sets dst to what the method adds to the Hessian of weightsᵀg, at the duals' own point.
	// Its pattern is part of the Hessian's.
	Correction(dst *sparse.CSR, y, u, weights []float64) error
}

// Of returns the cells of a system, and reports whether they are all of it. A type that embeds a
// *fem.System has cells too, but may have another equation and other outputs.
func Of(system any) (System, bool) {
	form, ok := system.(interface{ Cellwise() System })
	if !ok || form.Cellwise().Whole() != system {
		return nil, false
	}
	return form.Cellwise(), true
}

// A Form has the methods that a *fem.System and load cases of those have in common, for checks on a problem.
type Form interface {
	HasObjective() bool
	Bounds() solvers.Bounds
	Check() (warnings []string, err error)
}

// AsForm reports whether a system is one of those, and no type around one.
func AsForm(system any) (Form, bool) {
	if _, ok := Of(system); !ok {
		return nil, false
	}
	form, ok := system.(Form)
	return form, ok
}

// A HessianSystem is a pde.HessianSystem.
type HessianSystem interface {
	Hessian(dst *sparse.CSR, y, u, weights, adjoint []float64) error
}

// A splitSystem is a march in time, or load cases of those. No user's type can embed one.
type splitSystem interface {
	SplitHessian(dst *hessian.Split, y, u, weights, adjoint []float64) error
}

// Hessian sets dst to that of any system. It is split if the system is all made of cells, or is a march.
func Hessian(dst *hessian.Split, system HessianSystem, y, u, weights, adjoint []float64) error {
	if cells, ok := Of(system); ok {
		return cells.Hessian(dst, y, u, weights, adjoint)
	}
	if split, ok := system.(splitSystem); ok {
		return split.SplitHessian(dst, y, u, weights, adjoint)
	}
	return system.Hessian(&dst.Sparse, y, u, weights, adjoint)
}
