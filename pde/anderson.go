package pde

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// anderson accelerates the iteration x ← x + d(x), by stepping from the
// combination of past iterates whose correction d is shortest. On a linear
// equation it makes the same progress as GMRES.
type anderson struct {
	// changes is an orthonormal basis for the differences of d, and images
	// holds the same combinations of the differences of x + d.
	changes, images [][]float64
	count           int
	lastD, lastNext []float64
	started         bool
}

// andersonDepth is the number of differences kept before starting afresh.
const andersonDepth = 12

func (a *anderson) reset() { a.count, a.started = 0, false }

// step stores the next iterate in dst, which may be x.
func (a *anderson) step(dst, x, d []float64) {
	floats.AddTo(dst, x, d)
	if a.started {
		a.record(dst, d)
	}
	a.lastD, a.lastNext, a.started = append(a.lastD[:0], d...), append(a.lastNext[:0], dst...), true
	for k := range a.count {
		floats.AddScaled(dst, -floats.Dot(a.changes[k], d), a.images[k])
	}
}

func (a *anderson) record(next, d []float64) {
	if a.count == andersonDepth {
		a.count = 0
	}
	if a.count == len(a.changes) {
		a.changes, a.images = append(a.changes, nil), append(a.images, nil)
	}
	k := a.count
	a.changes[k], a.images[k] = append(a.changes[k][:0], d...), append(a.images[k][:0], next...)
	change, image := a.changes[k], a.images[k]
	floats.Sub(change, a.lastD)
	floats.Sub(image, a.lastNext)
	before := floats.Dot(change, change)
	for k := range a.count {
		along := floats.Dot(a.changes[k], change)
		floats.AddScaled(change, -along, a.changes[k])
		floats.AddScaled(image, -along, a.images[k])
	}
	if after := floats.Dot(change, change); after > 1e-12*before {
		scale := 1 / math.Sqrt(after)
		floats.Scale(scale, change)
		floats.Scale(scale, image)
		a.count++
	}
}
