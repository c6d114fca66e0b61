package pde_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A regulator is ẏ + cubic·y³ = u₀, with the objective ∫ (y² + u₀²)/2 dt + penalty·y²/2. It has no use for u₁.
type regulator struct {
	controls       int
	cubic, penalty float64
	// visit, if not nil, is called with each residual.
	visit func(at pde.Instant) error
}

func setFirst(dst *sparse.CSR, columns int, value float64) error {
	return dst.Set(1, columns, func(add func(i, j int, v float64)) { add(0, 0, value) })
}

func (r regulator) Dims() (states, controls, constraints int) { return 1, r.controls, 0 }

func (r regulator) Residual(dst []float64, at pde.Instant) error {
	y := at.State[0]
	dst[0] = at.Rate[0] + r.cubic*y*y*y - at.Controls[0]
	if r.visit != nil {
		return r.visit(at)
	}
	return nil
}

func (r regulator) StateJacobian(dst *sparse.CSR, at pde.Instant) error {
	return setFirst(dst, 1, 3*r.cubic*at.State[0]*at.State[0])
}

func (r regulator) ControlJacobian(dst *sparse.CSR, _ pde.Instant) error {
	return setFirst(dst, r.controls, -1)
}

func (r regulator) RateJacobian(dst *sparse.CSR, _ pde.Instant) error { return setFirst(dst, 1, 1) }

// weights returns those of y²/2 and u₀²/2.
func (r regulator) weights(part pde.Part) (ofState, ofControl float64) {
	if part == pde.Final {
		return r.penalty, 0
	}
	return 1, 1
}

func (r regulator) Outputs(dst []float64, part pde.Part, at pde.Instant) error {
	ofState, ofControl := r.weights(part)
	dst[0] = (ofState*at.State[0]*at.State[0] + ofControl*at.Controls[0]*at.Controls[0]) / 2
	return nil
}

func (r regulator) OutputGradient(dst []float64, _ int, part pde.Part, at pde.Instant) error {
	ofState, ofControl := r.weights(part)
	clear(dst)
	dst[0] = ofState * at.State[0]
	dst[1] = ofControl * at.Controls[0]
	return nil
}

type hessianRegulator struct{ regulator }

func (r hessianRegulator) Hessian(dst *sparse.CSR, part pde.Part, at pde.Instant, weights, adjoint []float64) error {
	ofState, ofControl := r.weights(part)
	return dst.Set(2+r.controls, 2+r.controls, func(add func(i, j int, v float64)) {
		add(0, 0, weights[0]*ofState)
		add(1, 1, weights[0]*ofControl)
		if adjoint != nil {
			add(0, 0, adjoint[0]*6*r.cubic*at.State[0])
		}
	})
}

// fromOne starts a regulator with one control at y = 1.
func fromOne(scheme fem.Scheme, steps int) pde.Evolution {
	return pde.Evolution{
		Time:     fem.Time{End: 1, Steps: steps, Scheme: scheme},
		Initial:  []float64{1},
		Controls: []pde.Variation{{Size: 1, PerStep: true}},
	}
}

func problemOf(t *testing.T, system pde.System, options pde.Options) *pde.Problem {
	t.Helper()
	problem, err := pde.NewProblem(system, options)
	check(t, err)
	t.Cleanup(problem.Close)
	return problem
}

func optimum(t *testing.T, problem *pde.Problem, method solvers.Method) *solvers.Result {
	t.Helper()
	result, err := saddle.Minimize(t.Context(), problem, solvers.Settings{Method: method})
	check(t, err)
	if result.Status != solvers.Optimal {
		t.Fatalf("%s by %s: %s", result.Status, result.Method, result.Reason)
	}
	return result
}

