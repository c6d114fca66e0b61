package ipopt

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/ampl"
	"github.com/saddle-opt/saddle/solvers"
)

// Prepare applies the options that change the model. Call it before the file is compiled.
func (r *Run) Prepare(file *ampl.File) {
	if file.Relaxed > 0 {
		r.caveat("integer variables relaxed: %d", file.Relaxed)
	}
	if r.objectiveFactor < 0 {
		// The duals stay the same marginal values, so the multipliers change their sign with the objective.
		file.Maximize = !file.Maximize
		floats.Scale(-1, file.Multipliers)
		r.caveat("the objective reversed by obj_scaling_factor")
	}
	r.chooseScaling(file)
	r.chooseStart(file)
	r.dropBounds(file)
	r.relaxBounds(file)
}

// chooseScaling drops the factors of the file, unless they were asked for.
func (r *Run) chooseScaling(file *ampl.File) {
	if r.scalingMethod != userScaling && hasFactors(file.Scaling) {
		file.Scaling = solvers.Scaling{}
		r.log.note("ignoring the suffix scaling_factor, which needs nlp_scaling_method=user-scaling")
	}
}

// chooseStart drops the duals of the file, unless the start is to be warm.
func (r *Run) chooseStart(file *ampl.File) {
	switch {
	case !r.warmStart:
		file.Multipliers = nil
	case len(file.Constraints) == 0 && r.has("warm_start_init_point"):
		file.Multipliers = []float64{} // a method tells a warm start by its having multipliers, even if of length 0
	}
}

// eachRange visits the bounds of each variable and each constraint, unless they are equal.
func eachRange(file *ampl.File, visit func(lower, upper *float64)) {
	for j := range file.Lower {
		if file.Lower[j] != file.Upper[j] {
			visit(&file.Lower[j], &file.Upper[j])
		}
	}
	for i := range file.Constraints {
		if c := &file.Constraints[i]; c.Lower != c.Upper {
			visit(&c.Lower, &c.Upper)
		}
	}
}

// dropBounds removes those that the user counts as infinite.
func (r *Run) dropBounds(file *ampl.File) {
	dropped := 0
	eachRange(file, func(lower, upper *float64) {
		if *lower <= r.lowerInfinity && !math.IsInf(*lower, -1) {
			*lower = math.Inf(-1)
			dropped++
		}
		if *upper >= r.upperInfinity && !math.IsInf(*upper, 1) {
			*upper = math.Inf(1)
			dropped++
		}
	})
	if dropped > 0 {
		r.caveat("bounds dropped as infinite: %d", dropped)
	}
}

// relaxBounds moves each bound b outwards by min(bound_relax_factor·max(1, |b|), constr_viol_tol).
func (r *Run) relaxBounds(file *ampl.File) {
	if r.boundRelaxFactor == 0 {
		return
	}
	r.lower, r.upper = slices.Clone(file.Lower), slices.Clone(file.Upper)
	var widest float64
	room := func(bound float64) float64 {
		if math.IsInf(bound, 0) {
			return 0
		}
		distance := min(r.boundRelaxFactor*max(1, math.Abs(bound)), r.desired.violation)
		widest = max(widest, distance)
		return distance
	}
	eachRange(file, func(lower, upper *float64) {
		*lower -= room(*lower)
		*upper += room(*upper)
	})
	if widest > 0 {
		r.caveat("bounds relaxed by up to %.3g", widest)
	}
}

// beyondBounds returns the largest distance of a variable from the bounds that it had before they were relaxed.
func (r *Run) beyondBounds(x []float64) (distance float64) {
	for j := range r.lower {
		distance = max(distance, r.lower[j]-x[j], x[j]-r.upper[j])
	}
	return distance
}

// project moves x within the bounds that it had before they were relaxed.
func (r *Run) project(x []float64) {
	for j := range r.lower {
		x[j] = min(max(x[j], r.lower[j]), r.upper[j])
	}
}
