package saddle_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/lbfgs"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/multilevel"
	"github.com/saddle-opt/saddle/solvers/sqp"
	"github.com/saddle-opt/saddle/sparse"
)

// flaky is a simulator that at random fails, gives NaN, or writes nothing.
type flaky struct {
	*fem.System
	random *rand.Rand
}

func (f flaky) call(do func() error, values func() []float64) error {
	switch f.random.IntN(150) {
	case 0:
		return errors.New("the simulator crashed")
	case 1:
		return nil
	case 2:
		defer func() { values()[0] = math.NaN() }()
	}
	return do()
}

// hidden leaves only the methods of a pde.System.
type hidden struct{ pde.System }

func (f flaky) Residual(dst, y, u []float64) error {
	return f.call(func() error { return f.System.Residual(dst, y, u) }, func() []float64 { return dst })
}

func (f flaky) Outputs(dst, y, u []float64) error {
	return f.call(func() error { return f.System.Outputs(dst, y, u) }, func() []float64 { return dst })
}

func (f flaky) OutputGradient(dst []float64, k int, y, u []float64) error {
	return f.call(func() error { return f.System.OutputGradient(dst, k, y, u) }, func() []float64 { return dst })
}

func (f flaky) StateJacobian(dst *sparse.CSR, y, u []float64) error {
	return f.call(func() error { return f.System.StateJacobian(dst, y, u) }, dst.Values)
}

func (f flaky) ControlJacobian(dst *sparse.CSR, y, u []float64) error {
	return f.call(func() error { return f.System.ControlJacobian(dst, y, u) }, dst.Values)
}

func TestAFlakySimulatorGivesNoFalseOptimum(t *testing.T) {
	reliable := plate{target: 1, cells: 5}.problem(t)
	want, optima := must(saddle.Minimize(t.Context(), reliable, solvers.Settings{})), 0
	for seed := range uint64(150) {
		system := hidden{flaky{reliable.System().(*fem.System), rand.New(rand.NewPCG(seed, 0))}}
		reduced := must(pde.NewProblem(system, pde.Options{}))
		for _, c := range []struct {
			problem solvers.Problem
			method  solvers.Method
		}{
			{reduced, modelsearch.Method{}}, {reduced, modelsqp.Method{}}, {reduced, multilevel.Method{}}, {reduced, lbfgs.Method{}},
			{must(pde.NewFullSpace(system, pde.FullSpaceOptions{})), sqp.Method{}},
		} {
			result := must(saddle.Minimize(t.Context(), c.problem, solvers.Settings{Method: c.method, MaxIter: 100}))
			if result.Status != solvers.Optimal {
				continue
			}
			if optima++; math.Abs(result.Objective-want.Objective) > 1e-6 {
				t.Errorf("seed %d: %s claims an optimum at %v, and it is at %v", seed, result.Method, result.Objective, want.Objective)
			}
		}
		reduced.Close()
	}
	if optima < 50 {
		t.Errorf("only %d runs recovered", optima)
	}
}