// The solution of Riccati's equation is tanh(1 − t). So the least cost from y₀ is y₀²·tanh(1)/2, and the control is
// −y₀·sinh(1 − t)/cosh(1). The scheme's errors are about h²/12.
func TestARegulatorFollowsRiccatisSolution(t *testing.T) {
	const steps = 40
	var want []float64
	for n := range steps {
		want = append(want, -math.Sinh(1-(float64(n)+0.5)/steps)/math.Cosh(1))
	}
	for _, system := range []pde.UnsteadySystem{regulator{controls: 1}, hessianRegulator{regulator{controls: 1}}} {
		for _, isLinear := range []bool{false, true} {
			evolution := fromOne(fem.CrankNicolson, steps)
			evolution.Linear = isLinear
			one := must(pde.March(system, evolution))
			for cases, stacked := range []pde.System{one, must(pde.Stack(one)), must(pde.Stack(one, one))} {
				t.Run(fmt.Sprintf("%T/%v/%d", system, isLinear, cases), func(t *testing.T) {
					result := optimum(t, problemOf(t, stacked, pde.Options{}), nil)
					checkClose(t, "control", result.X, want, 5e-4)
					cost := float64(max(cases, 1)) * math.Tanh(1) / 2
					checkClose(t, "cost", []float64{result.Objective}, []float64{cost}, 5e-4)
				})
			}
		}
	}
}

func TestDerivativesOfASimulator(t *testing.T) {
	forEachScheme(t, func(t *testing.T, scheme fem.Scheme) {
		evolution := fromOne(scheme, 6)
		evolution.Controls = []pde.Variation{{Size: 1, Knots: 4}, {Size: 1}}
		evolution.InitialByControls = must(sparse.NewCSR(1, 2, []int{0, 1}, []int{1}, []float64{-2}))
		r := regulator{controls: 2, cubic: 1, penalty: 3}
		plain := must(pde.March(r, evolution))
		curved := must(pde.March(hessianRegulator{r}, evolution))
		checkTaylor(t, problemOf(t, plain, pde.Options{}), 2)
		checkTaylor(t, problemOf(t, must(pde.Stack(curved, plain)), pde.Options{}), 2)
		checkTaylor(t, problemOf(t, must(pde.Stack(curved, curved)), pde.Options{}), 3)

		problem := problemOf(t, curved, pde.Options{})
		checkTaylor(t, problem, 3)
		point := irregularPoint(t, problem, 1)
		checkClose(t, "initial state", point.State()[:1], []float64{1 - 2*point.Controls()[4]}, 1e-12)
		checkProducts(t, point, irregularPoint(t, asSteady(t, problem), 1))
	})
}

func TestAGradientWithLittleMemoryTakesAboutThreeMarches(t *testing.T) {
	const steps = 1000
	residuals := 0 // A linear step takes one.
	r := regulator{controls: 1, visit: func(pde.Instant) error {
		residuals++
		return nil
	}}
	evolution := fromOne(fem.BackwardEuler, steps)
	evolution.Linear = true
	gradient(irregularPoint(t, problemOf(t, must(pde.March(r, evolution)), pde.Options{StateMemory: 30 * 8}), 1))
	t.Logf("%d steps", residuals)
	if residuals <= steps || residuals >= 3.1*steps {
		t.Errorf("%d steps were taken", residuals)
	}
}

func TestCancellationEndsAMarch(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	reached := 0.0
	r := regulator{controls: 1, cubic: 1, visit: func(at pde.Instant) error {
		reached = at.Time
		if at.Time > 0.25 {
			cancel()
		}
		return nil
	}}
	problem := problemOf(t, must(pde.March(r, fromOne(fem.BackwardEuler, 10))), pde.Options{})
	_, err := problem.Solve(ctx, make([]float64, 10), nil)
	if !errors.Is(err, context.Canceled) || reached > 0.35 {
		t.Errorf("the march went on to t = %v, and ended with %v", reached, err)
	}
	checkTaylor(t, problem, 2)
}

func TestASimulatorsErrorComesBackWithItsTime(t *testing.T) {
	errDry := errors.New("the tank is dry")
	r := regulator{controls: 1, visit: func(at pde.Instant) error {
		if at.Time > 0.45 {
			return errDry
		}
		return nil
	}}
	problem := problemOf(t, must(pde.March(r, fromOne(fem.BackwardEuler, 10))), pde.Options{})
	_, err := problem.Solve(t.Context(), make([]float64, 10), nil)
	checkMessage(t, err, "t = 0.5")
	if !errors.Is(err, errDry) {
		t.Errorf("%v does not wrap the simulator's error", err)
	}
}

