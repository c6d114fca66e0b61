package main

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
)

// stuckTask shows two iterates, and then ignores its context for a time, as a call into C may.
func stuckTask(t *testing.T, stuck time.Duration) task {
	formulas := nlp.Formulas{Start: []float64{3, 4}}
	if err := formulas.Parse(nil, "dot(x, x)"); err != nil {
		t.Fatal(err)
	}
	problem, err := formulas.Problem()
	if err != nil {
		t.Fatal(err)
	}
	minimize := func(_ context.Context, _ solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
		x := []float64{3, 4}
		_ = settings.Monitor(solvers.Iteration{X: x, Objective: 25})
		copy(x, []float64{1, 2})
		_ = settings.Monitor(solvers.Iteration{Number: 1, X: x, Objective: 5})
		copy(x, []float64{-7, -7}) // A method reuses its storage.
		time.Sleep(stuck)
		return &solvers.Result{Status: solvers.TimeLimit, X: []float64{0, 1}, Objective: 1}, nil
	}
	return func(ctx context.Context, j *job.Job, settings solvers.Settings) (*solvers.Result, error) {
		return j.Minimize(ctx, minimize, problem, settings)
	}
}

func TestARunThatDoesNotStopIsAbandonedWithItsLastIterate(t *testing.T) {
	for _, c := range []struct {
		name               string
		options            options
		signalAfter, stuck time.Duration
		status             solvers.Status
		x                  []float64
		endsAfter          time.Duration
	}{
		{"a time limit", options{timeLimit: 10}, time.Hour, time.Hour, solvers.TimeLimit, []float64{1, 2}, 16 * time.Second},
		{"a signal", options{}, 10 * time.Minute, time.Hour, solvers.Cancelled, []float64{1, 2}, 620 * time.Second},
		{"a long step", options{timeLimit: 600}, time.Hour, 11 * time.Minute, solvers.TimeLimit, []float64{0, 1}, 11 * time.Minute},
		{"a .sol file", options{timeLimit: 10, isForProgram: true}, time.Hour, time.Minute, solvers.TimeLimit, []float64{0, 1}, time.Minute},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithCancel(t.Context())
			defer time.AfterFunc(c.signalAfter, cancel).Stop()
			command := solveCommand()
			command.SetContext(ctx)
			command.SetErr(io.Discard)
			o := c.options
			o.method, o.hyperreduction, o.out = "auto", "auto", t.TempDir()
			began := time.Now()
			run, err := o.execute(command, "stuck", stuckTask(t, c.stuck))
			if err != nil || run.Result.Status != c.status || time.Since(began) != c.endsAfter {
				t.Fatalf("%s: %v, and %+v after %v", c.name, err, run, time.Since(began))
			}

			time.Sleep(c.stuck) // The work returns at last, and must leave the files alone.
			var stored answer
			text, _ := os.ReadFile(filepath.Join(o.out, "result.json"))
			history := contents(t, filepath.Join(o.out, "history.csv"))
			if json.Unmarshal(text, &stored) != nil || !slices.Equal(stored.X, c.x) || strings.Count(history, "\n") != 3 {
				t.Errorf("%s: the files have %s and\n%s", c.name, text, history)
			}
		})
	}
}
