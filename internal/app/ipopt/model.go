package ipopt

import (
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
