package run

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/solvers/internal/space"
)

// A method that ends at an infeasible point may have failed, or the problem may have no
// feasible point nearby. Feasibility restoration tells which. It minimizes ½‖e‖², where e is
// the excess of the constraints over their bounds, by the method of Levenberg and Marquardt.

const (
	// Where a violation remains, the steps converge only linearly. So an expensive problem gets
	// fewer of them, and a looser tolerance on [elastic.stationarity].
	restorationSteps          = 100
	restorationTol            = 1e-7
	expensiveRestorationSteps = 40
	expensiveRestorationTol   = 1e-4
	// Rounding errors may end the steps before that is met. Then stuckRestorationTol is enough,
	// but only for a clear violation.
	stuckRestorationTol = 1e-3
	// A violation within infeasibleMargin times its tolerance is too small to prove anything.
	infeasibleMargin = 100

	// The damping is a share of the typical curvature. It begins so small that the step is nearly
	// Gauss-Newton's. It changes by dampingFactor, and at maxDamping no step is left.
	firstDamping  = 1e-3
	dampingFactor = 10
	maxDamping    = 1e10
)

// A descent is the outcome of minimizing the infeasibility from one point.
type descent struct {
	end *Iterate
	// isFeasible says that the end is, and isMinimum that no point near it is more so. Both are false if the
	// descent was not finished.
	isFeasible, isMinimum bool
}

// restoreFeasibility returns a restart from a feasible point, the stop for an infeasible problem,
// or nil if it finds neither.
func (r *Run) restoreFeasibility(ctx context.Context, it *Iterate) error {
	if root := r.solveSquare(ctx, it); root != nil {
		return restartFrom(origin{x: root.ownX()})
	}
	found := r.descendElsewhere(ctx, r.descend(ctx, it))
	switch {
	case found.isFeasible:
		return restartFrom(origin{x: found.end.ownX(), frame: r.frame})
	case found.isMinimum:
		return r.infeasibleAt(found.end)
	}
	return nil
}

// descend minimizes the infeasibility from an iterate.
func (r *Run) descend(ctx context.Context, it *Iterate) descent {
	maxSteps, tol := restorationSteps, restorationTol
	if r.frame.expensive {
		maxSteps, tol = expensiveRestorationSteps, expensiveRestorationTol
	}
	damping := firstDamping
	for range maxSteps {
		if it.Differentiate() != nil || ctx.Err() != nil {
			break
		}
		r.Offer(it)
		if r.countsAsFeasible(it, it.Violation()) {
			r.approach.succeeded = true
			return descent{end: it, isFeasible: true}
		}
		e, err := newElastic(it)
		if err != nil {
			break
		}
		stationarity := e.stationarity()
		if stationarity > tol {
			if next := r.dampedStep(ctx, e, &damping); next != nil {
				it = next
				continue
			}
		}

		// No step is left. The problem is infeasible if this is a minimum of the infeasibility.
		stationary := stationarity <= tol || (stationarity <= stuckRestorationTol && it.Violation() >= clearViolation)
		if !stationary || it.Violation() <= infeasibleMargin*r.FeasibilityTol {
			break
		}
		lower, err := r.leaveInfeasibleSaddle(ctx, e)
		if err != nil {
			break
		}
		if lower == nil {
			return descent{end: it, isMinimum: true}
		}
		it = lower
		damping = firstDamping
	}
	return descent{end: it}
}

// infeasibleAt ends the run as infeasible, with the iterate that shows it as the result.
func (r *Run) infeasibleAt(it *Iterate) *stop {
	r.Offer(it)
	worst, violation := it.WorstConstraint()
	name := r.ConstraintName(worst)
	return &stop{
		status: solvers.Infeasible,
		reason: fmt.Sprintf("no point nearby is more feasible; %s is violated by %.3g", name, violation),
		at:     it,
	}
}

// An elastic is the linearization of the constraints at an iterate, with a slack s for what each
// misses. Its program gives the Gauss-Newton step:
//
//	minimize ½‖s‖² subject to J·Δx − s + e = 0.
type elastic struct {
	it *Iterate
	// excess is e, and squaredNorm is ‖e‖².
	excess      []float64
	squaredNorm float64
	// gradient is Jᵀe, which is that of ½‖e‖², and noise is its rounding error.
	gradient []float64
	noise    []float64
	// sizes are those of the variables.
	sizes   []float64
	program quadratic.Program
}

// newElastic linearizes at an iterate with derivatives.
func newElastic(it *Iterate) (*elastic, error) {
	jacobian, err := formedIfSmall(it.J)
	if err != nil {
		return nil, err
	}
	excess := it.Excess(it.C)
	gradient := make([]float64, len(it.X))
	if err := it.J.ApplyTrans(gradient, excess); err != nil {
		return nil, err
	}
	// Each entry of e is off by the rounding error of its terms.
	sizes := it.frame.sizes(it.X)
	rowTerms, err := it.rowTerms(sizes)
	if err != nil {
		return nil, err
	}
	noise, err := quadratic.ColumnSums(jacobian, rowTerms)
	if err != nil {
		return nil, err
	}
	floats.Scale(valueRoundoff, noise)

	e := &elastic{
		it:          it,
		excess:      excess,
		squaredNorm: floats.Dot(excess, excess),
		gradient:    gradient,
		noise:       noise,
		sizes:       sizes,
		program:     quadratic.Program{Jacobian: jacobian},
	}
	e.addVariables()
	e.addSlacks()
	return e, nil
}

