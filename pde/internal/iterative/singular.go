package iterative

import (
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// roundingShare is the size of a weighted product, beside that of its vector, that rounding alone can give it.
const roundingShare = 1e-13

// checkRegular returns an error if the matrix annihilates a combination of one field's near-null vectors, as it does
// when a boundary condition is missing. A Krylov method would then return any one of many solutions, where a
// factorization says that there is no single one.
//
// It orthogonalizes the weighted products W·A·v in turn. One of them vanishes if they are dependent.
func (s *Solver) checkRegular() error {
	for f, field := range s.fields {
		motions := field.Multigrid.NearNull
		if motions == nil {
			motions = [][]float64{vector.Filled(field.End-field.Start, 1)}
		}
		var basis [][]float64
		for _, motion := range orthonormal(motions) {
			clear(s.b)
			vector.ScaleTo(s.b[field.Start:field.End], s.weights.units[f], motion)
			s.matrix.Apply(s.x, s.b)
			image := slices.Clone(vector.MulTo(s.x, s.weights.rows, s.x))
			if !(orthonormalize(image, basis) > roundingShare) {
				return fmt.Errorf("%w: a constant or a rigid motion of one field changes nothing", direct.ErrSingular)
			}
			basis = append(basis, image)
		}
	}
	return nil
}

// orthonormal returns a basis of the span of some vectors.
func orthonormal(vectors [][]float64) (basis [][]float64) {
	const minIndependentShare = 1e-6
	for _, v := range vectors {
		next := slices.Clone(v)
		if orthonormalize(next, basis) > minIndependentShare*length(v) {
			basis = append(basis, next)
		}
	}
	return basis
}

// orthonormalize takes from v its parts along an orthonormal basis, and scales the rest to length 1. It returns the
// length that this had.
func orthonormalize(v []float64, basis [][]float64) float64 {
	for _, q := range basis {
		vector.AddScaled(v, -vector.Dot(q, v), q)
	}
	size := length(v)
	vector.ScaleTo(v, 1/size, v)
	return size
}
