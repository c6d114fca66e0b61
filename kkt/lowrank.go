package kkt

import (
	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/sparse"
)

// LowRank is the symmetric operator Base + Σ Weights[k]·Vectors[k]·Vectors[k]ᵀ,
// the form of a limited-memory quasi-Newton matrix. [Sparse] solves with it
// without forming it, provided that it is positive semidefinite.
type LowRank struct {
	Base    *sparse.CSR
	Weights []float64
	Vectors [][]float64
}

// Dims implements [sparse.Operator].
func (l *LowRank) Dims() (rows, cols int) { return l.Base.Dims() }

// Apply implements [sparse.Operator].
func (l *LowRank) Apply(dst, x []float64) error {
	if err := l.Base.Apply(dst, x); err != nil {
		return err
	}
	for k, v := range l.Vectors {
		floats.AddScaled(dst, l.Weights[k]*floats.Dot(v, x), v)
	}
	return nil
}

// ApplyTrans implements [sparse.Operator].
func (l *LowRank) ApplyTrans(dst, x []float64) error { return l.Apply(dst, x) }
