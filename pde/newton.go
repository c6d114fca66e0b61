package pde

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
)

// A policy tunes Newton's method to its occasion.
type policy struct {
	// tol is the error at which to stop, relative to the state.
	tol float64
	// minDamping is the shortest step before giving up.
	minDamping float64
	// maxFactorizations ends a hopeless solve.
	maxFactorizations int
	// sensitivities says that they will be wanted at the solution. They need
	// factors from close to it, so those may as well serve Newton too.
	sensitivities bool
}

const stateTol = 1e-11

var (
	coldStart = policy{tol: stateTol, minDamping: 1e-2, maxFactorizations: 20}
	// A trial point is better shortened than fought for.
	trialPoint = policy{tol: stateTol, minDamping: 0.2, maxFactorizations: 8}
	// hopeful tries a start that something more careful can take over.
	hopeful = policy{tol: stateTol, minDamping: 0.5, maxFactorizations: 6}
	// A stage of a continuation takes only full steps, to stay on its branch.
	stage = policy{tol: 1e-3, minDamping: 1, maxFactorizations: 6}
)

var errDiverged = errors.New("the Newton iteration does not converge")

// newton solves R(y, u) = offset.
//
// Each step applies the factors at hand, M, to the residual, and is accepted
// if the next correction M⁻¹R is shorter, a test that no scaling of the
// equations affects. Steps with old factors are accelerated. New factors are
// made when they cost less than the steps they save.
type newton struct {
	problem *Problem
	system  System
	u       []float64
	offset  []float64
	policy
	quality        quality // of the factors, at the solution
	factorizations int
}

// A newtonPoint is a state with its residual and the correction −M⁻¹R.
type newtonPoint struct{ y, residual, correction []float64 }

