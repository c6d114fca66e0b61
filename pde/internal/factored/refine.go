package factored

import (
	"context"
	"errors"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/pde/internal/state"
)

const (
	// roundingLevel is the relative size below which a correction is mostly rounding
	// error, and so says nothing of the rate.
	roundingLevel = 1e-12
	// stagnantRate, with exact factors, means that rounding errors have ended the progress.
	stagnantRate = 0.9
	// stagnantSolveTol is the accuracy that is then accepted. It is looser than that of a
	// state, since an error in a gradient counts for less than one in a value.
	stagnantSolveTol = 1e-5
	// minRefinementRate is the best rate that is trusted to hold for one more step.
	minRefinementRate = 1e-3
)

var errIllConditioned = errors.New("the state Jacobian is too ill-conditioned to solve with")

// A linearSystem is J·X = B or Jᵀ·X = B, to a relative accuracy of tol in each column.
type linearSystem struct {
	x, b       *mat.Dense
	transposed bool
	tol        float64
}

// values returns the entries of X.
func (l linearSystem) values() []float64 {
	rows, columns := l.b.Dims()
	return l.x.RawMatrix().Data[:rows*columns]
}

// solve solves a system with the Jacobian at this solution.
func (at *solution) solve(system linearSystem, hasGuess bool) error {
	_, columns := system.b.Dims()
	if err := at.ensureFactors(columns, system.tol); err != nil {
		return err
	}
	if at.solver.factors.iterates() {
		return at.iterate(system, hasGuess)
	}
	if hasGuess {
		return at.refine(system, math.Inf(1))
	}
	if err := at.solver.factors.substitute(system); err != nil {
		return err
	}
	if at.needsNoRefinement(system.tol) {
		return linalg.CheckFinite("solution", system.values())
	}
	return at.refine(system, 1) // the substitution was a correction of all of X
}

// needsNoRefinement reports whether one substitution reaches tol. The rate is only an
// estimate, so it is trusted only for loose solves.
func (at *solution) needsNoRefinement(tol float64) bool {
	q := at.quality
	if q.exact && at.solver.factors.small {
		return true
	}
	return tol >= state.SensitivityTol && (q.exact || q.rate <= looseSolveSlack*tol)
}

// refine repeats X ← X + M⁻¹(B − J·X), with acceleration. lastSize is the relative size of
// the correction that led to X, or infinite if there was none.
func (at *solution) refine(system linearSystem, lastSize float64) error {
	s := at.solver
	if err := s.factors.assemble(s.equation, at.y, at.u, at); err != nil {
		return err
	}
	rows, columns := system.b.Dims()
	s.scratch.correction = memory.Resize(s.scratch.correction, rows*columns)
	correction := mat.NewDense(rows, columns, s.scratch.correction)
	s.scratch.acceleration.reset()
	hasGuess := math.IsInf(lastSize, 1)
	for {
		if err := s.findCorrection(correction, system, system.tol); err != nil {
			return err
		}
		size := s.largestRatio(correction, system.x)
		if hasGuess && size >= 1 && lastSize == 1 {
			// The guess dwarfs the solution, as the last adjoint does at a perfect fit.
			return at.solve(system, false)
		}
		s.scratch.acceleration.step(system.values(), system.values(), s.scratch.correction)

		rate := size / lastSize // 0 after a first correction
		lastSize = size
		if rate > 0 && size > roundingLevel {
			at.quality.rate = min(rate, 1)
			at.quality.slowestRate = max(at.quality.slowestRate, at.quality.rate)
		}
		if remainingError(size, at.quality.rate, minRefinementRate) <= system.tol {
			return nil
		}

		// The comparisons are written so that a rate of NaN counts as a bad one.
		switch {
		case !at.quality.exact:
			if rate == 0 || !math.IsNaN(rate) && !s.factors.isTooSlow(rate, system.tol/size, columns) {
				continue
			}
			if err := at.refactorize(); err != nil {
				return err
			}
			s.scratch.acceleration.reset()
			lastSize = math.Inf(1)
		case s.factors.isSingle() && !(rate < maxSingleRate):
			s.factors.promote()
			return at.solve(system, false)
		case rate < stagnantRate:
			continue
		case size <= stagnantSolveTol:
			return nil
		default:
			return errIllConditioned
		}
	}
}

// remainingError estimates the error after a correction of the given size. At a rate ρ the
// later corrections add up to size·ρ/(1 − ρ), which is at most 2ρ·size for ρ ≤ ½.
func remainingError(size, rate, minFactor float64) float64 {
	return size * min(1, max(2*rate, minFactor))
}

// ensureFactors makes new factors here, unless the old ones should solve for so many
// columns to tol.
func (at *solution) ensureFactors(columns int, tol float64) error {
	if at.suitsSolve(columns, tol) {
		return nil
	}
	return at.refactorize()
}

// refactorize factorizes the Jacobian at this solution.
func (at *solution) refactorize() error {
	s := at.solver
	if err := s.factors.assemble(s.equation, at.y, at.u, at); err != nil {
		return err
	}
	if err := s.factors.factorize(context.Background()); err != nil {
		return err
	}
	at.quality = quality{generation: s.factors.generation, rate: unknownRate, exact: true}
	return nil
}

// findCorrection sets D = M⁻¹(B − J·X), or its like for the transpose. tol is for factors that iterate.
func (s *Solver) findCorrection(d *mat.Dense, system linearSystem, tol float64) error {
	start := time.Now()
	var err error
	if system.transposed {
		err = s.factors.jacobian.MulDenseTrans(d, system.x)
	} else {
		err = s.factors.jacobian.MulDense(d, 0, system.x, 0)
	}
	if err != nil {
		return err
	}
	product := d.RawMatrix().Data
	floats.SubTo(product, system.b.RawMatrix().Data[:len(product)], product)
	s.tally.Since(s.factors.solvePhase(), start)
	if err := s.factors.substitute(linearSystem{x: d, b: d, transposed: system.transposed, tol: tol}); err != nil {
		return err
	}
	return linalg.CheckFinite("solution", d.RawMatrix().Data)
}

// largestRatio returns the largest ‖d‖/‖x + d‖ among the columns, but at most 1.
func (s *Solver) largestRatio(d, x *mat.Dense) float64 {
	rows, columns := d.Dims()
	corrections, corrected := s.scratch.sums(columns)
	for i := range rows {
		row := x.RawRowView(i)
		for j, v := range d.RawRowView(i) {
			corrections[j] += v * v
			corrected[j] += (row[j] + v) * (row[j] + v)
		}
	}
	for j, square := range corrections {
		if square > 0 {
			corrections[j] = square / max(corrected[j], square)
		}
	}
	return math.Sqrt(floats.Max(corrections))
}

// sums returns two slices of n zeros, which are valid until the next call.
func (s *scratch) sums(n int) (numerators, denominators []float64) {
	s.numerators = memory.Resize(s.numerators, n)
	s.denominators = memory.Resize(s.denominators, n)
	clear(s.numerators)
	clear(s.denominators)
	return s.numerators, s.denominators
}
