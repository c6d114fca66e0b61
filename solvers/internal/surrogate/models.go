package surrogate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// Models holds the current model of a run, with its centre.
type Models struct {
	Run   *run.Run
	Model solvers.Model
	// Center is x_k, with true values if Anchored and else the model's.
	Center   *run.Iterate
	Anchored bool
	// Settle, if not nil, may return an iterate with multipliers that make it optimal.
	Settle func(context.Context, *run.Run, *run.Iterate) *run.Iterate
	// Coarse allows models in a smaller space, and evaluates the true problem at
	// the centre of any model that is not anchored.
	Coarse bool
	// Refinements counts them.
	Refinements int
}

// Start builds the first model.
func (m *Models) Start(ctx context.Context, r *run.Run, builder solvers.ModelBuilder, accuracy solvers.Accuracy) error {
	m.Run = r
	m.Center = nil
	model, err := builder.Build(ctx, r.OwnStart(), m.inOwnUnits(accuracy))
	if m.count(model, err); err != nil {
		return err
	}
	r.Carry(func(c *run.Carrier) {
		var learnt []float64
		if current, ok := m.Model.(solvers.LearningModel); ok {
			learnt = current.Learnt()
		}
		c.List("model", &learnt)
		if first, ok := model.(solvers.LearningModel); ok && c.Restoring {
			model = first.Recall(learnt)
		}
	})
	if err := m.check(model); err != nil {
		return err
	}
	center, err := r.BeginOn(ctx, model)
	if err != nil {
		return err
	}
	m.Anchored = center != nil
	if err := m.adopt(ctx, model, r.Start, center); err != nil {
		return err
	}
	model = nil // the function above must not keep it alive
	if m.Center.Multipliers = r.Multipliers; r.Multipliers == nil {
		m.Center.Multipliers = make([]float64, len(m.Center.C))
	}
	return m.Center.Differentiate()
}

// count counts the evaluation behind an anchored model, or a failed one.
func (m *Models) count(model solvers.Model, err error) {
	if _, ok := model.(solvers.AnchoredModel); ok || err != nil {
		m.Run.Counts.Evaluations++
	}
}

// Evaluator evaluates the model.
func (m *Models) Evaluator() run.Evaluator { return m.Run.For(m.Model, &m.Run.Counts.ReducedSolves) }

// inOwnUnits converts an accuracy to the units of the problem, in which models work.
func (m *Models) inOwnUnits(accuracy solvers.Accuracy) solvers.Accuracy {
	units := m.Run.Scales()
	accuracy.Value *= units.Objective
	accuracy.Multipliers = scale.Times(accuracy.Multipliers, units.Multipliers())
	if len(units.Constraints) > 0 {
		accuracy.Penalty *= slices.Max(units.Multipliers())
	}
	return accuracy
}

// Error is [solvers.Model.Error] in the units of the run.
func (m *Models) Error(ctx context.Context, p solvers.Point) (objective, constraints float64, err error) {
	units := m.Run.Scales()
	if itemized, ok := m.Model.(solvers.ItemizedModel); ok {
		errors, err := itemized.Errors(ctx, p)
		if err != nil {
			return 0, 0, err
		}
		if len(errors) != 1+len(units.Constraints) {
			return 0, 0, fmt.Errorf("the model has %d errors, for %d constraints", len(errors), len(units.Constraints))
		}
		return math.Abs(errors[0]) / units.Objective, floats.Norm(scale.Over(errors[1:], units.Constraints), 1), nil
	}
	objective, constraints, err = m.Model.Error(ctx, p)
	if len(units.Constraints) > 0 {
		constraints /= slices.Min(units.Constraints)
	}
	return objective / units.Objective, constraints, err
}

// check returns an error for a model that does not fit the problem or the method.
func (m *Models) check(model solvers.Model) error {
	if model == nil {
		return errors.New("the builder returned neither a model nor an error")
	}
	if _, coarse := model.(solvers.CoarseModel); coarse && !m.Coarse {
		return run.Unsuitable(errors.New("the model is in a smaller space, which this method cannot take; use multilevel"))
	} else if !coarse {
		n, rows := m.Run.Problem.Dims()
		if variables, constraints := model.Dims(); variables != n || constraints != rows {
			return run.Unsuitable(fmt.Errorf("the model has %d variables and %d constraints, and the problem %d and %d", variables, constraints, n, rows))
		}
	}
	return nil
}

