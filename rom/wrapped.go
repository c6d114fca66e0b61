package rom

import (
	"context"
	"errors"
	"slices"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// BuilderFor returns the builder that suits a problem, or nil if none does. That is a
// [Builder] with the options for a [pde.Problem], and a [GridBuilder] for a [pde.FullSpace]
// with a grid.
//
// The problem may also embed or wrap one of those. Models are then centred on its own
// evaluations, so that they never stand in for a problem that it has changed.
func BuilderFor(problem solvers.Problem, options Options) solvers.ModelBuilder {
	if reduced, ok := pde.AsProblem(problem); ok {
		builder := NewBuilder(reduced, options)
		builder.outer = problem
		return builder
	}
	if full, ok := pde.AsFullSpace(problem); ok && full != nil && full.Grid() != nil {
		builder := NewGridBuilder(full)
		builder.outer = problem
		return builder
	}
	return nil
}

var errChangedProblem = errors.New("rom: the problem's At does not return the point of the pde.Problem " +
	"inside it, so models of that would be of another problem; use a method without models")

// firstCenter evaluates the problem at u, as its wrapper does if it has one.
func (b *Builder) firstCenter(ctx context.Context, u []float64) (*pde.Point, error) {
	point, err := b.outer.At(ctx, u)
	if err != nil {
		return nil, err
	}
	center, ok := point.(*pde.Point)
	if !ok || center == nil || center.Problem() != b.problem || !slices.Equal(center.Controls(), u) {
		return nil, errChangedProblem
	}
	return center, nil
}
