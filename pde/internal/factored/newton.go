package factored

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/pde/internal/state"
)

// A policy tunes Newton's method to its occasion.
type policy struct {
	// tol is the error at which to stop, relative to the state.
	tol float64
	// minDamping is the shortest step before giving up.
	minDamping float64
	// maxFactorizations ends a hopeless solve.
	maxFactorizations int
	// sensitivities says that they will be wanted at the solution. They need factors from
	// close to it, so those may as well serve Newton too.
	sensitivities bool
}

var (
	// coldStart persists, since what comes after a failure costs far more.
	coldStart = policy{tol: state.Tol, minDamping: 1e-2, maxFactorizations: 20}
	// trialPoint gives up early, since a method's step is better shortened than fought for.
	trialPoint = policy{tol: state.Tol, minDamping: 0.2, maxFactorizations: 8}
	// quickTry is for a start that something more careful can take over.
	quickTry = policy{tol: state.Tol, minDamping: 0.5, maxFactorizations: 6}
	// rampStage takes only full steps, to stay on its branch. Its state is only a guess for
	// the next stage, so three digits will do.
	rampStage = policy{tol: 1e-3, minDamping: 1, maxFactorizations: 6}
)

const (
	// stagnationTol is the accuracy that is accepted if even fresh factors make no progress.
	// It is half the digits of a float64, which an ill-conditioned residual may lose.
	stagnationTol = 1e-8
	// minNewtonRate is the best rate that is trusted to hold for one more step.
	minNewtonRate = 0.01
	// dampingGrowth is the factor by which steps lengthen after a success. They are halved
	// after a failure.
	dampingGrowth = 4
	// smallAllowance multiplies the factorizations that a small system may take, since it
	// takes one in every step.
	smallAllowance = 3
	// minBlockShare is the size, relative to the largest field, below which a field is
	// measured absolutely. One that should be zero would otherwise never converge.
	minBlockShare = 1e-3
	// minCaseShare is the like for the fields of other load cases. It is far smaller, so that
	// a light load is solved for as accurately as it would be alone.
	minCaseShare = 1e-12
)

// ErrDiverged reports an iteration that has given up.
var ErrDiverged = errors.New("the Newton iteration does not converge")

// newton solves R(y, u) = offset.
//
// Each step applies the factors at hand, M, to the residual. A step that is damped by the
// factor λ is accepted if the next correction is shorter,
//
//	‖M⁻¹R(y + λd)‖ ≤ (1 − λ/4)·‖d‖,   d = −M⁻¹R(y).
//
// That is the natural monotonicity test, which no scaling of the equations affects. Full
// steps are accelerated. New factors are made when they cost less than the steps they save.
type newton struct {
	solver   *Solver
	equation Equation
	u        []float64
	offset   []float64 // nil means zero
	policy

	// fresh says that the factors are those of the current iterate.
	fresh bool
	// factorizations counts those of this solve.
	factorizations int
	// quality is that of the factors at the solution, once it is found.
	quality quality

	// forcing is the tolerance of the last step that was solved for by iteration, and wasLimitedByForcing says
	// that this, and no nonlinearity, set its rate.
	forcing             float64
	wasLimitedByForcing bool
}

// An iterate is a state with its residual R and its correction −M⁻¹R.
type iterate struct {
	y          []float64
	residual   []float64
	correction []float64
	// isSharp says that an iteration has solved for that well enough for a step, and not just for its size.
	isSharp bool
}

func (it *iterate) resize(states int) {
	if len(it.y) != states {
		it.y = make([]float64, states)
		it.residual = make([]float64, states)
		it.correction = make([]float64, states)
	}
}

