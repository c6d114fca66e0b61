package run

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/space"
)

// A convexSet confines the variables in place of bounds. It is known only by its projection,
// so it has its own measure of optimality, and its own way to confine Newton's step.
type convexSet struct {
	solvers.ConvexSet
	// space has the inner product in which the set projects.
	space *space.Space
}

// takeSet reads the problem's convex set, if it has one, and checks that the run can use it.
func (r *Run) takeSet(helpers []any) error {
	problem, ok := solvers.As[solvers.ProjectedProblem](r.Problem)
	if !ok || problem.Set() == nil {
		return nil
	}
	factors := r.givenScaling.Variables
	switch {
	case !slices.ContainsFunc(helpers, isProjecting):
		return errors.New("the problem has a convex set, which this method cannot take; use model-search")
	case r.Bounds.OnVariables():
		return errors.New("the problem has both bounds and a convex set; give the projection onto their intersection")
	case len(factors) > 0 && slices.Min(factors) != slices.Max(factors):
		return errors.New("the problem has a convex set, so all its variables need the same scaling factor")
	}
	variables, _, err := r.Spaces()
	if err != nil {
		return err
	}
	r.frame.set = &convexSet{ConvexSet: problem.Set(), space: variables}
	return nil
}

func isProjecting(helper any) bool {
	_, ok := helper.(Projecting)
	return ok
}

// projectOntoSet replaces x by the nearest point of the set. All variables have the same
// unit, so that point is also the nearest in the problem's own.
func (f *frame) projectOntoSet(x []float64) error {
	floats.Mul(x, f.units.Variables)
	if err := f.set.Project(x); err != nil {
		return Unsuitable(fmt.Errorf("projecting: %w", err))
	}
	floats.Div(x, f.units.Variables)
	return checkFinite("projected value", x)
}

// errors measures the projected gradient step, ‖P(x − α·∇f) − x‖∞ / s. Here P is the
// projection, s the largest size of a variable, and ∇f the gradient in the set's inner
// product. α is such that a gradient as large as its terms would move x by s.
func (s *convexSet) errors(it *Iterate, conditions *firstOrder) (Errors, error) {
	if MaxNorm(it.G) == 0 {
		return Errors{}, nil
	}
	size := MaxNorm(conditions.sizes)
	alpha := size / MaxNorm(s.space.Primal(conditions.terms))
	moved := it.Moved(-alpha, s.space.Primal(it.G))
	if err := errors.Join(s.space.Err, it.frame.projectOntoSet(moved)); err != nil {
		return Errors{}, err
	}
	return Errors{Optimality: floats.Distance(moved, it.X, math.Inf(1)) / size}, nil
}

// confine replaces Newton's step by the best one towards the projection of its end. At an
// optimum that is no step at all, since no direction into the set descends.
func (s *convexSet) confine(p *prediction) error {
	end := p.it.Moved(1, p.step)
	if err := p.it.frame.projectOntoSet(end); err != nil {
		return err
	}
	floats.SubTo(p.step, end, p.it.X)

	// The model −t·descent + ½t²·curvature is least at t = descent/curvature, here within [0, 1].
	curvature, err := p.solver.Curvature(p.step)
	if err != nil {
		return err
	}
	descent := -floats.Dot(p.it.G, p.step)
	switch {
	case descent <= 0:
		clear(p.step)
	case descent < curvature:
		floats.Scale(descent/curvature, p.step)
	}
	return nil
}
