package saddle_test

import (
	"context"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/burgers"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/lbfgs"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/multilevel"
	"github.com/saddle-opt/saddle/solvers/sqp"
	"github.com/saddle-opt/saddle/sparse"
)

// embedding has a slice, so that comparing two of them would panic.
type embedding struct {
	*pde.Problem
	notes []string
}

// wrappings returns a problem in each way that a user may wrap it.
func wrappings(problem *pde.Problem) map[string]solvers.Problem {
	return map[string]solvers.Problem{
		"embedded": embedding{Problem: problem, notes: []string{"mine"}},
		"wrapped":  struct{ solvers.Wrapper }{solvers.Wrapper{Problem: problem}},
		"both":     &solvers.Wrapper{Problem: &embedding{Problem: problem}},
	}
}

func TestAWrappedProblemRunsAsItself(t *testing.T) {
	for name, c := range map[string]struct {
		plate  plate
		method solvers.Method
	}{
		"model-sqp":      {plate{target: 1, constrained: true}, modelsqp.Method{}},
		"model-search":   {plate{target: 1, bounded: true}, modelsearch.Method{}},
		"multilevel":     {plate{target: 1, constrained: true}, multilevel.Method{}},
		"one mesh":       {plate{target: 1, bounded: true, constrained: true}, nil},
		"coarse to fine": {plate{target: 1, constrained: true, cells: 3, refinements: 2}, nil},
		"control field":  {plate{target: 1, field: true, bounded: true, cells: 3, refinements: 1}, nil},
	} {
		problem := c.plate.problem(t)
		settings := solvers.Settings{Method: c.method}
		want := must(saddle.Minimize(t.Context(), problem, settings))
		for way, wrapped := range wrappings(problem) {
			got := must(saddle.Minimize(t.Context(), wrapped, settings))
			if got.Status != solvers.Optimal || !slices.Equal(got.X, want.X) {
				t.Errorf("%s, %s: %s at %v, want %v", name, way, got.Status, got.Objective, want.Objective)
			}
			if got.Counts != want.Counts || !slices.Equal(got.Stages, want.Stages) {
				t.Errorf("%s, %s: %+v in %+v, want %+v in %+v", name, way, got.Counts, got.Stages, want.Counts, want.Stages)
			}
		}
	}
}

func TestAWrappedFullSpaceKeepsItsGrids(t *testing.T) {
	problem := must(burgers.New(t.Context(), burgers.Config{Viscosity: 0.05, Penalty: 1e-3, Source: 1, Cells: 32}))
	settings := solvers.Settings{Method: multilevel.Method{}}
	want := must(saddle.Minimize(t.Context(), problem, settings))
	got := must(saddle.Minimize(t.Context(), struct{ *pde.FullSpace }{problem}, settings))
	if got.Status != solvers.Optimal || !slices.Equal(got.X, want.X) {
		t.Errorf("%s at %v, want %v", got.Status, got.Objective, want.Objective)
	}
}

func TestAWrappedProblemResumesOnEveryLevel(t *testing.T) {
	problem := plate{target: 1, constrained: true, cells: 3, refinements: 2}.problem(t)
	for level := range 3 {
		// resumed stops at the first step on the level, and goes on from the checkpoint.
		resumed := func(problem solvers.Problem) *solvers.Result {
			path := filepath.Join(t.TempDir(), "run.ckpt")
			job := saddle.Job{Checkpoint: path, Resume: path, Out: t.TempDir()}
			must(job.Minimize(t.Context(), problem, solvers.Settings{Monitor: func(it solvers.Iteration) error {
				if it.Level == level && it.Number == 1 {
					return context.Canceled
				}
				return nil
			}}))
			job.Out = ""
			return must(job.Minimize(t.Context(), problem, solvers.Settings{}))
		}
		want := resumed(problem)
		got := resumed(wrappings(problem)["both"])
		if got.Status != solvers.Optimal || got.Stages[0].Level != level || got.Counts != want.Counts {
			t.Errorf("level %d: %s with %+v in %+v, want %+v", level, got.Status, got.Counts, got.Stages, want.Counts)
		}
	}
}

// confined replaces a problem's bounds and its start.
type confined struct{ *pde.Problem }

func (confined) Bounds() solvers.Bounds {
	return solvers.Bounds{Lower: []float64{-5, -5, -5}, Upper: []float64{12, 12, 12}}
}

func (confined) Start(dst []float64) { copy(dst, []float64{1, 2, 3}) }

