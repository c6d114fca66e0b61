package pde

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/solvers"
)

// Solve solves the state equation at u. It starts from the guess, or else from a state
// given to [Problem.Suggest]. Without one, or if that fails, it starts from the coarse
// problem's state, and then goes by continuation. The result does not depend on earlier
// solves.
func (p *Problem) Solve(ctx context.Context, u, guess []float64) (*Point, error) {
	if err := p.checkLengths(u, guess); err != nil {
		return nil, err
	}
	if guess == nil {
		guess = p.suggestions.nearest(u)
	}
	p.lock.Lock()
	defer p.lock.Unlock()
	u = slices.Clone(u)
	solution, err := p.coldStart(ctx, u, guess)
	if err != nil && ctx.Err() != nil {
		return nil, fmt.Errorf("pde: solving for the state: %w", ctx.Err())
	}
	if err != nil {
		return nil, fmt.Errorf("pde: solving for the state: %w", p.explainSolve(err, p.options.State, u))
	}
	return p.newPoint(u, solution)
}

// coldStart tries each way to find a state, the cheapest first.
func (p *Problem) coldStart(ctx context.Context, u, guess []float64) (state.Solution, error) {
	p.solver.Reset()
	if p.isInTime() && guess == nil { // Each step has the one before it to start from.
		return p.solver.Solve(ctx, u)
	}
	work.Announce(ctx, "solving the state equation from a cold start")
	defer work.Announce(ctx, "")

	if guess != nil {
		if solution, err := p.solver.SolveFrom(ctx, u, guess); err == nil {
			return solution, nil
		}
	}
	if p.options.Coarse != nil && !p.isInTime() && ctx.Err() == nil {
		if solution, err := p.solveFromCoarse(ctx, u); err == nil {
			return solution, nil
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return p.solver.Solve(ctx, u)
}

// solveFromCoarse starts from the coarse problem's state. This problem is set up meanwhile.
func (p *Problem) solveFromCoarse(ctx context.Context, u []float64) (state.Solution, error) {
	var guess []float64
	var err error
	parallel.Do(
		func() { guess, err = p.coarseGuess(ctx, u) },
		p.prepare,
	)
	if err != nil {
		return nil, err
	}
	return p.solver.SolveFrom(ctx, u, guess)
}

// Near implements [solvers.WarmPoint]. It is SolveNear without a guess.
func (p *Point) Near(ctx context.Context, u []float64) (solvers.Point, error) {
	return asPoint(p.SolveNear(ctx, u, nil))
}

// SolveNear solves the state equation at controls close to this point's,
// reusing its factorization. It starts from the guess, if there is one. It
// gives up early, since a shorter step is cheaper than a long struggle.
func (p *Point) SolveNear(ctx context.Context, u, guess []float64) (*Point, error) {
	problem := p.problem
	if err := problem.checkLengths(u, guess); err != nil {
		return nil, err
	}
	if guess == nil && p.trajectory == nil {
		guess = p.y // the first correction is then the linear prediction
	}
	problem.lock.Lock()
	defer problem.lock.Unlock()
	u = slices.Clone(u)
	// A method that took sensitivities at this point is likely to want them at the next.
	wantsSensitivities := p.tangents != nil
	solution, err := p.solution.SolveNear(ctx, u, guess, wantsSensitivities)
	if err != nil {
		return nil, fmt.Errorf("pde: solving for the state: %w", err)
	}
	next, err := problem.newPoint(u, solution)
	if err != nil {
		return nil, err
	}
	next.warm = true
	next.adjointGuess = p.adjoints
	next.duals = p.duals
	return next, nil
}

// checkLengths checks those of the controls, and of a state unless that is nil.
func (p *Problem) checkLengths(u, guess []float64) error {
	if len(u) != p.controls || guess != nil && len(guess) != p.states {
		return fmt.Errorf("pde: %d controls and a guess of %d states, for a system with %d and %d",
			len(u), len(guess), p.controls, p.states)
	}
	return nil
}

// newPoint evaluates the outputs at a solution. It keeps u.
func (p *Problem) newPoint(u []float64, solution state.Solution) (*Point, error) {
	defer p.tally.Since(state.PhaseAssembly, time.Now())
	point := &Point{problem: p, solution: solution, u: u, outputs: linalg.FillNaN(make([]float64, p.outputs))}
	if t, isInTime := solution.(*trajectory); isInTime {
		point.trajectory = t
		t.setOutputs(point.outputs)
		return point, nil
	}
	point.y = solution.State()
	if err := p.system.Outputs(point.outputs, point.y, point.u); err != nil {
		return nil, fmt.Errorf("pde: the outputs: %w", err)
	}
	return point, nil
}
