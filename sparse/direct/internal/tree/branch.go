package tree

import (
	"slices"

	"github.com/saddle-opt/saddle/sparse/direct/internal/order"
)

// In a very sparse matrix, such as a network's or a trajectory's, most unknowns have only a few entries in their
// columns of L. A dense front for each would be all overhead, and fronts that are merged to spare that would be mostly
// zeros. So whole subtrees of such small fronts, the twigs, are bundled into one front, a branch, whose factors are
// sparse. To the rest of the tree a branch is a leaf like any other.

// A Branch lists its twigs in a postorder. The last has no pivots. Its children are the roots of the subtrees, and its
// boundary is that of the whole front.
type Branch struct {
	Twigs []Twig
	// Rows has the boundary of each twig in turn, as rows of the whole front. Places has them as rows of the twig's parent.
	Rows   []int32
	Places []uint16
	// Entries has those of each twig in turn.
	Entries []Entry

	cycles float64
}

// A Twig has the sizes of a small front. Its pivots are the next rows of the whole front.
type Twig struct{ Pivots, Boundary, Children, Entries int32 }

const (
	// maxTwigRows is the size from which a dense front is faster.
	maxTwigRows = 32
	// branchCycles is the work from which a subtree is worth a branch of its own, so that another goroutine can take it.
	branchCycles = 5e5
	// maxTrunkShare is the share of a subtree's work that may go to dense fronts, for the sake of a fork below them.
	maxTrunkShare = 1.0 / 16
)

// twigCycles returns the time of a twig, for one factorization and a few solves.
func (s shape) twigCycles() float64 {
	const fixed, perBlockEntry, perPivot, perFactorEntry, perMultiplication = 150, 2.5, 60, 20, 0.25
	factorEntries := s.pivots * (s.pivots/2 + s.boundary)
	arithmetic := perPivot*s.pivots + perFactorEntry*factorEntries + perMultiplication*s.multiplications()
	return fixed + perBlockEntry*s.boundary*s.boundary + arithmetic
}

// findTwigs marks the vertices of an elimination tree that go into twigs. They form whole subtrees.
func findTwigs(graph order.Graph, e order.Elimination) []bool {
	type subtree struct {
		work float64
		// first and second are the work below the two heaviest children.
		first, second float64
		// fork is the work of the largest subtree on the heaviest path whose second child is worth a branch.
		fork float64
	}
	subtrees := make([]subtree, len(e.Order))
	isTwig := slices.Repeat([]bool{true}, len(e.Order))
	for k := range e.Order {
		own := &subtrees[k]
		own.work += shapeAt(graph, e, k).twigCycles()
		if own.second >= branchCycles {
			own.fork = own.work
		}
		isTwig[k] = isTwig[k] && shapeAt(graph, e, k).rows() <= maxTwigRows
		if e.Parent[k] < 0 {
			continue
		}
		isTwig[e.Parent[k]] = isTwig[e.Parent[k]] && isTwig[k]
		parent := &subtrees[e.Parent[k]]
		parent.work += own.work
		parent.second = max(parent.second, min(parent.first, own.work))
		if own.work > parent.first {
			parent.first = own.work
			parent.fork = own.fork
		}
	}
	// A short trunk above a fork becomes dense, from the top down. Each child is then a root, and may be cut likewise.
	for k, parent := range slices.Backward(e.Parent) {
		isRoot := parent < 0 || !isTwig[parent]
		if isRoot && subtrees[k].fork >= (1-maxTrunkShare)*subtrees[k].work {
			isTwig[k] = false
		}
	}
	return isTwig
}

// A bundler rearranges a forest, so that the twigs of each branch are consecutive and end in one without pivots.
type bundler struct {
	from, to forest
	// firstOf is the first front of each subtree, and cycles its work if it is one of twigs.
	firstOf []int32
	cycles  []float64
	// moved is the new number of each front.
	moved []int32
}

// bundle returns the forest in that order. A twig whose parent is no twig ends a branch.
func bundle(from forest) forest {
	n := int32(len(from.parents))
	b := bundler{from: from, firstOf: slices.Repeat([]int32{n}, int(n)), cycles: make([]float64, n), moved: make([]int32, n)}
	b.to.vertices = order.Lists{Start: make([]int32, 1, n+n/4), Items: make([]int32, 0, len(from.vertices.Items))}

	// The roots of subtrees of twigs are sorted by their parents, and n stands for none.
	hangsFrom := slices.Repeat([]int32{-1}, int(n))
	for f, parent := range from.parents {
		b.firstOf[f] = min(b.firstOf[f], int32(f))
		b.cycles[f] += from.shapes[f].twigCycles()
		switch {
		case !from.isTwig[f]:
		case parent < 0:
			hangsFrom[f] = n
		case !from.isTwig[parent]:
			hangsFrom[f] = parent
		default:
			b.firstOf[parent] = min(b.firstOf[parent], b.firstOf[f])
			b.cycles[parent] += b.cycles[f]
		}
	}
	roots := order.Buckets(hangsFrom, int(n)+1)

	for f := range n {
		if from.isTwig[f] {
			continue
		}
		ends := b.addBranches(roots.Of(f), from.shapes[f].rows())
		b.add(f)
		for _, end := range ends {
			b.to.parents[end] = b.moved[f]
		}
	}
	b.addBranches(roots.Of(n), 0)
	for f, parent := range from.parents {
		if parent >= 0 && hangsFrom[f] < 0 {
			b.to.parents[b.moved[f]] = b.moved[parent]
		}
	}
	return b.to
}

