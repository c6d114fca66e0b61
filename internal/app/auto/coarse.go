package auto

import (
	"errors"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A nearOptimum is the optimum of the next coarser level, carried over to this one, or the end of an earlier stage.
type nearOptimum struct {
	// The state may be nil.
	controls, multipliers, state []float64
	// curvature is the matrix that BFGS starts from. It may be nil.
	curvature mat.Symmetric
}

// carryOver returns the start that a coarser level's result gives this one. It is nil
// unless that is good enough, and its state can be prolonged.
func (l *level) carryOver(coarse *solvers.Result) (*nearOptimum, error) {
	if !l.canCarryOver(coarse) {
		return nil, nil
	}
	controls, err := l.prolongControls(coarse.X)
	if err != nil {
		return nil, err
	}
	multipliers, err := l.prolongMultipliers(coarse.Multipliers)
	if err != nil {
		return nil, err
	}
	if err := l.prolongWarmStart(); err != nil {
		return nil, err
	}
	start := &nearOptimum{controls: controls, multipliers: multipliers}
	point := coarse.Point.(*pde.Point) // no coarse level changes its points
	if !l.isInTime() {                 // A march needs no guess.
		states, _, _ := l.pde.System().Dims()
		start.state = make([]float64, states)
		if l.pde.Options().Coarse.Prolong(start.state, point.State(), coarse.X) != nil {
			return nil, nil
		}
	}
	if shape := l.shape(); shape != nil {
		start.controls = slices.Clone(controls)
		shape.Follow(start.controls, start.state)
	}
	if l.takesCurvature() {
		start.curvature, _ = convexHessian(point, coarse.Multipliers) // without it, this level computes its own
	}
	return start, nil
}

// canCarryOver reports whether a result is an optimum. With many controls, the end of any long descent will do,
// since a start afresh on a finer mesh would only take longer.
func (l *level) canCarryOver(result *solvers.Result) bool {
	return result.Status == solvers.Optimal || result.Status == solvers.IterationLimit && l.hasManyControls()
}

// prolongControls returns this level's controls for those of the next coarser one.
func (l *level) prolongControls(coarse []float64) ([]float64, error) {
	prolong := l.pde.Options().Coarse.ProlongControls
	if prolong == nil {
		return coarse, nil
	}
	controls, _ := l.pde.Dims()
	fine := make([]float64, controls)
	return fine, prolong(fine, coarse)
}

// prolongMultipliers is prolongControls for the multipliers.
func (l *level) prolongMultipliers(coarse []float64) ([]float64, error) {
	prolong := l.pde.Options().Coarse.ProlongMultipliers
	if prolong == nil {
		return coarse, nil
	}
	_, constraints := l.pde.Dims()
	fine := make([]float64, constraints)
	return fine, prolong(fine, coarse)
}

// prolongWarmStart takes over what newton-cg has learnt on the next coarser level.
func (l *level) prolongWarmStart() error {
	for _, coarse := range l.coarser.warm.Directions {
		fine, err := l.prolongControls(coarse)
		if err != nil {
			return err
		}
		l.warm.Directions = append(l.warm.Directions, fine)
	}
	l.warm.ModelError = l.coarser.warm.ModelError
	l.coarser.warm.Directions = nil
	return nil
}

// takesCurvature reports whether this level should start from the coarse Hessian. That saves
// its own sensitivities, which pays on the finest level. It takes the same few controls on
// both. With bounds, the first steps of interior may not converge fast enough to keep it. But in
// time sensitivities cost most, so there it is worth a try on any level, and with bounds.
func (l *level) takesCurvature() bool {
	controls, _ := l.problem.Dims()
	sameControls := l.pde.Options().Coarse.ProlongControls == nil
	return (l.number == 0 || l.isInTime()) && sameControls && controls <= limits.DenseVariables &&
		l.settings.Hessian == "" && (!l.isBounded() || l.isInTime() && !l.hasManyControls() && !l.hasPointwiseConstraints())
}

// startFrom makes the settings start from the optimum.
func (c *nearOptimum) startFrom(settings *solvers.Settings) {
	settings.Start = c.controls
	settings.Multipliers = c.multipliers
	if c.curvature != nil {
		settings.Curvature = c.curvature
	}
}

// The search for the weight of AᵀA, relative to ‖H‖/‖A‖². It starts small, to keep the matrix
// well conditioned, and gives up some thousand times above 1.
const (
	firstWeight  = 1e-3
	weightGrowth = 4
	weightTries  = 12
)

// convexHessian returns H + γ·AᵀA, for the Hessian H of the Lagrangian and the Jacobian A at a
// minimum, with a γ that makes it positive definite. One exists, since H is definite on the
// null space of A. The added term does not change the steps of SQP.
func convexHessian(point *pde.Point, multipliers []float64) (mat.Symmetric, error) {
	h, err := dense(point.Hessian(1, multipliers))
	if err != nil || h.IsEmpty() {
		return nil, err
	}
	a, err := dense(point.Jacobian())
	if err != nil {
		return nil, err
	}
	convex := mat.NewSymDense(h.RawMatrix().Rows, h.RawMatrix().Data)
	weight := firstWeight * mat.Norm(h, 2)
	var cholesky mat.Cholesky
	for range weightTries {
		isDefinite := cholesky.Factorize(convex)
		if !a.IsEmpty() { // also once it is definite, to be safely so
			convex.SymRankK(convex, weight/mat.Norm(a, 2)/mat.Norm(a, 2), a.T())
		}
		if isDefinite {
			return convex, nil
		}
		weight *= weightGrowth
	}
	return nil, errors.New("the Hessian is indefinite")
}

// dense forms a derivative as a matrix.
func dense(derivative sparse.Operator, err error) (*mat.Dense, error) {
	if err != nil {
		return nil, err
	}
	return sparse.ToDense(derivative)
}

// interrupted returns the result of a run that ended on a coarser level than this.
func (l *level) interrupted(coarse *solvers.Result, work solvers.Work, began time.Time) *solvers.Result {
	result := *coarse
	if result.Point != nil {
		result.Reason += "; the values are those of a coarser level"
	}
	result.Point = nil
	result.Iterations = 0
	result.Work = work
	result.Elapsed = time.Since(began)

	var err error
	result.X, err = l.prolongControls(coarse.X)
	if err != nil {
		l.problem.Start(result.X)
	}
	if bounds, err := solvers.BoundsOf(l.problem); err == nil {
		clip(result.X, bounds) // an interpolant can pass them
	}
	result.Multipliers, _ = l.prolongMultipliers(coarse.Multipliers) // which after an error are 0
	if l.pde.Options().Coarse.ProlongControls != nil {
		result.BoundMultipliers = make([]float64, len(result.X))
	}
	return &result
}
