// Package assembly turns the integrals of a form into vectors and sparse matrices.
//
// # The idea
//
// Everything that is assembled is a derivative of an integral. The residual is that of the equation by
// the test functions, its Jacobian is a second one by the state, and so on. Take ∫ κ(y)·y′·v′ dx. Its
// Jacobian on one cell, for the shape functions φ_i and φ_j, is the sum over the quadrature points q
//
//	Σ_q  κ(y_q) · w_q·φ_i′(q)·φ_j′(q)  +  κ′(y_q)·y′_q · w_q·φ_i′(q)·φ_j(q).
//
// Each term is a coefficient, times a product of shape functions. The cell's geometry is part of the
// coefficient, so the products are the same on every cell, and stand in one table. For a batch of
// cells, the local tensors are then one matrix product:
//
//	local[(i, j), cell] = Σ table[(term, q), (i, j)] · coefficients[(term, q), cell].
//
// # The steps
//
// These are done once:
//
//	formula.go      differentiates an integrand, which gives a formula: a list of terms
//	derivatives.go  lists the formulas that a form needs
//	stages.go       compiles a formula's coefficients, in parts that vary more and more
//	bent.go         rewrites them for cells whose Jacobian varies
//	plan.go         tabulates its shape functions, and connects them to those programs
//	patch.go        lists the cells of a domain, with their dofs
//	geometry.go     measures them
//	schedule.go     cuts a patch into batches that threads can share
//	nodal.go        weighs the equations of Dirichlet conditions that depend on controls
//	kernel.go       joins a plan and a patch
//	matrix.go       says where each entry of a local tensor goes, with pattern.go
//
// And this is done in each assembly:
//
//	run.go          for each batch: gather, interpolate, evaluate, contract and scatter
//	gather.go       moves numbers between the global vectors and a batch
//	threads.go      shares the batches among as many threads as they are worth
//	keep.go         keeps what depends only on the mesh, once a kernel has run a few times
//
// Start with [Assembler], which has a method for each quantity, or with run.go. sample.go and
// bilinear.go serve reduced models, norms.go the steps on smoothed norms, and time.go unsteady forms.
package assembly
