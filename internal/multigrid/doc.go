// Package multigrid has a preconditioner for large matrices of diffusion and elasticity, perhaps with convection. Its
// cost is linear in the size, it needs no tuning, and it gives the same bits on any number of threads.
//
// # The cycle
//
// It is a V-cycle. Each level does a forward Gauss-Seidel sweep, takes a correction from the next level, and does a
// backward sweep. Small levels sweep twice, and the coarsest is factorized. Coarse matrices are the Galerkin products
// Pᵀ·A·P. They are formed in double precision, since rounding would swamp the energy of a thin beam or a stiff island.
// The cycle then keeps matrices in single precision, and vectors in double.
//
// The matrix is first renumbered into a band, and scaled to a unit diagonal. Unknowns that a row fixes are eliminated,
// and factors that make the rows unequal are undone. So units and signs do not matter.
//
// # Mesh levels
//
// The caller's prolongations are used where they work. A few cycles on a random error test each level, from the
// coarsest up. Where stretched cells or a contrast make one slow, aggregation replaces all below it.
//
// # Aggregation
//
// This is smoothed aggregation (Vaněk, Mandel and Brezina, 1996). Strongly coupled nodes form aggregates, the near-null
// vectors are made orthonormal on each, and a step of damped Jacobi smooths them. It departs from that in these ways:
//
//   - Strength is the signed energy of the constants, relative to the strongest coupling of a node. Couplings of the
//     wrong sign are set off against the others.
//   - Small aggregates on a mesh are made larger, and nodes whose diagonal dominates get none.
//   - Filtering moves weak couplings to the node's own aggregate, so that rotations are kept as constants are.
//   - Rotations are dropped if the matrix hardly couples the components, or if convection dominates.
//
// # Convection
//
// Sweeps diverge where the cell Péclet number exceeds about 2, as it soon does on coarse levels. Such a level gets as
// much added diffusion as makes them stable.
//
// # Limits
//
// A Krylov method takes 8 to 25 iterations for eight digits on most such matrices. It takes 40 to 200 if a coefficient
// jumps by 10⁴ inside quadratic cells, if very stiff parts of a solid float or hang by a hinge, or at cell Péclet
// numbers near 10 on the finest level. Nearly incompressible solids and indefinite matrices are not provided for. A
// singular matrix is not refused: the cycle suits it if the system has a solution.
//
// # Reading the source
//
//	multigrid.go                           the interface
//	numbering.go, finest.go, balance.go    from the caller's matrix to that of the finest level
//	coarsening.go                          the choice of levels
//	geometric.go                           mesh levels
//	space.go, strength.go, aggregates.go,
//	smoothed.go                            aggregation
//	convection.go                          added diffusion
//	level.go, smoother.go, coarsest.go     the cycle
//	matrix.go, tiles.go                    sparse matrices of 1×1 or 3×3 tiles
package multigrid
