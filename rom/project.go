package rom

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/sparse"
)

// expand returns V·a, for the V of the given parts.
func (b *basis) expand(parts []part, a []float64) []float64 {
	y := make([]float64, len(b.origin))
	for _, p := range parts {
		if p.vectors != nil {
			blas.MulVec(y[p.full.first:p.full.end()], p.vectors, a[p.reduced.first:p.reduced.end()])
		}
	}
	return y
}

// lift returns y₀ + V·a.
func (b *basis) lift(a []float64) []float64 {
	y := b.expand(b.states(), a)
	floats.Add(y, b.origin)
	return y
}

// restrict sets dst to the transposed parts times x.
func restrict(dst []float64, parts []part, x []float64) {
	for _, p := range parts {
		switch to, from := dst[p.reduced.first:p.reduced.end()], x[p.full.first:p.full.end()]; {
		case p.vectors != nil:
			blas.MulVecTrans(to, p.vectors, from)
		case p.identity:
			copy(to, from)
		default:
			clear(to)
		}
	}
}

// project returns Wᵀ·A·V, for the block-diagonal W and V of the given parts.
func project(rows []part, a *sparse.CSR, cols []part) (*mat.Dense, error) {
	result := mat.NewDense(rows[len(rows)-1].reduced.end(), cols[len(cols)-1].reduced.end(), nil)
	for _, w := range rows {
		for _, v := range cols {
			if w.vectors == nil || v.vectors == nil && !v.identity || isZero(a, w.full, v.full) {
				continue
			}
			block, err := projectBlock(w, a, v)
			if err != nil {
				return nil, err
			}
			result.Slice(w.reduced.first, w.reduced.end(), v.reduced.first, v.reduced.end()).(*mat.Dense).Copy(block)
		}
	}
	return result, nil
}

func projectBlock(w part, a *sparse.CSR, v part) (mat.Matrix, error) {
	if !v.identity {
		return a.Project(w.vectors, w.full.first, v.vectors, v.full.first)
	}
	block := mat.NewDense(v.full.size, w.reduced.size, nil)
	return block.T(), a.Submatrix(w.full.first, w.full.end(), v.full.first, v.full.end()).MulDenseTrans(block, w.vectors)
}

// projectHessian sets dst to VᵀHV. With many controls, their block stays sparse.
func (b *basis) projectHessian(dst, hessian *sparse.CSR) error {
	controls := b.controls()
	if !controls.identity {
		return setDense(dst)(project(b.parts, hessian, b.parts))
	}
	top, err := project(b.states(), hessian, b.parts)
	if err != nil {
		return err
	}
	size, own := controls.reduced.end(), hessian.Submatrix(controls.full.first, controls.full.end(), controls.full.first, controls.full.end())
	sum, err := sparse.Assemble(size, size, func(add func(i, j int, v float64)) {
		for i := range b.size {
			for j, v := range top.RawRowView(i) {
				if add(i, j, v); j >= b.size {
					add(j, i, v)
				}
			}
		}
		own.DoNonZero(func(i, j int, v float64) { add(b.size+i, b.size+j, v) })
	})
	if err == nil {
		*dst = *sum
	}
	return err
}
