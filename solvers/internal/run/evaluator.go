package run

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/solvers/internal/space"
)

// An Evaluator makes the iterates of one problem. It takes x in the units of its frame, asks
// the problem in the problem's own, and converts the answer back.
type Evaluator struct {
	// Problem is the true problem, or a model of it.
	Problem solvers.Problem
	// Count is incremented for each point that is asked for.
	Count *int
	// Bounds are in the units of the iterates, and become theirs.
	Bounds *solvers.Bounds

	frame *frame
}

// Evaluate returns the iterate at x, which it keeps.
type Evaluate func(ctx context.Context, x []float64) (*Iterate, error)

// Equations returns the evaluator of another problem, with c(x) = 0, in the given units.
func Equations(problem solvers.Problem, units scale.Units, count *int) Evaluator {
	f := newFrame(problem)
	f.setUnits(units)
	return Evaluator{Problem: problem, Count: count, frame: f}
}

// For returns the evaluator of a model of the problem, in the same units and bounds, with
// its own count.
func (e Evaluator) For(model solvers.Problem, count *int) Evaluator {
	e.Problem = model
	e.Count = count
	return e
}

// At evaluates the problem at x, which it keeps. It starts from near, if that is not nil
// and can help. Values that are not finite are an error.
func (e Evaluator) At(ctx context.Context, x []float64, near *Iterate) (*Iterate, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ownX := scale.Times(x, e.frame.units.Variables)
	if !Finite(ownX...) {
		return nil, errors.New("the point is not finite")
	}
	*e.Count++
	point, err := e.pointAt(ctx, ownX, near)
	if err != nil {
		return nil, err
	}
	return e.Adopt(x, point)
}

// pointAt returns the problem's point at x, which is in its own units.
func (e Evaluator) pointAt(ctx context.Context, x []float64, near *Iterate) (solvers.Point, error) {
	if near == nil {
		return e.Problem.At(ctx, x)
	}
	warm, ok := near.Point.(solvers.WarmPoint)
	pointType := reflect.TypeOf(near.Point)
	if !ok || pointType == e.frame.borrowsNear {
		return e.Problem.At(ctx, x)
	}
	point, err := warm.Near(ctx, x)
	if err == nil && point != nil && reflect.TypeOf(point) != pointType {
		// A point that embeds another has that one's Near, unless it replaces it. What comes back
		// then lacks the outer point's changes, and the run would minimize another function.
		e.frame.borrowsNear = pointType
		return e.Problem.At(ctx, x)
	}
	return point, err
}

// From returns [Evaluator.At] for points near an iterate.
func (e Evaluator) From(near *Iterate) Evaluate {
	return func(ctx context.Context, x []float64) (*Iterate, error) {
		return e.At(ctx, x, near)
	}
}

// Within is [Evaluator.From] for points that it projects first, in place.
func (e Evaluator) Within(near *Iterate) Evaluate {
	return func(ctx context.Context, x []float64) (*Iterate, error) {
		if err := e.Project(x); err != nil {
			return nil, err
		}
		return e.At(ctx, x, near)
	}
}

// Adopt makes an iterate of a point that is already evaluated at x.
func (e Evaluator) Adopt(x []float64, point solvers.Point) (*Iterate, error) {
	if point == nil {
		return nil, errors.New("the problem returned neither a point nor an error")
	}
	objective := point.Objective()
	if !Finite(objective) {
		return nil, fmt.Errorf("the objective is %v", objective)
	}
	_, m := e.Problem.Dims()
	c := Unwritten(m)
	point.Constraints(c)
	if !Finite(c...) {
		i := slices.IndexFunc(c, notFinite)
		return nil, fmt.Errorf("%s is %v, or was not written", e.frame.names.constraint(i), c[i])
	}
	floats.Sub(c, e.frame.targets)
	floats.Div(c, e.frame.units.Constraints)
	return &Iterate{
		X:      x,
		Point:  point,
		F:      objective / e.frame.units.Objective,
		C:      c,
		Bounds: e.Bounds,
		frame:  e.frame,
	}, nil
}

// Project replaces x by the nearest point of the convex set, or within the bounds.
func (e Evaluator) Project(x []float64) error {
	if e.frame.set != nil {
		return e.frame.projectOntoSet(x)
	}
	return solvers.Box{Lower: e.Bounds.Lower, Upper: e.Bounds.Upper}.Project(x)
}

// withinBounds returns the iterate itself, or the nearest one within the bounds if a method
// has widened those and gone beyond them.
func (e Evaluator) withinBounds(ctx context.Context, it *Iterate) (*Iterate, error) {
	if e.frame.set != nil || e.contains(it.X) {
		return it, nil
	}
	x := slices.Clone(it.X)
	if err := e.Project(x); err != nil {
		return nil, err
	}
	within, err := e.At(ctx, x, it)
	if err != nil {
		return nil, err
	}
	within.Multipliers = it.Multipliers
	return within, nil
}

// contains reports whether x is within the bounds.
func (e Evaluator) contains(x []float64) bool { return Between(e.Bounds.Lower, x, e.Bounds.Upper) }

// Scales returns the units of the iterates.
func (e Evaluator) Scales() scale.Units { return e.frame.units }

// Spaces returns those of the problem's variables and multipliers: the inner products in
// which a method measures steps and gradients. Each call makes new work space.
func (e Evaluator) Spaces() (variables, multipliers *space.Space, err error) {
	return space.Of(e.Problem)
}

// Preconditioner returns the problem's own, adapted to the units of the iterates, or nil.
func (e Evaluator) Preconditioner() kkt.Preconditioner {
	if own, ok := solvers.As[solvers.PreconditionedProblem](e.Problem); ok {
		return e.frame.units.Preconditioner(own.Preconditioner())
	}
	return nil
}
