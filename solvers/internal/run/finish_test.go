package run_test

import (
	"context"
	"math"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/steptest"
)

// A meteredProblem counts as expensive.
type meteredProblem struct{ solvers.Problem }

func (meteredProblem) Work() solvers.Work { return solvers.Work{} }

// A roughPoint passes for one of a model in time.
type roughPoint struct{ solvers.Point }

func (roughPoint) LacksSensitivities() {}

// finishingDescent takes short steps down the gradient, as a method on rough models might, and lets the run finish.
func finishingDescent(ctx context.Context, r *run.Run) error {
	it, err := r.Begin(ctx)
	var before *run.Iterate
	for err == nil {
		if err := r.Visit(ctx, it); err != nil {
			return err
		}
		onModel := *it
		onModel.Point = roughPoint{it.Point}
		onModel.Remember(nil)
		if before != nil {
			if err := r.Finish(ctx, before); err != nil {
				return err
			}
		}
		before = it
		it, err = r.At(ctx, it.Moved(-min(1, 0.05/run.MaxNorm(it.G)), it.G), it)
	}
	return err
}

// (x − 1)²/2 + (3/4 − x)·y²/2 + y⁴ is convex where Newton's step begins, and that ends on the saddle (1, 0).
func TestAHessianFromAfarDoesNotHideASaddle(t *testing.T) {
	y := expr.Var(1)
	valley := x.Shift(-1).Pow(2).Sub(x.Shift(-0.75).Mul(y.Pow(2))).Scale(0.5)
	problem, err := nlp.Formulas{Start: []float64{0.5, 0}, Objective: valley.Add(y.Pow(4))}.Problem()
	steptest.Check(t, err)
	settings := solvers.Settings{Units: solvers.OwnUnits, MaxIter: 1000}
	got, err := run.Do(t.Context(), "scripted", meteredProblem{problem}, settings, finishingDescent)
	steptest.Check(t, err)
	if got.Status != solvers.Optimal || math.Abs(got.Objective+1.0/224) > 1e-9 {
		t.Errorf("%s at %v with %v, want an optimum with −1/224", got.Status, got.X, got.Objective)
	}
}
