package multifrontal

import "github.com/saddle-opt/saddle/internal/base/kernel"

// This file solves with small factors, for one right-hand side at a time. A march in time does
// that thousands of times, and each front has so little arithmetic that all else counts. So one
// goroutine takes the fronts in order, and each adds straight to the rows of its boundary, without
// passing them through its ancestors.

// maxInPlaceBytes is the size of L up to which it stays in the cache, and a sweep ends about as
// soon as another goroutine could have joined it.
const maxInPlaceBytes = 2 << 20

// prepareInPlace chooses this way for new factors that are small and dense, and have each pivot in its own
// front. That does not depend on the number of threads, so neither does the order of any sum.
func (f *Factors[T]) prepareInPlace(statistics Statistics) {
	s := &f.solution
	bytes := statistics.Bytes
	if !f.pivoting.Symmetric {
		bytes /= 2
	}
	s.inPlace = statistics.Delays == 0 && !f.hasBranches && bytes <= maxInPlaceBytes
	if !s.inPlace {
		return
	}
	s.inverse = grow(s.inverse, 2*len(f.tree.Order))
	rest := s.inverse
	f.eachPanel(func(p *panel[T], _, _ int) { rest = rest[copy(rest, p.inverse[:2*p.pivots]):] })
}

// solveInPlace overwrites a right-hand side, in the order of the tree, with its solution.
func (f *Factors[T]) solveInPlace(vector []T) {
	f.forwardInPlace(vector)
	divideVector(vector, f.solution.inverse)
	f.backwardInPlace(vector)
}

// forwardInPlace applies L⁻¹.
func (f *Factors[T]) forwardInPlace(vector []T) {
	w := f.workspaces[0]
	for i := range f.fronts {
		front := &f.fronts[i]
		own := vector[front.First:][:front.Pivots]
		w.dense = grow(w.dense, front.Size())
		x := w.dense
		clear(x[copy(x, own):])
		for k := range front.panels {
			p := &front.panels[k]
			l, swap := f.factorOf(p, f.solution.transposed)
			if !p.inOrder {
				p.permute(kernel.Matrix[T]{Data: x, Stride: 1}, swap)
			}
			f.kernels.SolveLower(own[:p.pivots], l, x)
			own, x = own[p.pivots:], x[p.pivots:]
		}
		scatterAdd(vector, front.Boundary, x)
	}
}

// backwardInPlace applies U⁻ᵀ.
func (f *Factors[T]) backwardInPlace(vector []T) {
	w := f.workspaces[0]
	for i := len(f.fronts) - 1; i >= 0; i-- {
		front := &f.fronts[i]
		own := vector[front.First:][:front.Pivots]
		x := w.dense[:front.Size()] // the forward sweep has made the room
		gather(x[copy(x, own):], vector, front.Boundary)
		for k := len(front.panels) - 1; k >= 0; k-- {
			p := &front.panels[k]
			l, swap := f.factorOf(p, !f.solution.transposed)
			rest := x[len(x)-p.rows:]
			f.kernels.SolveLowerTrans(rest, l, p.pivots)
			if !p.inOrder {
				p.unpermute(kernel.Matrix[T]{Data: rest, Stride: 1}, swap)
			}
		}
		copy(own, x)
	}
}

// scatterAdd adds x[k] to dst[places[k]]. Inlined, it would run out of registers.
//
//go:noinline
func scatterAdd[T kernel.Float](dst []T, places []int32, x []T) {
	x = x[:len(places)]
	for k, place := range places {
		dst[place] += x[k]
	}
}

// gather sets dst[k] to x[places[k]]. It is not inlined either.
//
//go:noinline
func gather[T kernel.Float](dst, x []T, places []int32) {
	dst = dst[:len(places)]
	for k, place := range places {
		dst[k] = x[place]
	}
}
