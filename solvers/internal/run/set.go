package run

import (
	"context"
	"errors"
	"fmt"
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
	problem, ok := r.Problem.(solvers.ProjectedProblem)
	switch {
	case !ok || problem.Set() == nil:
		return nil
	case !slices.ContainsFunc(helpers, func(helper any) bool { _, ok := helper.(Projecting); return ok }):
		return errors.New("the problem has a convex set, which this method cannot take; use model-search")
	case r.Bounds.OnVariables():
		return errors.New("the problem has both bounds and a convex set; give the projection onto their intersection")
	}
	r.set = &set{ConvexSet: problem.Set()}
	r.set.space, _, err = space.Of(r.Problem)
	return err
}

// Project replaces x by the nearest point of the convex set, or within the bounds.
func (e Evaluator) Project(x []float64) error {
	if e.set == nil {
		return solvers.Box{Lower: e.Bounds.Lower, Upper: e.Bounds.Upper}.Project(x)
	}
	return e.set.project(x)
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

func (s *set) project(x []float64) error {
	if err := s.Project(x); err != nil {
		return Unsuitable(fmt.Errorf("projecting: %w", err))
	}
	return checkFinite("projected value", x)
}

// errors measures the projected gradient. A large gradient is scaled first,
// since the projection would cap it at the size of the set.
func (s *set) errors(it *Iterate) (Errors, error) {
	nearest, moved := slices.Clone(it.X), it.Moved(-1/max(1, MaxNorm(it.G)), s.space.Primal(it.G))
	if err := errors.Join(s.space.Err, s.project(nearest), s.project(moved)); err != nil {
		return Errors{}, err
	}
	floats.Sub(nearest, it.X)
	floats.Sub(moved, it.X)
	return Errors{max(0, MaxNorm(nearest)-rounding*MaxNorm(it.X)), MaxNorm(s.space.Dual(moved))}, nil
}
