package newtoncg

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/internal/condensed"
)

// A smoothing is the part of D for the variables that bring an inner product S of their own, as the nodes of a
// free shape do. It is scale·S, where the scale gives a constant the length that the diagonal would.
//
// Unlike a metric of the whole problem, it leaves the other variables their units and their preconditioner.
type smoothing struct {
	*condensed.Smoothing
	// ofOnes is 1ᵀS·1.
	ofOnes, scale float64
	// image is S times multiplied. They have an entry for each of the variables, as the work space has.
	multiplied, image []float64
	part, solution    []float64
	// err is the first of any product.
	err error
}

// newSmoothing returns nil for nil.
func newSmoothing(given *condensed.Smoothing) *smoothing {
	if given == nil {
		return nil
	}
	n := len(given.Variables)
	s := &smoothing{Smoothing: given, multiplied: vector.Filled(n, 1)}
	s.image, s.part, s.solution = make([]float64, n), make([]float64, n), make([]float64, n)
	s.err = s.Gram.Apply(s.image, s.multiplied)
	s.ofOnes = floats.Sum(s.image)
	return s
}

// scaleTo sets the scale from the diagonal that the smoothing replaces.
func (s *smoothing) scaleTo(diagonal []float64) { s.scale = floats.Sum(s.gather(diagonal)) / s.ofOnes }

func (s *smoothing) gather(v []float64) []float64 {
	for k, j := range s.Variables {
		s.part[k] = v[j]
	}
	return s.part
}

// multiply sets the image to S·v. Conjugate gradients ask for each product twice, and it takes a solve.
func (s *smoothing) multiply(v []float64) {
	if !slices.Equal(s.gather(v), s.multiplied) {
		copy(s.multiplied, s.part)
		s.err = cmp.Or(s.err, s.Gram.Apply(s.image, s.part))
	}
}

// excess returns vᵀ(scale·S − diagonal)v.
func (s *smoothing) excess(diagonal, v []float64) (sum float64) {
	s.multiply(v)
	for k, j := range s.Variables {
		sum += v[j] * (s.scale*s.image[k] - diagonal[j]*v[j])
	}
	return sum
}

// correct adds weight·(scale·S − diagonal)·v to dst. That turns a product with the diagonal into one with D.
func (s *smoothing) correct(dst []float64, weight float64, diagonal, v []float64) {
	s.multiply(v)
	for k, j := range s.Variables {
		dst[j] += weight * (s.scale*s.image[k] - diagonal[j]*v[j])
	}
}

// idleShare is what S⁻¹ keeps of an idle direction. The Hessian is singular along those, so that the mere errors of
// its products would send a step there. With nothing kept, the inverse would be singular in turn.
const idleShare = 1e-8

// solve sets the entries of dst that are its own and free to those of (weight·scale·S)⁻¹r, without the idle
// directions. Those are orthonormal in S.
func (s *smoothing) solve(dst []float64, weight float64, free, r []float64, idle [][]float64) error {
	err := s.Inverse.Apply(s.solution, s.gather(r))
	for _, direction := range idle {
		floats.AddScaled(s.solution, (idleShare-1)*floats.Dot(direction, s.part), direction)
	}
	for k, j := range s.Variables {
		dst[j] = free[j] * s.solution[k] / (weight * s.scale)
	}
	return err
}
