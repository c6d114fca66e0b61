package fem

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

const maxDim = 3

// An Element is a kind of finite element.
type Element int

// The Lagrange elements. Discontinuous ones have nodes of their own in each cell.
const (
	P1  Element = iota + 1 // linear, with nodes at the vertices
	P2                     // quadratic, with nodes also at the midpoints of edges
	DG0                    // constant on each cell
	DG1                    // discontinuous and linear
	DG2                    // discontinuous and quadratic
)

// uniform is the element of a number that is the same on the whole mesh.
const uniform Element = 0

func (e Element) isKnown() bool       { return P1 <= e && e <= DG2 }
func (e Element) discontinuous() bool { return e >= DG0 }

func (e Element) degree() int {
	if e.discontinuous() {
		return int(e - DG0)
	}
	return int(e)
}

// size returns the number of shape functions. They belong to a cell's first nodes.
func (e Element) size(dim int) int {
	return [...]int{1, dim + 1, (dim + 1) * (dim + 2) / 2}[e.degree()]
}

// nodesOn returns the local nodes whose shape functions do not vanish on a side,
// or all of them for the whole cell.
func (e Element) nodesOn(dim, side int) (nodes []int) {
	for i := range e.size(dim) {
		if e.degree() == 0 || onSide(dim, i, side) {
			nodes = append(nodes, i)
		}
	}
	return nodes
}

// edgeEnds is ordered so that each dimension uses a prefix.
var edgeEnds = [...][2]int{{0, 1}, {0, 2}, {1, 2}, {0, 3}, {1, 3}, {2, 3}}

// nodeEnds returns the two vertices whose midpoint is local node i.
func nodeEnds(dim, i int) [2]int {
	if i <= dim {
		return [2]int{i, i}
	}
	return edgeEnds[i-dim-1]
}

// nodeBetween inverts nodeEnds.
func nodeBetween(dim, a, b int) int {
	if a == b {
		return a
	}
	return dim + 1 + slices.Index(edgeEnds[:], [2]int{min(a, b), max(a, b)})
}

// nodeCoordinates stores the barycentric coordinates of local node i.
func (e Element) nodeCoordinates(lambda []float64, i int) {
	clear(lambda)
	if e.degree() == 0 {
		floats.AddConst(1/float64(len(lambda)), lambda)
		return
	}
	for _, end := range nodeEnds(len(lambda)-1, i) {
		lambda[end] += 0.5
	}
}

// onSide reports whether local node i lies on a side, or in the whole cell.
func onSide(dim, i, side int) bool {
	ends := nodeEnds(dim, i)
	return ends[0] != side && ends[1] != side
}

// barycentricSlope returns ∂λ_i/∂ξ_a, where λ_0 = 1 − Σξ and λ_i = ξ_{i−1}.
func barycentricSlope(i, a int) float64 {
	switch i {
	case 0:
		return -1
	case a + 1:
		return 1
	}
	return 0
}

// shape returns shape function i at barycentric coordinates lambda if derivative
// is 0, and otherwise its derivative along reference axis derivative−1.
func (e Element) shape(i, derivative int, lambda []float64) float64 {
	ends := nodeEnds(len(lambda)-1, i)
	p, q := lambda[ends[0]], lambda[ends[1]]
	var value, byP, byQ float64
	switch {
	case e.degree() == 0:
		value = 1
	case e.degree() == 1:
		value, byP = p, 1
	case ends[0] == ends[1]:
		value, byP = p*(2*p-1), 4*p-1
	default:
		value, byP, byQ = 4*p*q, 4*q, 4*p
	}
	if derivative == 0 {
		return value
	}
	return byP*barycentricSlope(ends[0], derivative-1) + byQ*barycentricSlope(ends[1], derivative-1)
}
