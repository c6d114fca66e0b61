// Package pde turns a state equation with outputs into an optimization problem.
//
// A [System] is an equation R(y, u) = 0 that determines a state y from
// controls u, with outputs g(y, u): the objective and then the constraints. A
// [Problem] eliminates the state. It solves for it by damped Newton iterations
// with continuation, and gets gradients from adjoints and Hessians from
// sensitivities. All of them reuse one factorization as long as that is
// cheaper than making the next.
//
// A [FullSpace] keeps the state among the variables instead.
//
// [FromForm] makes a problem from a weak form. Any other simulator can
// implement System itself.
//
// A problem in time comes from a weak form that has a time, or from [March]. It is marched step by step.
package pde

import (
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/sparse"
)

// A System is a state equation with outputs. Its methods must not keep or
// change y and u. An error means that it is undefined there.
//
// A method that sets a matrix gets either an empty one or one that it has set
// before, to reuse; [sparse.CSR.Set] does so. It must set all values, in the same
// pattern at every call.
//
// A system may also be a [HessianSystem], a [solvers.BoundedProblem] if its
// constraints are not g = 0, a [solvers.FieldProblem] or a [solvers.GroupedProblem] if
// its controls are functions in space, a [solvers.NamedProblem], a [solvers.MaximizingProblem],
// and a [FieldSystem].
type System interface {
	// Dims returns the lengths of y and u, and the number of constraints.
	Dims() (states, controls, constraints int)
	// Residual sets dst to R.
	Residual(dst, y, u []float64) error
	// StateJacobian sets dst to ∂R/∂y.
	StateJacobian(dst *sparse.CSR, y, u []float64) error
	// ControlJacobian sets dst to ∂R/∂u.
	ControlJacobian(dst *sparse.CSR, y, u []float64) error
	// Outputs sets dst to g.
	Outputs(dst, y, u []float64) error
	// OutputGradient sets dst to the gradient of g[k] with respect to y and
	// then u.
	OutputGradient(dst []float64, k int, y, u []float64) error
}

// A HessianSystem has second derivatives. Without them, methods use BFGS.
type HessianSystem interface {
	// Hessian sets dst to both triangles of the second derivative of
	// weightsᵀg + adjointᵀR with respect to y and then u. A nil adjoint stands
	// for zero, and may have a pattern of its own.
	Hessian(dst *sparse.CSR, y, u, weights, adjoint []float64) error
}

// A FieldSystem can show its state, as a fem.System can. Reports then have
// pictures and VTU files.
type FieldSystem interface {
	// Fields returns the state, and any controls that are functions in space.
	Fields(y, u []float64) (*fem.Fields, error)
}

// A PointwiseSystem has constraints by the thousand, each of which depends on only a few states and
// controls, as a bound on a temperature at every node does. They are its last outputs. A problem
// never asks for their gradients one by one, and solves no adjoint for each.
type PointwiseSystem interface {
	// NumPointwise returns how many of the constraints are of that kind.
	NumPointwise() int
	// PointwiseJacobian sets dst to their derivative with respect to y and then u.
	PointwiseJacobian(dst *sparse.CSR, y, u []float64) error
}
