package saddle_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

// outline returns the level, method and status of each stage.
func outline(stages []solvers.Stage) string {
	var parts []string
	for _, s := range stages {
		parts = append(parts, fmt.Sprint(s.Level, " ", s.Method, " ", s.Status))
	}
	return strings.Join(parts, ", ")
}

func TestStagesArePrintedAndSaved(t *testing.T) {
	var printed strings.Builder
	job := saddle.Job{Out: t.TempDir(), Progress: &printed}
	problem := plate{target: 1, constrained: true, cells: 3, refinements: 2}.problem(t)
	result := must(job.Minimize(t.Context(), problem, solvers.Settings{}))
	if got := outline(result.Stages); got != "2 sqp optimal, 1 sqp optimal, 0 sqp optimal" {
		t.Fatalf("the stages are %s", got)
	}
	page := string(must(os.ReadFile(filepath.Join(job.Out, "report.html"))))
	for i, where := range []string{"coarse level 2", "coarse level 1", "the finest level"} {
		reason := result.Stages[i].Reason
		line := fmt.Sprintf("Stage %d: sqp on %s, because %s", i+1, where, reason)
		if reason == "" || strings.Count(printed.String(), line) != 1 || !strings.Contains(page, line) {
			t.Errorf("%q is not in the page, or not once in\n%s", line, &printed)
		}
	}
	var saved struct{ Stages []solvers.Stage }
	err := json.Unmarshal(must(os.ReadFile(filepath.Join(job.Out, "result.json"))), &saved)
	if err != nil || !slices.Equal(saved.Stages, result.Stages) {
		t.Errorf("result.json has %+v; %v", saved, err)
	}
}

func TestEachFailureLeadsToTheNextStage(t *testing.T) {
	x := expr.Vars(2)
	problem := must(nlp.Formulas{
		Start:       []float64{3, 1},
		Objective:   expr.Sum(x...),
		Constraints: []nlp.Constraint{nlp.Equal(x.Dot(x), -1)},
	}.Problem())
	result := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Units: solvers.OwnUnits}))
	got := outline(result.Stages)
	triedBoth := len(result.Stages) == 2 && strings.HasPrefix(got, "0 interior infeasible, 0 sqp")
	if result.Status != solvers.Infeasible || !triedBoth {
		t.Fatalf("%s after the stages %s", result.Status, got)
	}
	if sum := result.Stages[0].Iterations + result.Stages[1].Iterations; sum != result.Iterations {
		t.Errorf("the stages took %d iterations, and the run %d", sum, result.Iterations)
	}
	if named := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Method: sqp.Method{}})); named.Stages != nil {
		t.Errorf("a named method has the stages %+v", named.Stages)
	}
}

func TestARunResumedTwiceStaysInItsStage(t *testing.T) {
	problem := plate{target: 1, constrained: true, cells: 3, refinements: 1}.problem(t)
	path := filepath.Join(t.TempDir(), "run.ckpt")
	job := saddle.Job{Checkpoint: path, Resume: path}
	for run := range 3 {
		result := must(job.Minimize(t.Context(), problem, solvers.Settings{MaxIter: 1, Tol: 1e-10}))
		if result.Method != "sqp" || result.Status != solvers.IterationLimit {
			t.Errorf("run %d has the stages %s", run, outline(result.Stages))
		}
	}
}

// Some of these iterates are the optima of coarse levels.
func TestAMonitorEndsTheRunAtAnyCoarseIterate(t *testing.T) {
	problem := plate{target: 1, constrained: true, cells: 3, refinements: 2}.problem(t)
	for stopAt := 1; ; stopAt++ {
		var calls, level int
		monitor := func(it solvers.Iteration) error {
			calls++
			if calls != stopAt {
				return nil
			}
			level = it.Level
			return errors.New("enough")
		}
		result := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Monitor: monitor}))
		if level == 0 {
			return
		}
		if result.Status != solvers.Cancelled || result.Test != "" || calls != stopAt {
			t.Errorf("stopped at call %d, the run ended %s after %d", stopAt, result.Status, calls)
		}
	}
}
