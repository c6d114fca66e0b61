// Package march solves a problem in time step by step, and finds the exact derivatives of that discrete solution.
//
// # The steps
//
// The problem is F(t, y, u, ẏ) = 0. Step n, of length h, finds yₙ from
//
//	Rₙ = F(t, Y, U, Ẏ) = 0,   Ẏ = α₀·yₙ + α₁·yₙ₋₁ + α₂·yₙ₋₂,
//
//	scheme           h·α             t, Y and U are taken
//	backward Euler   1, −1           at the end of the step
//	Crank-Nicolson   1, −1           in its middle, but for rows without ẏ at its end
//	BDF2             3/2, −2, 1/2    at its end
//
// Step 0 is the initial condition. So the arguments z = (Y, U, Ẏ) of F, and of each term of an output, are a linear
// map E of a few states and of the controls. That map is a [stencil], and all derivatives follow from the chain rule
// through it: a Jacobian is F′·E, and a Hessian Eᵀ·F″·E.
//
// # The derivatives
//
// Rₙ involves no later state. So a solve with the whole Jacobian is a march forward, and one with its transpose a
// march back, each with the matrix ∂Rₙ/∂yₙ of one step at a time. A gradient takes one march back. A product with
// the Hessian takes one each way.
//
// # Reading the source
//
//	plan.go        what is known of a problem before any march
//	controls.go    the variables of the optimization, and their values at an instant
//	stencil.go     the map E, and its transpose
//	step.go        the equation of one step
//	solver.go      the march for the states
//	tape.go        how states are kept, or found again on a binomial schedule
//	outputs.go     the sums over time, and the formulas in them
//	linearized.go  the Jacobians of a step
//	sweeps.go      the linear marches, forward and back
//	panels.go      the sensitivities to all variables, a few at a time
//	gradients.go   first derivatives of the outputs
//	curvature.go   the second derivatives within a step
//	hessian.go     products with the Hessian, and the matrix
//	summary.go     what a preconditioner can use of the Hessian
//	whole.go       all steps as one large system, for methods that factorize it
//	cursor.go      a walk through a solution, to show it
//	transfer.go    from one grid in time to another
package march
