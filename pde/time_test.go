package pde_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problemfile"
)

// This file has what the tests of problems in time share.

// schemes has their names in a problem file.
var schemes = [...]string{fem.BackwardEuler: "backward-euler", fem.CrankNicolson: "crank-nicolson", fem.BDF2: "bdf2"}

// forEachScheme runs a subtest with each.
func forEachScheme(t *testing.T, test func(t *testing.T, scheme fem.Scheme)) {
	for scheme, name := range schemes {
		t.Run(name, func(t *testing.T) { test(t, fem.Scheme(scheme)) })
	}
}

// observed is the file seen.csv. Most of its times lie between two steps.
const observed = "x,t,value\n0.3,0,0.2\n0.3,0.07,0.1\n0.8,0.07,0.4\n0.6,0.5,0.3\n0.4,0.93,0.2\n"

// inTime returns the problem of a file, to which it adds a time from 0 to 1.
func inTime(t *testing.T, text string, scheme fem.Scheme, steps int, options pde.Options) *pde.Problem {
	t.Helper()
	text += fmt.Sprintf("\n[time]\nend = 1\nsteps = %d\nscheme = %q\n", steps, schemes[scheme])
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "problem.toml"), []byte(text), 0o600))
	check(t, os.WriteFile(filepath.Join(dir, "seen.csv"), []byte(observed), 0o600))
	file, err := problemfile.Read(filepath.Join(dir, "problem.toml"), problemfile.Options{})
	check(t, err)
	problem, err := pde.FromForms(file.Forms, options, file.Meshes...)
	check(t, err)
	t.Cleanup(problem.Close)
	return problem
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// checkMessage fails unless there is an error with some words.
func checkMessage(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, want := range words {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, want one with %q", err, want)
		}
	}
}

// checkClose fails unless two vectors agree, relative to the largest entry of the second.
func checkClose(t *testing.T, what string, got, want []float64, tol float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Errorf("%s: %d entries, want %d", what, len(got), len(want))
		return
	}
	distance, size := floats.Distance(got, want, math.Inf(1)), floats.Norm(want, math.Inf(1))
	if !(distance <= tol*size) || floats.HasNaN(got) {
		t.Errorf("%s: off by %.3g, beside %.3g", what, distance, size)
	}
}

// irregular returns numbers from 0.1 to 0.6, which depend only on the seed.
func irregular(n int, seed uint64) []float64 {
	random := rand.New(rand.NewPCG(seed, 1))
	values := make([]float64, n)
	for i := range values {
		values[i] = 0.1 + random.Float64()/2
	}
	return values
}

// irregularPoint solves a problem at such controls.
func irregularPoint(t *testing.T, problem *pde.Problem, seed uint64) *pde.Point {
	t.Helper()
	controls, _ := problem.Dims()
	point, err := problem.Solve(t.Context(), irregular(controls, seed), nil)
	check(t, err)
	return point
}

// namedOutputs returns the numbers with each name, at each step.
func namedOutputs(t *testing.T, point *pde.Point) map[string][]float64 {
	t.Helper()
	values := map[string][]float64{}
	check(t, point.Snapshots(func(s *pde.Snapshot) error {
		outputs, err := s.NamedOutputs()
		for _, output := range outputs {
			values[output.Name] = append(values[output.Name], output.Values...)
		}
		return err
	}))
	return values
}
