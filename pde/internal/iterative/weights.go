package iterative

import (
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/fieldsplit"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// weights make the entries of a residual comparable, whatever the units of the fields and of their equations.
//
// Each field g gets a unit c_g, and each equation f a factor r_f, that bring r_f·N_fg·c_g near 1, where N_fg is
// the typical size of the entries in a block. That is the scaling of Curtis and Reid (1972), for blocks. A row's
// weight is then one over its largest term, and a column's likewise.
type weights struct {
	// units has the c_g.
	units []float64
	// rows are the weights for A, and columns those for Aᵀ.
	rows, columns []float64
}

const (
	// samplesPerField is the number of rows from which the sizes of a field's blocks are taken.
	samplesPerField = 2000
	// balancingSweeps are far more than a few fields need to settle within a factor of two.
	balancingSweeps = 100
	rowsPerTask     = 4096
)

// fit sets them for a matrix, or returns an error if a row or a column is zero or not finite.
func (w *weights) fit(a *sparse.CSR, fields []fieldsplit.Field) error {
	n, _ := a.Dims()
	w.rows = memory.Resize(w.rows, n)
	w.columns = memory.Resize(w.columns, n)
	var factors []float64
	factors, w.units = balance(blockSizes(a, fields))
	parallel.Do(
		func() { w.measureColumns(a, fields, factors) },
		func() { w.measureRows(a, fields) },
	)
	for i := range n {
		w.rows[i] = 1 / w.rows[i]
		w.columns[i] = 1 / w.columns[i]
		if !linalg.Finite(w.rows[i]+w.columns[i]) || w.rows[i] == 0 {
			return fmt.Errorf("%w: row or column %d is zero or not finite", direct.ErrSingular, i)
		}
	}
	return nil
}

// measureRows sets rows[i] = maxⱼ |aᵢⱼ|·c_g(j).
func (w *weights) measureRows(a *sparse.CSR, fields []fieldsplit.Field) {
	parallel.Ranges(len(w.rows), rowsPerTask, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			columns, values := a.Row(i)
			var largest float64
			for k, j := range columns {
				largest = max(largest, math.Abs(values[k])*w.units[fieldOf(fields, j)])
			}
			w.rows[i] = largest
		}
	})
}

// measureColumns sets columns[j] = maxᵢ r_f(i)·|aᵢⱼ|.
func (w *weights) measureColumns(a *sparse.CSR, fields []fieldsplit.Field, factors []float64) {
	clear(w.columns)
	for f, field := range fields {
		for i := field.Start; i < field.End; i++ {
			columns, values := a.Row(i)
			for k, j := range columns {
				if size := factors[f] * math.Abs(values[k]); size > w.columns[j] {
					w.columns[j] = size
				}
			}
		}
	}
}

func fieldOf(fields []fieldsplit.Field, unknown int) (f int) {
	for unknown >= fields[f].End {
		f++
	}
	return f
}

// blockSizes returns N_fg: the mean, over some rows of field f, of their largest entry in the columns of field g.
func blockSizes(a *sparse.CSR, fields []fieldsplit.Field) [][]float64 {
	sizes := make([][]float64, len(fields))
	largest := make([]float64, len(fields))
	for f, field := range fields {
		sizes[f] = make([]float64, len(fields))
		step := 1 + (field.End-field.Start)/samplesPerField
		samples := float64(parallel.Count(field.End-field.Start, step))
		for i := field.Start; i < field.End; i += step {
			clear(largest)
			columns, values := a.Row(i)
			for k, j := range columns {
				g := fieldOf(fields, j)
				largest[g] = max(largest[g], math.Abs(values[k]))
			}
			for g, size := range largest {
				sizes[f][g] += size / samples
			}
		}
	}
	return sizes
}

// balance returns the r and c that minimize Σ log²(r_f·N_fg·c_g) over the blocks that are not zero. It finds each
// for the other in turn.
func balance(sizes [][]float64) (r, c []float64) {
	r = make([]float64, len(sizes))
	c = make([]float64, len(sizes))
	for g := range c {
		c[g] = 1
	}
	for range balancingSweeps {
		for f := range r {
			r[f] = 1 / geometricMean(len(c), func(g int) float64 { return sizes[f][g] * c[g] })
		}
		for g := range c {
			c[g] = 1 / geometricMean(len(r), func(f int) float64 { return r[f] * sizes[f][g] })
		}
	}
	return r, c
}

// geometricMean returns that of those of n terms that are positive, or 1 if none is.
func geometricMean(n int, term func(k int) float64) float64 {
	var sum, count float64
	for k := range n {
		if value := term(k); value > 0 {
			sum += math.Log(value)
			count++
		}
	}
	return math.Exp(sum / max(count, 1))
}
