package expr

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// This file evaluates the elements of a Map.

// batchSize keeps the work space of a batch in the cache. It is no power of two, whose rows would compete for its lines.
const batchSize = 120

// A batch is some consecutive elements of one shape.
type batch struct {
	*shape
	first, count int
}

func (b batch) ownSteps() []int32 { return b.steps[b.first:][:b.count] }

// A batchWork is the work space of one goroutine.
type batchWork struct {
	numbers []float64
	inputs  [][]float64
}

// compileShapes compiles those, and cuts their elements into batches.
func (m *Map) compileShapes() error {
	for _, s := range m.shapes {
		if err := s.compile(); err != nil {
			return err
		}
		for first := 0; first < len(s.steps); first += batchSize {
			m.batches = append(m.batches, batch{s, first, min(batchSize, len(s.steps)-first)})
		}
	}
	return nil
}

// eachBatch visits them, perhaps side by side.
func (m *Map) eachBatch(w *mapWork, visit func(m *Map, w *mapWork, own *batchWork, b batch)) {
	const batchesPerTask = 8
	workers := parallel.Workers()
	w.hire(workers)
	parallel.For(workers, parallel.Count(len(m.batches), batchesPerTask), func(worker, task int) {
		batches := m.batches[task*batchesPerTask:]
		for _, b := range batches[:min(batchesPerTask, len(batches))] {
			visit(m, w, w.batchWork[worker], b)
		}
	})
}

// hire gives so many goroutines a work space.
func (w *mapWork) hire(workers int) {
	for len(w.batchWork) < workers {
		w.batchWork = append(w.batchWork, new(batchWork))
	}
}

// runBatch returns the outputs of one of its shape's programs at x, as [Program.Eval] lays them out.
func (m *Map) runBatch(own *batchWork, b batch, p *Program, x []float64) []float64 {
	n := b.count
	own.numbers = memory.Resize(own.numbers, (b.variables+p.outputs)*n+p.WorkLen(n))
	variables, rest := own.numbers[:b.variables*n], own.numbers[b.variables*n:]
	for k, at := range b.ownSteps() {
		for slot, j := range m.supportOf(at) {
			variables[slot*n+k] = x[j]
		}
	}
	own.inputs = slices.Grow(own.inputs[:0], len(p.variables))
	for _, slot := range p.variables {
		if slot < b.variables {
			own.inputs = append(own.inputs, variables[slot*n:][:n])
		} else {
			own.inputs = append(own.inputs, b.constants[slot-b.variables][b.first:][:n])
		}
	}
	outputs := rest[:p.outputs*n]
	p.run(outputs, n, n, own.inputs, rest[len(outputs):])
	return outputs
}

func (m *Map) evaluateBatch(w *mapWork, own *batchWork, b batch) {
	values := m.runBatch(own, b, b.value, w.values)
	for k, at := range b.ownSteps() {
		w.values[at] = values[k]
	}
}

func (m *Map) differentiateBatch(w *mapWork, own *batchWork, b batch) {
	slopes := m.runBatch(own, b, b.gradient, w.values)
	for k, at := range b.ownSteps() {
		gradient := m.gradientOf(w, at)
		for slot := range gradient {
			gradient[slot] = slopes[slot*b.count+k]
		}
	}
}

// addBatchHessians adds those of a batch, times their adjoints, to the values of the Hessian.
func (m *Map) addBatchHessians(dst []float64, w *mapWork, own *batchWork, b *plannedBatch, places []int32) {
	curvatures := m.runBatch(own, b.batch, b.program, w.values)
	for k, at := range b.ownSteps() {
		weight := w.adjoints[at]
		if weight == 0 {
			continue // The derivatives may be undefined.
		}
		for e, place := range places[b.firstPlace+k*len(b.entries):][:len(b.entries)] {
			dst[place] += weight * curvatures[b.entries[e].output*b.count+k]
		}
	}
}
