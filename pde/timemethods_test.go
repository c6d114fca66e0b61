package pde_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/composite"
	"github.com/saddle-opt/saddle/solvers/inexact"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/lbfgs"
	"github.com/saddle-opt/saddle/solvers/mma"
	"github.com/saddle-opt/saddle/solvers/newtoncg"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

var methods = map[string]solvers.Method{
	"auto":      nil,
	"sqp":       sqp.Method{},
	"interior":  interior.Method{},
	"newton-cg": newtoncg.Method{},
	"lbfgs":     lbfgs.Method{},
	"mma":       mma.Method{},
	"composite": composite.Method{},
	"inexact":   inexact.Method{},
}

// A heating is a problem for an insulated rod, which starts at 0 and has the source b. Its best source is the same
// everywhere, so that ċ = b, which the steps solve exactly.
type heating struct {
	bound, minimize, constraints string
	best                         func(t float64) float64
	methods                      string
}

var heatings = map[string]heating{
	"free": {
		minimize: "b^2*dx*dt + (c - 1)^2*dx",
		best:     func(float64) float64 { return 0.5 },
		methods:  "auto sqp interior newton-cg lbfgs composite inexact",
	},
	"bounded": {
		bound:    ", lower = -1, upper = 'if(t < 0.5, 0.2, 2)'",
		minimize: "b^2*dx*dt + (c - 1)^2*dx",
		// In the second half b = 1 − c(1), and c(1) = 0.1 + b/2.
		best:    func(t float64) float64 { return 0.2 + 0.4*math.Round(t) },
		methods: "auto interior newton-cg lbfgs mma",
	},
	"a final value": {
		minimize:    "(b - t)^2*dx*dt",
		constraints: `"c*dx = 1"`,
		best:        func(t float64) float64 { return t + 0.5 },
		methods:     "auto sqp interior newton-cg composite inexact",
	},
	"a bound on the mean": {
		minimize:    "(b - 2)^2*dx*dt",
		constraints: `"c*dx <= t^2/2 always"`,
		best:        func(t float64) float64 { return t },
		methods:     "auto interior",
	},
	"a bound everywhere": {
		minimize:    "(b - 2)^2*dx*dt",
		constraints: `"c <= t^2/2 always"`,
		best:        func(t float64) float64 { return t },
		methods:     "auto interior",
	},
}

func TestEachMethodReachesAKnownOptimumInTime(t *testing.T) {
	for name, h := range heatings {
		for _, size := range []struct{ cells, steps int }{{1, 6}, {9, 32}} { // 12 controls, and 320
			rod := rodInTime{
				cells:       size.cells,
				controls:    "b = { element = 'P1', in_time = true" + h.bound + " }",
				initial:     "0",
				source:      "-b",
				minimize:    h.minimize,
				constraints: h.constraints,
			}
			var want []float64
			for n := range size.steps {
				middle := (float64(n) + 0.5) / float64(size.steps)
				want = append(want, slices.Repeat([]float64{h.best(middle)}, size.cells+1)...)
			}
			for _, method := range strings.Fields(h.methods) {
				t.Run(fmt.Sprint(name, "/", len(want), "/", method), func(t *testing.T) {
					memories := []float64{0, 4 * 8 * float64(size.cells+1)} // for all states, and for four
					for _, memory := range memories {
						options := pde.Options{StateMemory: memory}
						problem := inTime(t, rod.String(), fem.CrankNicolson, size.steps, options)
						checkClose(t, "source", optimum(t, problem, methods[method]).X, want, 1e-4)
					}
				})
			}
		}
	}
}

func TestCasesInTimeShareAConstraintOnTheControls(t *testing.T) {
	const steps = 4
	rod := rodInTime{
		controls:    "b = { in_time = true }",
		initial:     "0",
		source:      "-k*b",
		minimize:    "b^2*dt - c*dx",
		constraints: `"b*dt = 0.25", "k*b*dt <= 9", "c*dx <= 9", "b <= 9 always", "c*dx <= 9 always"`,
		rest:        "[[cases]]\nk = 1\n[[cases]]\nk = 2",
	}
	problem := inTime(t, rod.String(), fem.BackwardEuler, steps, pde.Options{})
	if _, got := problem.Dims(); got != 1+2+2+steps+2*steps {
		t.Errorf("%d constraints", got)
	}
	checkClose(t, "source", optimum(t, problem, nil).X, slices.Repeat([]float64{0.25}, steps), 1e-5)
}

