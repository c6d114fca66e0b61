package tensor

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/rom/internal/subspace"
)

// A converted is a group in the precision of its projections.
type converted[T kernel.Float] struct {
	coupling
	terms []term[T]
	// unit is the largest of the group's values. Those of the terms are divided by it.
	unit float64
}

// A term is a sparse.Bilinear in some precision.
type term[T kernel.Float] struct {
	row         int
	left, right []int
	values      []T
}

// rowsPerTask is the share of one goroutine in a conversion.
const rowsPerTask = 1024

func convert[T kernel.Float](g group) *converted[T] {
	c := &converted[T]{coupling: g.coupling, terms: make([]term[T], len(g.terms))}
	count := 0
	for _, t := range g.terms {
		count += len(t.Values)
	}
	room := memory.Make[T](count)
	for n, t := range g.terms {
		c.terms[n] = term[T]{row: t.Row, left: t.Left, right: t.Right, values: room[:len(t.Values)]}
		room = room[len(t.Values):]
	}
	kernels := kernel.Best[float64]()
	largest := make([]float64, len(g.terms))
	parallel.Ranges(len(g.terms), rowsPerTask, func(lo, hi int) {
		for n := lo; n < hi; n++ {
			largest[n] = kernels.MaxAbs(g.terms[n].Values)
		}
	})
	c.unit = max(floats.Max(largest), 1/math.MaxFloat64*4)
	parallel.Ranges(len(g.terms), rowsPerTask, func(lo, hi int) {
		for n := lo; n < hi; n++ {
			convertScaled(c.terms[n].values, 1/c.unit, g.terms[n].Values)
		}
	})
	return c
}

// convertScaled sets dst = factor·src, whose entries are at most about 1.
func convertScaled[T kernel.Float](dst []T, factor float64, src []float64) {
	// Adding this and taking it away again makes the tiniest entries zero. Their products would
	// be subnormal, and so very slow. It changes no entry by more than rounding changes one of 1e-5.
	const offset = 0x1p-17
	dst = dst[:len(src)]
	for i, v := range src {
		dst[i] = T(factor*v) + offset - offset
	}
}

// A factor is a block of a basis, with a column for each row of its vectors.
type factor[T kernel.Float] struct {
	subspace.Block
	values []T
}

func newFactor[T kernel.Float](b subspace.Block) *factor[T] {
	f := &factor[T]{b, memory.Make[T](b.Full.Size * b.Reduced.Size)}
	parallel.Ranges(b.Full.Size, rowsPerTask, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			convertScaled(f.values[i*b.Reduced.Size:], 1, b.Vectors.RawRowView(i))
		}
	})
	return f
}

// gather copies the columns for some entries of z to dst.
func (f *factor[T]) gather(dst []T, entries ...int) {
	size := f.Reduced.Size
	for k, i := range entries {
		copy(dst[k*size:], f.values[(i-f.Full.First)*size:][:size])
	}
}
