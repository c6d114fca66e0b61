// Package newton takes the steps of a line-search Newton method on a problem with equality
// constraints, minimize f(x) subject to c(x) = 0. The methods sqp, inexact, interior and
// model-sqp are built from it.
//
// At an iterate with the gradient g, the Jacobian A and the multipliers λ, a step has four parts:
//
//  1. [Curvature.At] picks H, the Hessian of the Lagrangian f + λᵀc or an approximation of it.
//  2. [Stepper.Convexify] modifies H until the quadratic subproblem has a minimizer.
//  3. [Stepper.Solve] finds that minimizer s, of gᵀs + ½sᵀHs subject to As + c = 0.
//  4. [Direction.Advance] searches along s for a point with a lower merit function.
//
// Start reading at [Stepper.Loop] and [Stepper.Direction].
//
// "Curtis" in the comments is Curtis, "Inexact sequential quadratic programming methods for
// large-scale nonlinear optimization" (2007).
package newton
