// Package fieldsplit preconditions the Jacobian of coupled fields, above all that of an incompressible flow.
//
// It is one sweep of block Gauss-Seidel, with a multigrid cycle for each field. A pressure, or any other multiplier,
// has no diagonal block to speak of, and comes first with an approximation of its Schur complement. For
//
//	A = [ F  G ]    that gives    [ F  G ]    with  S = C − B·F⁻¹·G,
//	    [ B  C ]                  [ 0  S ]
//
// with which GMRES would end in two iterations if the blocks were inverted exactly (Murphy, Golub and Wathen, 2000).
//
// # The Schur complement
//
// For F = σ − νΔ + w·∇, commuting the operators gives S⁻¹ ≈ ν + σ(−Δ)⁻¹ + (−Δ)⁻¹(w·∇), up to the sign. Each term
// is made from the matrix alone, so no coefficient need be known. With Q the inverse of F's diagonal, and the pressure
// Laplacian L(X) = C − B·X·G,
//
//	S⁻¹ ≈ c·diag(L(Q))⁻¹ + L(W)⁻¹ − L(Q)⁻¹·skew(B·Q·F·Q·G)·L(Q)⁻¹.
//
// The first term stands for the pressure's mass matrix, weighted by the inverse of the viscosity.
//
// The second is that of Cahouet and Chabard (1988) for steps in time. It departs from them in its weights
// W = Q·diag(F⁻¹·diag F), which measure how fast the fluid at each node yields to a force that acts everywhere. That
// is 1/σ in a short step, the permeability in a porous medium, and Poiseuille's profile in a narrow channel.
//
// The third is the least-squares commutator of Elman, Howle, Shadid, Shuttleworth and Tuminaro (2006). It departs
// from them in keeping only the skew part, which is the convection. The viscous part of the commutator needs half as
// many iterations again with each refinement of Taylor-Hood simplices, where the first term needs no more.
//
// Each inverse of a Laplacian is one multigrid cycle, with the constant pressure solved for apart. That removes the
// tiny eigenvalue that is left when the pressure is pinned at one node.
//
// No term depends on the sign or the units of a field or of its equation. But the rows of one field must be as they
// were assembled, and not scaled one by one, since that would change the skew part.
//
// # Reading the source
//
// fieldsplit.go has the sweep. layout.go finds the pressures and the order of the stages, cycle.go has the solvers
// that use multigrid, schur.go the formula above, and matrix.go the sparse algebra.
package fieldsplit