func (n *newton) solve(ctx context.Context, y []float64) error {
	linear := &n.problem.linear
	here, trial := &linear.scratch[0], &linear.scratch[1]
	here.resize(len(y))
	trial.resize(len(y))
	copy(here.y, y)
	if err := n.residual(here); err != nil {
		return err
	}
	fresh, err := n.restart(here, !linear.factorized || n.farFromFactors(here.y, trial.y))
	rate, damping := 1.0, 1.0
	for err == nil {
		size := n.norm(here.correction, here.y, here.correction)
		if size*min(1, max(2*rate, 0.01)) <= n.tol {
			floats.AddTo(y, here.y, here.correction)
			n.quality = quality{generation: linear.generation, rate: rate}
			return nil
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if !fresh && n.wantsFactors(size, rate) {
			fresh, err = n.restart(here, true)
			rate = 1
			continue
		}
		if damping < 1 {
			linear.history.reset()
			floats.AddScaledTo(trial.y, here.y, damping, here.correction)
		} else {
			linear.history.step(trial.y, here.y, here.correction)
		}
		contraction := math.Inf(1)
		if n.residual(trial) == nil && n.correct(trial) == nil {
			contraction = n.norm(trial.correction, here.y, here.correction) / size
		}
		switch {
		case fresh && damping == 1 && contraction > 0.5 && n.precisionIsToBlame(here):
			linear.promote()
			fresh, err = n.restart(here, true)
		case contraction <= 1-damping/4:
			here, trial, fresh, rate, damping = trial, here, false, contraction, min(1, 4*damping)
		case !fresh:
			fresh, err = n.restart(here, true)
			rate = 1
		case size <= stagnationTol:
			rate = 0 // what is left is rounding error in the residual
			n.tol = size
		default:
			linear.history.reset()
			if damping /= 2; damping < n.minDamping {
				return errDiverged
			}
		}
	}
	return err
}

// stagnationTol is the accuracy that is accepted if no better can be had.
const stagnationTol = 1e-8

// farFromFactors reports whether the factors are not even worth a try at y.
// Their rate of contraction is a small multiple of the distance.
func (n *newton) farFromFactors(y, work []float64) bool {
	limit := 0.2
	if n.sensitivities {
		limit = 20 * sensitivityTol
	}
	old := n.problem.linear.factorizedAt
	return n.norm(floats.SubTo(work, y, old), old, work) > limit
}

// precisionIsToBlame reports whether fresh factors in single precision fail to
// solve even the linear equation.
func (n *newton) precisionIsToBlame(at *newtonPoint) bool {
	linear := &n.problem.linear
	if !linear.crude() {
		return false
	}
	work := &linear.scratch[2]
	if work.resize(len(at.y)); linear.jacobian.Apply(work.residual, at.correction) != nil {
		return false
	}
	floats.Add(work.residual, at.residual)
	return n.correct(work) != nil || floats.Norm(work.correction, 2) > crudeRate*floats.Norm(at.correction, 2)
}

// wantsFactors decides, from the size of the correction and the last rate of
// contraction, whether to factorize again.
func (n *newton) wantsFactors(size, rate float64) bool {
	switch {
	case rate == 1: // not measured yet
		return false
	case rate > 0.5 || n.problem.small():
		return true
	case size > sensitivityTol && rate < 0.3:
		return false // factors from closer to the solution are worth more
	case n.sensitivities:
		return rate > 30*sensitivityTol
	}
	// The adjoints will converge at the same rate.
	return (math.Log(n.tol/size)+math.Log(adjointTol))/math.Log(rate) > 2*factorizationCost
}

// restart begins a new sequence of steps, with new factors if asked.
func (n *newton) restart(at *newtonPoint, factorize bool) (fresh bool, err error) {
	linear := &n.problem.linear
	linear.history.reset()
	if factorize {
		if n.factorizations++; n.factorizations > n.maxFactorizations && (!n.problem.small() || n.factorizations > 3*n.maxFactorizations) {
			return false, errDiverged
		}
		if err := linear.assemble(n.system, at.y, n.u, nil); err != nil {
			return false, err
		}
		if err := linear.factorize(); err != nil {
			return false, err
		}
	}
	return factorize, n.correct(at)
}

func (n *newton) residual(at *newtonPoint) error {
	defer n.problem.tally.Since(phaseAssembly, time.Now())
	fillNaN(at.residual)
	if err := n.system.Residual(at.residual, at.y, n.u); err != nil {
		return err
	}
	if n.offset != nil {
		floats.Sub(at.residual, n.offset)
	}
	return checkFinite("residual", at.residual)
}

func (n *newton) correct(at *newtonPoint) error {
	floats.ScaleTo(at.correction, -1, at.residual)
	if err := n.problem.linear.substituteVec(at.correction); err != nil {
		return err
	}
	return checkFinite("Newton step", at.correction)
}

// norm returns the size of d relative to the larger of y and y + step. Each
// block is measured on its own, unless it is tiny beside the others.
func (n *newton) norm(d, y, step []float64) float64 {
	var sizes, scales []float64
	for _, length := range n.problem.options.Blocks {
		var size, before, after float64
		for i, v := range y[:length] {
			size, before, after = size+d[i]*d[i], before+v*v, after+(v+step[i])*(v+step[i])
		}
		count := float64(max(length, 1))
		sizes, scales = append(sizes, math.Sqrt(size/count)), append(scales, math.Sqrt(max(before, after)/count))
		d, y, step = d[length:], y[length:], step[length:]
	}
	floor := max(1e-3*slices.Max(scales), n.problem.options.StateScale, math.SmallestNonzeroFloat64)
	var norm float64
	for b, size := range sizes {
		norm = math.Hypot(norm, size/max(scales[b], floor))
	}
	if math.IsNaN(norm) {
		return math.Inf(1)
	}
	return norm
}

func (p *newtonPoint) resize(n int) {
	if len(p.y) != n {
		*p = newtonPoint{make([]float64, n), make([]float64, n), make([]float64, n)}
	}
}

// unwritten returns n NaNs, which expose what a system fails to write.
func unwritten(n int) []float64 { return fillNaN(make([]float64, n)) }

func fillNaN(values []float64) []float64 {
	for i := range values {
		values[i] = math.NaN()
	}
	return values
}

func checkFinite(name string, values []float64) error {
	for i, v := range values {
		if v*0 != 0 {
			return fmt.Errorf("entry %d of the %s is %v, or was not written", i, name, v)
		}
	}
	return nil
}
