package problems_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/boussinesq"
	"github.com/saddle-opt/saddle/problems/burgers"
	"github.com/saddle-opt/saddle/problems/bypass"
	"github.com/saddle-opt/saddle/problems/thermalfin"
	"github.com/saddle-opt/saddle/rom"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/lbfgs"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/multilevel"
)

func fin(t *testing.T, change func(*thermalfin.Config)) (*pde.Problem, thermalfin.Config) {
	c := thermalfin.Default()
	if !testsize.Full {
		c.Refine = 3
	}
	change(&c)
	problem := must(thermalfin.New(t.Context(), c))
	t.Cleanup(problem.Close)
	return problem, c
}

func randomParameters(c thermalfin.Config, random *rand.Rand) (mu thermalfin.Parameters) {
	for i := range mu {
		mu[i] = c.Lower[i] + (c.Upper[i]-c.Lower[i])*random.Float64()
	}
	return mu
}

// The reference value is for another mesh.
func TestFinOutput(t *testing.T) {
	c := thermalfin.Default()
	c.Truth = thermalfin.Parameters{0.1, 8.3732, 6.5723, 0.46652, 1.8835, 0.01}
	problem := must(thermalfin.New(t.Context(), c))
	defer problem.Close()
	if output := problem.Options().Coercive.Curvature; math.Abs(output/13.21-1) > 0.01 {
		t.Errorf("the output is %v", output)
	}
}

func TestFinTakesFewSolves(t *testing.T) {
	problem, c := fin(t, func(*thermalfin.Config) {})
	random, total := rand.New(rand.NewPCG(1, 2)), 0
	for i := range 11 {
		result := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Method: modelsearch.Method{}, Start: c.Start[:]}))
		if result.Status != solvers.Optimal || !floats.EqualApprox(result.X, c.Truth[:], 1e-3) || i == 0 && result.Counts.StateSolves > 5 {
			t.Errorf("from %v: %s at %v with %+v", c.Start, result.Status, result.X, result.Counts)
		}
		if c.Start = randomParameters(c, random); i > 0 {
			total += result.Counts.StateSolves
		}
	}
	if t.Logf("%d solves from ten random starts", total); total > 50 {
		t.Error("that is more than 5 on average")
	}
}

func TestFinWithAnActiveBound(t *testing.T) {
	problem, _ := fin(t, func(c *thermalfin.Config) { c.Lower[1] = 1.5 })
	got, want := solve(t, modelsearch.Method{}, problem, 0), solve(t, interior.Method{}, problem, 1e-10)
	if near(t, "the optimum", got.Objective, want.Objective); got.X[1] != 1.5 || got.Counts.StateSolves > 5 {
		t.Errorf("%v with %+v", got.X, got.Counts)
	}
}

func TestFinErrorBoundHolds(t *testing.T) {
	problem, c := fin(t, func(c *thermalfin.Config) { c.Refine = 2 })
	random, exact := rand.New(rand.NewPCG(3, 4)), solvers.Accuracy{}
	if err := solvers.CheckDerivatives(t.Context(), problem, c.Start[:], 0); err != nil {
		t.Error(err)
	}
	for _, options := range []rom.Options{{}, {PetrovGalerkin: true}, {Strategy: rom.NoSensitivities}} {
		model := must(rom.NewBuilder(problem, options).Build(t.Context(), c.Start[:], exact))
		for i := range map[bool]int{true: 1000, false: 100}[options == rom.Options{}] {
			mu, share := randomParameters(c, random), math.Pow(10, -float64(i%4)) // some close to the centre
			for j := range mu {
				mu[j] = c.Start[j] + share*(mu[j]-c.Start[j])
			}
			point, truth := must(model.At(t.Context(), mu[:])), must(problem.At(t.Context(), mu[:])).Objective()
			bound, _, err := model.Error(t.Context(), point)
			if miss := math.Abs(point.Objective() - truth); err != nil || !(miss <= bound+1e-11*truth) {
				t.Fatalf("%+v at %v: the error %v exceeds the bound %v; %v", options, mu, miss, bound, err)
			}
		}
		// Cancellation would leave 1e-8 of the residual's terms here.
		if bound, _, _ := model.Error(t.Context(), must(model.At(t.Context(), c.Start[:]))); !(bound < 1e-11) {
			t.Errorf("%+v: the bound at the centre is %v", options, bound)
		}
	}
}

func TestBypass(t *testing.T) {
	for _, re := range []float64{50, 500} {
		c := bypass.Default()
		c.Re = re
		problem := must(bypass.New(t.Context(), c))
		defer problem.Close()
		got, want := solve(t, modelsearch.Method{}, problem, 0), solve(t, lbfgs.Method{}, problem, 0)
		if near(t, "the optimum", got.Objective, want.Objective); 2*got.Counts.StateSolves > want.Counts.StateSolves {
			t.Errorf("Re %v: %d solves, against %d", re, got.Counts.StateSolves, want.Counts.StateSolves)
		}
	}
}

