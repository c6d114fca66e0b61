// Package element is the home of what depends on the kind of cell or of finite element. It knows
// no mesh and no equation.
//
// Start with [Cell] (cell.go), which is a reference cell as tables of its sides and nodes, and with
// [Element] (element.go), which puts shape functions on those nodes. The other files give a
// reference cell its quadrature rules (quadrature.go), its map to a cell of a mesh (map.go), its
// renumberings (order.go), its refinement (refine.go) and its description for VTK (vtk.go).
//
// All cells are simplices. A point of one is given by its barycentric coordinates λ, one for each
// vertex. The reference coordinates, along which shape functions are differentiated, are
// ξ_a = λ_{a+1}, so that λ_0 = 1 − Σ ξ_a.
package element
