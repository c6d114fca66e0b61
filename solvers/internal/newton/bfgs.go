package newton

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

const (
	// bfgsPairs is the number of steps that the limited form remembers. Each adds two vectors
	// to every product and solve.
	bfgsPairs = 10
	// powellDamping is the least share of the curvature along a step that an update keeps. The
	// value is Powell's.
	powellDamping = 0.2
)

// bfgs is a BFGS approximation B of the Hessian of the Lagrangian. For a step s over which the
// gradient changes by y, the update is
//
//	B ← B + yyᵀ/sᵀy − Bs(Bs)ᵀ/sᵀBs,
//
// with Powell's damping to keep B positive definite. B is dense for a small problem or a given
// initial matrix, and otherwise of limited memory.
type bfgs struct {
	// space has the Gram matrix M, and gram is that as a matrix, for the limited form.
	space *space.Space
	gram  *sparse.CSR
	// dense is B, or nil in the limited form.
	dense *sparse.CSR
	// limited is B in that form, and is made from the pairs s and y in steps and changes.
	limited        kkt.LowRank
	steps, changes [][]float64
	// scaled is false while B is the M that it began as, whose size means nothing.
	scaled bool
	// last is where the next step starts, or nil.
	last *run.Iterate
}

// newBFGS returns the initial matrix, or the Gram matrix M of the variables if that is nil.
func newBFGS(variables *space.Space, initial mat.Symmetric) (b *bfgs, err error) {
	n := variables.Len()
	b = &bfgs{space: variables, scaled: initial != nil}
	if n > limits.DenseVariables && initial == nil {
		var assembled bool
		b.gram, assembled = variables.AssembledGram()
		if !assembled {
			return nil, errors.New("BFGS starts from the metric's Gram matrix, which must therefore be a *sparse.CSR")
		}
		b.limited.Base = new(sparse.CSR)
		b.limited.Base.CloneFrom(b.gram)
		return b, nil
	}
	values := make([]float64, n*n)
	for i := range n {
		row := values[i*n : (i+1)*n]
		if initial == nil {
			row[i] = 1
			copy(row, variables.Dual(row))
			continue
		}
		for j := range row {
			row[j] = initial.At(i, j)
		}
	}
	b.dense, err = sparse.Dense(n, n, values)
	return b, errors.Join(err, variables.Err)
}

// Identity lists the entries of the n×n identity matrix.
func Identity(n int) sparse.Entries {
	return func(add func(i, j int, v float64)) {
		for i := range n {
			add(i, i, 1)
		}
	}
}

// matrix returns B, which later updates change in place.
func (b *bfgs) matrix() sparse.Operator {
	if b.dense != nil {
		return b.dense
	}
	return &b.limited
}

// times returns Bs and sᵀBs.
func (b *bfgs) times(s []float64) (bs []float64, sbs float64) {
	bs = make([]float64, len(s))
	_ = b.matrix().Apply(bs, s) // It fails only if the sizes differ.
	return bs, floats.Dot(s, bs)
}

// moveTo updates the matrix with the step from the last iterate to this one. Both gradients of
// the Lagrangian are taken with the new multipliers.
func (b *bfgs) moveTo(it *run.Iterate) error {
	last := b.last
	b.last = it
	if last == nil || slices.Equal(last.X, it.X) {
		return nil
	}
	change, err := it.GradientChange(last, it.Multipliers)
	if err != nil {
		return err
	}
	b.update(it.Moved(-1, last.X), change)
	return nil
}

// update learns from a step s and the change y in the gradient. It may keep both, and modify y.
func (b *bfgs) update(s, y []float64) {
	sy := floats.Dot(s, y)
	if b.dense != nil && !b.scaled && sy > 0 {
		// M takes on the curvature along the first step, sᵀy/sᵀMs.
		floats.Scale(sy/b.space.Dot(s, s), b.dense.Values())
	}
	b.scaled = true

	bs, sbs := b.times(s)
	if !(sbs > 0) || !run.Finite(1/sbs, sbs, floats.Dot(y, y)) {
		return
	}
	if sy < powellDamping*sbs {
		// y ← θy + (1 − θ)Bs, with the θ that makes sᵀy = powellDamping·sᵀBs.
		theta := (1 - powellDamping) * sbs / (sbs - sy)
		floats.Scale(theta, y)
		floats.AddScaled(y, 1-theta, bs)
		sy = powellDamping * sbs
	}

	if b.dense == nil {
		b.remember(s, y)
		return
	}
	for i := range s {
		_, row := b.dense.Row(i)
		floats.AddScaled(row, y[i]/sy, y)
		floats.AddScaled(row, -bs[i]/sbs, bs)
	}
}

// remember adds a pair to the limited form, in place of the oldest if that is full.
func (b *bfgs) remember(s, y []float64) {
	drop := max(0, len(b.steps)+1-bfgsPairs)
	b.steps = append(slices.Delete(b.steps, 0, drop), s)
	b.changes = append(slices.Delete(b.changes, 0, drop), y)
	b.rebuild()
}

// rebuild makes the limited form from its pairs. It applies their updates in turn to σM, where
// σ = sᵀy/sᵀMs for the newest pair. Adding each positive term before its negative one keeps every
// partial sum positive definite.
func (b *bfgs) rebuild() {
	newest := len(b.steps) - 1
	sigma := floats.Dot(b.steps[newest], b.changes[newest]) / b.space.Dot(b.steps[newest], b.steps[newest])
	floats.ScaleTo(b.limited.Base.Values(), sigma, b.gram.Values())

	b.limited.Weights = nil
	b.limited.Vectors = nil
	for k, s := range b.steps {
		y := b.changes[k]
		bs, sbs := b.times(s)
		if sbs > 0 {
			b.limited.Weights = append(b.limited.Weights, 1/floats.Dot(s, y), -1/sbs)
			b.limited.Vectors = append(b.limited.Vectors, y, bs)
		}
	}
}
