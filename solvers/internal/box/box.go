// Package box minimizes over simple bounds by a projected line search, given a
// way to find directions. Variables that the gradient holds at a bound follow
// the gradient, and the others the direction: Bertsekas's two-metric method.
package box

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// A Finder finds directions.
type Finder interface {
	// Direction returns a step of descent for the gradient g, which is zero
	// outside the free variables, as the step must be.
	Direction(ctx context.Context, it *run.Iterate, g []float64, free Mask) ([]float64, error)
	// Reset forgets what was learnt, and reports whether there was anything.
	Reset() bool
	// Carry takes that to or from a checkpoint.
	Carry(*run.Carrier)
}

// A Mask is 1 for the free variables and 0 for the others.
type Mask []float64

// Minimize is the main loop.
func Minimize(ctx context.Context, r *run.Run, finder Finder) error {
	if _, m := r.Problem.Dims(); m > 0 {
		return run.Unsuitable(errors.New("this method takes only bounds, and the problem has constraints; use interior"))
	}
	it, err := r.Begin(ctx)
	if err != nil {
		return fmt.Errorf("at the start: %w", err)
	}
	function, memory := merit.New(solvers.L2), new(merit.Memory)
	r.Carry(finder.Carry)
	r.Carry(memory.Carry)
	for {
		if err := r.Visit(ctx, it); err != nil {
			return err
		}
		next, err := advance(ctx, r, it, finder, &function, memory)
		if run.IsStalled(err) && finder.Reset() {
			next, err = advance(ctx, r, it, finder, &function, memory)
		}
		if err != nil {
			return err
		}
		it = next
	}
}

func advance(ctx context.Context, r *run.Run, it *run.Iterate, finder Finder, function *merit.Function, memory *merit.Memory) (*run.Iterate, error) {
	// A bound is near if it is closer than the projected gradient is long.
	downhill := it.Moved(-1, it.G)
	if err := r.Project(downhill); err != nil {
		return nil, err
	}
	near := min(1e-3, floats.Distance(downhill, it.X, math.Inf(1)))
	free := make(Mask, len(it.X))
	for j, g := range it.G {
		if held := g >= 0 && it.X[j]-r.Bounds.Lower[j] <= min(near, g) || g <= 0 && r.Bounds.Upper[j]-it.X[j] <= min(near, -g); !held {
			free[j] = 1
		}
	}
	step, err := finder.Direction(ctx, it, floats.MulTo(make([]float64, len(free)), free, it.G), free)
	if err != nil {
		return nil, err
	}
	for j, g := range it.G {
		switch lower, upper := r.Bounds.Lower[j]-it.X[j], r.Bounds.Upper[j]-it.X[j]; {
		case free[j] == 0:
			step[j] = min(max(-g, lower), upper)
		case step[j] < 0 && lower == 0 || step[j] > 0 && upper == 0:
			step[j] = 0
		}
	}
	search := merit.Search{Evaluate: r.Within(it), Merit: function, Memory: memory, From: it, Step: step, Slope: floats.Dot(it.G, step)}
	next, alpha, err := search.Backtrack(ctx, 1)
	// While the slope stays steep, as Wolfe's second condition tests, go further.
	for err == nil && alpha >= 1 && alpha < 1e12 && floats.Dot(next.G, step) < 0.9*search.Slope {
		alpha *= 4
		further, err := search.Evaluate(ctx, it.Moved(alpha, step))
		if err != nil || further.F >= next.F || further.Differentiate() != nil {
			break
		}
		next = further
	}
	return next, err
}
