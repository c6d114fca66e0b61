package tree

import (
	"cmp"
	"slices"

	"github.com/saddle-opt/saddle/sparse/direct/internal/order"
)

// The time of a front, in processor cycles, for one factorization and some ten solves.
const (
	// frontCycles is spent on every front, however small.
	frontCycles = 2000.0
	// multiplyCycles is for one multiplication and addition.
	multiplyCycles = 0.1
	// factorCycles is for each entry of the factors, which every solve reads.
	factorCycles = 6.0
	// blockCycles is for clearing, storing and adding an entry of the contribution block.
	blockCycles = 0.7
	// rowCycles is for passing on a row of the boundary in the solves.
	rowCycles = 30.0
)

// A shape is the numbers of a front's pivots and of the rows of its boundary.
type shape struct{ pivots, boundary float64 }

// shapeAt returns that of the vertex at position k alone.
func shapeAt(graph order.Graph, e order.Elimination, k int) shape {
	return shape{float64(graph.Weights[e.Order[k]]), float64(e.Below[k])}
}

func (s shape) rows() float64 { return s.pivots + s.boundary }

func (s shape) factorEntries() float64 { return s.pivots * (s.pivots + 2*s.boundary) }

func (s shape) multiplications() float64 {
	return s.pivots * (s.pivots*s.pivots/3 + s.pivots*s.boundary + s.boundary*s.boundary)
}

func (s shape) cycles() float64 {
	arithmetic := multiplyCycles*s.multiplications() + factorCycles*s.factorEntries()
	return frontCycles + arithmetic + (blockCycles*s.boundary+rowCycles)*s.boundary
}

// cyclesAs returns the time of a twig, or else of a dense front.
func (s shape) cyclesAs(isTwig bool) float64 {
	if isTwig {
		return s.twigCycles()
	}
	return s.cycles()
}

// A forest has the vertices and the parent of each front, in a postorder.
type forest struct {
	vertices order.Lists
	parents  []int32
	isTwig   []bool
	shapes   []shape
}

// amalgamate makes fronts of an elimination tree. A child joins its parent where that saves
// more time than the zeros cost that it adds. A twig and a dense front stay apart.
func amalgamate(graph order.Graph, e order.Elimination, isTwig []bool) forest {
	n := len(e.Order)
	children := order.Buckets(e.Parent, n)
	shapes := make([]shape, n)
	joinsParent := make([]bool, n)
	for k := range int32(n) {
		own := shapeAt(graph, e, int(k))
		// The child with the longest boundary adds the fewest zeros.
		slices.SortStableFunc(children.Of(k), func(a, b int32) int { return cmp.Compare(e.Below[b], e.Below[a]) })
		for _, child := range children.Of(k) {
			joint := shape{own.pivots + shapes[child].pivots, own.boundary}
			apart := own.cyclesAs(isTwig[k]) + shapes[child].cyclesAs(isTwig[k])
			if isTwig[child] == isTwig[k] && joint.cyclesAs(isTwig[k]) <= apart {
				own = joint
				joinsParent[child] = true
			}
		}
		shapes[k] = own
	}

	// The fronts are in a postorder if they are numbered as their last vertices come.
	frontAt := make([]int32, n)
	fronts := forest{shapes: shapes[:0]}
	for k := range n {
		if !joinsParent[k] {
			frontAt[k] = int32(len(fronts.shapes))
			fronts.shapes = append(fronts.shapes, shapes[k])
			fronts.isTwig = append(fronts.isTwig, isTwig[k])
		}
	}
	fronts.parents = slices.Repeat([]int32{-1}, len(fronts.shapes))
	for k := n - 1; k >= 0; k-- {
		switch {
		case joinsParent[k]:
			frontAt[k] = frontAt[e.Parent[k]]
		case e.Parent[k] >= 0:
			fronts.parents[frontAt[k]] = frontAt[e.Parent[k]]
		}
	}
	fronts.vertices = order.Buckets(frontAt, len(fronts.parents))
	for i, k := range fronts.vertices.Items {
		fronts.vertices.Items[i] = e.Order[k]
	}
	return fronts
}
