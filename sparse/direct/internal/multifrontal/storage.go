package multifrontal

import (
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

// checkMemory returns an error if n numbers cannot fit.
func checkMemory[T kernel.Float](what string, n int) error {
	const surelyFits = 64 << 20
	if kernel.Bytes[T](n) <= surelyFits {
		return nil
	}
	return memory.Check("direct: "+what, float64(kernel.Bytes[T](n)))
}

// strideFor returns the distance between columns of so many rows. A multiple of a large power
// of two would have all the entries of a row compete for the same lines of the cache.
func strideFor(rows int) int {
	if rows%64 == 0 {
		return rows + 8
	}
	return rows
}

// carve removes the first n items from room, and returns them.
func carve[T any](room *[]T, n int) []T {
	part := (*room)[:n:n]
	*room = (*room)[n:]
	return part
}

// grow returns n items of any value, in the storage of s if they fit. New storage has some
// to spare, since the sizes tend to creep up.
func grow[T any](s []T, n int) []T {
	if cap(s) < n {
		return memory.Make[T](n + n/4)[:n]
	}
	return s[:n]
}

// A stack lends memory that comes back before anything that was lent earlier is needed again.
type stack[T any] struct {
	room []T
	top  int
}

// push lends n items. If it needs new room, what was lent before stays valid in the old.
func (s *stack[T]) push(n int) []T {
	s.top += n
	if s.top > len(s.room) {
		s.room = memory.Make[T](2 * s.top)
	}
	return s.room[s.top-n : s.top]
}

func (s *stack[T]) pop(n int) { s.top -= n }

// A pool lends blocks to any goroutine.
type pool[T kernel.Float] struct {
	lock sync.Mutex
	// free is ordered by capacity.
	free [][]T
}

// maxKeptBytes is the size of the largest block that a pool keeps. The arithmetic in a larger
// one takes far longer than getting its pages again.
const maxKeptBytes = 16 << 20

func (p *pool[T]) search(n int) int {
	at, _ := slices.BinarySearchFunc(p.free, n, func(block []T, n int) int { return cap(block) - n })
	return at
}

func (p *pool[T]) get(n int) []T {
	if kernel.Bytes[T](n) > maxKeptBytes {
		return memory.Borrow[T](n)
	}
	if block := p.takeFree(n); block != nil {
		return block[:n]
	}
	return grow[T](nil, n)
}

// takeFree returns the smallest free block of at least n numbers, or nil. It then drops a
// smaller one, which keeps the pool to as many blocks as were ever in use at once.
func (p *pool[T]) takeFree(n int) (block []T) {
	p.lock.Lock()
	defer p.lock.Unlock()
	at := p.search(n)
	switch {
	case at < len(p.free):
		block = p.free[at]
		p.free = slices.Delete(p.free, at, at+1)
	case at > 0:
		p.free = slices.Delete(p.free, 0, 1)
	}
	return block
}

// put takes back a block, at the length that it was lent with.
func (p *pool[T]) put(block []T) {
	if kernel.Bytes[T](len(block)) > maxKeptBytes {
		memory.Return(block)
		return
	}
	p.lock.Lock()
	defer p.lock.Unlock()
	p.free = slices.Insert(p.free, p.search(cap(block)), block)
}

// leavesTask reports whether what a front passes on goes to another task.
func (f *Factors[T]) leavesTask(i int32) bool {
	parent := f.fronts[i].Parent
	return parent >= 0 && f.tree.Tasks.Of[parent] != f.tree.Tasks.Of[i]
}

// acquire makes room for the n numbers that a front passes on.
func (f *Factors[T]) acquire(w *workspace[T], i int32, n int) {
	if f.leavesTask(i) {
		f.fronts[i].passed = f.pool.get(n)
	} else {
		f.fronts[i].passed = w.stack.push(n)
	}
}

// release frees what a front has passed on. Its siblings must follow before the next acquire.
func (f *Factors[T]) release(w *workspace[T], i int32) {
	if f.leavesTask(i) {
		f.pool.put(f.fronts[i].passed)
	} else {
		w.stack.pop(len(f.fronts[i].passed))
	}
	f.fronts[i].passed = nil
}

// dropPassed frees what an unfinished factorization has left.
func (f *Factors[T]) dropPassed() {
	for i := range f.fronts {
		if f.fronts[i].passed != nil && f.leavesTask(int32(i)) {
			f.pool.put(f.fronts[i].passed)
		}
		f.fronts[i].passed = nil
	}
	for _, w := range f.workspaces {
		w.stack.top = 0
	}
}
