package run

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/solvers/internal/space"
)

// The settings' curvature is a guess at H. Beside one that is far too large every slope looks small, and no step
// gets anywhere. So the run compares it with what it learns of H anyway, and starts again without it if it is wrong.

// maxOverstatement is the factor by which the guess may exceed the true curvature.
const maxOverstatement = 1e4

// overstates reports whether the guess times a direction is far above the true product.
func overstates(guess mat.Symmetric, direction, product []float64) bool {
	var guessed mat.VecDense
	guessed.MulVec(guess, mat.NewVecDense(len(direction), direction))
	return guessed.Norm(math.Inf(1)) > maxOverstatement*MaxNorm(product)
}

// firstStepRefutesGuess reports whether the next iterate is the second of an attempt with a guess, and the
// gradient of L has changed far less than that predicts.
func (r *Run) firstStepRefutesGuess(next *Iterate) bool {
	first := r.last.Iterate
	if r.Curvature == nil || first == nil || r.guessIsTested {
		return false
	}
	r.guessIsTested = true
	// The new multipliers grow with the guess, and would make the constraints seem to curve as much.
	change, err := next.GradientChange(first, first.Multipliers)
	if err != nil {
		return false
	}
	return overstates(r.Curvature, next.Moved(-1, first.X), change)
}

// hessianRefutesGuess reports whether the units of an expensive problem rest on a guess that is far above the
// Hessian of a prediction.
func (r *Run) hessianRefutesGuess(p *prediction) bool {
	if r.Curvature == nil || !r.frame.expensive || !isAssembled(p.hessian) {
		return false
	}
	direction := scale.Times(space.Probe(len(p.it.X)), p.it.frame.sizes(p.it.X))
	product := make([]float64, len(direction))
	return p.hessian.Apply(product, direction) == nil && overstates(r.Curvature, direction, product)
}
