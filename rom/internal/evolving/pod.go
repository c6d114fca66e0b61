package evolving

import (
	"math"
	"slices"

	gonumblas "gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/subspace"
)

const (
	// maxSnapshots is the number of steps from which a history is taken. Those between add little.
	maxSnapshots = 128
	// truncation is the share of a history that its modes may miss, in the root of the sum of squares. A model's
	// Hessian is wrong by about the square of what they miss of the sensitivities, which is far more.
	truncation = 1e-3
	// noise is the share of a field below which a difference in it is the error of the solves.
	noise = 1e-8
)

// A History gives a vector for each step from 0 to the last.
type History func(dst []float64, n int)

// Modes are what a basis should span of one history. Each field has its leading ones as rows, or nil. They are
// orthogonal, and the squares of their lengths add up to about 1.
type Modes []*mat.Dense

// Compress returns the modes of the difference between two histories, the second of which may be nil.
func (c *Case) Compress(history, less History) Modes {
	// The initial state is left out unless controls move it. It need not meet the constraints that all others do.
	first := 1
	if c.problem.InitialEquation != nil {
		first = 0
	}
	last := c.problem.Grid.Steps
	count := min(last-first+1, maxSnapshots)
	snapshots := mat.NewDense(count, c.states, memory.Make[float64](count*c.states))
	sizes := make([]float64, len(c.spans)) // the sum of squares of each field, before the difference
	other := make([]float64, c.states)
	for k := range count {
		n := last - k*(last-first)/max(count-1, 1)
		row := snapshots.RawRowView(k)
		history(row, n)
		for f, span := range c.spans {
			sizes[f] += floats.Dot(span.Of(row), span.Of(row))
		}
		if less != nil {
			less(other, n)
			floats.Sub(row, other)
		}
	}

	modes := make(Modes, len(c.spans))
	parallel.For(parallel.Workers(), len(modes), func(_, f int) {
		if span := c.spans[f]; !c.fields[f].Dropped {
			modes[f] = leadingModes(dense.Columns(snapshots, span.First, span.Size), noise*noise*sizes[f], c.maxColumns)
		}
	})
	return modes
}

// leadingModes returns the rows σₖ·vₖᵀ/‖A‖ of the singular value decomposition of A, up to the truncation or to a
// limit. It returns nil if ‖A‖² is at most a floor. That is the method of snapshots: σₖ·vₖᵀ = uₖᵀA, where uₖ is an
// eigenvector of A·Aᵀ.
func leadingModes(a *mat.Dense, floor float64, limit int) *mat.Dense {
	count, length := a.Dims()
	gram := mat.NewSymDense(count, nil)
	blas64.Syrk(gonumblas.NoTrans, 1, a.RawMatrix(), 0, gram.RawSymmetric())
	total := gram.Trace()
	var eigen mat.EigenSym
	if !(total > floor) || math.IsInf(total, 0) || !eigen.Factorize(gram, true) {
		return nil
	}
	values := eigen.Values(nil) // in increasing order
	dropped, tail := 0, 0.0
	for dropped < count-1 && (count-dropped > limit || tail+values[dropped] <= truncation*truncation*total) {
		tail += values[dropped]
		dropped++
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	modes := mat.NewDense(count-dropped, length, nil)
	leading := dense.Columns(&vectors, dropped, count-dropped)
	blas64.Gemm(gonumblas.Trans, gonumblas.NoTrans, 1/math.Sqrt(total), leading.RawMatrix(), a.RawMatrix(),
		0, modes.RawMatrix())
	return modes
}

// A Lesson is some modes, with the weight that they have in a basis.
type Lesson struct {
	Modes  Modes
	Weight float64
}

// combine returns a matrix whose columns are the leading modes of all lessons together, field by field.
func (c *Case) combine(lessons []Lesson) *mat.Dense {
	modes := make(Modes, len(c.spans))
	parallel.For(parallel.Workers(), len(modes), func(_, f int) {
		var rows []float64
		for _, lesson := range lessons {
			if own := lesson.Modes[f]; own != nil {
				first := len(rows)
				rows = append(rows, own.RawMatrix().Data...)
				floats.Scale(lesson.Weight, rows[first:])
			}
		}
		if size := c.spans[f].Size; rows != nil {
			modes[f] = leadingModes(mat.NewDense(len(rows)/size, size, rows), 0, c.maxColumns)
		}
	})

	columns := 1
	for _, own := range modes {
		if own != nil {
			columns = max(columns, own.RawMatrix().Rows)
		}
	}
	combined := mat.NewDense(c.states, columns, nil)
	for f, own := range modes {
		if span := c.spans[f]; own != nil {
			combined.Slice(span.First, span.End(), 0, own.RawMatrix().Rows).(*mat.Dense).Copy(own.T())
		}
	}
	return combined
}

// Mean returns that of a history over the steps after the initial one.
func (c *Case) Mean(history History) []float64 {
	mean, vector := make([]float64, c.states), make([]float64, c.states)
	steps := c.problem.Grid.Steps
	for n := 1; n <= steps; n++ {
		history(vector, n)
		floats.AddScaled(mean, 1/float64(steps), vector)
	}
	return mean
}

// Steps returns the history of a vector that has the states of one step after another.
func Steps(all []float64) History {
	return func(dst []float64, n int) { copy(dst, all[n*len(dst):]) }
}

// Column returns the history in a column of a matrix that has such rows, from the first on.
func Column(a *mat.Dense, first, column int) History {
	raw := a.RawMatrix()
	return func(dst []float64, n int) {
		for i := range dst {
			dst[i] = raw.Data[(first+n*len(dst)+i)*raw.Stride+column]
		}
	}
}

// Constant returns the history that is the same at all steps.
func Constant(vector []float64) History {
	return func(dst []float64, _ int) { copy(dst, vector) }
}

// nonEmptySpans returns the ranges of the blocks that have states, and the index of each among all.
func nonEmptySpans(blocks []int) (spans []subspace.Span, indices []int) {
	first := 0
	for b, size := range blocks {
		if size > 0 {
			spans = append(spans, subspace.Span{First: first, Size: size})
			indices = append(indices, b)
		}
		first += size
	}
	return slices.Clip(spans), indices
}
