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
// feasible point nearby. Minimizing the infeasibility ½‖e‖² tells which, where e is the
// excess of the constraints over their bounds.

func (it *Iterate) infeasibility() float64 { return floats.Norm(it.Excess(it.C), 2) }

func (r *Run) infeasibleAt(it *Iterate) error {
	worst, by := it.WorstConstraint()
	r.Offer(it)
	reason := fmt.Sprintf("no point nearby is more feasible; %s is violated by %.3g", r.ConstraintName(worst), by)
	return &stop{status: solvers.Infeasible, reason: reason, at: it}
}

// restore returns a restart from a feasible point, the stop for an infeasible problem,
// or nil if it finds neither. It takes Levenberg-Marquardt steps, and leaves a stationary
// point of the infeasibility unless that is a minimum.
func (r *Run) restore(ctx context.Context, it *Iterate) error {
	if root := r.solveSquare(ctx, it); root != nil {
		return &restart{origin{x: root.OwnX()}}
	}
	damping := 1e-3
	// Where a violation remains, the steps converge only linearly.
	steps, stationary := 100, 1e-7
	if r.frame.expensive {
		steps, stationary = 40, 1e-4
	}
	for range steps {
		if it.Differentiate() != nil || ctx.Err() != nil {
			return nil
		}
		r.Offer(it)
		if it.Violation() <= r.FeasibilityTol {
			return &restart{origin{x: it.OwnX(), keep: r.frame}}
		}
		e, err := r.newElastic(it)
		if err != nil {
			return nil
		}
		if e.stationarity() > stationary {
			if next := r.dampedStep(ctx, e, &damping); next != nil {
				it = next
				continue
			}
		}
		// Rounding errors may end the steps earlier. Then only a clear violation counts.
		isStationary := e.stationarity() <= stationary || e.stationarity() <= 1e-3 && it.Violation() >= clearViolation
		if !isStationary || it.Violation() <= 100*r.FeasibilityTol {
			return nil
		}
		if it, err = r.leaveInfeasibleSaddle(ctx, e); err != nil {
			return nil
		}
		if it == nil {
			return r.infeasibleAt(e.it)
		}
		damping = 1e-3
	}
	return nil
}

// An elastic is the linearization of the constraints, with a slack for what each misses:
// minimize ½‖s‖² subject to J·Δx − s + e = 0.
type elastic struct {
	it *Iterate
	// excess is e, gradient is Jᵀe, and noise is the rounding error of that.
	excess, gradient, noise []float64
	sizes                   []float64
	program                 quadratic.Program
}

func (r *Run) newElastic(it *Iterate) (e *elastic, err error) {
	n, m := len(it.X), len(it.C)
	e = &elastic{it: it, excess: it.Excess(it.C), gradient: make([]float64, n), sizes: it.frame.sizes(it.X)}
	if e.program.Jacobian, err = formedIfSmall(it.J); err != nil {
		return nil, err
	}
	if err := it.J.ApplyTrans(e.gradient, e.excess); err != nil {
		return nil, err
	}
	terms, err := it.rowTerms(e.sizes)
	if err != nil {
		return nil, err
	}
	if e.noise, err = quadratic.ColumnSums(e.program.Jacobian, terms); err != nil {
		return nil, err
	}
	floats.Scale(0x1p-50, e.noise)
	square := floats.Dot(e.excess, e.excess)
	for j, size := range e.sizes {
		typical := square / (size * size)
		diagonal := math.Abs(e.gradient[j]) / max(e.room(j), size/pinning)
		if it.isFixed(j) {
			diagonal = pinning * pinning * typical
		}
		e.program.Typical = append(e.program.Typical, typical)
		e.program.Diagonal = append(e.program.Diagonal, diagonal)
	}
	for i := range m {
		// An inequality that holds with room to spare is left out.
		weight := 1.0
		if lower, upper := it.rowBounds(i); lower < it.C[i] && it.C[i] < upper {
			weight = min(1, square/math.Pow(min(it.C[i]-lower, upper-it.C[i]), 2))
		}
		e.program.Slacks = append(e.program.Slacks, i)
		e.program.Typical = append(e.program.Typical, 1e-8)
		e.program.Diagonal = append(e.program.Diagonal, weight)
	}
	return e, nil
}

func (e *elastic) room(j int) float64 {
	lower, upper := e.it.variableBounds(j)
	return room(e.it.X[j], lower, upper, e.gradient[j], math.Abs(e.it.X[j]))
}

// stationarity returns the largest share of ‖e‖² that a variable could remove to first order,
// by moving as far as its size or its bound allows.
func (e *elastic) stationarity() (worst float64) {
	square := floats.Dot(e.excess, e.excess)
	for j, size := range e.sizes {
		worst = max(worst, (math.Abs(e.gradient[j])-e.noise[j])*min(size, e.room(j))/square)
	}
	return worst
}

// dampedStep returns a less infeasible iterate, or nil, and adapts the damping.
func (r *Run) dampedStep(ctx context.Context, e *elastic, damping *float64) *Iterate {
	n := len(e.it.X)
	for ; *damping < 1e10 && ctx.Err() == nil; *damping *= 10 {
		damped := e.program
		damped.Diagonal = slices.Clone(damped.Diagonal)
		floats.AddScaled(damped.Diagonal[:n], *damping, damped.Typical[:n])
		solver, err := r.prepare(damped)
		if err != nil {
			return nil
		}
		step, _, err := solver.Step(ctx, make([]float64, len(damped.Diagonal)), e.excess)
		if err != nil {
			return nil
		}
		next, err := r.Within(e.it)(ctx, e.it.Moved(1, step[:n]))
		if err == nil && next.infeasibility() < e.it.infeasibility() && next.Differentiate() == nil {
			*damping /= 10
			return next
		}
	}
	return nil
}

// leaveInfeasibleSaddle returns a less infeasible iterate near a stationary one, or nil.
// It tries negative curvature, and then generic directions, since even the curvature
// may vanish, as that of x³ does at 0.
func (r *Run) leaveInfeasibleSaddle(ctx context.Context, e *elastic) (*Iterate, error) {
	it, n := e.it, len(e.it.X)
	program := e.program
	var err error
	if program.Hessian, err = r.secondDerivatives(ctx, it, 0, e.excess); err != nil {
		return nil, err
	}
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
	for _, direction := range directions {
		lower := r.descend(ctx, it, direction, func(trial *Iterate) bool {
			return trial.infeasibility() < (1-1e-6)*it.infeasibility()
		})
		if lower != nil {
			return lower, nil
		}
	}
	return nil, ctx.Err()
}
