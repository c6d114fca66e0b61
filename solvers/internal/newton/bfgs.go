package newton

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/memory"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// bfgs is a dense BFGS matrix, kept definite by Powell's damping.
type bfgs struct {
	matrix *mat.SymDense
	scaled bool
	last   *run.Iterate
}

func newBFGS(n int, initial mat.Symmetric) (*bfgs, error) {
	if err := memory.Check("a BFGS matrix", 8*float64(n)*float64(n)); err != nil {
		return nil, err
	}
	b := &bfgs{matrix: mat.NewSymDense(n, nil), scaled: initial != nil}
	for i := range n {
		b.matrix.SetSym(i, i, 1)
	}
	if initial != nil {
		b.matrix.CopySym(initial)
	}
	return b, nil
}

func (b *bfgs) Dims() (rows, cols int)            { return b.matrix.Dims() }
func (b *bfgs) ApplyTrans(dst, x []float64) error { return b.Apply(dst, x) }

func (b *bfgs) Apply(dst, x []float64) error {
	mat.NewVecDense(len(dst), dst).MulVec(b.matrix, mat.NewVecDense(len(x), x))
	return nil
}

// moveTo updates the matrix with the step from the last iterate.
func (b *bfgs) moveTo(it *run.Iterate) error {
	last := b.last
	if b.last = it; last == nil {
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
	if !b.scaled && sy > 0 {
		b.matrix.ScaleSym(sy/floats.Dot(s, s), b.matrix)
	}
	b.scaled = true
	bs := make([]float64, len(s))
	_ = b.Apply(bs, s) // it cannot fail
	sbs := floats.Dot(s, bs)
	if !(sbs > 0) {
		return
	}
	if sy < 0.2*sbs {
		theta := 0.8 * sbs / (sbs - sy)
		floats.Scale(theta, y)
		floats.AddScaled(y, 1-theta, bs)
		sy = 0.2 * sbs
	}
	b.matrix.SymRankOne(b.matrix, -1/sbs, mat.NewVecDense(len(s), bs))
	b.matrix.SymRankOne(b.matrix, 1/sy, mat.NewVecDense(len(s), y))
}