func TestEvolutionsThatDoNotFit(t *testing.T) {
	for want, spoil := range map[string]func(e *pde.Evolution, r *regulator){
		"end of the time":     func(e *pde.Evolution, _ *regulator) { e.Time.End = math.NaN() },
		"steps in time":       func(e *pde.Evolution, _ *regulator) { e.Time.Steps = 0 },
		"no scheme":           func(e *pde.Evolution, _ *regulator) { e.Time.Scheme = 7 },
		"2 initial values":    func(e *pde.Evolution, _ *regulator) { e.Initial = []float64{1, 2} },
		"initial state":       func(e *pde.Evolution, _ *regulator) { e.Initial[0] = math.NaN() },
		"2 groups":            func(e *pde.Evolution, _ *regulator) { e.Groups = []int{0, 0} },
		"do not divide":       func(e *pde.Evolution, _ *regulator) { e.Blocks = []int{2, -1} },
		"3 starting controls": func(e *pde.Evolution, _ *regulator) { e.Start = make([]float64, 3) },
		"needs a size":        func(e *pde.Evolution, _ *regulator) { e.Controls[0].Knots = 3 },
		"variations have 1":   func(_ *pde.Evolution, r *regulator) { r.controls = 2 },
		"-1 controls":         func(_ *pde.Evolution, r *regulator) { r.controls = -1 },
		"memory": func(e *pde.Evolution, _ *regulator) {
			e.Controls[0] = pde.Variation{Size: 1, Knots: 1 << 50}
		},
		"varies in time": func(e *pde.Evolution, _ *regulator) {
			e.InitialByControls = must(sparse.Dense(1, 1, []float64{1}))
		},
		"map to the initial state": func(e *pde.Evolution, _ *regulator) {
			e.InitialByControls = must(sparse.Dense(1, 2, []float64{1, 1}))
		},
	} {
		t.Run(want, func(t *testing.T) {
			evolution, r := fromOne(fem.BackwardEuler, 4), regulator{controls: 1}
			spoil(&evolution, &r)
			_, err := pde.March(r, evolution)
			checkMessage(t, err, want)
		})
	}
}

func TestWhatASystemInTimeRefuses(t *testing.T) {
	_, err := pde.March(nil, pde.Evolution{})
	checkMessage(t, err, "nil")

	constant := func(steps int) pde.System {
		return must(pde.March(regulator{controls: 1}, pde.Evolution{Time: fem.Time{End: 1, Steps: steps}}))
	}
	for _, other := range []pde.System{constant(5), spring{}} {
		_, err = pde.Stack(constant(4), other)
		checkMessage(t, err, "same steps in time")
	}
	_, err = pde.NewProblem(constant(4), pde.Options{State: make([]float64, 5)})
	checkMessage(t, err, "takes no State")
	_, err = pde.NewProblem(constant(4), pde.Options{StateMemory: -1})
	checkMessage(t, err, "memory")
	_, err = pde.NewFullSpace(constant(4), pde.FullSpaceOptions{})
	checkMessage(t, err, "no full space")
}

// A limitedRegulator has bounds and names.
type limitedRegulator struct{ hessianRegulator }

func (limitedRegulator) Bounds() solvers.Bounds { return solvers.Bounds{Lower: []float64{-0.1, 0}} }

func (limitedRegulator) Names() (controls, constraints []string) {
	return []string{"push", "idle"}, nil
}

func TestBoundsAndNamesHoldAtEachKnot(t *testing.T) {
	evolution := fromOne(fem.BDF2, 8)
	evolution.Controls = []pde.Variation{{Size: 1, Knots: 3}, {Size: 1}}
	evolution.Start = []float64{2, 3}
	system := must(pde.March(limitedRegulator{hessianRegulator{regulator{controls: 2}}}, evolution))
	problem := problemOf(t, system, pde.Options{})
	start := make([]float64, 4)
	problem.Start(start)
	checkClose(t, "start", start, []float64{2, 2, 2, 3}, 0)
	checkClose(t, "lower bounds", problem.Bounds().Lower, []float64{-0.1, -0.1, -0.1, 0}, 0)
	names, _ := problem.Names()
	if want := []string{"push at t = 0", "push at t = 0.5", "push at t = 1", "idle"}; !slices.Equal(names, want) {
		t.Errorf("got the names %q, want %q", names, want)
	}
}