// addVariables gives the program its variables. Their typical curvature is that of a function
// which changes by ‖e‖² over their sizes.
func (e *elastic) addVariables() {
	for j, size := range e.sizes {
		typical := e.squaredNorm / (size * size)
		diagonal := boundCurvature(e.gradient[j], e.room(j), size)
		if e.it.isFixed(j) {
			// The factor is squared, since that curvature vanishes with the violation.
			diagonal = pinning * pinning * typical
		}
		e.program.Typical = append(e.program.Typical, typical)
		e.program.Diagonal = append(e.program.Diagonal, diagonal)
	}
}

// typicalSlackCurvature is far below a slack's weight of 1. It sets the scale only of one whose
// weight has all but vanished.
const typicalSlackCurvature = 1e-8

// addSlacks gives the program a slack for each constraint. An inequality that holds with more
// than ‖e‖ to spare gets the weight ‖e‖²/distance², and so hardly restrains the step.
func (e *elastic) addSlacks() {
	for i, c := range e.it.C {
		weight := 1.0
		lower, upper := e.it.rowBounds(i)
		if lower < c && c < upper {
			distance := min(c-lower, upper-c)
			weight = min(1, e.squaredNorm/(distance*distance))
		}
		e.program.Slacks = append(e.program.Slacks, i)
		e.program.Typical = append(e.program.Typical, typicalSlackCurvature)
		e.program.Diagonal = append(e.program.Diagonal, weight)
	}
}

// room returns how far variable j can move towards feasibility before it meets a bound.
func (e *elastic) room(j int) float64 { return e.it.variableRoom(j, e.gradient[j]) }

// stationarity returns the largest share of ‖e‖² that a variable could remove to first order,
// by moving as far as its size or its bound allows.
func (e *elastic) stationarity() float64 {
	var worst float64
	for j, size := range e.sizes {
		slope := math.Abs(e.gradient[j]) - e.noise[j]
		worst = max(worst, slope*min(size, e.room(j))/e.squaredNorm)
	}
	return worst
}

// dampedStep returns a less infeasible iterate, or nil. It raises the damping until it finds
// one, and then lowers it for the next call.
func (r *Run) dampedStep(ctx context.Context, e *elastic, damping *float64) *Iterate {
	n := len(e.it.X)
	for *damping < maxDamping && ctx.Err() == nil {
		damped := e.program
		damped.Diagonal = slices.Clone(damped.Diagonal)
		floats.AddScaled(damped.Diagonal[:n], *damping, damped.Typical[:n])
		step, err := r.stepTowardsFeasibility(ctx, damped, e.excess)
		if err != nil {
			return nil
		}
		next, err := r.Within(e.it)(ctx, e.it.Moved(1, step[:n]))
		if err == nil && next.infeasibility() < e.it.infeasibility() && next.Differentiate() == nil {
			*damping /= dampingFactor
			return next
		}
		*damping *= dampingFactor
	}
	return nil
}

// stepTowardsFeasibility solves a program that has no linear term, for the given values of its
// constraints.
func (r *Run) stepTowardsFeasibility(ctx context.Context, program quadratic.Program, c []float64) ([]float64, error) {
	solver, err := r.prepare(program)
	if err != nil {
		return nil, err
	}
	noGradient := make([]float64, len(program.Diagonal))
	step, _, err := solver.Step(ctx, noGradient, c)
	return step, err
}

// minInfeasibilityDecrease is the share of the infeasibility that a trial step must remove, so
// that a rounding error does not pass for a way down.
const minInfeasibilityDecrease = 1e-6

// leaveInfeasibleSaddle returns a less infeasible iterate near a stationary one, or nil.
// It tries negative curvature, and then two generic directions, since even the curvature
// may vanish, as that of x³ does at 0.
func (r *Run) leaveInfeasibleSaddle(ctx context.Context, e *elastic) (*Iterate, error) {
	it := e.it
	n := len(it.X)
	// The Hessian of ½‖e‖² is JᵀJ, which the program has through its slacks, plus Σᵢeᵢ·∇²cᵢ.
	hessian, err := r.secondDerivatives(ctx, it, 0, e.excess)
	if err != nil {
		return nil, err
	}
	program := e.program
	program.Hessian = hessian
	solver, err := r.prepare(program)
	if err != nil {
		return nil, err
	}
	negative, err := solver.NegativeCurvature(ctx)
	if err != nil {
		return nil, err
	}

	var directions [][]float64
	if negative != nil {
		directions = append(directions, negative[:n])
	}
	if !it.frame.expensive {
		typical := it.frame.typical.Variables
		directions = append(directions, typical, scale.Times(space.Probe(n), typical))
	}
	isLessInfeasible := func(trial *Iterate) bool {
		return trial.infeasibility() < (1-minInfeasibilityDecrease)*it.infeasibility()
	}
	for _, direction := range directions {
		if lower := r.searchBothWays(ctx, it, direction, isLessInfeasible); lower != nil {
			return lower, nil
		}
	}
	return nil, ctx.Err()
}
