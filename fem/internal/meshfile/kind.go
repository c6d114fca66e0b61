package meshfile

import (
	"math"
	"math/bits"
	"slices"
)

// maxVertices is the number of vertices of a hexahedron, which has the most.
const maxVertices = 8

// A Shape is that of an element. Its vertices are in the order on which Gmsh and VTK agree: around the base, and
// then around the top or at the tip.
type Shape struct {
	// Plural is what messages call such elements.
	Plural           string
	Dim, NumVertices int
	// faces has the vertices around each face of a solid.
	faces [][]int
}

// The shapes.
var (
	Point       = &Shape{Plural: "points", Dim: 0, NumVertices: 1}
	Line        = &Shape{Plural: "lines", Dim: 1, NumVertices: 2}
	Triangle    = &Shape{Plural: "triangles", Dim: 2, NumVertices: 3}
	Quadrangle  = &Shape{Plural: "quadrangles", Dim: 2, NumVertices: 4}
	Tetrahedron = &Shape{Plural: "tetrahedra", Dim: 3, NumVertices: 4}
	Pyramid     = &Shape{Plural: "pyramids", Dim: 3, NumVertices: 5,
		faces: [][]int{{0, 3, 2, 1}, {0, 1, 4}, {1, 2, 4}, {2, 3, 4}, {3, 0, 4}}}
	Prism = &Shape{Plural: "prisms", Dim: 3, NumVertices: 6,
		faces: [][]int{{0, 2, 1}, {3, 4, 5}, {0, 1, 4, 3}, {1, 2, 5, 4}, {2, 0, 3, 5}}}
	Hexahedron = &Shape{Plural: "hexahedra", Dim: 3, NumVertices: 8,
		faces: [][]int{{0, 3, 2, 1}, {4, 5, 6, 7}, {0, 1, 5, 4}, {1, 2, 6, 5}, {2, 3, 7, 6}, {3, 0, 4, 7}}}
)

// NumNodes returns the number of nodes of the complete Lagrange element of an order.
func (s *Shape) NumNodes(order int) int {
	n := order + 1 // along an edge
	switch s {
	case Point:
		return 1
	case Line:
		return n
	case Triangle:
		return n * (n + 1) / 2
	case Quadrangle:
		return n * n
	case Tetrahedron:
		return n * (n + 1) * (n + 2) / 6
	case Pyramid:
		return n * (n + 1) * (2*n + 1) / 6
	case Prism:
		return n * n * (n + 1) / 2
	default:
		return n * n * n
	}
}

// Mirror returns the order of the vertices that turns a simplex or a box over.
func (s *Shape) Mirror() []int {
	switch s {
	case Point:
		return []int{0}
	case Quadrangle, Hexahedron:
		return []int{1, 0, 3, 2, 5, 4, 7, 6}[:s.NumVertices]
	default:
		return []int{1, 0, 2, 3}[:s.NumVertices]
	}
}

// Simplex returns the point, the line, the triangle or the tetrahedron.
func Simplex(dim int) *Shape { return [...]*Shape{Point, Line, Triangle, Tetrahedron}[dim] }

// Box returns the point, the line, the quadrangle or the hexahedron.
func Box(dim int) *Shape { return [...]*Shape{Point, Line, Quadrangle, Hexahedron}[dim] }

// A Layout is the order in which a format lists the nodes of a shape. The vertices come first. Then come the nodes
// within each edge, those within each face, and those within a solid, as far as an element has them.
type Layout struct {
	Shape *Shape
	// Edges and Faces have their vertices. The nodes of an edge run from its first. A plane shape is its own face.
	Edges, Faces [][]int
	// InRings says that the nodes within a quadrangular face go from the outer ring to the inner, and within a
	// ring from the corners to the sides. Otherwise they go row by row.
	InRings bool
}

// A cornerSet is a set of an element's vertices, with one bit for each.
type cornerSet uint8

// cornersOf returns the set of some vertices.
func cornersOf(vertices ...int) cornerSet {
	var set cornerSet
	for _, vertex := range vertices {
		set |= 1 << vertex
	}
	return set
}

func (c cornerSet) count() int { return bits.OnesCount8(uint8(c)) }

// A Kind is a shape with the nodes of a Lagrange element, which are evenly spaced.
type Kind struct {
	Shape           *Shape
	Order, NumNodes int

	layout *Layout
	// parts are the vertices, the edges, the quadrangular faces and any whole hexahedron, in that order.
	parts []part
}

// A part is a piece of an element, with the position of its middle as a weighted sum of the element's nodes.
type part struct {
	corners cornerSet
	middle  []term
}

type term struct {
	node   int
	weight float64
}

