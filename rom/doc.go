// Package rom builds reduced-order models of any pde problem, for the methods that optimize cheap
// models in place of the problem itself. Start with [NewBuilder].
//
// # The model
//
// The problem has a state equation R(y, u) = 0, and outputs g(y, u): the objective and then the
// constraints. A model is centred on a solution (y₀, u₀). It restricts the state to y₀ + V·a, where V
// has few columns, and finds a from the small system
//
//	WᵀR(y₀ + V·a, u) = 0.
//
// W is V, unless [Options] ask for a Petrov-Galerkin model. The method follows Section 4.3 of
// Grundvig and Heinkenschloss, "A generalized ℓ1-merit function SQP method using function
// approximations with tunable accuracy" (2025).
//
// # The basis
//
// V has a block for each field of the state. It spans the adjoints and the sensitivities dy/du at
// the centre, and the states and adjoints of earlier centres. So the model matches the problem's
// values and gradients at the centre, and its Hessian nearly. Refining a model at a point adds a
// nearly exact state for that point.
//
// # Evaluating a model
//
// The small system is solved by Newton's method, like any other [pde.System]. There are three ways
// to evaluate it:
//
//   - If the residual is quadratic, it is projected once to exact tensors, and the model no longer
//     involves the mesh. See [QuadraticSystem].
//   - Any other weak form is evaluated on a sample of the cells, whose weights each model finds for
//     itself. See [Hyperreduction].
//   - Otherwise each evaluation calls the full system, and projects the result.
//
// # The error
//
// A model estimates its error from one Newton step on the full equation, with the factorization that
// the centre already has. If the problem is [pde.Coercive], it gives a rigorous bound instead.
//
// # Models in time
//
// For a problem in time, V holds the leading modes of the states and adjoints over all steps, by a
// proper orthogonal decomposition. The reduced equation is marched with the problem's own scheme, with
// tensors or on a sample of the cells. Its error is estimated from one Newton step on all steps together.
//
// # Models on grids
//
// A [GridBuilder] makes models of another kind for problems in one dimension: the problem's own
// discretization, on an adaptive subset of the nodes.
package rom

// A guide to the source, in the order in which a model is made and used:
//
//	builder.go         Build solves for the first centre
//	model.go           what a method asks of a model: At, Refine and Recenter
//	snapshots.go       the vectors that the basis is to span
//	fields.go          which fields need supremizers, and which need no basis
//	reduction.go       from snapshots to a reduced pde.Problem, step by step
//	hyperreduction.go  whether to sample the cells
//	point.go           a solution of the reduced system
//	estimate.go        its error
//	timemodel.go       all that for a problem in time, with timepoint.go
//	grid.go            models on grids
//
// The mathematics is in the packages below internal, each with its formulas in its comment:
//
//	subspace  the basis, and projections on it
//	galerkin  the reduced system, evaluated on the mesh
//	tensor    the same in closed form, for a quadratic residual
//	hyper     the same on a sample of the cells, with nnls to fit the weights
//	bound     the rigorous error bound
//	evolving  the basis and the reduced equation of a problem in time
//	grid      the hierarchy of grids, and the problem on a coarse one
