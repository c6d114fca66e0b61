package pde_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/newtoncg"
)

// snapshots returns all their numbers. Between two, the problem is given other work.
func snapshots(t *testing.T, point *pde.Point) (values []float64) {
	check(t, point.Snapshots(func(s *pde.Snapshot) error {
		if s.Step == 3 {
			irregularPoint(t, point.Problem(), 9)
		}
		if s.Step == 6 {
			point.Problem().Close()
		}
		values = append(values, slices.Concat(s.State, s.Controls, s.Rate, []float64{s.Time})...)
		return nil
	}))
	return values
}

func TestLittleMemoryChangesNoResult(t *testing.T) {
	const steps = 33
	forEachScheme(t, func(t *testing.T, scheme fem.Scheme) {
		for _, name := range []string{"pointwise constraints", "the initial state", "a potential"} {
			text := rodsInTime[name].String()
			want := irregularPoint(t, inTime(t, text, scheme, steps, pde.Options{}), 1)
			bytesPerState := 8 * len(want.State()) / (steps + 1)
			for _, room := range []int{1, 2, 5, 30} {
				t.Run(fmt.Sprint(name, "/", room), func(t *testing.T) {
					problem := inTime(t, text, scheme, steps, pde.Options{StateMemory: float64(room * bytesPerState)})
					if scheme == fem.BDF2 && room == 1 { // A step starts from two states.
						_, err := problem.Solve(t.Context(), want.Controls(), nil)
						checkMessage(t, err, fmt.Sprint("at least ", 2*bytesPerState, " bytes"))
						return
					}
					got := irregularPoint(t, problem, 1)
					checkProducts(t, got, want)
					checkClose(t, "snapshots", snapshots(t, got), snapshots(t, want), 1e-8)
				})
			}
		}
	})
}

func TestLittleMemoryChangesNoMatrix(t *testing.T) {
	forEachScheme(t, func(t *testing.T, scheme fem.Scheme) {
		for _, name := range []string{"numbers", "linear", "formulas in integrals over time", "cases"} {
			text := rodsInTime[name].String()
			got := irregularPoint(t, inTime(t, text, scheme, 7, pde.Options{StateMemory: 160}), 1)
			checkMatrices(t, got, irregularPoint(t, inTime(t, text, scheme, 7, pde.Options{}), 1))
			checkPreconditioner(t, got)
		}
	})
}

func TestASteadyProblemRefusesStateMemory(t *testing.T) {
	_, err := pde.NewProblem(arctangent{}, pde.Options{StateMemory: 1e6})
	checkMessage(t, err, "steady")
}

func TestALinearEquationIsFactorizedOnce(t *testing.T) {
	forEachScheme(t, func(t *testing.T, scheme fem.Scheme) {
		problem := inTime(t, rodsInTime["linear"].String(), scheme, 10, pde.Options{})
		result := must(newtoncg.Method{}.Minimize(t.Context(), problem, solvers.Settings{}))
		irregularPoint(t, problem, 1)
		want := 1
		if scheme == fem.BDF2 { // Its first step has another matrix.
			want = 2
		}
		counts := problem.Work().Counts
		if result.Status != solvers.Optimal || counts.StateSolves < 3 || counts.Factorizations != want {
			t.Errorf("%s with %+v, want %d factorizations", result.Status, counts, want)
		}
	})
}

// front is a reaction on a mesh that is large enough for a factorization to cost many substitutions.
const front = `
[mesh]
box = [[0, 1], [0, 1]]
cells = [16, 16]
[fields]
c = { element = "P1", test = "v", initial = "1/(1 + exp(12*(x - 0.3)))" }
[controls]
cooling = {}
[problem]
equation = "((ddt(c) + 10*c*(c - 0.25)*(c - 1) + cooling*c)*v + 0.05*dot(grad(c), grad(v)))*dx"
minimize = "c^2*dx*dt"
`

func TestANonlinearEquationIsFactorizedRarely(t *testing.T) {
	const steps = 100
	forEachScheme(t, func(t *testing.T, scheme fem.Scheme) {
		problem := inTime(t, front, scheme, steps, pde.Options{})
		gradient(irregularPoint(t, problem, 1))
		got := problem.Work().Counts.Factorizations
		t.Logf("%d factorizations", got)
		if got > 2*steps/5 {
			t.Errorf("%d factorizations, for %d steps each way", got, steps)
		}
	})
}

// This one is for the race detector.
func TestSnapshotsTakeTurnsWithClose(t *testing.T) {
	system := must(pde.March(regulator{controls: 1, cubic: 1}, fromOne(fem.BDF2, 10)))
	problem := problemOf(t, system, pde.Options{StateMemory: 4 * 8})
	point := irregularPoint(t, problem, 1)
	var group sync.WaitGroup
	var err error
	group.Go(func() { err = point.Snapshots(func(*pde.Snapshot) error { return nil }) })
	problem.Close()
	group.Wait()
	check(t, err)
}
