// Package tree is the symbolic analysis of a multifrontal factorization. From a pattern
// alone it finds the fronts, and where each number will go in them.
package tree

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct/internal/order"
)

// A Tree is the plan of a factorization. It refers to each unknown by its position in Order.
type Tree struct {
	// Order lists the unknowns as they are eliminated, unless pivots are delayed.
	Order []int32
	// Positions is the inverse of Order.
	Positions []int32
	// Fronts come directly after their descendants.
	Fronts []Front
	// Tasks divide the fronts among goroutines.
	Tasks Tasks
}

// A Front is a dense matrix in which some unknowns are eliminated. Its rows and columns are
// those pivots, and then its boundary. What is left on the boundary, the contribution block,
// is added to the parent.
type Front struct {
	// The pivots have the positions from First on.
	First, Pivots int
	// Boundary rises.
	Boundary []int32
	// Parent is −1 for a root.
	Parent   int32
	Children []int32
	// InParent locates the boundary in the parent.
	InParent Map
	// Entries are those of the matrix in the pivots' rows and columns.
	Entries []Entry
	// Branch is nil for a dense front. A front that has one has no children, and no entries of its own.
	Branch *Branch
}

// Size returns the number of rows.
func (f *Front) Size() int { return f.Pivots + len(f.Boundary) }

func (f *Front) shape() shape { return shape{float64(f.Pivots), float64(len(f.Boundary))} }

// cycles returns its work.
func (f *Front) cycles() float64 {
	if f.Branch != nil {
		return f.Branch.cycles
	}
	return f.shape().cycles()
}

// An Entry says where in a front a value of the matrix goes.
type Entry struct {
	Value    int32
	Row, Col uint16
}

// maxSize is the most rows that an [Entry] can tell apart. Such a front takes 17 GB.
const maxSize = math.MaxUint16 + 1

// A Map gives a rising place to each of some rows.
type Map struct {
	Places []int32
	// Runs has the rows at which each stretch of consecutive places ends.
	Runs []int32
}

// FindRuns sets Runs from Places. It appends them to room.
func (m *Map) FindRuns(room []int32) {
	m.Runs = room
	for i := 1; i <= len(m.Places); i++ {
		if i == len(m.Places) || m.Places[i] != m.Places[i-1]+1 {
			m.Runs = append(m.Runs, int32(i))
		}
	}
}

// Options shape a tree.
type Options struct {
	// Groups, if not nil, has a number for each unknown. Those with the same one stay together.
	Groups []int
	// Symmetric puts each entry in the lower triangle of its front.
	Symmetric bool
	// Branches allows those, for a symmetric pattern.
	Branches bool
}

// Analyze plans the factorization of a square pattern.
func Analyze(pattern *sparse.CSR, options Options) (*Tree, error) {
	if pattern.NNZ() > math.MaxInt32/2 {
		return nil, fmt.Errorf("direct: %d entries overflow 32-bit indices: %w", pattern.NNZ(), errors.ErrUnsupported)
	}
	graph, members := order.Quotient(pattern, options.Groups)
	elimination := order.Best(graph)
	var fronts forest
	if options.Branches {
		elimination = twist(graph, elimination)
		fronts = bundle(amalgamate(graph, elimination, findTwigs(graph, elimination)))
	} else {
		fronts = amalgamate(graph, elimination, make([]bool, graph.Len()))
	}
	sortForLongRuns(graph, fronts.vertices)

	t := &Tree{Fronts: make([]Front, len(fronts.parents))}
	children := order.Buckets(fronts.parents, len(fronts.parents))
	for f, parent := range fronts.parents {
		t.Fronts[f].Parent = parent
		t.Fronts[f].Children = children.Of(int32(f))
	}
	t.findRows(graph, members, fronts.vertices)
	t.Positions = order.Invert(t.Order)
	for f := range t.Fronts {
		if size := t.Fronts[f].Size(); size > maxSize {
			return nil, fmt.Errorf("direct: a front of %d rows is too large: %w", size, errors.ErrUnsupported)
		}
	}
	t.findPlaces(pattern, options.Symmetric)
	if options.Branches {
		t.joinTwigs(fronts.isTwig)
	}
	t.Tasks = divide(t.Fronts, parallel.Workers())
	return t, nil
}

// sortForLongRuns orders the vertices of each front by the first front that they touch.
// Those on the border of one subtree then tend to be consecutive, and its contribution
// block is added in long runs.
func sortForLongRuns(graph order.Graph, vertices order.Lists) {
	firstContact := slices.Repeat([]int32{math.MaxInt32}, graph.Len())
	for f := range int32(vertices.Len()) {
		own := vertices.Of(f)
		slices.SortStableFunc(own, func(v, w int32) int {
			return int(min(firstContact[v], f) - min(firstContact[w], f))
		})
		for _, v := range own {
			for _, w := range graph.Of(v) {
				firstContact[w] = min(firstContact[w], f)
			}
		}
	}
}

// findRows numbers the unknowns, and finds the pivots and the boundary of each front.
func (t *Tree) findRows(graph order.Graph, members, vertices order.Lists) {
	// A vertex's rank is its place in vertices.Items, and starts[rank] its first position.
	rankOf := order.Invert(vertices.Items)
	starts := make([]int32, 1, graph.Len()+1)
	t.Order = make([]int32, 0, len(members.Items))
	for _, v := range vertices.Items {
		t.Order = append(t.Order, members.Of(v)...)
		starts = append(starts, int32(len(t.Order)))
	}

	// A boundary is the later neighbors of the pivots, and the later part of the children's.
	boundaries := order.Lists{Start: make([]int32, 1, len(t.Fronts)+1)}
	seenBy := slices.Repeat([]int32{-1}, graph.Len())
	rows := 0
	for f := range int32(len(t.Fronts)) {
		include := func(rank int32) {
			if rank >= vertices.Start[f+1] && seenBy[rank] != f {
				seenBy[rank] = f
				boundaries.Items = append(boundaries.Items, rank)
				rows += int(starts[rank+1] - starts[rank])
			}
		}
		for _, child := range t.Fronts[f].Children {
			for _, rank := range boundaries.Of(child) {
				include(rank)
			}
		}
		for _, v := range vertices.Of(f) {
			for _, w := range graph.Of(v) {
				include(rankOf[w])
			}
		}
		boundaries.Start = append(boundaries.Start, int32(len(boundaries.Items)))
		slices.Sort(boundaries.Of(f))
	}

	positions := make([]int32, 0, rows)
	places := make([]int32, rows)
	for f := range int32(len(t.Fronts)) {
		front := &t.Fronts[f]
		front.First = int(starts[vertices.Start[f]])
		front.Pivots = int(starts[vertices.Start[f+1]]) - front.First
		first := len(positions)
		for _, rank := range boundaries.Of(f) {
			for position := starts[rank]; position < starts[rank+1]; position++ {
				positions = append(positions, position)
			}
		}
		front.Boundary = positions[first:]
		front.InParent.Places = places[first:len(positions)]
	}
}