// The two limits agree wherever b is below 3, as it is near the start.
func TestCasesInTimeKeepConstraintsThatOnlyLookAlike(t *testing.T) {
	for _, constraint := range []string{"b + max(b - k, 0) <= 6 always", "(b + max(b - k, 0))*dt <= 6"} {
		rod := rodInTime{
			controls:    "b = { in_time = true }",
			source:      "-b",
			minimize:    "(b - 9)^2*dt",
			constraints: fmt.Sprintf("%q", constraint),
			rest:        "[[cases]]\nk = 5\n[[cases]]\nk = 3",
		}
		problem := inTime(t, rod.String(), fem.BackwardEuler, 2, pde.Options{})
		checkClose(t, "source", optimum(t, problem, nil).X, []float64{4.5, 4.5}, 1e-5)
	}
}

// runaway is ċ = k·c² from 1, whose solution 1/(1 − k·t) blows up at t = 1/k.
func runaway(start float64) string {
	return rodInTime{
		controls: fmt.Sprintf("k = { start = %v }", start),
		initial:  "1",
		source:   "-k*c^2",
		minimize: "(c - 5)^2*dx",
	}.String()
}

func TestABlowUpAtTheStartNamesItsTime(t *testing.T) {
	forEachScheme(t, func(t *testing.T, scheme fem.Scheme) {
		problem := inTime(t, runaway(2), scheme, 20, pde.Options{})
		_, err := problem.Solve(t.Context(), []float64{2}, nil)
		t.Log(err)
		checkMessage(t, err, "of 20, to t = 0.", "try more steps")
		result, err := saddle.Minimize(t.Context(), problem, solvers.Settings{})
		if err == nil {
			err = fmt.Errorf("%s: %s", result.Status, result.Reason)
		}
		checkMessage(t, err, "of 20, to t = 0.", "try more steps")
	})
}

func TestABlowUpLaterOnlyShortensTheStep(t *testing.T) {
	for _, method := range []string{"auto", "sqp", "interior", "newton-cg", "lbfgs", "composite", "inexact"} {
		t.Run(method, func(t *testing.T) {
			problem := inTime(t, runaway(0), fem.CrankNicolson, 100, pde.Options{})
			start := must(problem.Solve(t.Context(), []float64{0}, nil))
			_, err := start.SolveNear(t.Context(), []float64{1.5}, nil)
			checkMessage(t, err, "does not converge")
			// At k = 0, c(1) = 1 + k to first order.
			checkClose(t, "gradient after the failure", gradient(start), []float64{2 * (1 - 5)}, 1e-8)
			checkClose(t, "rate", optimum(t, problem, methods[method]).X, []float64{0.8}, 1e-3)
		})
	}
}

func TestAnUndefinedOutputNamesItsTime(t *testing.T) {
	for _, rod := range []rodInTime{
		{minimize: "log(0.6 - t + a^2)*c*dx*dt"},
		{constraints: `"log(0.6 - t + a^2)*c <= 1 always"`},
		{minimize: "log(k - t)*c*dx*dt", rest: "[[cases]]\nk = 2\n[[cases]]\nk = 0.6"},
	} {
		rod.controls = "a = {}"
		rod.source = "-a"
		_, err := inTime(t, rod.String(), fem.BDF2, 4, pde.Options{}).At(t.Context(), []float64{0})
		checkMessage(t, err, "not finite", "t = 0.75")
	}
}

func TestAMarchWithoutControlsIsOptimal(t *testing.T) {
	result := optimum(t, inTime(t, reactingRod, fem.CrankNicolson, 64, pde.Options{}), nil)
	checkClose(t, "objective", []float64{result.Objective}, []float64{math.E - 1}, 1e-4)
}
