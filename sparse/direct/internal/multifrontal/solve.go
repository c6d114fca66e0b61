package multifrontal

import (
	"slices"

	"github.com/saddle-opt/saddle/sparse/direct/internal/kernel"
	"github.com/saddle-opt/saddle/sparse/direct/internal/team"
)

// A solution is the state of one solve. Its arrays have width numbers for each row.
type solution[T kernel.Float] struct {
	dst, b     Vectors
	transposed bool
	// count is the number of right-hand sides. Zeros pad them to a width of whole vectors.
	count, width int
	// shrink brings each right-hand side into the range of T, and enlarge undoes that.
	shrink, enlarge []float64

	// own has a row for each position. It is first the place of a front's results between
	// the two sweeps, and then holds the solution.
	own []T
	// received is such a place for the pivots that each front has received, from its offset on.
	received []T
	offsets  []int
}

// maxWidth is the most right-hand sides in one sweep. More would not be faster.
const maxWidth = 72

// Solve sets count columns of dst to A⁻¹B or A⁻ᵀB. The two may be the same.
func (f *Factors[T]) Solve(dst, b Vectors, count int, transposed bool) {
	s := &f.solution
	s.transposed = transposed
	workers := f.hireWorkers()
	for first := 0; first < count; first += maxWidth {
		s.dst = dst.from(first)
		s.b = b.from(first)
		f.prepareSolve(min(maxWidth, count-first))
		// Neither sweep can fail.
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
	s.dst, s.b = Vectors{}, Vectors{}
}

func (f *Factors[T]) prepareSolve(count int) {
	s := &f.solution
	s.count = count
	s.width = count
	if count > 1 {
		multiple := 16 / bytesOf[T](1)
		if count > multiple {
			multiple *= 2
		}
		s.width = (count + multiple - 1) / multiple * multiple
	}
	s.own = grow(s.own, len(f.tree.Order)*s.width)
	s.received = grow(s.received, s.offsets[len(f.fronts)]*s.width)
	s.findRanges(len(f.tree.Order))
}

// locateReceived sets the offsets for the solves with new factors.
func (f *Factors[T]) locateReceived() {
	offsets := append(f.solution.offsets[:0], 0)
	for i := range f.fronts {
		offsets = append(offsets, offsets[i]+f.fronts[i].received)
	}
	f.solution.offsets = offsets
}

// placesOf returns where a front keeps the rows of its candidates between the two sweeps.
func (f *Factors[T]) placesOf(i int32) (received, own []T) {
	s, front := &f.solution, &f.fronts[i]
	return s.received[s.offsets[i]*s.width:][:front.received*s.width], s.own[front.First*s.width:][:front.Pivots*s.width]
}

// factorOf returns a panel of L or of U, with the index of the swaps that go with it.
func (f *Factors[T]) factorOf(p *panel[T], upper bool) (l kernel.Matrix[T], swap int) {
	if upper && !f.pivoting.Symmetric {
		return p.matrix(p.upper), 1
	}
	return p.matrix(p.lower), 0
}

// forward applies a front's part of D⁻¹L⁻¹, and passes the later rows on as the
// factorization passes its contribution block.
func (f *Factors[T]) forward(worker *team.Worker, i int32) {
	s, front, w := &f.solution, &f.fronts[i], f.workspaces[worker.ID]
	w.dense = grow(w.dense, front.rows()*s.width)
	x := kernel.Matrix[T]{Data: w.dense, Stride: s.width}
	clear(x.Data)
	s.load(x.From(0, front.received), f.tree.Order[front.First:][:front.Pivots])
	for _, c := range front.Children {
		f.addPassed(x, &f.fronts[c])
		f.release(w, c)
	}

	rest := x
	for k := range front.panels {
		p := &front.panels[k]
		l, swap := f.factorOf(p, s.transposed)
		for j := range p.pivots {
			swapColumns(rest, j, int(p.swaps[2*j+swap]))
		}
		step := substitution[T]{f.kernels, l, p.rows, p.pivots, rest}
		step.forward(worker)
		f.divide(rest, p)
		rest = rest.From(0, p.pivots)
	}

	received, own := f.placesOf(i)
	copy(own, x.Data[copy(received, x.Data):])
	f.acquire(w, i, len(rest.Data))
	copy(front.passed, rest.Data)
}

// addPassed adds the rows that a child has passed on.
func (f *Factors[T]) addPassed(x kernel.Matrix[T], child *front[T]) {
	places := child.inParent.Places
	if x.Stride == 1 {
		for k, v := range child.passed[:len(places)] {
			x.Data[places[k]] += v
		}
		return
	}
	row := 0
	for _, end := range child.inParent.Runs {
		f.kernels.Add(x.From(0, int(places[row])).Data, child.passed[row*x.Stride:int(end)*x.Stride])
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
			for j, u := range first {
				first[j] = diagonal*u + coupling*second[j]
				second[j] = coupling*u + p.inverse[2*k]*second[j]
			}
		case x.Stride == 1:
			x.Data[k] *= diagonal
		default:
			row := x.Column(k, 0, x.Stride)
			f.kernels.Scale(row, diagonal, row)
		}
	}
}

// backward applies a front's part of U⁻ᵀ, with the unknowns that its ancestors have found.
func (f *Factors[T]) backward(worker *team.Worker, i int32) {
	s, front, w := &f.solution, &f.fronts[i], f.workspaces[worker.ID]
	w.dense = grow(w.dense, front.rows()*s.width)
	x := kernel.Matrix[T]{Data: w.dense, Stride: s.width}
	received, own := f.placesOf(i)
	copy(x.Data[copy(x.Data, received):], own)
	s.gather(x.From(0, front.candidates()), front.Boundary)

	start := front.eliminated
	for k := len(front.panels) - 1; k >= 0; k-- {
		p := &front.panels[k]
		start -= p.pivots
		rest := x.From(0, start)
		l, swap := f.factorOf(p, !s.transposed)
		step := substitution[T]{f.kernels, l, p.rows, p.pivots, rest}
		step.backward(worker)
		for j := p.pivots - 1; j >= 0; j-- {
			swapColumns(rest, j, int(p.swaps[2*j+swap]))
		}
	}

	copy(own, x.Data[len(received):])
	s.store(x.From(0, front.received), f.tree.Order[front.First:][:front.Pivots])
	if front.received > 0 {
		f.returnDelayed(front, x.Data)
	}
}

// returnDelayed gives each child the unknowns that it had delayed, as its last candidates.
func (f *Factors[T]) returnDelayed(parent *front[T], x []T) {
	width := f.solution.width
	for _, c := range parent.Children {
		child := &f.fronts[c]
		received, own := f.placesOf(c)
		skipped := min(len(received), child.eliminated*width)
		x = x[copy(received[skipped:], x):]
		x = x[copy(own[child.eliminated*width-skipped:], x):]
	}
}

// gather copies the solution at rising positions to x.
func (s *solution[T]) gather(x kernel.Matrix[T], positions []int32) {
	if s.width == 1 {
		values := x.Data[:len(positions)]
		for k, position := range positions {
			values[k] = s.own[position]
		}
		return
	}
	for first, end := 0, 0; first < len(positions); first = end {
		end++
		for end < len(positions) && positions[end] == positions[end-1]+1 {
			end++
		}
		copy(x.Data[first*s.width:end*s.width], s.own[int(positions[first])*s.width:])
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
