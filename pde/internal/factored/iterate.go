package factored

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/pde/internal/iterative"
	"github.com/saddle-opt/saddle/pde/internal/state"
)

// This file has what differs when a Krylov method stands in for the factors. A substitution then costs as many
// digits as it is asked for, and new "factors" cost little more than the Jacobian.

// The relative errors that a Krylov solve is asked for.
const (
	// roughTol is enough to tell the size of a correction.
	roughTol = 0.1
	// firstForcing is for a Newton step of which nothing is known.
	firstForcing = 1e-3
	// safety is the factor by which a solve aims below the error that is needed, since it only estimates its own.
	safety = 0.2
)

// maxChordSteps is the number of Newton steps with an old Jacobian that cost as much as a new one with its steps.
const maxChordSteps = 4

// failuresTolerated is how often iteration may fail at a Newton iterate, once it has worked elsewhere. Such a state
// is often far from any solution, and a shorter step costs much less than factors from then on.
const failuresTolerated = 2

// iterates reports whether any part of the Jacobian is solved with by iteration.
func (f *factors) iterates() bool { return f.lu != nil && f.lu.Iterates() }

// Iterates is for [state.Iterates].
func (at *solution) Iterates() bool { return at.solver.factors.iterates() }

// solvePhase returns the one under which the time of a solve is reported.
func (f *factors) solvePhase() string {
	if f.iterates() {
		return state.PhaseKrylov
	}
	return state.PhaseSubstitution
}

// substituteByIteration is substitute for factors that do. It turns to true ones if it must.
func (f *factors) substituteByIteration(l linearSystem) error {
	rows, columns := l.b.Dims()
	f.source = memory.Resize(f.source, rows*columns)
	source := mat.NewDense(rows, columns, f.source) // X may be B, which a failure would spoil
	source.Copy(l.b)
	start := time.Now()
	err := f.lu.Solve(l.x, source, l.transposed, l.tol)
	f.tally.Since(state.PhaseKrylov, start)
	if err == nil {
		f.hasIterated = true
		return nil
	}
	if err := f.fallBack(err); err != nil {
		return err
	}
	if err := f.factorize(context.Background()); err != nil {
		return err
	}
	l.b = source
	return f.substitute(l)
}

// fallBack gives up iteration for good, after an error of that. It returns an error if factors are not to be had,
// or not called for.
func (f *factors) fallBack(cause error) error {
	hasFailed := errors.Is(cause, iterative.ErrFailed)
	isAtIterate := f.jacobianOwner == nil
	switch {
	case !hasFailed && !errors.Is(cause, iterative.ErrTooSlow) || f.iteration.Use == iterative.Always:
		return cause
	case !f.lu.AllowsFactors():
		return fmt.Errorf("%w, and its factors would not fit in memory", cause)
	case hasFailed && isAtIterate && f.hasIterated && f.failures < failuresTolerated:
		f.failures++
		return cause
	}
	f.iteration.Use = iterative.Never
	f.dropAnalysis()
	f.source = nil
	return nil
}

// iterate solves a linear system with the Jacobian at this solution, which the factors have.
//
// A loose solve trusts the Krylov method. An accurate one goes on until a correction from the true residual is small
// enough, so it does not depend on that method's estimate of its error.
func (at *solution) iterate(system linearSystem, hasGuess bool) error {
	s := at.solver
	if system.transposed && system.tol < state.SensitivityTol && at.y != nil {
		s.factors.lu.Suggest(at.y)
	}
	if !hasGuess {
		first := system
		first.tol *= safety
		if err := s.factors.substitute(first); err != nil {
			return err
		}
		if system.tol >= state.SensitivityTol {
			return checkFinite(system.values())
		}
	}
	if err := s.factors.assemble(s.equation, at.y, at.u, at); err != nil {
		return err
	}
	rows, columns := system.b.Dims()
	s.scratch.correction = memory.Resize(s.scratch.correction, rows*columns)
	correction := mat.NewDense(rows, columns, s.scratch.correction)

	// Each round first measures the error roughly, and then removes it.
	for last := math.Inf(1); s.factors.iterates(); {
		size, err := s.correct(correction, system, roughTol)
		switch {
		case err != nil:
			return err
		case size <= system.tol:
			return nil
		case !(size < slowRate*last) && size <= stagnantSolveTol: // Rounding errors have ended the progress.
			return nil
		case hasGuess && (size >= 1 || !(size < slowRate*last)): // The guess's error may dwarf the solution.
			return at.iterate(system, false)
		case !(size < slowRate*last):
			if err := s.factors.fallBack(fmt.Errorf("%w: %w", iterative.ErrFailed, errIllConditioned)); err != nil {
				return err
			}
			continue
		}
		last = size
		if _, err := s.correct(correction, system, min(roughTol, safety*system.tol/(roughTol*size))); err != nil {
			return err
		}
	}
	return at.solve(system, true)
}

// correct adds M⁻¹(B − J·X) to X, solved for to tol, and returns its relative size. d is work space.
func (s *Solver) correct(d *mat.Dense, system linearSystem, tol float64) (size float64, err error) {
	if err := s.findCorrection(d, system, tol); err != nil {
		return 0, err
	}
	size = s.largestRatio(d, system.x)
	floats.Add(system.values(), s.scratch.correction)
	return size, nil
}

// sharpen makes the correction of an iterate as accurate as its step deserves. size is its relative one, and rate
// that of the last step.
//
// That is the forcing term of an inexact Newton method (Eisenstat and Walker, 1996). The linear error need not be
// below that of the linearization, for which the last rate stands, nor below what the tolerance calls for.
func (n *newton) sharpen(at *iterate, size, rate float64) error {
	forcing := firstForcing
	switch {
	case n.wasLimitedByForcing:
		forcing = n.forcing * n.forcing
	case n.fresh && n.forcing > 0: // Newton's method contracts by about the relative size of its step.
		forcing = min(safety*size, firstForcing/roughTol)
	case rate != unknownRate:
		forcing = safety * rate
	}
	n.forcing = min(roughTol, max(forcing, safety*n.tol/size))
	if n.forcing == roughTol {
		return nil
	}
	return n.findCorrection(at, n.forcing)
}

// bestRate returns the least that is trusted to hold for one more step.
func (n *newton) bestRate() float64 {
	if n.solver.factors.iterates() {
		return 1 // The last correction is only rough.
	}
	return minNewtonRate
}

// noteContraction takes in that of a full step.
func (n *newton) noteContraction(contraction float64) {
	n.wasLimitedByForcing = contraction <= n.forcing/safety && n.forcing < roughTol
}

// wantsJacobian is wantsFactors for factors that iterate.
func (n *newton) wantsJacobian(size, rate float64) bool {
	return !n.wasLimitedByForcing && math.Log(n.tol/size)/math.Log(rate) > maxChordSteps
}
