package hyper

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/rom/internal/dense"
)

const (
	// maxHalvings is how often a training point is moved halfway to the centre, in search of one at
	// which the system is defined. By then too little of the remainder is left to learn from.
	maxHalvings = 10
	// differenceStep is the fraction of w over which a finite difference finds the linear part. Its
	// error is that fraction of the remainder, and it magnifies rounding error by the inverse.
	differenceStep = 1e-4
	// negligible is the relative change of a quantity below which it may be rounding error, and so
	// must not set a scale.
	negligible = 1e-6
)

// remainders returns the table of what the linearization misses of each cell's shares q at w,
//
//	q(w) − q(0) − q′(0)·w,
//
// in the units of [training.weigh]. center is the table of q(0). If the system is undefined at w,
// then w is moved towards the centre.
func (t *training) remainders(center *mat.Dense, w []float64) (*mat.Dense, error) {
	table, err := t.tabulate(w)
	for halvings := 0; err != nil && halvings < maxHalvings; halvings++ {
		floats.Scale(0.5, w)
		table, err = t.tabulate(w)
	}
	if err != nil {
		return nil, err
	}
	table.Sub(table, center)
	changes := columnSums(table)

	// q′(0)·w ≈ (q(ε·w) − q(0))/ε.
	difference, err := t.tabulate(floats.ScaleTo(make([]float64, len(w)), differenceStep, w))
	if err != nil {
		return nil, err
	}
	difference.Sub(difference, center)
	floats.AddScaled(table.RawMatrix().Data, -1/differenceStep, difference.RawMatrix().Data)

	weighed := difference // Tables are large, so this one is reused.
	t.weigh(weighed, table, changes, w)
	return weighed, nil
}

// weigh sets dst to the remainders at w in units in which all columns have the same tolerance.
//
// An error matters by its effect, so each group of columns is multiplied by the matrix that gives
// that. The effect is then divided by its total change from the centre to w. changes has the total
// change of each column.
func (t *training) weigh(dst, remainders *mat.Dense, changes, w []float64) {
	// effectOf returns the norm of the total change of an effect, for the columns from the given one on.
	effectOf := func(first int, effect mat.Matrix) float64 {
		count, _ := effect.Dims()
		var total mat.VecDense
		total.MulVec(effect.T(), mat.NewVecDense(count, changes[first:first+count]))
		return total.Norm(2)
	}
	// store sets the columns of dst from to on, to those of remainders from first on times effect/unit.
	store := func(to, first int, effect mat.Matrix, unit float64) {
		scale := 1 / unit
		if math.IsInf(scale, 0) {
			scale = 0 // A quantity that is zero and stays so needs no weights.
		}
		rows, cols := effect.Dims()
		source := dense.Columns(remainders, first, rows)
		blas.MulAdd(dense.Columns(dst, to, cols), scale, source, mat.DenseCopyOf(effect), 0)
	}
	states := t.layout.states

	// An error in the residual moves the state by (∂r/∂a)⁻¹ times it. The cells are rows, so this
	// and the other matrices multiply from the right, transposed.
	stateChange := max(effectOf(0, t.inverse.T()), floats.Norm(w[:states], 2))
	store(0, 0, t.inverse.T(), stateChange)

	for k, output := range t.taylor.Outputs {
		// An error in ∇_a L moves the adjoint by (∂r/∂a)⁻ᵀ times it.
		first := t.layout.gradient(k)
		adjointChange := max(effectOf(first, t.inverse), negligible*floats.Norm(t.adjoints[k], 2))
		store(first, first, t.inverse, adjointChange)

		// An error in the whole of ∇L moves the gradient in the controls by (dw/du)ᵀ times it.
		gradientChange := max(effectOf(first, t.tangents), negligible*floats.Norm(output.Gradient[states:], 2))
		store(first+states, first, t.tangents, gradientChange)

		// An error in the value is its own effect. It must also meet an absolute tolerance.
		column := t.layout.value(k)
		valueChange := max(math.Abs(changes[column]), math.Abs(floats.Dot(output.Gradient, w)))
		unit := max(min(valueChange, t.maxValueUnit(k)), negligible*math.Abs(output.Value))
		store(column, column, mat.NewDense(1, 1, []float64{1}), unit)
	}
}

// maxValueUnit returns the largest unit for the value of output k in which an error of tol meets the
// optimizer's absolute tolerance. That bounds the objective's error plus Penalty times the constraints'.
func (t *training) maxValueUnit(k int) float64 {
	unit := t.Accuracy.Value / t.tol
	if k > 0 {
		unit /= t.Accuracy.Penalty
	}
	if !(unit > 0) {
		return math.Inf(1) // The optimizer has set no such tolerance.
	}
	return unit
}
