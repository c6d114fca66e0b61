package assembly

import (
	"sync"
	"sync/atomic"

	gonumblas "gonum.org/v1/gonum/blas"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// batchesPerWorker is the least work that is worth waking a goroutine for.
const batchesPerWorker = 8

// Arguments are what an integral is evaluated at.
type Arguments struct {
	// Z has all dofs, as package space lays them out.
	Z []float64
	// Adjoint has the nodal values of the test functions, for the derivatives of pᵀR. It is indexed as y is.
	Adjoint []float64
	Ramp    float64
	// stored has the values of the Stored variables, for one kernel.
	stored pointTable
}

// A sink takes the local tensors of a block on a batch, with a row for each entry and a column for each cell.
type sink func(b *block, cells *batch, local []float64)

// addTo adds scale times the kernels' local tensors to dst, at their targets.
func (ks kernels) addTo(dst []float64, scale float64, at *Arguments) {
	add := func(b *block, cells *batch, local []float64) {
		targets := b.targets[cells.first*b.size():][:len(local)]
		scatter(dst, targets, scale, local, cells.count)
	}
	for _, k := range ks {
		k.run(at, add)
	}
}

// run computes all local tensors and gives them to add. The batches are computed side by side, but calls
// of add for cells that share a vertex never overlap, and always come in the same order.
//
// Every table in this file has a column for each cell of the batch, so that the inner loops run over cells.
func (k *kernel) run(at *Arguments, add sink) {
	done := make([]atomic.Bool, len(k.patch.batches))
	k.evaluateBatches(at, func(i int, work *workspace, coefficients []float64, cells *batch) {
		k.awaitTurn(i, done)
		k.contract(work, coefficients, cells, add)
		done[i].Store(true)
	})
}

// evaluateBatches calls use with the index and the coefficients of each batch, side by side.
func (k *kernel) evaluateBatches(at *Arguments, use func(int, *workspace, []float64, *batch)) {
	batches := k.patch.batches
	workers := min(parallel.Workers(), parallel.Count(len(batches), batchesPerWorker))
	parallel.For(workers, len(batches), func(_, i int) {
		cells := &batches[i]
		work := newWorkspace()
		defer workspaces.Put(work)

		k.interpolateSources(work, at, cells)
		k.collectInputs(work, at, cells)
		use(i, work, k.evaluateCoefficients(work, cells), cells)
	})
}

// interpolateSources finds each source and its derivatives at the quadrature points, as its table of shape
// functions times its nodal values.
func (k *kernel) interpolateSources(work *workspace, at *Arguments, cells *batch) {
	for i := range k.sources {
		s := &k.sources[i]
		nodal := general(s.table.Cols, cells.count, work.take(s.table.Cols*cells.count))
		switch s.variable.Role {
		case form.Position:
			k.gatherCoordinates(nodal.Data, s.variable.Axis, cells)
		case form.Test:
			gather(nodal.Data, at.Adjoint, k.sourceDofs[i].of(cells.first, cells.count), cells.count)
		default:
			gather(nodal.Data, at.Z, k.sourceDofs[i].of(cells.first, cells.count), cells.count)
		}
		atPoints := general(s.table.Rows, cells.count, work.take(s.table.Rows*cells.count))
		blas.SmallMul(atPoints, gonumblas.NoTrans, s.table, nodal)
		work.sources = append(work.sources, atPoints.Data)
	}
}

// collectInputs gives each variable of the program its values, with a row for each point.
func (k *kernel) collectInputs(work *workspace, at *Arguments, cells *batch) {
	n := k.numPoints() * cells.count
	for _, in := range k.inputs {
		if in.source != perCell {
			work.inputs = append(work.inputs, work.sources[in.source][in.rowGroup*n:])
			continue
		}
		if k.isNodal && in.variable.Role == form.Measure {
			work.inputs = append(work.inputs, cells.nodeWeights)
			continue
		}
		values := work.take(n)
		if in.variable.Role == form.Stored {
			at.stored.column(values, k.numPoints()*cells.first, in.variable.Component)
			work.inputs = append(work.inputs, values)
			continue
		}
		firstRow := values[:cells.count]
		switch in.variable.Role {
		case form.Ramp:
			fill(firstRow, at.Ramp)
		case form.Time:
			fill(firstRow, at.Z[len(at.Z)-1])
		default:
			copy(firstRow, cells.geometry[geometryRow(k.form.Dim, in.variable)*cells.count:])
		}
		// The other rows are the same.
		for filled := cells.count; filled < n; filled *= 2 {
			copy(values[filled:], values[:filled])
		}
		work.inputs = append(work.inputs, values)
	}
}

func fill(dst []float64, value float64) {
	for i := range dst {
		dst[i] = value
	}
}

// evaluateCoefficients returns the coefficients, with a row for each term and point.
func (k *kernel) evaluateCoefficients(work *workspace, cells *batch) []float64 {
	n := k.numPoints() * cells.count
	coefficients := work.take(k.numTerms * n)
	// Eval fails only for wrong lengths, and these come from the program itself.
	_ = k.program.Eval(coefficients, n, work.inputs, work.take(k.program.WorkLen(n)))
	if k.isNodal {
		clearUnweighted(coefficients, cells.nodeWeights)
	}
	return coefficients
}

// awaitTurn waits for the earlier batches that add to the same numbers as batch i. Those have all begun,
// and each takes microseconds, so it seldom sleeps.
func (k *kernel) awaitTurn(i int, done []atomic.Bool) {
	var idle parallel.Patience
	await := func(earlier int) {
		for !done[earlier].Load() {
			idle.Wait()
		}
	}
	if k.sharedRows && i > 0 {
		await(i - 1)
	}
	for _, earlier := range k.patch.batches[i].waitsFor {
		await(earlier)
	}
}

// contract computes each block's local tensors as tableᵀ·coefficients, and gives them to add.
func (k *kernel) contract(work *workspace, coefficients []float64, cells *batch, add sink) {
	used := work.used
	for _, b := range k.blocks {
		work.used = used // The blocks share their storage.
		local := general(b.size(), cells.count, work.take(b.size()*cells.count))
		own := general(b.table.Rows, cells.count, coefficients[b.firstTerm*k.numPoints()*cells.count:])
		blas.SmallMul(local, gonumblas.Trans, b.table, own)
		add(b, cells, local.Data)
	}
}

// gatherCoordinates sets dst to one coordinate of the cells' vertices, with a row for each local vertex.
func (k *kernel) gatherCoordinates(dst []float64, axis int, cells *batch) {
	m := k.patch.space.Mesh
	for i, cell := range k.patch.cells[cells.first:][:cells.count] {
		for local, vertex := range m.Vertices(cell) {
			dst[local*cells.count+i] = m.Point(vertex)[axis]
		}
	}
}

// gather sets dst to the entries of a vector at dofs, which are listed cell by cell. dst has a row for each
// local node. A dof beyond the vector gives 0, as a test function is at a fixed node.
func gather(dst, vector []float64, dofs []int32, cells int) {
	perCell := len(dofs) / cells
	for i := range cells {
		for local, dof := range dofs[i*perCell:][:perCell] {
			var value float64
			if inRange(int(dof), len(vector)) {
				value = vector[dof]
			}
			dst[local*cells+i] = value
		}
	}
}

// scatter adds scale times the local tensors to dst at their targets, which are listed cell by cell.
func scatter(dst []float64, targets []int32, scale float64, local []float64, cells int) {
	perCell := len(targets) / cells
	for i := range cells {
		entry := i
		for _, target := range targets[i*perCell:][:perCell] {
			if inRange(int(target), len(dst)) {
				dst[target] += scale * local[entry]
			}
			entry += cells
		}
	}
}

// inRange reports whether 0 ≤ i < n, in one comparison that also spares a bounds check.
func inRange(i, n int) bool { return uint(i) < uint(n) }

// A workspace is the memory in which one batch is computed.
type workspace struct {
	memory []float64
	used   int
	// sources and inputs have the values of those of the plan, at the quadrature points.
	sources, inputs [][]float64
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

// newWorkspace returns an empty one from the pool.
func newWorkspace() *workspace {
	w := workspaces.Get().(*workspace)
	w.used = 0
	w.sources = w.sources[:0]
	w.inputs = w.inputs[:0]
	return w
}

// take returns room for n numbers. If the memory has to grow, what was taken before stays valid.
func (w *workspace) take(n int) []float64 {
	if w.used+n > len(w.memory) {
		w.memory = make([]float64, 2*(w.used+n))
	}
	w.used += n
	return w.memory[w.used-n : w.used]
}
