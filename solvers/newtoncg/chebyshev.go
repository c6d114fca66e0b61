package newtoncg

import (
	"math"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
)

// A control block R that is too large to factorize comes with the diagonal L of its row sums, and has no negative
// entry. So the eigenvalues λ of (L + μD)⁻¹(R + μD) are at most 1, on any set of free variables. Richardson's steps
//
//	z ← z + (L + μD)⁻¹·(r − (R + μD)·z)/θᵢ
//
// from z = 0 leave the share q(λ) = Πᵢ(1 − λ/θᵢ) of the error along each eigenvector. With the roots θᵢ of
// Chebyshev's polynomial on [leastEigenvalue, 1], that is as small there as it can be. And (1 − q(λ))/λ is positive
// for every λ ≤ 1, so a fixed number of steps is a positive definite operator even where that interval is wrong.
// See Wathen and Rees, "Chebyshev semi-iteration in preconditioning for problems including the mass matrix" (2009).

const (
	// leastEigenvalue is that for the mass matrix of linear triangles. Other elements have smaller ones, which the
	// steps raise too, though not to 1.
	leastEigenvalue = 0.25
	// chebyshevSteps leave 2.5% of the error, at one product with R for each but the first. What the state adds to R
	// keeps more of them from paying.
	chebyshevSteps = 4
)

// chebyshevRoot returns θᵢ.
func chebyshevRoot(i int) float64 {
	middle, radius := (1+leastEigenvalue)/2, (1-leastEigenvalue)/2
	return middle + radius*math.Cos(math.Pi*(float64(i)+0.5)/chebyshevSteps)
}

// solveByChebyshev sets z to about (R + μD)⁻¹r on the free variables, and to 0 on the others.
func (p *preconditioner) solveByChebyshev(z, r []float64) error {
	p.product = memory.Resize(p.product, len(r))
	inverse, damping, product := p.inverse, p.dampingDiagonal, p.product
	length := 1 / chebyshevRoot(0)
	vector.Ranges(len(r), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			z[j] = length * inverse[j] * r[j]
		}
	})
	for i := 1; i < chebyshevSteps; i++ {
		if err := p.unlumped.Apply(product, z); err != nil {
			return err
		}
		length := 1 / chebyshevRoot(i)
		vector.Ranges(len(r), func(lo, hi int) {
			for j := lo; j < hi; j++ {
				z[j] += length * inverse[j] * (r[j] - product[j] - p.damping*damping[j]*z[j])
			}
		})
	}
	return nil
}
