package run

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/space"
)

// Projecting is a helper of [Do] which says that a method takes convex sets.
type Projecting struct{}

// A set is a problem's convex set, with the space in which it projects.
type set struct {
	solvers.ConvexSet
	space *space.Space
}

func (r *Run) takeSet(helpers []any) (err error) {
	problem, ok := solvers.As[solvers.ProjectedProblem](r.Problem)
	switch {
	case !ok || problem.Set() == nil:
		return nil
	case !slices.ContainsFunc(helpers, func(helper any) bool { _, ok := helper.(Projecting); return ok }):
		return errors.New("the problem has a convex set, which this method cannot take; use model-search")
	case r.Bounds.OnVariables():
		return errors.New("the problem has both bounds and a convex set; give the projection onto their intersection")
	}
	if len(r.given.Variables) > 0 && slices.Min(r.given.Variables) != slices.Max(r.given.Variables) {
		return errors.New("the problem has a convex set, so all its variables need the same scaling factor")
	}
	r.frame.set = &set{ConvexSet: problem.Set()}
	r.frame.set.space, _, err = r.Spaces()
	return err
}

// Project replaces x by the nearest point of the convex set, or within the bounds.
func (e Evaluator) Project(x []float64) error {
	if e.frame.set == nil {
		return solvers.Box{Lower: e.Bounds.Lower, Upper: e.Bounds.Upper}.Project(x)
	}
	return e.frame.project(x)
}

// withinBounds returns the iterate itself, or if a method has widened the bounds and gone
// beyond them, the nearest one within.
func (e Evaluator) withinBounds(ctx context.Context, it *Iterate) (*Iterate, error) {
	if e.frame.set != nil {
		return it, nil
	}
	x := slices.Clone(it.X)
	if err := e.Project(x); err != nil || slices.Equal(x, it.X) {
		return it, err
	}
	within, err := e.At(ctx, x, it)
	if err != nil {
		return nil, err
	}
	within.Multipliers = it.Multipliers
	return within, nil
}

// Within is [Evaluator.From] for points that are projected first.
func (e Evaluator) Within(near *Iterate) Evaluate {
	return func(ctx context.Context, x []float64) (*Iterate, error) {
		if err := e.Project(x); err != nil {
			return nil, err
		}
		return e.At(ctx, x, near)
	}
}

// project is onto the set. All variables have the same unit, so the nearest point is
// the same in the problem's own.
func (f *frame) project(x []float64) error {
	floats.Mul(x, f.units.Variables)
	if err := f.set.Project(x); err != nil {
		return Unsuitable(fmt.Errorf("projecting: %w", err))
	}
	floats.Div(x, f.units.Variables)
	return checkFinite("projected value", x)
}

// errors measures the projected gradient step. Before the projection, that step changes
// the variables by their size if the gradient is as large as its terms.
func (s *set) errors(it *Iterate, b *balance) (Errors, error) {
	if MaxNorm(it.G) == 0 {
		return Errors{}, nil
	}
	size := MaxNorm(b.sizes)
	moved := it.Moved(-size/MaxNorm(s.space.Primal(b.terms)), s.space.Primal(it.G))
	if err := errors.Join(s.space.Err, it.frame.project(moved)); err != nil {
		return Errors{}, err
	}
	return Errors{Optimality: floats.Distance(moved, it.X, math.Inf(1)) / size}, nil
}

// confine replaces Newton's step by the best one towards the projection of its end. At an
// optimum that is none, since no direction into the set descends.
func (s *set) confine(p *prediction) error {
	end := p.it.Moved(1, p.step)
	if err := p.it.frame.project(end); err != nil {
		return err
	}
	floats.SubTo(p.step, end, p.it.X)
	curvature, err := p.solver.Curvature(p.step)
	switch descent := -floats.Dot(p.it.G, p.step); {
	case descent <= 0:
		clear(p.step)
	case descent < curvature:
		floats.Scale(descent/curvature, p.step)
	}
	return err
}
