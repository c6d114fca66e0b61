package multifrontal

import (
	"context"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/sparse/direct/internal/tree"
)

// This file factorizes a [tree.Branch]. It is the same method on a small scale: each twig is assembled from its
// children, eliminates what it can (twig.go), and passes the rest on. Only LDLᵀ has branches.

// A branchWork is the work space for that.
type branchWork[T kernel.Float] struct {
	twig twig[T]
	// blocks are the contribution blocks that wait for their parents. Their numbers are in values, and the rows of
	// their delayed pivots in delayed, one block after another.
	blocks  []block
	values  []T
	delayed []int32
	// places locates a block's rows in its parent.
	places []int32
}

// A block is a square, with its delayed pivots first. Its boundary has the places of a branch from firstPlace on.
type block struct{ delayed, boundary, firstPlace int }

func (b block) rows() int { return b.delayed + b.boundary }

const (
	// twigsPerCheck is the number of twigs from one look at the context to the next.
	twigsPerCheck = 256
	// A branch is crowded if one twig receives over maxReceived pivots, or if the rows of all those have more entries than
	// the other two allow.
	maxReceived      = 256
	delayedPerBranch = 1 << 20
	delayedPerTwig   = 1 << 10
)

// factorizeBranch computes the sparse factors of front i, and what it passes on.
func (f *Factors[T]) factorizeBranch(ctx context.Context, w *workspace[T], i int32, values []float64) error {
	front, b := &f.fronts[i], &w.branch
	branch, t := front.Branch, &b.twig
	b.blocks, b.values, b.delayed = b.blocks[:0], b.values[:0], b.delayed[:0]
	t.begin(&w.eliminator, front)

	var firstPivot, firstPlace int
	entries := branch.Entries
	allowance := delayedPerBranch + delayedPerTwig*len(branch.Twigs)
	for k, sizes := range branch.Twigs[:len(branch.Twigs)-1] { // The last only collects the blocks.
		if k%twigsPerCheck == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		children := b.blocks[len(b.blocks)-int(sizes.Children):]
		received := delayedIn(children)
		allowance -= received * (received + int(sizes.Pivots+sizes.Boundary))
		if allowance < 0 || received > maxReceived {
			return ErrCrowded
		}
		t.resize(received+int(sizes.Pivots), int(sizes.Boundary))
		t.label(b.delayed[len(b.delayed)-received:], firstPivot, branch.Rows[firstPlace:])
		b.assemble(t.matrix(), branch, children, received)
		t.addEntries(entries[:sizes.Entries], values, received)
		if err := b.eliminate(firstPlace); err != nil {
			return err
		}
		firstPivot += int(sizes.Pivots)
		firstPlace += int(sizes.Boundary)
		entries = entries[sizes.Entries:]
	}
	if front.Parent < 0 && len(b.delayed) > 0 {
		return ErrBreakdown
	}

	front.columns.planSwaps(b.delayed, front.Pivots)
	front.eliminated = front.Pivots - len(b.delayed)
	w.eliminator.statistics.Bytes += front.columns.bytes()
	size := front.passedRows()
	if err := checkMemory[T]("a contribution block", size*size); err != nil {
		return err
	}
	f.acquire(w, i, size*size)
	clear(front.passed)
	b.assemble(kernel.Matrix[T]{Data: front.passed, Stride: size}, branch, b.blocks, len(b.delayed))
	return nil
}

func delayedIn(blocks []block) (sum int) {
	for _, b := range blocks {
		sum += b.delayed
	}
	return sum
}

// assemble adds the last blocks to a, and drops them. Their delayed pivots, received in all, come first in a.
func (b *branchWork[T]) assemble(a kernel.Matrix[T], branch *tree.Branch, children []block, received int) {
	b.blocks = b.blocks[:len(b.blocks)-len(children)]
	b.delayed = b.delayed[:len(b.delayed)-received]
	nextDelayed := received
	for c := len(children) - 1; c >= 0; c-- {
		child := children[c]
		rows := child.rows()
		b.places = grow(b.places, rows)
		nextDelayed -= child.delayed
		for k := range child.delayed {
			b.places[k] = int32(nextDelayed + k)
		}
		boundary := b.places[child.delayed:]
		for k, place := range branch.Places[child.firstPlace:][:len(boundary)] {
			boundary[k] = int32(place) + int32(received)
		}
		top := len(b.values) - rows*rows
		addLower(a, b.places, b.values[top:])
		b.values = b.values[:top]
	}
}

// addLower adds the lower triangle of a square to the rows and columns of a at some rising places.
//
//go:noinline
func addLower[T kernel.Float](a kernel.Matrix[T], places []int32, square []T) {
	n := len(places)
	j := 0
	for ; j+1 < n; j += 2 {
		first, second := a.Data[int(places[j])*a.Stride:], a.Data[int(places[j+1])*a.Stride:]
		first = first[:len(second)]
		first[places[j]] += square[j*n+j]
		below := places[j+1:]
		x, y := square[j*n+j+1:][:len(below)], square[(j+1)*n+j+1:][:len(below)]
		for k, place := range below {
			second[place] += y[k]
			first[place] += x[k]
		}
	}
	if j < n {
		*a.At(int(places[j]), int(places[j])) += square[j*n+j]
	}
}

// eliminate takes the pivots of the assembled twig, and keeps what is left as a block.
func (b *branchWork[T]) eliminate(firstPlace int) error {
	t := &b.twig
	if err := t.eliminate(); err != nil {
		return err
	}
	left := block{delayed: t.candidates - t.pivots, boundary: t.rows - t.candidates, firstPlace: firstPlace}
	t.statistics.Delays += left.delayed
	b.blocks = append(b.blocks, left)
	b.delayed = append(b.delayed, t.labels[t.pivots:t.candidates]...)
	top, size := len(b.values), left.rows()*left.rows()
	b.values = slices.Grow(b.values, size)[:top+size]
	t.contribute(b.values[top:])
	return nil
}
