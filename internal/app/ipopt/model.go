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
	r.warnOfUnmetOptions()
	r.chooseScaling(file)
	r.chooseStart(file)
}

// warnOfUnmetOptions covers the values that ask for another problem than the one that is solved. A note would
// not do, since a script may see only the .sol file.
func (r *Run) warnOfUnmetOptions() {
	if at := r.index("mu_target"); at >= 0 {
		var target float64
		err := anyNumber(&target)(r.given[at].value)
		if err != nil || target != 0 {
			r.caveat("mu_target taken as 0")
		}
	}
	if r.lowerInfinity < -infiniteBound || r.upperInfinity > infiniteBound {
		r.caveat("any bounds beyond %g dropped all the same", infiniteBound)
	}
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
