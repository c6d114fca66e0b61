package newton

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// bfgsPairs is the memory of the limited form.
const bfgsPairs = 10

// bfgs is a BFGS matrix, kept definite by Powell's damping. It is dense for a
// small problem or a given initial matrix, and otherwise of limited memory.
type bfgs struct {
	dense   *sparse.CSR
	limited kkt.LowRank
	s, y    [][]float64
	scaled  bool
	last    *run.Iterate
}

func newBFGS(n int, initial mat.Symmetric) (b *bfgs, err error) {
	b = &bfgs{scaled: initial != nil}
	if n > limits.DenseVariables && initial == nil {
		b.limited.Base, err = sparse.Assemble(n, n, Identity(n))
		return b, err
	}
	values := make([]float64, n*n)
	for i := range n {
		values[i*n+i] = 1
		for j := 0; initial != nil && j < n; j++ {
			values[i*n+j] = initial.At(i, j)
		}
	}
	b.dense, err = sparse.Dense(n, n, values)
	return b, err
}

// Identity lists the entries of that matrix.
func Identity(n int) sparse.Entries {
	return func(add func(i, j int, v float64)) {
		for i := range n {
			add(i, i, 1)
		}
	}
}

func (b *bfgs) matrix() sparse.Operator {
	if b.dense != nil {
		return b.dense
	}
	return &b.limited
}

// times returns Bs and sᵀBs.
func (b *bfgs) times(s []float64) ([]float64, float64) {
	image := make([]float64, len(s))
	_ = b.matrix().Apply(image, s) // the sizes match
	return image, floats.Dot(s, image)
}

// moveTo updates the matrix with the step from the last iterate.
func (b *bfgs) moveTo(it *run.Iterate) error {
	last := b.last
	if b.last = it; last == nil || slices.Equal(last.X, it.X) {
		return nil
	}
	y, err := it.LagrangianGradient(it.Multipliers)
	if err != nil {
		return err
	}
	before, err := last.LagrangianGradient(it.Multipliers)
	if err != nil {
		return err
	}
	floats.Sub(y, before)
	b.update(it.Moved(-1, last.X), y)
	return nil
}

func (b *bfgs) update(s, y []float64) {
	sy := floats.Dot(s, y)
	if b.dense != nil && !b.scaled && sy > 0 {
		floats.Scale(sy/floats.Dot(s, s), b.dense.Values())
	}
	b.scaled = true
	bs, sbs := b.times(s)
	if !(sbs > 0) || !run.Finite(1/sbs, sbs, floats.Dot(y, y)) {
		return
	}
	if sy < 0.2*sbs {
		theta := 0.8 * sbs / (sbs - sy)
		floats.Scale(theta, y)
		floats.AddScaled(y, 1-theta, bs)
		sy = 0.2 * sbs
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

func (b *bfgs) remember(s, y []float64) {
	drop := max(0, len(b.s)+1-bfgsPairs)
	b.s, b.y = append(slices.Delete(b.s, 0, drop), s), append(slices.Delete(b.y, 0, drop), y)
	b.rebuild()
}

// rebuild makes the limited form, σI + Σ (yyᵀ/sᵀy − Bs(Bs)ᵀ/sᵀBs). Adding each
// positive term first keeps every partial sum definite.
func (b *bfgs) rebuild() {
	s, y := b.s[len(b.s)-1], b.y[len(b.y)-1]
	sigma, diagonal := floats.Dot(s, y)/floats.Dot(s, s), b.limited.Base.Values()
	for i := range diagonal {
		diagonal[i] = sigma
	}
	b.limited.Weights, b.limited.Vectors = nil, nil
	for k, s := range b.s {
		if bs, sbs := b.times(s); sbs > 0 {
			b.limited.Weights = append(b.limited.Weights, 1/floats.Dot(s, b.y[k]), -1/sbs)
			b.limited.Vectors = append(b.limited.Vectors, b.y[k], bs)
		}
	}
}
