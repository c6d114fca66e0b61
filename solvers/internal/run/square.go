package run

import (
	"context"
	"math"

	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// solveSquare returns a root of a system with as many equations as free variables, or nil.
//
// Newton's full steps may cross a ridge of the infeasibility, at which a method that must
// descend is stuck. So they are tried from the first start. That may also lie on the wrong
// side of a fold, so they are tried next from the mirror image in it of the stuck point.
func (r *Run) solveSquare(ctx context.Context, stuck *Iterate) *Iterate {
	if !r.isSquare() || r.triedNewton {
		return nil
	}
	r.triedNewton = true
	first := scale.Over(r.firstStart, r.frame.units.Variables)
	mirrored := make([]float64, len(first))
	for j, x := range first {
		mirrored[j] = 2*x - stuck.X[j]
	}
	r.stopShort(mirrored, first)
	for _, start := range [][]float64{first, mirrored} {
		if root := r.newton(ctx, start); root != nil {
			return root
		}
	}
	return nil
}

func (r *Run) isSquare() bool {
	var free int
	for j, lower := range r.Bounds.Lower {
		if lower < r.Bounds.Upper[j] {
			free++
		}
	}
	return free == len(r.Bounds.ConstraintLower) && !r.Bounds.Inequalities()
}

// stopShort keeps each variable from going more than nine tenths of the way from a point to
// its bound, on which equations are often singular.
func (r *Run) stopShort(x, from []float64) {
	const share = 0.9
	for j, was := range from {
		x[j] = max(x[j], was+share*(r.Bounds.Lower[j]-was))
		x[j] = min(x[j], was+share*(r.Bounds.Upper[j]-was))
	}
}

// newton returns the root that Newton's method finds, or nil. It shortens a step only where
// the equations are undefined.
func (r *Run) newton(ctx context.Context, start []float64) *Iterate {
	const maxSteps, maxHalvings = 50, 30
	it, err := r.At(ctx, start, nil)
	if err != nil || it.Differentiate() != nil {
		return nil
	}
	for range maxSteps {
		if it.Violation() <= r.FeasibilityTol {
			return it
		}
		step, err := r.newtonStep(ctx, it)
		if err != nil {
			return nil
		}
		var next *Iterate
		for halvings := 0; next == nil; halvings++ {
			if halvings == maxHalvings || ctx.Err() != nil {
				return nil
			}
			x := it.Moved(math.Ldexp(1, -halvings), step)
			r.stopShort(x, it.X)
			if trial, err := r.At(ctx, x, it); err == nil && trial.Differentiate() == nil {
				next = trial
			}
		}
		it = next
	}
	return nil
}

// newtonStep returns the shortest step that solves the linearized equations.
func (r *Run) newtonStep(ctx context.Context, it *Iterate) ([]float64, error) {
	jacobian, err := formedIfSmall(it.J)
	if err != nil {
		return nil, err
	}
	program := quadratic.Program{Jacobian: jacobian, Typical: make([]float64, len(it.X))}
	for j, size := range it.frame.sizes(it.X) {
		weight := 1 / (size * size)
		if it.isFixed(j) {
			weight *= pinning
		}
		program.Diagonal = append(program.Diagonal, weight)
	}
	solver, err := r.prepare(program)
	if err != nil {
		return nil, err
	}
	step, _, err := solver.Step(ctx, make([]float64, len(it.X)), it.C)
	return step, err
}
