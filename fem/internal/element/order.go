package element

import "slices"

// An Order renumbers the vertices of a cell: vertex i of the renumbered cell is vertex order[i] of
// the original. It must keep the edges, as any does on a simplex.
type Order [MaxVertices]uint8

// SameOrder returns the order that changes nothing.
func SameOrder() Order { return Order{0, 1, 2, 3, 4, 5, 6, 7} }

// MirrorOrder returns an order that reverses the orientation of the cell.
func (c *Cell) MirrorOrder() Order {
	if c.IsTensor {
		return Order{1, 0, 3, 2, 5, 4, 7, 6}
	}
	return Order{1, 0, 2, 3}
}

// MatchingOrder returns the order of a neighbor in which the points of the side that it shares with a cell have
// the same weights in both. One quadrature rule then serves the two. side and otherSide are the numbers of the
// shared side in the cell and in the neighbor, and partner gives the neighbor's local vertex for one of the cell's.
func (c *Cell) MatchingOrder(side, otherSide int, partner func(vertex int) int) Order {
	var order Order
	if !c.IsTensor {
		order[side] = uint8(otherSide) // The vertices opposite the shared side correspond.
	}
	for _, vertex := range c.Sides[side] {
		order[vertex] = uint8(partner(vertex))
		if c.IsTensor { // So do the far ends of the edges that leave it.
			order[vertex^c.tip(side/2)] = order[vertex] ^ uint8(c.tip(otherSide/2))
		}
	}
	return order
}

// KeepsSide reports whether an order takes the edges of a side to edges. On a face of a hexahedron it may take
// them to diagonals. One edge and its neighbor decide that.
func (c *Cell) KeepsSide(order Order, side int) bool {
	vertices := c.Sides[side]
	if len(vertices) < MaxSideVertices {
		return true
	}
	return c.originalNode(order, vertices[:2]) >= 0 && c.originalNode(order, []int{vertices[0], vertices[2]}) >= 0
}

// OriginalNode returns the number that a local node of the renumbered cell has in the original.
func (e Element) OriginalNode(c *Cell, order Order, node int) int {
	switch {
	case e.Degree() == 0:
		return 0
	case node < c.NumVertices:
		return int(order[node])
	}
	return c.originalNode(order, c.Nodes[node])
}

// OriginalSide is the same for a side.
func (c *Cell) OriginalSide(order Order, side int) int {
	if !c.IsTensor {
		return int(order[side])
	}
	center := c.originalNode(order, c.Sides[side])
	return slices.IndexFunc(c.Sides, func(vertices []int) bool { return slices.Equal(vertices, c.Nodes[center]) })
}

// originalNode returns the one between some vertices of the renumbered cell, or −1.
func (c *Cell) originalNode(order Order, vertices []int) int {
	var set uint
	for _, vertex := range vertices {
		set |= 1 << order[vertex]
	}
	return slices.Index(c.vertexSets, set)
}
