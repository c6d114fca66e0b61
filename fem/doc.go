// Package fem discretizes weak forms with continuous and discontinuous Lagrange
// elements on simplices.
//
// A [Form] states fields, controls, equations, boundary conditions and outputs
// as expressions, independently of any mesh. [Form.Discretize] puts it on a
// [Mesh] and returns a [System]: a residual R(y, u) with outputs, and all their
// first and second derivatives, which come from the expressions. Assembly is
// parallel, into a fixed pattern, and gives the same bits on any number of
// threads.
package fem
