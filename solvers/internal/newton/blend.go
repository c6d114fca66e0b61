package newton

import (
	"errors"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/sparse"
)

// A blend is the operator (1 − share)·from + share·to, where both are symmetric.
type blend struct {
	from, to sparse.Operator
	share    float64
}

// Dims implements [sparse.Operator].
func (b *blend) Dims() (rows, cols int) {
	return b.from.Dims()
}

// Apply implements [sparse.Operator].
func (b *blend) Apply(dst, x []float64) error {
	other := make([]float64, len(dst))
	if err := errors.Join(b.from.Apply(dst, x), b.to.Apply(other, x)); err != nil {
		return err
	}
	b.mix(dst, dst, other)
	return nil
}

// ApplyTrans implements [sparse.Operator].
func (b *blend) ApplyTrans(dst, x []float64) error {
	return b.Apply(dst, x)
}

// DenseTo forms the blend for [sparse.ToDense]. Each of the two operators may have a faster way
// to form itself than a product for each column.
func (b *blend) DenseTo(dst *mat.Dense) error {
	from, err := sparse.ToDense(b.from)
	if err != nil {
		return err
	}
	to, err := sparse.ToDense(b.to)
	if err != nil {
		return err
	}
	for i := range dst.RawMatrix().Rows {
		b.mix(dst.RawRowView(i), from.RawRowView(i), to.RawRowView(i))
	}
	return nil
}

// mix stores the blend of two vectors in dst, which may be the first of them.
func (b *blend) mix(dst, from, to []float64) {
	floats.ScaleTo(dst, 1-b.share, from)
	floats.AddScaled(dst, b.share, to)
}
