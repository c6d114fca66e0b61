package multifrontal

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/sparse/direct/internal/team"
)

// A solution is the state of one solve.
type solution[T kernel.Float] struct {
	transposed bool
	// inPlace says that batches of one vector are solved for as in inplace.go.
	inPlace bool
	// inverse then has the parts of D⁻¹ of all panels, one after another.
	inverse []T
	// Each front is applied to all batches in turn, while it is in the cache. They have one width.
	batches []batch[T]
	// offsets count the pivots that the earlier fronts have received.
	offsets []int
}

const (
	// maxSeparate is the most right-hand sides that get a batch each. So few would leave most
	// of a vector register empty.
	maxSeparate = 2
	// maxWidth is the most right-hand sides in one sweep. More would not be faster.
	maxWidth = 72
	// prefetched is how many entries of a front are asked for ahead. The processor's own
	// prefetching has taken over by then.
	prefetched = 4096
)

// Solve sets count columns of dst to A⁻¹B or A⁻ᵀB. The two may be the same.
func (f *Factors[T]) Solve(dst, b Vectors, count int, transposed bool) {
	f.solution.transposed = transposed
	workers := f.hireWorkers()
	for first := 0; first < count; first += maxWidth {
		batches := f.makeBatches(min(maxWidth, count-first))
		for k := range batches {
			batches[k].load(b.from(first+k), f.tree.Positions)
		}
		if f.solution.inPlace && batches[0].width == 1 {
			for k := range batches {
				f.solveInPlace(batches[k].own)
			}
		} else {
			f.sweep(workers)
		}
		for k := range batches {
			batches[k].store(dst.from(first+k), f.tree.Positions)
		}
	}
}

// sweep takes the batches up the tree and down again. Neither pass can fail.
func (f *Factors[T]) sweep(workers int) {
	_ = f.up.Run(workers, func(worker *team.Worker, task int) error {
		for _, i := range f.tree.Tasks.Fronts.Of(int32(task)) {
			f.forward(worker, i)
		}
		return nil
	})
	_ = f.down.Run(workers, func(worker *team.Worker, task int) error {
		for _, i := range slices.Backward(f.tree.Tasks.Fronts.Of(int32(task))) {
			f.backward(worker, i)
		}
		return nil
	})
}

func (f *Factors[T]) makeBatches(count int) []batch[T] {
	s := &f.solution
	batches := 1
	if count <= maxSeparate {
		batches = count
	}
	s.batches = slices.Grow(s.batches[:0], maxSeparate)[:batches]
	for k := range s.batches {
		s.batches[k].resize(count/batches, len(f.tree.Order), s.offsets[len(f.fronts)])
	}
	return s.batches
}

// locateReceived sets the offsets for the solves with new factors.
func (f *Factors[T]) locateReceived() {
	offsets := f.solution.offsets
	for i := range f.fronts {
		offsets[i+1] = offsets[i] + f.fronts[i].received
	}
}

// placesOf returns where a batch keeps the rows of a front's candidates between the two sweeps.
func (f *Factors[T]) placesOf(b *batch[T], i int32) (received, own []T) {
	front := &f.fronts[i]
	received = b.received[f.solution.offsets[i]*b.width:][:front.received*b.width]
	return received, b.own[front.First*b.width:][:front.Pivots*b.width]
}

// factorOf returns a panel of L or of U, with the index of the swaps that go with it.
func (f *Factors[T]) factorOf(p *panel[T], upper bool) (l kernel.Matrix[T], swap int) {
	if upper && !f.pivoting.Symmetric {
		return p.matrix(p.upper), 1
	}
	return p.matrix(p.lower), 0
}

func (f *Factors[T]) prefetch(p *panel[T], upper bool) {
	l, _ := f.factorOf(p, upper)
	kernel.Prefetch(l.Data[:min(len(l.Data), prefetched)])
}

// rowsIn returns the room for the rows of a front in batch k.
func (f *Factors[T]) rowsIn(w *workspace[T], front *front[T], k int) kernel.Matrix[T] {
	width := f.solution.batches[k].width
	size := front.rows() * width
	w.dense = grow(w.dense, size*len(f.solution.batches))
	return kernel.Matrix[T]{Data: w.dense[k*size:][:size], Stride: width}
}

// forward applies a front's part of D⁻¹L⁻¹, and passes the later rows on as the
// factorization passes its contribution block.
func (f *Factors[T]) forward(worker *team.Worker, i int32) {
	front, w := &f.fronts[i], f.workspaces[worker.ID]
	batches := f.solution.batches
	if front.Branch == nil {
		kernel.Prefetch(front.panels[0].inverse)
		f.prefetch(&front.panels[0], f.solution.transposed)
	}
	for k := range batches {
		x := f.rowsIn(w, front, k)
		received, own := f.placesOf(&batches[k], i)
		clear(x.Data)
		copy(x.Data[len(received):], own)
		for _, c := range front.Children {
			f.addPassed(x, &f.fronts[c], k)
		}
		if front.Branch == nil {
			f.forwardPanels(worker, front, x)
		} else {
			front.columns.forward(f.kernels, x, front.Pivots)
		}
		copy(own, x.Data[copy(received, x.Data):])
	}

	for _, c := range front.Children {
		f.release(w, c)
	}
	size := front.passedRows() * batches[0].width
	f.acquire(w, i, size*len(batches))
	for k := range batches {
		copy(front.passed[k*size:], f.rowsIn(w, front, k).From(0, front.eliminated).Data)
	}
}

