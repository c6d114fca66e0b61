package rom

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom/internal/hyper"
	"github.com/saddle-opt/saddle/solvers"
)

// maxRefinements bounds the states that refinement adds to a basis. The oldest go first.
const maxRefinements = 10

var errForeignPoint = errors.New("rom: the point is not from this model")

// A model is a reduced-order model around one solution of the state equation. It is never changed:
// Refine and Recenter return new ones.
type model struct {
	builder  *Builder
	center   *pde.Point       // the full problem's solution
	accuracy solvers.Accuracy // what the method has asked for
	inheritance

	// reduction builds the basis and the reduced system, on first use.
	reduction func() (*reduction, error)
	// sampleTooSmall is set once the sample of the cells has caused most of the error at a point.
	sampleTooSmall atomic.Bool
}

// An inheritance is what a model takes over from those before it.
type inheritance struct {
	earlier     []snapshot   // of earlier centres, the oldest first
	refinements []refinement // at this centre, the oldest first
	rule        hyper.Rule   // for a sample of the cells
}

// A refinement is a point at which a model was not good enough, with a nearly exact state there.
type refinement struct{ state, controls []float64 }

func (b *Builder) newModel(center *pde.Point, accuracy solvers.Accuracy, inherited inheritance) *model {
	inherited.earlier = latest(inherited.earlier, b.options.History)
	inherited.refinements = latest(inherited.refinements, maxRefinements)
	m := &model{builder: b, center: center, accuracy: accuracy, inheritance: inherited}
	m.reduction = sync.OnceValues(func() (*reduction, error) {
		r, err := m.reduce()
		if err != nil {
			return nil, fmt.Errorf("rom: building the model: %w", err)
		}
		return r, nil
	})
	return m
}

// latest returns a copy of the last n entries of s, or of all if there are fewer.
func latest[T any](s []T, n int) []T {
	return slices.Clone(s[max(0, len(s)-n):])
}

// Dims implements [solvers.Problem].
func (m *model) Dims() (variables, constraints int) { return m.builder.problem.Dims() }

// Start implements [solvers.Problem], with the centre.
func (m *model) Start(dst []float64) { copy(dst, m.center.Controls()) }

// Anchor implements [solvers.AnchoredModel].
func (m *model) Anchor() solvers.Point { return m.center }

// At implements [solvers.Problem]. It solves the reduced system at u, starting from the centre.
func (m *model) At(ctx context.Context, u []float64) (solvers.Point, error) {
	work.Announce(ctx, "building a reduced model")
	r, err := m.reduction()
	work.Announce(ctx, "")
	if err != nil {
		return nil, err
	}
	center := &point{model: m, reduction: r, reduced: r.center}
	return center.Near(ctx, u)
}

// Refine implements [solvers.Model]. The error estimate at p has found a nearly exact state there,
// and the new basis also spans that. It costs no state solve.
func (m *model) Refine(_ context.Context, at solvers.Point, accuracy solvers.Accuracy) (solvers.Model, error) {
	p, err := m.ownPoint(at)
	if err != nil {
		return nil, err
	}
	e, err := p.errorEstimate()
	if err != nil {
		return nil, err
	}
	added := refinement{state: e.state, controls: p.reduced.Controls()}
	return m.builder.newModel(m.center, accuracy, inheritance{
		earlier:     m.earlier,
		refinements: append(slices.Clip(m.refinements), added),
		rule:        m.nextRule(p.reduction).WithoutWeights(),
	}), nil
}

// Recenter implements [solvers.Model]. It solves the full state equation at p, starting from the
// error estimate's nearly exact state. The old centre joins the earlier ones.
func (m *model) Recenter(ctx context.Context, at solvers.Point, accuracy solvers.Accuracy) (solvers.Model, error) {
	p, err := m.ownPoint(at)
	if err != nil {
		return nil, err
	}
	e, err := p.errorEstimate()
	if err != nil {
		return nil, err
	}
	old, err := m.centerSnapshot()
	if err != nil {
		return nil, err
	}
	if m.builder.options.Strategy == CurrentSensitivities {
		old.sensitivities = nil // No later basis uses them, and they are large.
	}
	center, err := m.center.SolveNear(ctx, p.reduced.Controls(), e.state)
	if err != nil {
		return nil, err
	}
	return m.builder.newModel(center, accuracy, inheritance{
		earlier: append(slices.Clip(m.earlier), old),
		rule:    m.nextRule(p.reduction),
	}), nil
}

// nextRule returns the quadrature rule that the model hands on, given its reduction.
func (m *model) nextRule(r *reduction) hyper.Rule {
	if m.sampleTooSmall.Load() {
		return r.rule.Doubled()
	}
	return r.rule
}

// ownPoint returns a point of this model as such, and an error for any other.
func (m *model) ownPoint(at solvers.Point) (*point, error) {
	p, ok := at.(*point)
	if !ok || p.model != m {
		return nil, errForeignPoint
	}
	return p, nil
}
