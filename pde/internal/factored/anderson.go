package factored

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// andersonDepth is the number of differences kept before starting afresh. A solve that
	// needs more has cost as much as a factorization.
	andersonDepth = 12
	// minIndependence is the share of a difference's squared length that must be left after
	// orthogonalization. With less, its direction would be mostly rounding error.
	minIndependence = 1e-12
)

// anderson accelerates the iteration x ← x + d(x), by stepping from the combination of past
// iterates whose correction d is shortest:
//
//	x ← x + d − Σₖ ⟨qₖ, d⟩·gₖ.
//
// The qₖ are an orthonormal basis of the differences between successive d, and the gₖ are the
// same combinations of the differences of x + d. On a linear equation this makes the same
// progress as GMRES.
type anderson struct {
	basis  [][]float64 // the qₖ
	images [][]float64 // the gₖ
	// count is how many of those are in use. The rest are kept as work space.
	count int

	// lastCorrection and lastImage are d and x + d of the step before, if there was one.
	started        bool
	lastCorrection []float64
	lastImage      []float64
}

func (a *anderson) reset() {
	a.count = 0
	a.started = false
}

// step stores the next iterate in dst, which may be x.
func (a *anderson) step(dst, x, d []float64) {
	floats.AddTo(dst, x, d)
	if a.started {
		a.addDifference(dst, d)
	}
	a.started = true
	a.lastCorrection = append(a.lastCorrection[:0], d...)
	a.lastImage = append(a.lastImage[:0], dst...)
	for k := range a.count {
		floats.AddScaled(dst, -floats.Dot(a.basis[k], d), a.images[k])
	}
}

// addDifference extends the basis by modified Gram-Schmidt, given the new x + d and d.
func (a *anderson) addDifference(image, d []float64) {
	if a.count == andersonDepth {
		a.count = 0
	}
	if a.count == len(a.basis) {
		a.basis = append(a.basis, nil)
		a.images = append(a.images, nil)
	}
	// The differences are formed in place. The step will store d and x + d anew.
	a.basis[a.count], a.lastCorrection = a.lastCorrection, a.basis[a.count]
	a.images[a.count], a.lastImage = a.lastImage, a.images[a.count]
	q, g := a.basis[a.count], a.images[a.count]
	floats.SubTo(q, d, q)
	floats.SubTo(g, image, g)

	before := floats.Dot(q, q)
	for k := range a.count {
		along := floats.Dot(a.basis[k], q)
		floats.AddScaled(q, -along, a.basis[k])
		floats.AddScaled(g, -along, a.images[k])
	}
	if after := floats.Dot(q, q); after > minIndependence*before {
		scale := 1 / math.Sqrt(after)
		floats.Scale(scale, q)
		floats.Scale(scale, g)
		a.count++
	}
}
