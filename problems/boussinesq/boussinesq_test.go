package boussinesq_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"runtime"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/problems/boussinesq"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type optimum struct {
	Objective, Target, Multiplier float64
	Control                       []float64
}

// A reference holds values from an independent NumPy code, which were
// cross-checked with FreeFEM.
type reference struct {
	Re, Gr                     float64
	Refine, Dofs               int
	Zero                       optimum `json:"zero_control"`
	Unconstrained, Constrained optimum
}

func references() (all []reference) {
	if err := json.Unmarshal(must(os.ReadFile("testdata/reference.json")), &all); err != nil {
		panic(err)
	}
	return all
}

func (r reference) config() boussinesq.Config {
	c := boussinesq.Default()
	c.Re, c.Gr, c.Refine, c.Target = r.Re, r.Gr, r.Refine, r.Constrained.Target
	return c
}

func solve(t *testing.T, c boussinesq.Config, settings solvers.Settings) *solvers.Result {
	t.Helper()
	problem := must(boussinesq.New(t.Context(), c))
	defer problem.Close()
	result := must(saddle.Minimize(t.Context(), problem, settings))
	if result.Status != solvers.Optimal {
		t.Fatalf("%s: %s", result.Status, result.Reason)
	}
	return result
}

func methods() map[string]solvers.Settings {
	return map[string]solvers.Settings{
		"auto":         {},
		"model-sqp":    {Method: modelsqp.Method{}},
		"exact":        {Method: sqp.Method{}},
		"gauss-newton": {Method: sqp.Method{}, Hessian: solvers.GaussNewton},
	}
}

func TestOptima(t *testing.T) {
	for _, r := range references() {
		if (r.Refine > 2 || r.Refine == 2 && r.Re < 200) && !testsize.Full {
			continue
		}
		for name, settings := range methods() {
			for unconstrained, want := range map[bool]optimum{false: r.Constrained, true: r.Unconstrained} {
				t.Run(fmt.Sprintf("re=%v,refine=%d,%s,unconstrained=%v", r.Re, r.Refine, name, unconstrained), func(t *testing.T) {
					c := r.config()
					c.Unconstrained = unconstrained
					got := solve(t, c, settings)
					if math.Abs(got.Objective/want.Objective-1) > 1e-6 || !floats.EqualApprox(got.X, want.Control, 0.02) {
						t.Errorf("got %v at %v, want %v", got.Objective, got.X, want.Objective)
					}
					if !unconstrained && math.Abs(got.Multipliers[0]-want.Multiplier) > 1e-4 {
						t.Errorf("the multiplier is %v, want %v", got.Multipliers[0], want.Multiplier)
					}
				})
			}
		}
	}
}

func TestPapersCasesTakeFewSolves(t *testing.T) {
	for _, r := range references() {
		if r.Refine < 3 {
			continue
		}
		got := solve(t, r.config(), methods()["model-sqp"])
		if math.Abs(got.Objective/r.Constrained.Objective-1) > 1e-6 || got.Counts.StateSolves > 6 || got.Counts.ModelSize > 120 {
			t.Errorf("Re %v: objective %v with %+v", r.Re, got.Objective, got.Counts)
		}
	}
}

func TestUncontrolledFlow(t *testing.T) {
	for _, r := range references() {
		problem := must(boussinesq.New(t.Context(), r.config()))
		got, dofs := must(problem.At(t.Context(), make([]float64, 34))).Objective(), problem.System().(*fem.System).Dofs()
		problem.Close()
		if math.Abs(got/r.Zero.Objective-1) > 1e-9 || dofs != r.Dofs {
			t.Errorf("Re %v: %v with %d unknowns, want %v with %d", r.Re, got, dofs, r.Zero.Objective, r.Dofs)
		}
	}
}

func TestDerivatives(t *testing.T) {
	r := references()[0]
	problem := must(boussinesq.New(t.Context(), r.config()))
	defer problem.Close()
	if err := solvers.CheckDerivatives(t.Context(), problem, r.Constrained.Control, 0); err != nil {
		t.Error(err)
	}
}

func TestFindTarget(t *testing.T) {
	r := references()[1]
	target, _, err := r.config().FindTarget(t.Context(), solvers.Settings{})
	if err != nil || math.Abs(target/r.Constrained.Target-1) > 1e-7 {
		t.Errorf("got %v and %v, want %v", target, err, r.Constrained.Target)
	}
}

func TestOtherParameters(t *testing.T) {
	cases := [][2]float64{{150, 12000}}
	if testsize.Full {
		cases = append(cases, [][2]float64{{30, 9000}, {15, 15000}, {20, 2000}, {50, 20000}, {75, 40000}, {120, 30000}, {180, 36000}, {200, 2000}}...)
	}
	for _, numbers := range cases {
		t.Run(fmt.Sprint(numbers), func(t *testing.T) {
			c := boussinesq.Default()
			c.Re, c.Gr, c.Refine = numbers[0], numbers[1], 2
			var err error
			if c.Target, _, err = c.FindTarget(t.Context(), solvers.Settings{}); err != nil {
				t.Fatal(err)
			}
			want := solve(t, c, methods()["exact"]).Objective
			for _, name := range []string{"auto", "model-sqp"} {
				if got := solve(t, c, methods()[name]).Objective; math.Abs(got/want-1) > 1e-6 {
					t.Errorf("%s finds %v, and sqp %v", name, got, want)
				}
			}
		})
	}
}

func TestAutoFactorizesTheFineMeshOnce(t *testing.T) {
	r := references()[5]
	got := solve(t, r.config(), solvers.Settings{})
	if math.Abs(got.Objective/r.Constrained.Objective-1) > 1e-6 || got.Counts.Factorizations > 1 || got.Counts.StateSolves > 4 {
		t.Errorf("objective %v with %+v", got.Objective, got.Counts)
	}
}

func TestThreadsDoNotChangeTheBits(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, name := range []string{"auto", "model-sqp"} {
		var controls [2][]float64
		for i := range controls {
			runtime.GOMAXPROCS(1 + 2*i)
			controls[i] = solve(t, references()[2].config(), methods()[name]).X
		}
		if !floats.Equal(controls[0], controls[1]) {
			t.Errorf("%s: the results differ", name)
		}
	}
}