func (f *Factors[T]) forwardPanels(worker *team.Worker, front *front[T], x kernel.Matrix[T]) {
	for k := range front.panels {
		p := &front.panels[k]
		l, swap := f.factorOf(p, f.solution.transposed)
		if !p.inOrder {
			p.permute(x, swap)
		}
		step := substitution[T]{f.kernels, l, p.rows, p.pivots, x}
		if x.Stride == 1 {
			w := f.workspaces[worker.ID]
			w.solved = grow(w.solved, p.pivots)
			step.forwardVector(worker, w.solved)
			divideVector(x.Data[:p.pivots], p.inverse)
		} else {
			step.forward(worker)
			f.divide(x, p)
		}
		x = x.From(0, p.pivots)
	}
}

// addPassed adds the rows that a child has passed on in a batch.
func (f *Factors[T]) addPassed(x kernel.Matrix[T], child *front[T], batch int) {
	places := child.inParent.Places
	passed := child.passed[batch*len(places)*x.Stride:]
	if x.Stride == 1 {
		scatterAdd(x.Data, places, passed)
		return
	}
	row := 0
	for _, end := range child.inParent.Runs {
		f.kernels.Add(x.From(0, int(places[row])).Data, passed[row*x.Stride:int(end)*x.Stride])
		row = int(end)
	}
}

// divide applies a panel's part of D⁻¹.
func (f *Factors[T]) divide(x kernel.Matrix[T], p *panel[T]) {
	for k := 0; k < p.pivots; k++ {
		diagonal, coupling := p.inverse[2*k], p.inverse[2*k+1]
		switch {
		case coupling != 0:
			first, second := x.Column(k, 0, x.Stride), x.Column(k+1, 0, x.Stride)
			k++
			multiplyByPair(first, second, [3]T{diagonal, coupling, p.inverse[2*k]})
		default:
			row := x.Column(k, 0, x.Stride)
			f.kernels.Scale(row, diagonal, row)
		}
	}
}

// multiplyByPair multiplies two rows by a symmetric matrix, given as its first entry, its coupling and its last entry.
func multiplyByPair[T kernel.Float](first, second []T, matrix [3]T) {
	for j, u := range first {
		first[j] = matrix[0]*u + matrix[1]*second[j]
		second[j] = matrix[1]*u + matrix[2]*second[j]
	}
}

// divideVector sets x = D⁻¹x, for a D⁻¹ that is stored as in a panel.
func divideVector[T kernel.Float](x, inverse []T) {
	for k := 0; k < len(x); k++ {
		diagonal, coupling := inverse[2*k], inverse[2*k+1]
		if coupling == 0 {
			x[k] *= diagonal
			continue
		}
		first, second := x[k], x[k+1]
		x[k] = diagonal*first + coupling*second
		k++
		x[k] = coupling*first + inverse[2*k]*second
	}
}

// backward applies a front's part of U⁻ᵀ, with the unknowns that its ancestors have found.
func (f *Factors[T]) backward(worker *team.Worker, i int32) {
	front := &f.fronts[i]
	kernel.Prefetch(front.Boundary)
	if front.Branch == nil {
		f.prefetch(&front.panels[len(front.panels)-1], !f.solution.transposed)
	}
	for k := range f.solution.batches {
		b := &f.solution.batches[k]
		x := f.rowsIn(f.workspaces[worker.ID], front, 0)
		received, own := f.placesOf(b, i)
		copy(x.Data[copy(x.Data, received):], own)
		b.gather(x.From(0, front.candidates()), front.Boundary)
		if front.Branch == nil {
			f.backwardPanels(worker, front, x)
		} else {
			front.columns.backward(f.kernels, x, front.Pivots)
		}
		copy(own, x.Data[len(received):])
		if front.received > 0 {
			f.returnDelayed(b, front, x.Data)
		}
	}
}

func (f *Factors[T]) backwardPanels(worker *team.Worker, front *front[T], x kernel.Matrix[T]) {
	start := front.eliminated
	for k := len(front.panels) - 1; k >= 0; k-- {
		p := &front.panels[k]
		start -= p.pivots
		rest := x.From(0, start)
		l, swap := f.factorOf(p, !f.solution.transposed)
		step := substitution[T]{f.kernels, l, p.rows, p.pivots, rest}
		if x.Stride == 1 {
			step.backwardVector(worker)
		} else {
			step.backward(worker)
		}
		if !p.inOrder {
			p.unpermute(rest, swap)
		}
	}
}

// returnDelayed gives each child the unknowns that it had delayed, as its last candidates.
func (f *Factors[T]) returnDelayed(b *batch[T], parent *front[T], x []T) {
	for _, c := range parent.Children {
		received, own := f.placesOf(b, c)
		eliminated := f.fronts[c].eliminated * b.width
		skipped := min(len(received), eliminated)
		x = x[copy(received[skipped:], x):]
		x = x[copy(own[eliminated-skipped:], x):]
	}
}

// permute applies a panel's swaps of rows, or with swap = 1 those of columns.
func (p *panel[T]) permute(x kernel.Matrix[T], swap int) {
	for j := range p.pivots {
		swapColumns(x, j, int(p.swaps[2*j+swap]))
	}
}

// unpermute undoes permute.
func (p *panel[T]) unpermute(x kernel.Matrix[T], swap int) {
	for j := p.pivots - 1; j >= 0; j-- {
		swapColumns(x, j, int(p.swaps[2*j+swap]))
	}
}

func swapColumns[T kernel.Float](x kernel.Matrix[T], i, j int) {
	if i == j {
		return
	}
	first, second := x.Column(i, 0, x.Stride), x.Column(j, 0, x.Stride)
	for k := range first {
		first[k], second[k] = second[k], first[k]
	}
}