// addBranches adds subtrees whose parent has so many rows, and returns the ends of their branches.
func (b *bundler) addBranches(roots []int32, parentRows float64) (ends []int32) {
	// cyclesPerEntry keeps the time for a branch's contribution block small beside its own.
	const cyclesPerEntry = 10
	var cycles, boundary float64
	first := 0
	for k, root := range roots {
		for f := b.firstOf[root]; f <= root; f++ {
			b.add(f)
		}
		cycles += b.cycles[root]
		boundary = min(boundary+b.from.shapes[root].boundary, parentRows)
		if k+1 < len(roots) && cycles < max(branchCycles, cyclesPerEntry*boundary*boundary) {
			continue
		}
		end := b.to.add(nil, true)
		for _, root := range roots[first : k+1] {
			b.to.parents[b.moved[root]] = end
		}
		ends = append(ends, end)
		cycles, boundary, first = 0, 0, k+1
	}
	return ends
}

func (b *bundler) add(f int32) { b.moved[f] = b.to.add(b.from.vertices.Of(f), b.from.isTwig[f]) }

// add appends a root with some vertices, but without a shape, and returns its number.
func (t *forest) add(vertices []int32, isTwig bool) int32 {
	t.vertices.Items = append(t.vertices.Items, vertices...)
	t.vertices.Start = append(t.vertices.Start, int32(len(t.vertices.Items)))
	t.parents = append(t.parents, -1)
	t.isTwig = append(t.isTwig, isTwig)
	return int32(len(t.parents) - 1)
}

// joinTwigs replaces those of each branch by one front. As in a [Branch], they end in one without pivots.
func (t *Tree) joinTwigs(isTwig []bool) {
	var joined []Front
	moved := make([]int32, len(t.Fronts))
	rowOf := make([]int32, len(t.Order))
	first := 0
	for f, front := range t.Fronts {
		switch {
		case !isTwig[f]:
		case front.Pivots == 0:
			front = newBranch(t.Fronts[first:f+1], rowOf)
		default:
			continue
		}
		moved[f] = int32(len(joined))
		joined = append(joined, front)
		first = f + 1
	}
	for f := range joined {
		front := &joined[f]
		if front.Parent >= 0 {
			front.Parent = moved[front.Parent]
		}
		for k, child := range front.Children {
			front.Children[k] = moved[child]
		}
	}
	t.Fronts = joined
}

// newBranch returns the front of some twigs. rowOf is work space, with room for each position.
func newBranch(twigs []Front, rowOf []int32) Front {
	last := &twigs[len(twigs)-1]
	front := Front{
		First:    twigs[0].First,
		Pivots:   last.First - twigs[0].First,
		Boundary: last.Boundary,
		Parent:   last.Parent,
		InParent: last.InParent,
	}
	for k := range front.Pivots {
		rowOf[front.First+k] = int32(k)
	}
	for k, position := range front.Boundary {
		rowOf[position] = int32(front.Pivots + k)
	}
	var rows, entries int
	for k := range twigs {
		rows += len(twigs[k].Boundary)
		entries += len(twigs[k].Entries)
	}
	b := &Branch{
		Twigs:   make([]Twig, len(twigs)),
		Rows:    make([]int32, 0, rows),
		Places:  make([]uint16, 0, rows),
		Entries: make([]Entry, 0, entries),
	}
	for k := range twigs {
		twig := &twigs[k]
		b.Twigs[k] = Twig{int32(twig.Pivots), int32(len(twig.Boundary)), int32(len(twig.Children)), int32(len(twig.Entries))}
		for i, position := range twig.Boundary {
			b.Rows = append(b.Rows, rowOf[position])
			b.Places = append(b.Places, uint16(twig.InParent.Places[i]))
		}
		b.Entries = append(b.Entries, twig.Entries...)
		b.cycles += twig.shape().twigCycles()
	}
	front.Branch = b
	return front
}