func TestBFGSOutlivesPoorModels(t *testing.T) {
	if !testsize.Full {
		t.Skip("slow")
	}
	c := bypass.Default()
	c.Re = 500
	problem := must(bypass.New(t.Context(), c))
	defer problem.Close()
	for _, strategy := range []rom.Strategy{rom.NoSensitivities, rom.FirstSensitivities} {
		builder := rom.NewBuilder(problem, rom.Options{Strategy: strategy, History: 100})
		for _, method := range []solvers.Method{modelsearch.Method{Builder: builder}, modelsearch.YueMeerbergen{Builder: builder}} {
			if r := must(method.Minimize(t.Context(), problem, solvers.Settings{Tol: 1e-4, Hessian: solvers.BFGS, MaxIter: 20})); r.Status != solvers.Optimal {
				t.Errorf("%s, strategy %d: %s", r.Method, strategy, r.Reason)
			}
		}
	}
}

func TestEveryKindOfBasis(t *testing.T) {
	c := bypass.Default()
	c.Cells = 4
	problem := must(bypass.New(t.Context(), c))
	defer problem.Close()
	if err := solvers.CheckDerivatives(t.Context(), problem, []float64{0.1, -0.2, 0.3, 0, 0.1, 0.2, -0.3, 0.1}, 0); err != nil {
		t.Error(err)
	}
	want := solve(t, lbfgs.Method{}, problem, 0).Objective
	for _, options := range []rom.Options{
		{Strategy: rom.NoSensitivities}, {Strategy: rom.FirstSensitivities}, {Strategy: rom.AllSensitivities}, {PetrovGalerkin: true}, {MaxColumns: 5},
	} {
		got := solve(t, modelsearch.Method{Builder: rom.NewBuilder(problem, options)}, problem, 0)
		if near(t, "the optimum", got.Objective, want); options.MaxColumns > 0 && got.Counts.ModelSize > 3*options.MaxColumns {
			t.Errorf("%d columns for two fields and their supremizers", got.Counts.ModelSize)
		}
	}
	near(t, "the baseline's optimum", solve(t, modelsearch.YueMeerbergen{}, problem, 0).Objective, want)
}

func TestMultilevelBurgers(t *testing.T) {
	c := burgers.Default()
	loose := must(saddle.Minimize(t.Context(), must(burgers.New(t.Context(), c)), solvers.Settings{Method: multilevel.Method{}, Tol: 1e-4, FeasibilityTol: 1e-4}))
	if loose.Status != solvers.Optimal || loose.Counts.ModelSize > 74 {
		t.Errorf("%s with %d points, where the thesis has 74", loose.Status, loose.Counts.ModelSize)
	}
	for cells, want := range map[int]float64{128: 1.39110808e-3, 256: 2.14302858e-3, 1024: 3.03566274e-3} {
		c.Cells = cells
		near(t, "the optimum", solve(t, multilevel.Method{}, must(burgers.New(t.Context(), c)), 1e-9).Objective, want)
	}
	c.Cells, c.Viscosity = 301, 0.05
	near(t, "the optimum on an odd grid", solve(t, multilevel.Method{}, must(burgers.New(t.Context(), c)), 1e-9).Objective, solve(t, nil, must(burgers.New(t.Context(), c)), 1e-9).Objective)
}

func TestBoundedBoussinesq(t *testing.T) {
	c := boussinesq.Default()
	if c.Target = 0.67603849; !testsize.Full {
		c.Refine, c.Target = 2, 0.67040505
	}
	for _, variant := range []struct {
		bound, target float64
		atMost        bool
	}{{0, 1, true}, {0, 3, true}, {2, 1, false}} {
		c := c
		c.ControlBound, c.AtMost, c.Target = variant.bound, variant.atMost, variant.target*c.Target
		problem := must(boussinesq.New(t.Context(), c))
		defer problem.Close()
		got, want := solve(t, modelsqp.Method{}, problem, 0), solve(t, interior.Method{}, problem, 0)
		t.Logf("%+v: %d solves, against %d, of %d unknowns", variant, got.Counts.StateSolves, want.Counts.StateSolves, problem.System().(*fem.System).Dofs())
		if near(t, "the optimum", got.Objective, want.Objective); got.Counts.StateSolves >= want.Counts.StateSolves {
			t.Error("the models saved nothing")
		}
		near(t, "auto's optimum", solve(t, nil, problem, 0).Objective, want.Objective)
	}
}
