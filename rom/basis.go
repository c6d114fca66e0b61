package rom

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/sparse"
)

// A part is one diagonal block of a basis.
type part struct {
	full, reduced span
	vectors       *mat.Dense // orthonormal columns, or nil if there are none
	// identity stands in for vectors that are too many to store.
	identity bool
}

// A basis maps reduced coordinates w = (a, u − u₀) to changes in z = (y, u).
// It has a part for each field, and last the identity for the
// controls.
type basis struct {
	parts  []part
	size   int // of a
	origin []float64
	// test is the test space, or nil if that is the state's own.
	test []part
}

func (b *basis) tests() []part {
	if b.test == nil {
		return b.states()
	}
	return b.test
}

func (b *basis) states() []part { return b.parts[:len(b.parts)-1] }
func (b *basis) controls() part { return b.parts[len(b.parts)-1] }

// dropTol is the singular value, among snapshots of length one, below which a
// direction is not worth a column.
const dropTol = 1e-6

// newBasis spans the snapshots, which are the columns of several matrices,
// field by field.
func newBasis(fields []field, origin []float64, controls int, jacobian *sparse.CSR, snapshots []*mat.Dense, options Options) (*basis, error) {
	vectors := make([]*mat.Dense, len(fields))
	for i, f := range fields {
		if !f.dropped {
			vectors[i] = spanning(f.span, snapshots, options.MaxColumns)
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
	last := part{full: span{len(origin), controls}, reduced: span{b.size, controls}, identity: controls > limits.FewControls}
	if !last.identity {
		last.vectors = mat.NewDense(controls, controls, nil)
		for j := range controls {
			last.vectors.Set(j, j, 1)
		}
	}
	b.parts = append(b.parts, last)
	if options.PetrovGalerkin {
		return b, b.testWith(jacobian)
	}
	return b, nil
}

// spanning returns a basis for some rows of the snapshots. With a limit on its
// columns, it still spans the first matrix.
func spanning(rows span, snapshots []*mat.Dense, limit int) *mat.Dense {
	if limit == 0 || len(snapshots) == 1 {
		return blas.Extend(nil, sideBySide(rows, snapshots), dropTol, math.MaxInt)
	}
	kept := blas.Extend(nil, sideBySide(rows, snapshots[:1]), dropTol, math.MaxInt)
	if kept != nil {
		limit -= kept.RawMatrix().Cols
	}
	return blas.Extend(kept, sideBySide(rows, snapshots[1:]), dropTol, limit)
}

// testWith makes the test space an orthonormal basis of J·V.
func (b *basis) testWith(jacobian *sparse.CSR) error {
	images, image := mat.NewDense(len(b.origin), b.size, nil), make([]float64, len(b.origin))
	for i := range b.size {
		if err := jacobian.Apply(image, b.expand(b.states(), unit(b.size, i))); err != nil {
			return err
		}
		images.SetCol(i, image)
	}
	orthonormalize(images)
	b.test = []part{{full: span{0, len(b.origin)}, reduced: span{0, b.size}, vectors: images}}
	return nil
}

// orthonormalize factors a = QT by Householder reflections, which lose no
// direction however small. Q overwrites the first columns of a.
func orthonormalize(a *mat.Dense) (q, t *mat.Dense) {
	rows, cols := a.Dims()
	rank := min(rows, cols)
	tau, work := make([]float64, rank), make([]float64, 64*cols)
	lapack64.Geqrf(a.RawMatrix(), tau, work, len(work))
	t = mat.NewDense(rank, cols, nil)
	for i := range rank {
		copy(t.RawRowView(i)[i:], a.RawRowView(i)[i:])
	}
	q = a.Slice(0, rows, 0, rank).(*mat.Dense)
	lapack64.Orgqr(q.RawMatrix(), tau, work, len(work))
	return q, t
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
		vectors[i] = blas.Extend(vectors[i], supremizers, dropTol, math.MaxInt)
	}
	return nil
}
