package element

import "slices"

// An Order renumbers the vertices of a cell: vertex i of the renumbered cell is vertex order[i] of
// the original.
type Order [MaxVertices]int

// SameOrder returns the order that changes nothing.
func SameOrder() Order { return Order{0, 1, 2, 3} }

// MirrorOrder returns an order that reverses the orientation of the cell.
func (c *Cell) MirrorOrder() Order { return Order{1, 0, 2, 3} }

// MatchingOrder returns the order of a neighbor in which the points of the side that it shares with
// a cell have the same barycentric coordinates in both. One quadrature rule then serves the two.
// own and neighbor are their vertices in the mesh, and side is the number of the shared side in own.
func (c *Cell) MatchingOrder(own, neighbor []int, side int) Order {
	var order Order
	for j, vertex := range neighbor {
		i := slices.Index(own, vertex)
		if i < 0 {
			i = side // the vertices opposite the shared side correspond
		}
		order[i] = j
	}
	return order
}

// OriginalNode returns the number that a local node of the renumbered cell has in the original.
func (e Element) OriginalNode(c *Cell, order Order, node int) int {
	if e.Degree() == 0 {
		return 0
	}
	i, j := c.ends(node)
	if i == j {
		return order[i]
	}
	edge := []int{min(order[i], order[j]), max(order[i], order[j])}
	return slices.IndexFunc(c.Nodes, func(vertices []int) bool { return slices.Equal(vertices, edge) })
}
