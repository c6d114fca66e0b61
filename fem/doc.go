// Package fem discretizes weak forms with continuous and discontinuous Lagrange
// elements on simplices, quadrangles and hexahedra, which may be curved.
//
// A [Form] states fields, controls, equations, boundary conditions and outputs as
// expressions or as [Formulas] in text, independently of any mesh.
// [Form.Discretize] puts it on a [Mesh] and returns a [System]: a residual R(y, u)
// with outputs, and all their first and second derivatives, which come from the
// expressions. Assembly is parallel, into a fixed pattern, and gives the same bits
// on any number of threads.
//
// # Reading the source
//
// This package checks what a user gives it. The work is done by the packages under
// internal, each of which uses only those listed before it:
//
//	element   reference cells, shape functions and quadrature rules
//	meshfile  the elements in a file, made into cells of one kind
//	gmsh      the syntax of Gmsh's files
//	vtu       that of VTK's
//	scattered interpolation between points without cells
//	mesh      cells, their neighbors, their named parts and their refinement
//	form      a weak form as symbolic expressions
//	space     the numbering of a form's nodal values on a mesh
//	assembly  integrals and their derivatives, as vectors and sparse matrices
//	pointwise formulas at lists of points: observations, and constraints at every node
//	shape     the equations of free boundaries, and the checks of the moved mesh
package fem