func TestAWrapperReplacesAnAbility(t *testing.T) {
	for _, refinements := range []int{0, 1} {
		free := plate{target: 1, cells: 4, refinements: refinements}
		bounded := free
		bounded.bounded = true
		want := must(saddle.Minimize(t.Context(), bounded.problem(t), solvers.Settings{}))

		var first []float64
		settings := solvers.Settings{Monitor: func(it solvers.Iteration) error {
			if first == nil {
				first = slices.Clone(it.X)
			}
			return nil
		}}
		got := must(saddle.Minimize(t.Context(), confined{free.problem(t)}, settings))
		if got.Status != solvers.Optimal || !floats.EqualApprox(got.X, want.X, 1e-5) || floats.Max(want.X) < 11.99 {
			t.Errorf("%s at %v, want %v", got.Status, got.X, want.X)
		}
		if !slices.Equal(first, []float64{1, 2, 3}) {
			t.Errorf("the run began at %v", first)
		}
	}
}

// capped has the same upper bound on every control but the first.
type capped struct {
	*pde.Problem
	upper float64
}

func (c capped) Bounds() solvers.Bounds {
	controls, _ := c.Dims()
	upper := slices.Repeat([]float64{c.upper}, controls)
	upper[0] = math.Inf(1)
	return solvers.Bounds{Upper: upper}
}

func TestAWrappersBoundsHoldOnCoarseLevels(t *testing.T) {
	for _, field := range []bool{false, true} {
		problem := capped{Problem: plate{target: 1, field: field, cells: 3, refinements: 2}.problem(t), upper: 2}
		var beyond int
		stopOnLevelOne := func(it solvers.Iteration) error {
			if floats.Max(it.X[len(it.X)/2:]) > 2 {
				beyond++
			}
			if it.Level == 1 {
				return context.Canceled
			}
			return nil
		}
		got := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Monitor: stopOnLevelOne}))
		if largest := floats.Max(got.X[1:]); beyond > 0 || largest > 2 || largest < 1.99 {
			t.Errorf("field %v: %d iterates passed the bound 2, and the result reaches %v", field, beyond, largest)
		}
	}
}

func TestANilProblemIsRefusedInAnyWrapping(t *testing.T) {
	problems := wrappings(nil)
	problems["nothing"] = nil
	problems["pointer"] = (*pde.Problem)(nil)
	problems["full space"] = (*pde.FullSpace)(nil)
	problems["empty wrapper"] = solvers.Wrapper{}
	for name, problem := range problems {
		_, plain := saddle.Minimize(t.Context(), problem, solvers.Settings{})
		_, inJob := saddle.Job{}.Minimize(t.Context(), problem, solvers.Settings{})
		if plain == nil || inJob == nil {
			t.Errorf("%s: the errors are %v and %v", name, plain, inJob)
		}
	}
}

// pulled replaces a problem's objective by ‖u − 1‖². Its points embed those of the problem, and so
// have a Near that knows nothing of the change.
type pulled struct{ *pde.Problem }

type pulledPoint struct{ *pde.Point }

func (p pulled) At(ctx context.Context, u []float64) (solvers.Point, error) {
	point, err := p.Solve(ctx, u, nil)
	if err != nil {
		return nil, err
	}
	return pulledPoint{point}, nil
}

func (p pulledPoint) Objective() float64 {
	var sum float64
	for _, u := range p.Controls() {
		sum += (u - 1) * (u - 1)
	}
	return sum
}

func (p pulledPoint) Gradient(dst []float64) error {
	for j, u := range p.Controls() {
		dst[j] = 2 * (u - 1)
	}
	return nil
}

func (p pulledPoint) Hessian(weight float64, _ []float64) (sparse.Operator, error) {
	n := len(p.Controls())
	return sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
		for j := range n {
			add(j, j, 2*weight)
		}
	})
}

func TestAWrapperThatChangesTheProblemGetsItsOwnOptimum(t *testing.T) {
	for _, refinements := range []int{0, 1} {
		problem := pulled{plate{target: 1, cells: 4, refinements: refinements}.problem(t)}
		for _, method := range []solvers.Method{nil, sqp.Method{}, lbfgs.Method{}} {
			got := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Method: method}))
			if got.Status != solvers.Optimal || !floats.EqualApprox(got.X, []float64{1, 1, 1}, 1e-6) {
				t.Errorf("%d refinements, %s: %s at %v, want ones", refinements, got.Method, got.Status, got.X)
			}
		}
		got := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Method: modelsqp.Method{}}))
		if got.Status != solvers.EvaluationError || !strings.Contains(got.Reason, "another problem") {
			t.Errorf("models of the problem inside ended %s: %s", got.Status, got.Reason)
		}
	}
}
