package rom

import (
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/sparse"
)

// quadratic is the Galerkin system of a quadratic residual, in closed form:
// L·w + ½T(w, w) = 0, with w = (a, u − u₀). The residual at the centre is zero.
type quadratic struct {
	*galerkin // for outputs that are not quadratic
	linear    *mat.Dense
	tensor    []tensorBlock
	outputs   []quadraticOutput // nil unless all are quadratic

	slope   *mat.Dense // T(w, ·), kept since Newton asks twice for each w
	slopeAt []float64
}

// A tensorBlock holds ∂²R_i/∂w_j∂w_k for three ranges of indices, k fastest.
type tensorBlock struct {
	i, j, k span
	values  []float64
}

// quadraticOutput is value + gradientᵀw + ½wᵀ·hessian·w.
type quadraticOutput struct {
	value    float64
	gradient []float64
	hessian  *mat.Dense
}

// newQuadratic projects the system's derivatives at the centre.
func newQuadratic(g *galerkin, terms *quadraticTerms, at *sample, outputs []float64) (*quadratic, error) {
	b := g.basis
	q := &quadratic{galerkin: g, linear: new(mat.Dense), tensor: terms.project(b)}
	q.linear.Augment(g.byState, g.byControl)
	q.slope = mat.NewDense(b.size, b.size+len(g.u0), nil)
	for k, hessian := range terms.outputHessians {
		o := quadraticOutput{value: outputs[k], gradient: make([]float64, b.size+len(g.u0))}
		restrict(o.gradient, b.parts, at.gradients[k])
		var err error
		if o.hessian, err = project(b.parts, hessian, b.parts); err != nil {
			return nil, err
		}
		q.outputs = append(q.outputs, o)
	}
	return q, nil
}

func vector(x []float64) blas64.Vector { return blas64.Vector{N: len(x), Inc: 1, Data: x} }

func general(rows, cols int, data []float64) blas64.General {
	return blas64.General{Rows: rows, Cols: cols, Stride: cols, Data: data}
}

// addBlock adds a row-major block to a matrix.
func addBlock(dst *mat.Dense, rows, cols span, block []float64) {
	for i := range rows.size {
		floats.Add(dst.RawRowView(rows.first + i)[cols.first:cols.end()], block[i*cols.size:][:cols.size])
	}
}

// contract returns T(w, ·).
func (q *quadratic) contract(w []float64) *mat.Dense {
	if !slices.Equal(w, q.slopeAt) {
		q.slope.Zero()
		for _, t := range q.tensor {
			block := make([]float64, t.i.size*t.j.size)
			blas64.Gemv(blas.NoTrans, 1, general(len(block), t.k.size, t.values), vector(w[t.k.first:t.k.end()]), 0, vector(block))
			addBlock(q.slope, t.i, t.j, block)
		}
		q.slopeAt = w
	}
	return q.slope
}

func (q *quadratic) Residual(dst, a, u []float64) error {
	w := q.coordinates(a, u)
	clear(dst)
	blas64.Gemv(blas.NoTrans, 1, q.linear.RawMatrix(), vector(w), 0, vector(dst))
	blas64.Gemv(blas.NoTrans, 0.5, q.contract(w).RawMatrix(), vector(w), 1, vector(dst))
	return nil
}

func (q *quadratic) StateJacobian(dst *sparse.CSR, a, u []float64) error {
	return q.jacobianColumns(dst, span{0, len(a)}, a, u)
}

func (q *quadratic) ControlJacobian(dst *sparse.CSR, a, u []float64) error {
	return q.jacobianColumns(dst, span{len(a), len(u)}, a, u)
}

func (q *quadratic) jacobianColumns(dst *sparse.CSR, cols span, a, u []float64) error {
	slope := q.contract(q.coordinates(a, u))
	denseView(dst, len(a), cols.size).Add(q.linear.Slice(0, len(a), cols.first, cols.end()), slope.Slice(0, len(a), cols.first, cols.end()))
	return nil
}

func (q *quadratic) Outputs(dst, a, u []float64) error {
	if q.outputs == nil {
		return q.galerkin.Outputs(dst, a, u)
	}
	w := q.coordinates(a, u)
	for k, o := range q.outputs {
		dst[k] = o.at(w)
	}
	q.tiltOutputs(dst, u)
	return nil
}

func (o *quadraticOutput) at(w []float64) float64 { return o.value + floats.Dot(w, o.slope(0.5, w)) }

// slope returns gradient + share·hessian·w.
func (o *quadraticOutput) slope(share float64, w []float64) []float64 {
	slope := slices.Clone(o.gradient)
	blas64.Gemv(blas.NoTrans, share, o.hessian.RawMatrix(), vector(w), 1, vector(slope))
	return slope
}

func (q *quadratic) OutputGradient(dst []float64, k int, a, u []float64) error {
	if q.outputs == nil {
		return q.galerkin.OutputGradient(dst, k, a, u)
	}
	copy(dst, q.outputs[k].slope(1, q.coordinates(a, u)))
	q.tiltGradient(dst, k)
	return nil
}

func (q *quadratic) Hessian(dst *sparse.CSR, a, u, weights, adjoint []float64) error {
	hessian := denseView(dst, len(a)+len(u), len(a)+len(u))
	hessian.Zero()
	if q.outputs == nil {
		if err := q.galerkin.Hessian(dst, a, u, weights, nil); err != nil {
			return err
		}
	}
	for k, o := range q.outputs {
		floats.AddScaled(dst.Values(), weights[k], o.hessian.RawMatrix().Data)
	}
	if adjoint == nil {
		return nil
	}
	for _, t := range q.tensor {
		block := make([]float64, t.j.size*t.k.size)
		blas64.Gemv(blas.Trans, 1, general(t.i.size, len(block), t.values), vector(adjoint[t.i.first:t.i.end()]), 0, vector(block))
		addBlock(hessian, t.j, t.k, block)
	}
	return nil
}
