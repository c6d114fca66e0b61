package pde_test

import (
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
)

// ramps has three meshes. At its start the state is x + 2·t, and each control that is not constant on the steps
// is linear in x and t too.
const ramps = `
[mesh]
box = [[0, 1]]
cells = 2
refine = 2
[fields]
c = { element = "P1", test = "v", initial = "x" }
[controls]
a = { start = 2 }
d = { element = "P1", in_time = 3, start = "1 + x - 3*t" }
b = { element = "P1", in_time = true, start = "2*x + t" }
[problem]
equation = "(ddt(c) - a + (b + ddt(d))*(c - x - 2*t))*v*dx"
minimize = "((c - x)^2 + (b - 1)^2 + d^2)*dx*dt"
constraints = ["c*dx <= 9", "c <= 9 always"]
`

func startOf(problem *pde.Problem) []float64 {
	controls, _ := problem.Dims()
	start := make([]float64, controls)
	problem.Start(start)
	return start
}

func TestTransfersInTimeAreExactOnLinearFunctions(t *testing.T) {
	var steps []int
	fine := inTime(t, ramps, fem.BackwardEuler, 128, pde.Options{})
	for link := fine.Options().Coarse; link != nil; link = fine.Options().Coarse {
		coarse := link.Problem
		fineTime, _ := fine.Time()
		coarseTime, _ := coarse.Time()
		steps = append(steps, coarseTime.Steps)
		fineStart, coarseStart := startOf(fine), startOf(coarse)

		want := must(fine.Solve(t.Context(), fineStart, nil)).State()
		got := make([]float64, len(want))
		check(t, link.Prolong(got, must(coarse.Solve(t.Context(), coarseStart, nil)).State(), coarseStart))
		checkClose(t, "state", got, want, 1e-9)

		got = make([]float64, len(coarseStart))
		check(t, link.RestrictControls(got, fineStart))
		checkClose(t, "restricted controls", got, coarseStart, 1e-12)

		// Before the middle of the first coarse step and after that of the last, b is continued as a constant.
		nodes := len(want) / (fineTime.Steps + 1)
		first := 1 + 3*nodes
		margin := nodes * fineTime.Steps / coarseTime.Steps / 2
		inner := func(u []float64) []float64 { return slices.Concat(u[:first], u[first+margin:len(u)-margin]) }
		got = make([]float64, len(fineStart))
		check(t, link.ProlongControls(got, coarseStart))
		checkClose(t, "prolonged controls", inner(got), inner(fineStart), 1e-12)

		checkMultipliers(t, fine, link)
		fine = coarse
	}
	if want := []int{64, 32, 8}; !slices.Equal(steps, want) {
		t.Errorf("the coarse levels have %v steps, want %v", steps, want)
	}
}

// checkMultipliers fails unless a uniform density in space and time stays one.
func checkMultipliers(t *testing.T, fine *pde.Problem, link *pde.Coarse) {
	type measured interface{ ConstraintMeasures() []float64 }
	want := fine.System().(measured).ConstraintMeasures()
	got := make([]float64, len(want))
	check(t, link.ProlongMultipliers(got, link.Problem.System().(measured).ConstraintMeasures()))
	checkClose(t, "multipliers", got[1:], want[1:], 1e-12)
	checkClose(t, "totals", []float64{got[0], floats.Sum(got[1:])}, []float64{1, 1}, 1e-12)
}

func TestAutoStartsOnCoarseLevelsInTime(t *testing.T) {
	text := strings.Replace(ramps, `, "c <= 9 always"`, "", 1)
	result := optimum(t, inTime(t, text, fem.BackwardEuler, 64, pde.Options{}), nil)
	if first, last := result.Stages[0], result.Stages[len(result.Stages)-1]; first.Level == 0 || last.Level != 0 {
		t.Errorf("the stages are %+v", result.Stages)
	}
}

func TestAStackOfOneCaseHasCoarseLevels(t *testing.T) {
	system := must(pde.March(regulator{controls: 1}, fromOne(fem.BackwardEuler, 32)))
	link := problemOf(t, must(pde.Stack(system)), pde.Options{}).Options().Coarse
	got := make([]float64, 33)
	check(t, link.Prolong(got, floats.Span(make([]float64, 9), 1, 2), make([]float64, 8)))
	checkClose(t, "state", got, floats.Span(make([]float64, 33), 1, 2), 1e-12)
}

func TestNamedControlsHaveTheirTimes(t *testing.T) {
	problem := inTime(t, rodsInTime["numbers"].String(), fem.BackwardEuler, 2, pde.Options{})
	named := problem.System().(interface {
		NamedControls(u []float64) ([]fem.Quantity, error)
	})
	got := must(named.NamedControls([]float64{1, 2, 3, 4, 5, 6, 7, 8, 9}))
	for k, want := range []fem.Quantity{
		{Values: []float64{1}},
		{Values: []float64{2, 3}, Times: []float64{0.25, 0.75}},
		{Values: []float64{4, 5, 6, 7, 8, 9}, Times: []float64{0, 0.5, 1}},
	} {
		if !slices.Equal(got[k].Values, want.Values) || !slices.Equal(got[k].Times, want.Times) {
			t.Errorf("got %+v, want %+v", got[k], want)
		}
	}
}
