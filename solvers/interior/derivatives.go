package interior

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/sparse"
)

// A point is a form's view of the user's point.
type point struct {
	form  *form
	truth *run.Iterate
	own   *run.Iterate
}

func (p *point) Objective() float64        { return p.own.F }
func (p *point) Constraints(dst []float64) { copy(dst, p.own.C) }

func (p *point) Gradient(dst []float64) error {
	if err := p.truth.Differentiate(); err != nil {
		return err
	}
	f := p.form
	vector.ScaleTo(dst[:f.n], f.sigma, p.truth.G)
	clear(dst[f.n:])
	for _, j := range f.fixedList {
		dst[j] = 0
	}
	if first := f.size - len(f.scales); f.kappa > 0 {
		floats.ScaleTo(dst[first:], f.kappa, p.own.X[first:])
	}
	return nil
}

func (p *point) Jacobian() (sparse.Operator, error) {
	if err := p.truth.Differentiate(); err != nil {
		return nil, err
	}
	f := p.form
	if matrix, ok := p.truth.J.(*condensed.Matrix); ok {
		return f.condensedJacobian(matrix)
	}
	jacobian, err := sparse.ToCSR(p.truth.J)
	if err != nil {
		return nil, err
	}
	if f.original == nil || !f.original.SamePattern(jacobian) {
		if err := f.pad(jacobian); err != nil {
			return nil, err
		}
	}
	scaled := new(sparse.CSR)
	scaled.SetPattern(f.padded)
	start, _, _ := scaled.Raw()
	vector.RowRanges(start, func(lo, hi int) { f.scaleRows(scaled, jacobian, lo, hi) })
	for _, k := range f.fixedEntries {
		scaled.Values()[k] = 0
	}
	return scaled, nil
}

// scaleRows sets the rows from lo to hi of the form's Jacobian. Each ends in −1 for any slack and residual.
func (f *form) scaleRows(dst, jacobian *sparse.CSR, lo, hi int) {
	from, _, values := jacobian.Raw()
	to, _, out := dst.Raw()
	for i := lo; i < hi; i++ {
		next, scale := to[i], f.scales[i]
		for _, v := range values[from[i]:from[i+1]] {
			out[next] = scale * v
			next++
		}
		for ; next < to[i+1]; next++ {
			out[next] = -1
		}
	}
}

// condensedJacobian returns the form's Jacobian for that of constraints at the nodes of a mesh.
func (f *form) condensedJacobian(jacobian *condensed.Matrix) (sparse.Operator, error) {
	if f.original == nil {
		empty, err := sparse.Assemble(len(f.scales), f.n, nil)
		if err == nil {
			err = f.pad(empty)
		}
		if err != nil {
			return nil, err
		}
	}
	return jacobian.Scaled(slices.Clone(f.scales), f.unlessFixed(1)).WithColumns(f.padded), nil
}

// unlessFixed returns a value for each variable, but 0 for those that are fixed.
func (f *form) unlessFixed(value float64) []float64 {
	values := make([]float64, f.n)
	for j, fixed := range f.fixed {
		if !fixed {
			values[j] = value
		}
	}
	return values
}

// rowSizes returns the largest entry in each row of a Jacobian, and the sum of the row's sizes. For a condensed
// one, an estimate of the sum stands for both.
func rowSizes(jacobian sparse.Operator) (largest, sums []float64, err error) {
	rows, columns := jacobian.Dims()
	if condensed.Is(jacobian) {
		sums, err = quadratic.RowSums(jacobian, slices.Repeat([]float64{1}, columns))
		return sums, sums, err
	}
	matrix, err := sparse.ToCSR(jacobian)
	if err != nil {
		return nil, nil, err
	}
	for i := range rows {
		_, row := matrix.Row(i)
		largest = append(largest, run.MaxNorm(row))
		sums = append(sums, floats.Norm(row, 1))
	}
	return largest, sums, nil
}

