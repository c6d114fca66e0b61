package assembly

import "sync"

// A workspace is the memory in which one batch is computed.
type workspace struct {
	memory []float64
	used   int
	// tables has those of the stages, and then the others that programs read. See [input].
	tables [][]float64
	// inputs are those of the program that is running.
	inputs [][]float64
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

const (
	// lineNumbers is how many numbers fill a cache line. A vector that straddles two takes twice as long to move.
	lineNumbers = 8
	// pageNumbers is how many fill a page of the allocator, which starts blocks of whole pages on a line.
	pageNumbers = 1024
)

// reset frees all that was taken.
func (w *workspace) reset() {
	w.used = 0
	w.inputs = w.inputs[:0]
}

// take returns room for n numbers. If the memory has to grow, what was taken before stays valid.
func (w *workspace) take(n int) []float64 {
	room := w.scratch(n)
	w.used += roundUp(n, lineNumbers)
	return room
}

// scratch returns room that is valid until the next call of it or of take. Reusing it spares the cache.
func (w *workspace) scratch(n int) []float64 {
	if w.used+n > len(w.memory) {
		w.memory = make([]float64, roundUp(2*(w.used+n), pageNumbers))
	}
	return w.memory[w.used:][:n]
}

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }
