package rom

import (
	"errors"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/memory"
	"github.com/saddle-opt/saddle/internal/parallel"
	"github.com/saddle-opt/saddle/sparse"
)

// A part is one diagonal block of a basis.
type part struct {
	full, reduced span
	vectors       *mat.Dense // orthonormal columns, or nil if there are none
}

// A basis maps reduced coordinates w = (a, u − u₀) to changes in z = (y, u).
// It has a part for each field, and last the identity for the
// controls.
type basis struct {
	parts  []part
	size   int // of a
	origin []float64
}

func (b *basis) states() []part { return b.parts[:len(b.parts)-1] }
func (b *basis) controls() part { return b.parts[len(b.parts)-1] }

// dropTol is the singular value, among snapshots of length one, below which a
// direction is not worth a column.
const dropTol = 1e-6

// newBasis spans the snapshots, which are the columns of several matrices,
// field by field.
func newBasis(fields []field, origin []float64, controls int, jacobian *sparse.CSR, snapshots []*mat.Dense) (*basis, error) {
	vectors := make([]*mat.Dense, len(fields))
	for i, f := range fields {
		if !f.dropped {
			vectors[i] = blas.Extend(nil, sideBySide(f.span, snapshots), dropTol)
		}
	}
	for i, f := range fields {
		if f.constraint && vectors[i] != nil {
			if err := addSupremizers(vectors, fields, i, jacobian); err != nil {
				return nil, err
			}
		}
	}
	b := &basis{origin: origin}
	for i, f := range fields {
		p := part{full: f.span, reduced: span{first: b.size}, vectors: vectors[i]}
		if p.vectors != nil {
			_, p.reduced.size = p.vectors.Dims()
		}
		b.parts, b.size = append(b.parts, p), p.reduced.end()
	}
	if b.size == 0 {
		return nil, errors.New("the state does not matter here: its sensitivities and adjoints are all zero")
	}
	identity := mat.NewDense(controls, controls, nil)
	for j := range controls {
		identity.Set(j, j, 1)
	}
	b.parts = append(b.parts, part{span{len(origin), controls}, span{b.size, controls}, identity})
	return b, nil
}

// sideBySide copies the same rows of several matrices into one.
func sideBySide(rows span, matrices []*mat.Dense) *mat.Dense {
	width := 0
	for _, m := range matrices {
		width += m.RawMatrix().Cols
	}
	data := memory.Make[float64](rows.size * width)
	parallel.Ranges(rows.size, 4096, func(lo, hi int) {
		at := lo * width
		for i := rows.first + lo; i < rows.first+hi; i++ {
			for _, m := range matrices {
				at += copy(data[at:], m.RawRowView(i))
			}
		}
	})
	return mat.NewDense(rows.size, width, data)
}

// addSupremizers gives the other fields the directions on which the basis of
// a constraint field acts most strongly, so that the reduced system is regular.
func addSupremizers(vectors []*mat.Dense, fields []field, constraint int, jacobian *sparse.CSR) error {
	p := fields[constraint].span
	for i, f := range fields {
		if f.constraint || isZero(jacobian, f.span, p) {
			continue
		}
		supremizers := mat.NewDense(f.size, vectors[constraint].RawMatrix().Cols, nil)
		if err := jacobian.MulDense(supremizers, f.first, vectors[constraint], p.first); err != nil {
			return err
		}
		vectors[i] = blas.Extend(vectors[i], supremizers, dropTol)
	}
	return nil
}

// expand returns V·a.
func (b *basis) expand(a []float64) []float64 {
	y := make([]float64, len(b.origin))
	for _, p := range b.states() {
		if p.vectors != nil {
			blas.MulVec(y[p.full.first:p.full.end()], p.vectors, a[p.reduced.first:p.reduced.end()])
		}
	}
	return y
}

// lift returns y₀ + V·a.
func (b *basis) lift(a []float64) []float64 {
	y := b.expand(a)
	floats.Add(y, b.origin)
	return y
}

// restrict sets dst to the transposed parts times x.
func restrict(dst []float64, parts []part, x []float64) {
	for _, p := range parts {
		if p.vectors != nil {
			blas.MulVecTrans(dst[p.reduced.first:p.reduced.end()], p.vectors, x[p.full.first:p.full.end()])
		}
	}
}

// project returns Wᵀ·A·V, for the block-diagonal W and V of the given parts.
func project(rows []part, a *sparse.CSR, cols []part) (*mat.Dense, error) {
	result := mat.NewDense(rows[len(rows)-1].reduced.end(), cols[len(cols)-1].reduced.end(), nil)
	for _, w := range rows {
		for _, v := range cols {
			if w.vectors == nil || v.vectors == nil || isZero(a, w.full, v.full) {
				continue
			}
			block, err := a.Project(w.vectors, w.full.first, v.vectors, v.full.first)
			if err != nil {
				return nil, err
			}
			result.Slice(w.reduced.first, w.reduced.end(), v.reduced.first, v.reduced.end()).(*mat.Dense).Copy(block)
		}
	}
	return result, nil
}
