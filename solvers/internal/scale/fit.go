package scale

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

// A fit finds the exponents e of units 2^e that bring observed magnitudes near 1,
// by least squares on their logarithms: Curtis and Reid, "On the automatic scaling
// of matrices for Gaussian elimination" (1972). Other units for the problem shift
// the exponents, and leave the scaled magnitudes as they are.
type fit struct {
	// exponents[none] stays 0, as do those that are pinned keep their value.
	exponents    []float64
	pinned       []bool
	observations []observation
}

// none stands for a unit that an observation does not involve.
const none = 0

// An observation asks that magnitude·unit[first]·unit[second]/unit[per] be 1.
type observation struct {
	first, second, per int32
	weight             float32
	log                float64 // of the magnitude, to base 2
}

func (o *observation) apply(e []float64) float64 { return e[o.first] + e[o.second] - e[o.per] }

func (o *observation) addTo(dst []float64, v float64) {
	dst[o.first] += v
	dst[o.second] += v
	dst[o.per] -= v
}

func newFit(unknowns int) *fit {
	f := &fit{exponents: make([]float64, unknowns), pinned: make([]bool, unknowns)}
	f.pinned[none] = true
	return f
}

// observe adds a magnitude. One that is zero or not finite tells nothing.
func (f *fit) observe(weight, magnitude float64, first, second, per int) {
	log := math.Log2(math.Abs(magnitude))
	if math.IsInf(log, 0) || math.IsNaN(log) {
		return
	}
	f.observations = append(f.observations, observation{int32(first), int32(second), int32(per), float32(weight), log})
}

const (
	// reweightings turn least squares into a robust fit.
	reweightings = 8
	// outlier is the misfit, in powers of two, beyond which an observation counts less.
	outlier = 3
	// ridge holds a unit at 1 where the observations leave it open.
	ridge = 1e-7
)

// solve sets the exponents, by iteratively reweighted least squares.
func (f *fit) solve(ctx context.Context, reweightings int) error {
	n := len(f.exponents)
	weights := make([]float64, len(f.observations))
	diagonal := make([]float64, n)
	descent := make([]float64, n)
	change := make([]float64, n)
	normal := sparse.Products{Rows: n, Cols: n, Mul: func(dst, e []float64) error {
		floats.ScaleTo(dst, ridge, e)
		for k := range f.observations {
			o := &f.observations[k]
			o.addTo(dst, weights[k]*o.apply(e))
		}
		f.clearPinned(dst)
		return nil
	}}
	jacobi := sparse.Products{Rows: n, Cols: n, Mul: func(dst, r []float64) error {
		floats.DivTo(dst, r, diagonal)
		return nil
	}}
	var cg krylov.CG
	for round := range 1 + reweightings {
		for u, e := range f.exponents {
			diagonal[u] = ridge
			descent[u] = -ridge * e
		}
		for k := range f.observations {
			o := &f.observations[k]
			misfit := o.log + o.apply(f.exponents)
			weights[k] = float64(o.weight)
			if round > 0 {
				weights[k] /= math.Sqrt(1 + misfit*misfit/(outlier*outlier))
			}
			o.addTo(descent, -weights[k]*misfit)
			diagonal[o.first] += weights[k]
			diagonal[o.second] += weights[k]
			diagonal[o.per] += weights[k]
		}
		f.clearPinned(descent)
		// Only the first round has far to go, and units need not be accurate.
		settings := krylov.Settings{Tol: 1e-5, MaxIter: 100, Preconditioner: jacobi}
		if round > 0 {
			settings.Tol, settings.MaxIter = 1e-2, 10
		}
		if _, err := cg.Solve(ctx, change, normal, descent, settings); err != nil && !krylov.IsIncomplete(err) {
			return err
		}
		floats.Add(f.exponents, change)
		if round > 0 && floats.Norm(change, math.Inf(1)) < 0.25 {
			break
		}
	}
	return nil
}

// misfit returns the weighted mean distance of the scaled magnitudes from 1, in powers of two.
func (f *fit) misfit(exponents []float64) float64 {
	var sum, weights float64
	for k := range f.observations {
		o := &f.observations[k]
		sum += float64(o.weight) * math.Abs(o.log+o.apply(exponents))
		weights += float64(o.weight)
	}
	return sum / max(weights, ridge)
}

// capped returns the exponents, with those of functions changed so that the largest
// derivative of each is 1.
func (f *fit) capped() []float64 {
	exponents := slices.Clone(f.exponents)
	seen := make([]bool, len(exponents))
	for _, o := range f.observations {
		if o.first == none || f.pinned[o.per] {
			continue
		}
		exponent := o.log + f.exponents[o.first] + f.exponents[o.second]
		if !seen[o.per] || exponent > exponents[o.per] {
			exponents[o.per], seen[o.per] = exponent, true
		}
	}
	return exponents
}

func (f *fit) clearPinned(v []float64) {
	for u, pinned := range f.pinned {
		if pinned {
			v[u] = 0
		}
	}
}
