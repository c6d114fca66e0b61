package fem

import (
	"runtime"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"

	small "github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// arguments are what an assembly is evaluated at.
type arguments struct {
	z    []float64
	test []float64 // coefficients of the test functions, if they are inputs
	ramp float64
}

// A sink takes the local tensors of a block on a batch: the first entry of
// each cell, then the second, and so on.
type sink func(b *block, cells *batch, local []float64)

// scratch is the work space of one goroutine.
type scratch struct {
	memory  []float64
	used    int
	sources [][]float64
	inputs  [][]float64
}

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

// take returns n numbers that stay valid until used is reset.
func (s *scratch) take(n int) []float64 {
	if s.used+n > len(s.memory) {
		s.memory = make([]float64, 2*(s.used+n))
	}
	s.used += n
	return s.memory[s.used-n : s.used]
}

// serialBatches is the largest patch that is not worth waking a goroutine for.
const serialBatches = 8

// run sends every local tensor to add. Calls for cells that share a vertex
// never overlap and always come in the same order.
func (k *kernel) run(at arguments, add sink) {
	batches := k.patch.batches
	done := make([]atomic.Bool, len(batches))
	await := func(i int) {
		for !done[i].Load() {
			runtime.Gosched()
		}
	}
	workers := min(parallel.Workers(), parallel.Count(len(batches), serialBatches))
	parallel.For(workers, len(batches), func(_, i int) {
		work, cells := scratchPool.Get().(*scratch), &batches[i]
		coefficients := k.coefficients(work, at, cells)
		if k.sharedRows && i > 0 {
			await(i - 1)
		}
		for _, earlier := range cells.after {
			await(earlier)
		}
		used := work.used
		for _, b := range k.blocks {
			work.used = used
			local := general(b.table.Cols, cells.count, work.take(cells.count*b.table.Cols))
			own := general(b.table.Rows, cells.count, coefficients[b.firstTerm*k.points*cells.count:])
			small.SmallMul(local, blas.Trans, b.table, own)
			add(b, cells, local.Data)
		}
		done[i].Store(true)
		scratchPool.Put(work)
	})
}

func general(rows, cols int, data []float64) blas64.General {
	return blas64.General{Rows: rows, Cols: cols, Stride: cols, Data: data}
}

// coefficients evaluates the program on a batch. Values are stored by term,
// then by point, then by cell.
func (k *kernel) coefficients(work *scratch, at arguments, cells *batch) []float64 {
	work.used, work.sources, work.inputs = 0, work.sources[:0], work.inputs[:0]
	n := k.points * cells.count
	for i := range k.sources {
		s := &k.sources[i]
		nodal := general(s.table.Cols, cells.count, work.take(cells.count*s.table.Cols))
		k.gather(nodal.Data, s, k.nodal[i], at, cells)
		values := general(s.table.Rows, cells.count, work.take(s.table.Rows*cells.count))
		small.SmallMul(values, blas.NoTrans, s.table, nodal)
		work.sources = append(work.sources, values.Data)
	}
	for _, in := range k.inputs {
		if in.source != absent {
			work.inputs = append(work.inputs, work.sources[in.source][in.derivative*n:])
			continue
		}
		values := work.take(n)
		if in.variable.role == roleRamp {
			for i := range cells.count {
				values[i] = at.ramp
			}
		} else {
			copy(values[:cells.count], cells.geometry[geometryRow(k.mesh.dim, in.variable)*cells.count:])
		}
		for filled := cells.count; filled < n; filled *= 2 {
			copy(values[filled:], values[:filled])
		}
		work.inputs = append(work.inputs, values)
	}
	result := work.take(k.terms * n)
	_ = k.program.Eval(result, n, work.inputs, work.take(k.program.WorkLen(n))) // the sizes are right by construction
	return result
}

// gather copies the nodal values of a source, by local node and then by cell.
func (k *kernel) gather(dst []float64, s *source, list listing, at arguments, cells *batch) {
	size := s.table.Cols
	if s.variable.role == rolePosition {
		for i, cell := range k.patch.cells[cells.first:][:cells.count] {
			for j, v := range k.mesh.vertices(cell) {
				dst[j*cells.count+i] = k.mesh.point(v)[s.variable.axis]
			}
		}
		return
	}
	from := at.z
	if s.variable.role == roleTest {
		from = at.test
	}
	dofs := list.dofs[cells.first*size:]
	for i := range cells.count {
		for j, dof := range dofs[i*size:][:size] {
			var value float64 // test functions vanish at fixed nodes
			if uint(dof) < uint(len(from)) {
				value = from[dof]
			}
			dst[j*cells.count+i] = value
		}
	}
}

// kernels are the parts of one assembled quantity.
type kernels []*kernel

// addTo adds scale times the local tensors at their targets in dst. Targets
// outside dst are skipped.
func (ks kernels) addTo(dst []float64, scale float64, at arguments) {
	add := func(b *block, cells *batch, local []float64) {
		scatter(dst, scale, b.targets[cells.first*b.table.Cols:][:len(local)], local, cells.count)
	}
	for _, k := range ks {
		k.run(at, add)
	}
}

func (ks kernels) blocks() []*block {
	var blocks []*block
	for _, k := range ks {
		blocks = append(blocks, k.blocks...)
	}
	return blocks
}

func scatter(dst []float64, scale float64, targets []int32, local []float64, cells int) {
	size := len(targets) / cells
	for i := range cells {
		at := i
		for _, target := range targets[i*size:][:size] {
			if uint(target) < uint(len(dst)) {
				dst[target] += scale * local[at]
			}
			at += cells
		}
	}
}
