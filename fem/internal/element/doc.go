// Package element is the home of what depends on the kind of cell or of finite element. It knows
// no mesh and no equation.
//
// Start with [Cell] (cell.go), which is a reference cell as tables of its sides and nodes, and with
// [Element] (element.go), which puts shape functions on those nodes. The other files give a
// reference cell its points (point.go), its quadrature rules (quadrature.go), its place in a mesh
// (placement.go, with map.go and fold.go), its renumberings (order.go), its refinement (refine.go) and
// its description for VTK (vtk.go).
//
// A cell is a simplex, or a tensor cell (tensor.go), which is a product of intervals. Shape functions are
// differentiated along the reference coordinates ξ. A point is given by its weights λ, one for each vertex,
// which are the values of the shape functions of degree one:
//
//	simplex        λ_0 = 1 − Σ ξ_a and λ_{a+1} = ξ_a, the barycentric coordinates
//	tensor cell    λ_i = Π (ξ_a if bit a of i is set, and otherwise 1 − ξ_a)
//
// So a renumbering of the vertices only permutes the weights. Some are negative if the point lies outside.
//
// On a tensor cell, the degree of a polynomial is the highest in any one coordinate.
package element