// Kind returns the element of an order with so many nodes. Where those do not reach to a face or to the inside,
// as in a serendipity element, the middle follows from the border.
func (l *Layout) Kind(order, numNodes int) *Kind {
	k := &Kind{Shape: l.Shape, Order: order, NumNodes: numNodes, layout: l}
	weights := weightsAtHalf(order)
	for vertex := range l.Shape.NumVertices {
		k.addPart([]int{vertex}, []term{{node: vertex, weight: 1}})
	}
	for e, ends := range l.Edges {
		k.addPart(ends, k.termsOfEdge(e, weights, 1))
	}
	next := k.firstOnEdge(len(l.Edges))
	for _, face := range l.Faces {
		if len(face) == Triangle.NumVertices {
			next += (order - 1) * (order - 2) / 2
			continue
		}
		first := next
		next += (order - 1) * (order - 1)
		if next <= numNodes {
			k.addPart(face, k.termsOfFace(face, first, weights))
		} else {
			k.addPart(face, k.blend(cornersOf(face...)))
		}
	}
	if l.Shape == Hexahedron {
		whole := part{corners: math.MaxUint8, middle: k.blend(math.MaxUint8)}
		if order == 2 && next < numNodes { // The middle has no bearing on the domain, so others need not be exact.
			whole.middle = []term{{node: next, weight: 1}}
		}
		k.parts = append(k.parts, whole)
	}
	return k
}

func (k *Kind) addPart(vertices []int, middle []term) {
	middle = slices.DeleteFunc(middle, func(t term) bool { return t.weight == 0 })
	k.parts = append(k.parts, part{corners: cornersOf(vertices...), middle: middle})
}

// weightsAtHalf returns the values at ½ of the Lagrange polynomials with the nodes 0, 1/order, …, 1. They are
// symmetric, so that the direction in which a format runs along an edge or over a face does not matter.
func weightsAtHalf(order int) []float64 {
	weights := slices.Repeat([]float64{1}, order+1)
	for i := range weights {
		for j := range weights {
			if j != i {
				weights[i] *= (float64(order)/2 - float64(j)) / float64(i-j)
			}
		}
	}
	return weights
}

// firstOnEdge returns the first node within an edge.
func (k *Kind) firstOnEdge(edge int) int { return k.Shape.NumVertices + edge*(k.Order-1) }

// termsOfEdge returns those of all nodes of an edge. Its ends have the share endShare of their weights.
func (k *Kind) termsOfEdge(edge int, weights []float64, endShare float64) []term {
	var terms []term
	for _, end := range k.layout.Edges[edge] {
		terms = append(terms, term{node: end, weight: endShare * weights[0]})
	}
	for i := 1; i < k.Order; i++ {
		terms = append(terms, term{node: k.firstOnEdge(edge) + i - 1, weight: weights[i]})
	}
	return terms
}

// termsOfFace returns the products of the weights for a quadrangle whose inner nodes begin at first.
func (k *Kind) termsOfFace(face []int, first int, weights []float64) []term {
	var terms []term
	for e, ends := range k.layout.Edges {
		if cornersOf(ends...)&^cornersOf(face...) == 0 {
			terms = appendScaled(terms, weights[0], k.termsOfEdge(e, weights, 0.5)) // two edges meet at an end
		}
	}
	for i, at := range k.layout.innerLattice(k.Order) {
		terms = append(terms, term{node: first + i, weight: weights[at[0]] * weights[at[1]]})
	}
	return terms
}

// innerLattice returns the row and the column of each node within a quadrangle, up to its symmetries.
func (l *Layout) innerLattice(order int) (lattice [][2]int) {
	if !l.InRings {
		for k := range (order - 1) * (order - 1) {
			lattice = append(lattice, [2]int{1 + k/(order-1), 1 + k%(order-1)})
		}
		return lattice
	}
	for ring := 1; ring < order-ring; ring++ {
		lattice = append(lattice, slices.Repeat([][2]int{{ring, ring}}, Quadrangle.NumVertices)...)
		for range Quadrangle.NumVertices {
			for along := ring + 1; along < order-ring; along++ {
				lattice = append(lattice, [2]int{ring, along})
			}
		}
	}
	if order%2 == 0 {
		lattice = append(lattice, [2]int{order / 2, order / 2})
	}
	return lattice
}

// blend returns the middle of a quadrangle or a hexahedron by transfinite interpolation from its border:
// ½ Σ edges − ¼ Σ vertices, or ½ Σ faces − ¼ Σ edges + ⅛ Σ vertices.
func (k *Kind) blend(corners cornerSet) []term {
	var terms []term
	for _, p := range k.parts {
		if p.corners&^corners != 0 {
			continue
		}
		weight := -1.0
		for count := p.corners.count(); count < corners.count(); count *= 2 {
			weight /= -2
		}
		terms = appendScaled(terms, weight, p.middle)
	}
	return terms
}

// appendScaled adds a multiple of some terms to others, and keeps one term for each node.
func appendScaled(terms []term, factor float64, more []term) []term {
	for _, t := range more {
		at := slices.IndexFunc(terms, func(other term) bool { return other.node == t.node })
		if at < 0 {
			at = len(terms)
			terms = append(terms, term{node: t.node})
		}
		terms[at].weight += factor * t.weight
	}
	return terms
}

// partWith returns the smallest part that has some corners. For the ends of a diagonal that is a face, or a whole
// hexahedron.
func (k *Kind) partWith(corners cornerSet) part {
	return k.parts[slices.IndexFunc(k.parts, func(p part) bool { return corners&^p.corners == 0 })]
}

// Corners returns the vertices between which each node lies, for a complete element of order 1 or 2.
func (k *Kind) Corners() [][]int {
	corners := make([][]int, k.NumNodes)
	for node := range corners {
		for vertex := range k.Shape.NumVertices {
			if k.parts[node].corners&cornersOf(vertex) != 0 {
				corners[node] = append(corners[node], vertex)
			}
		}
	}
	return corners
}
