package expr

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// The steps of a Map are cut into chunks, which threads take side by side. A step is late if it reads a step of
// another chunk, or a late one. In most models only those at the cuts are, and the sum that makes the objective.
// They follow on one thread. No sum depends on the number of threads.

const chunkSteps = 1 << 11

// isLate reports whether step at must be, since it reads an operand.
func (m *Map) isLate(at, operand int32) bool {
	return int(operand) >= m.variables && (operand/chunkSteps != at/chunkSteps || m.steps[operand].isLate)
}

// isInChunk reports whether a step is visited with its chunk.
func (s *mapStep) isInChunk() bool { return !s.isLate && s.op != opElement }

// A stepVisit does the work of one step.
type stepVisit func(m *Map, w *mapWork, at int32)

// forward visits each step but the variables and the elements, after its operands.
func (m *Map) forward(w *mapWork, visit stepVisit) {
	parallel.Ranges(len(m.steps), chunkSteps, func(lo, hi int) {
		for at := max(lo, m.variables); at < hi; at++ {
			if m.steps[at].isInChunk() {
				visit(m, w, int32(at))
			}
		}
	})
	for _, at := range m.late {
		visit(m, w, at)
	}
}

// backward visits each before its operands.
func (m *Map) backward(w *mapWork, visit stepVisit) {
	for _, at := range slices.Backward(m.late) {
		visit(m, w, at)
	}
	parallel.Ranges(len(m.steps), chunkSteps, func(lo, hi int) {
		for at := hi - 1; at >= max(lo, m.variables); at-- {
			if m.steps[at].isInChunk() {
				visit(m, w, int32(at))
			}
		}
	})
}