// adopt takes a model that is centred at x. same is the last centre, if that is x.
func (m *Models) adopt(ctx context.Context, model solvers.Model, x []float64, same *run.Iterate) (err error) {
	if err := m.check(model); err != nil {
		return err
	}
	next := *m
	anchored, ok := model.(solvers.AnchoredModel)
	switch next.Model, next.Anchored = model, ok || m.Coarse; {
	case same != nil && m.Anchored && next.Anchored:
		next.Center = same
	case ok:
		next.Center, err = m.Run.Adopt(x, anchored.Anchor())
	case m.Coarse:
		next.Center, err = m.Run.At(ctx, x, m.Center)
	default:
		next.Center, err = next.Evaluator().At(ctx, x, nil)
	}
	if err != nil {
		return err
	}
	if *m = next; same != nil {
		m.Center.Multipliers = same.Multipliers
	}
	return nil
}

// Refine replaces the model by one that is better at p.
func (m *Models) Refine(ctx context.Context, p solvers.Point, accuracy solvers.Accuracy) error {
	m.Refinements++
	refined, err := m.Model.Refine(ctx, p, m.inOwnUnits(accuracy))
	if err != nil {
		return fmt.Errorf("refining the model: %w", err)
	}
	return m.adopt(ctx, refined, m.Center.X, m.Center)
}

// Recentered returns the state after a move to p, which stands for x.
func (m *Models) Recentered(ctx context.Context, p solvers.Point, x []float64, accuracy solvers.Accuracy) (Models, error) {
	moved := *m
	model, err := m.Model.Recenter(ctx, p, m.inOwnUnits(accuracy))
	if m.count(model, err); err == nil {
		err = moved.adopt(ctx, model, x, nil)
	}
	return moved, err
}

// origin returns the model's own iterate at the centre.
func (m *Models) origin(ctx context.Context) (from *run.Iterate, err error) {
	if from = m.Center; m.Anchored {
		from, err = m.Evaluator().At(ctx, m.Center.X, nil)
	}
	if err == nil {
		from.Multipliers, err = m.Center.Multipliers, from.Differentiate()
	}
	if err != nil {
		return nil, fmt.Errorf("the model at its centre: %w", err)
	}
	return from, nil
}

// Distance returns the centre's error in the first-order conditions, in units of
// the tolerances.
func (m *Models) Distance() float64 {
	found, err := m.Center.Errors()
	if err != nil {
		return math.Inf(1)
	}
	return max(found.Violation/m.Run.FeasibilityTol, found.Optimality/m.Run.Goal)
}

func (m *Models) settled(ctx context.Context, it *run.Iterate) *run.Iterate {
	if m.Settle == nil {
		return it
	}
	return cmp.Or(m.Settle(ctx, m.Run, it), it)
}

// test is the stopping test. Without an anchor, the true problem is evaluated
// only once the model has claimed an optimum.
func (m *Models) test(ctx context.Context) (claimed bool, err error) {
	if m.Center = m.settled(ctx, m.Center); m.Anchored {
		return false, m.Run.Visit(ctx, m.Center)
	}
	found, err := m.Run.Measure(m.Center)
	if err != nil {
		return false, err
	}
	if !found.Within(m.Run.FeasibilityTol, m.Run.Goal) {
		return false, m.Run.Report(ctx, m.Center, found)
	}
	truth, err := m.truth(ctx)
	if err != nil {
		return true, err
	}
	return true, m.Run.Visit(ctx, m.settled(ctx, truth))
}

func (m *Models) truth(ctx context.Context) (*run.Iterate, error) {
	truth, err := m.Run.At(ctx, m.Center.X, nil)
	if err != nil {
		return nil, err
	}
	truth.Multipliers = m.Center.Multipliers
	return truth, nil
}

// finish gives a run that has only seen models a point with true values.
func (m *Models) finish(ctx context.Context) {
	if m.Center != nil && !m.Anchored && !m.Run.Has(m.Center.X) {
		if truth, err := m.truth(ctx); err == nil {
			m.Run.Offer(truth)
		}
	}
}