// pad lays out the Jacobian with the columns of the slacks and residuals.
func (f *form) pad(jacobian *sparse.CSR) (err error) {
	m := len(f.scales)
	start, index, values := make([]int, 1, m+1), make([]int, 0, jacobian.NNZ()+2*m), make([]float64, 0, jacobian.NNZ()+2*m)
	for i, slack := range f.slacks {
		columns, _ := jacobian.Row(i)
		index, values = append(index, columns...), values[:len(values)+len(columns)]
		if slack != none {
			index, values = append(index, slack), append(values, -1)
		}
		if f.kappa > 0 {
			index, values = append(index, f.size-m+i), append(values, -1)
		}
		start = append(start, len(index))
	}
	f.original = jacobian
	f.fixedEntries = nil
	for k, j := range index {
		if j < f.n && f.fixed[j] {
			f.fixedEntries = append(f.fixedEntries, k)
		}
	}
	f.padded, err = sparse.NewCSR(m, f.size, start, index, values)
	return err
}

// lift returns weight times a Hessian in x as one in w.
func (f *form) lift(hessian sparse.Operator, weight float64) (sparse.Operator, error) {
	if low, ok := hessian.(*kkt.LowRank); ok {
		base, err := f.lift(low.Base, weight)
		if err != nil {
			return nil, err
		}
		lifted := &kkt.LowRank{Base: base.(*sparse.CSR)}
		for k, v := range low.Vectors {
			padded := make([]float64, f.size)
			for j := range v {
				if !f.fixed[j] {
					padded[j] = v[j]
				}
			}
			lifted.Weights, lifted.Vectors = append(lifted.Weights, weight*low.Weights[k]), append(lifted.Vectors, padded)
		}
		return lifted, nil
	}
	// With few controls and constraints, a dense matrix is cheaper than the factors of the expansion.
	isLarge := f.n > limits.DenseVariables || len(f.scales) > limits.DenseVariables
	if matrix, ok := hessian.(*condensed.Matrix); ok && isLarge {
		return matrix.Scaled(f.unlessFixed(weight), f.unlessFixed(1)).Padded(f.size, f.size), nil
	}
	matrix, err := sparse.ToCSR(hessian)
	if err != nil {
		return nil, err
	}
	return f.liftMatrix(matrix, weight)
}

// liftMatrix is lift for an assembled Hessian. The next call overwrites the result.
func (f *form) liftMatrix(hessian *sparse.CSR, weight float64) (_ *sparse.CSR, err error) {
	start, index, values := hessian.Raw()
	if f.lifted == nil || !hessian.SamePattern(f.hessianPattern) {
		emptyRows := slices.Repeat([]int{len(index)}, f.size-f.n)
		f.lifted, err = sparse.NewCSR(f.size, f.size, slices.Concat(start, emptyRows), index, nil)
		if err != nil {
			return nil, err
		}
		f.hessianPattern = hessian
	}
	scaled := vector.ScaleTo(f.lifted.Values(), weight, values)
	// An infinite second derivative is no reason to stop.
	if !run.Finite(scaled...) {
		for k, v := range scaled {
			if !linalg.Finite(v) {
				scaled[k] = 0
			}
		}
	}
	for _, i := range f.fixedList {
		clear(scaled[start[i]:start[i+1]])
	}
	if len(f.fixedList) > 0 {
		vector.Ranges(len(index), func(lo, hi int) {
			for k, j := range index[lo:hi] {
				if f.fixed[j] {
					scaled[lo+k] = 0
				}
			}
		})
	}
	return f.lifted, nil
}

// outlierFactor is the multiple of the mean from which a row of the Hessian is an outlier.
const outlierFactor = 3

// shiftWeights returns those for a large Hessian with outliers among its rows, and otherwise nil. A variable that enters
// thousands of terms, as a shared parameter or a final time does, has their summed curvature. One shift that mends that
// would hold back all the other variables. So each outlier is shifted more, in proportion to its row.
func (f *form) shiftWeights(hessian sparse.Operator) []float64 {
	if _, assembled := hessian.(*sparse.CSR); !assembled || f.n <= limits.DenseVariables || f.isExpensive() {
		return nil
	}
	weights, err := quadratic.RowSums(hessian, scale.Ones(f.size))
	if err != nil {
		return nil
	}
	usual := outlierFactor * floats.Sum(weights) / float64(f.n)
	if run.MaxNorm(weights) <= usual {
		return nil
	}
	for j, sum := range weights {
		weights[j] = max(1, sum/usual)
	}
	return weights
}