// solve overwrites the guess y with the solution.
func (n *newton) solve(ctx context.Context, y []float64) error {
	s := n.solver
	current, trial := &s.scratch.current, &s.scratch.trial
	if err := n.begin(ctx, y); err != nil {
		return err
	}
	var rate, damping float64 = unknownRate, 1
	for {
		size := s.relativeNorm(current.correction, current.y, current.correction)
		if remainingError(size, rate, n.bestRate()) <= n.tol {
			floats.AddTo(y, current.y, current.correction)
			n.quality = quality{generation: s.factors.generation, rate: rate}
			return nil
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if !n.fresh && n.wantsFactors(size, rate) {
			rate = unknownRate
			if err := n.refactorize(ctx, current); err != nil {
				return err
			}
			continue
		}
		if s.factors.iterates() && !current.isSharp {
			if err := n.sharpen(current, size, rate); err != nil {
				return err
			}
			size = s.relativeNorm(current.correction, current.y, current.correction)
		}

		contraction := n.tryStep(trial, current, damping) / size
		n.noteContraction(contraction)
		var err error
		switch {
		case n.fresh && damping == 1 && isSlowForNewton(contraction, size) && n.isPrecisionToBlame(current):
			s.factors.promote()
			err = n.refactorize(ctx, current)
		case contraction <= 1-damping/4: // accepted
			current, trial = trial, current
			n.fresh = false
			rate = contraction
			damping = min(1, dampingGrowth*damping)
		case !n.fresh: // the old factors may be to blame
			rate = unknownRate
			err = n.refactorize(ctx, current)
		case size <= stagnationTol: // what is left is rounding error in the residual
			rate = 0
			n.tol = size
		case damping/2 < n.minDamping:
			err = ErrDiverged
		default:
			damping /= 2
			s.scratch.acceleration.reset()
		}
		if err != nil {
			return err
		}
	}
}

// begin makes y the current iterate, with the old factors if they are worth a try.
func (n *newton) begin(ctx context.Context, y []float64) error {
	s := n.solver
	current := &s.scratch.current
	current.resize(len(y))
	s.scratch.trial.resize(len(y))
	copy(current.y, y)
	if err := n.findResidual(current); err != nil {
		return err
	}
	if !s.factors.valid || n.isFarFromFactors(y) {
		return n.refactorize(ctx, current)
	}
	n.fresh = false
	s.scratch.acceleration.reset()
	return n.findCorrection(current, roughTol)
}

// tryStep sets the trial iterate, and returns the size of its correction in the norm of
// the current one. That is infinite if the equation is undefined there.
func (n *newton) tryStep(trial, current *iterate, damping float64) float64 {
	acceleration := &n.solver.scratch.acceleration
	if damping < 1 {
		acceleration.reset()
		floats.AddScaledTo(trial.y, current.y, damping, current.correction)
	} else {
		acceleration.step(trial.y, current.y, current.correction)
	}
	if n.findResidual(trial) != nil || n.findCorrection(trial, roughTol) != nil {
		return math.Inf(1)
	}
	return n.solver.relativeNorm(trial.correction, current.y, current.correction)
}

// isSlowForNewton reports whether a full step with fresh factors has done less than it should.
// Newton's method contracts by about the relative size of its step.
func isSlowForNewton(contraction, size float64) bool {
	return contraction > min(max(size, maxSingleRate), slowRate)
}

// isPrecisionToBlame reports whether fresh factors in single precision fail to solve even
// the linear equation J·d = −R.
func (n *newton) isPrecisionToBlame(at *iterate) bool {
	s := n.solver
	if !s.factors.isSingle() {
		return false
	}
	linear := &s.scratch.check
	linear.resize(len(at.y))
	if s.factors.jacobian.Apply(linear.residual, at.correction) != nil {
		return false
	}
	floats.Add(linear.residual, at.residual)
	if n.findCorrection(linear, roughTol) != nil {
		return true
	}
	return floats.Norm(linear.correction, 2) > maxSingleRate*floats.Norm(at.correction, 2)
}

// refactorize makes factors at an iterate, and finds its correction again.
func (n *newton) refactorize(ctx context.Context, at *iterate) error {
	s := n.solver
	allowed := n.maxFactorizations
	if s.factors.small {
		allowed *= smallAllowance
	}
	n.factorizations++
	if n.factorizations > allowed {
		return ErrDiverged
	}
	if err := s.factors.assemble(n.equation, at.y, n.u, nil); err != nil {
		return err
	}
	if err := s.factors.factorize(ctx); err != nil {
		return err
	}
	n.fresh = true
	s.scratch.acceleration.reset() // its history is of another iteration
	return n.findCorrection(at, roughTol)
}

func (n *newton) findResidual(at *iterate) error {
	defer n.solver.tally.Since(state.PhaseAssembly, time.Now())
	if err := n.equation.Residual(linalg.FillNaN(at.residual), at.y, n.u); err != nil {
		return err
	}
	if n.offset != nil {
		floats.Sub(at.residual, n.offset)
	}
	return linalg.CheckFinite("residual", at.residual)
}

// findCorrection sets that of an iterate. tol is for factors that iterate.
func (n *newton) findCorrection(at *iterate, tol float64) error {
	at.isSharp = tol < roughTol
	floats.ScaleTo(at.correction, -1, at.residual)
	if err := n.solver.factors.substituteInPlace(at.correction, tol); err != nil {
		return err
	}
	return linalg.CheckFinite("Newton step", at.correction)
}

// relativeNorm returns the size of d beside the larger of y and y + step. Each field b has
// its own units, and so is measured on its own, by root mean squares:
//
//	√Σ_b (rms(d_b) / max(rms(y_b), rms(y_b + step_b), floor))².
func (s *Solver) relativeNorm(d, y, step []float64) float64 {
	sizes, scales := s.scratch.sums(len(s.options.Blocks))
	for b, length := range s.options.Blocks {
		var size, before, after float64
		for i, v := range y[:length] {
			size += d[i] * d[i]
			before += v * v
			after += (v + step[i]) * (v + step[i])
		}
		count := float64(max(length, 1))
		sizes[b] = math.Sqrt(size / count)
		scales[b] = math.Sqrt(max(before, after) / count)
		d = d[length:]
		y = y[length:]
		step = step[length:]
	}
	least := max(minCaseShare*slices.Max(scales), s.options.Scale, math.SmallestNonzeroFloat64)
	var norm float64
	for _, blocks := range s.options.Cases {
		floor := max(minBlockShare*slices.Max(scales[:blocks]), least)
		for b, size := range sizes[:blocks] {
			norm = math.Hypot(norm, size/max(scales[b], floor))
		}
		sizes = sizes[blocks:]
		scales = scales[blocks:]
	}
	if math.IsNaN(norm) {
		return math.Inf(1)
	}
	return norm
}
