package factored

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde/internal/iterative"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/sparse"
)

// chain is exp(yᵢ) + (yᵢ − yᵢ₋₁)/100 = exp(u), with y₋₁ = u. Its solution is yᵢ = u, and its
// Jacobian is not symmetric. From far below, Newton's step overshoots by far.
type chain struct {
	// offset is added to u.
	offset float64
}

const coupling = 0.01

func (c chain) Residual(dst, y, u []float64) error {
	root := u[0] + c.offset
	previous := root
	for i, v := range y {
		dst[i] = math.Exp(v) + coupling*(v-previous) - math.Exp(root)
		previous = v
	}
	return nil
}

func (chain) StateJacobian(dst *sparse.CSR, y, _ []float64) error {
	return dst.Set(len(y), len(y), func(add func(i, j int, v float64)) {
		for i, v := range y {
			add(i, i, math.Exp(v)+coupling)
			if i > 0 {
				add(i, i-1, -coupling)
			}
		}
	})
}

// states is enough for factors in single precision, which are reused.
const states = smallStates + 100

func newChain(t *testing.T, options Options) (*Solver, *work.Tally) {
	options.Blocks = []int{states}
	tally := new(work.Tally)
	solver := NewSolver(chain{}, states, options, tally)
	t.Cleanup(solver.Close)
	return solver, tally
}

func filled(value float64) []float64 { return slices.Repeat([]float64{value}, states) }

// solved returns a check that a solve has found the state at u.
func solved(t *testing.T, u float64) func(state.Solution, error) state.Solution {
	return func(solution state.Solution, err error) state.Solution {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		// The solver bounds an estimate of this root mean square by state.Tol.
		distance := floats.Distance(solution.State(), filled(u), 2) / math.Sqrt(states)
		if distance > 10*state.Tol {
			t.Fatalf("the state is off by %g", distance)
		}
		return solution
	}
}

func TestDampingWidensNewtonsReach(t *testing.T) {
	solver, _ := newChain(t, Options{})
	solved(t, 0.2)(solver.SolveFrom(t.Context(), []float64{0.2}, filled(-2)))
}

func TestEachWayFindsAStateWithoutAGuess(t *testing.T) {
	identity, err := sparse.Assemble(states, states, func(add func(i, j int, v float64)) {
		for i := range states {
			add(i, i, 1)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	const start, root = -7, 1
	ramp := func(t float64) Equation { return chain{offset: (1 - t) * (start - root)} }
	for name, options := range map[string]Options{
		"march": {Mass: identity},
		"ramp":  {Ramp: ramp},
	} {
		t.Run(name, func(t *testing.T) {
			options.Start = filled(start)
			solver, _ := newChain(t, options)
			if _, err := solver.SolveFrom(t.Context(), []float64{root}, options.Start); err == nil {
				t.Error("Newton's method alone finds it")
			}
			solved(t, root)(solver.Solve(t.Context(), []float64{root}))
		})
	}
}

func TestTheHomotopyIsTheLastResort(t *testing.T) {
	useless := func(float64) Equation { return chain{offset: math.NaN()} }
	solver, tally := newChain(t, Options{Start: filled(-4), Ramp: useless, Homotopy: true})
	solved(t, 1)(solver.Solve(t.Context(), []float64{1}))
	if solves := tally.Work().Counts.StateSolves; solves != 2 {
		t.Errorf("%d ways were tried", solves)
	}
}

func TestOldFactorsGiveAccurateLinearSolves(t *testing.T) {
	solver, tally := newChain(t, Options{})
	first := solved(t, 0.5)(solver.SolveFrom(t.Context(), []float64{0.5}, filled(0.5)))
	near := solved(t, 0.51)(first.SolveNear(t.Context(), []float64{0.51}, first.State(), false))

	var jacobian sparse.CSR
	if err := (chain{}).StateJacobian(&jacobian, near.State(), nil); err != nil {
		t.Fatal(err)
	}
	want := floats.Span(make([]float64, states), -1, 2)
	b := make([]float64, states)
	x := mat.NewDense(states, 1, nil)
	for name, c := range map[string]struct {
		apply func(dst, x []float64) error
		solve func(b *mat.Dense) error
	}{
		"linearized": {jacobian.Apply, func(b *mat.Dense) error { return near.SolveLinearized(x, b, 1e-10) }},
		"adjoint":    {jacobian.ApplyTrans, func(b *mat.Dense) error { return near.SolveAdjoint(x, b, false, 1e-10) }},
	} {
		if err := c.apply(b, want); err != nil {
			t.Fatal(err)
		}
		if err := c.solve(mat.NewDense(states, 1, b)); err != nil || !floats.EqualApprox(x.RawMatrix().Data, want, 1e-9) {
			t.Errorf("the %s solve is off by %g; %v", name, floats.Distance(x.RawMatrix().Data, want, 2), err)
		}
	}
	if counts := tally.Work().Counts; counts.Factorizations != 1 || counts.StateSolves != 2 {
		t.Errorf("the counts are %+v", counts)
	}
}

// On a linear equation in n unknowns it ends after n + 1 steps, as GMRES does after n.
func TestAndersonSolvesALinearEquationExactly(t *testing.T) {
	slopes := []float64{0.1, 1.5, 2.5} // x ← x + d alone diverges
	x := make([]float64, len(slopes))
	d := make([]float64, len(slopes))
	var acceleration anderson
	for range len(slopes) + 1 {
		for i, slope := range slopes {
			d[i] = slope * (1 - x[i])
		}
		acceleration.step(x, x, d)
	}
	if !floats.EqualApprox(x, []float64{1, 1, 1}, 1e-12) {
		t.Errorf("x is %v", x)
	}
}

// At a perfect fit the adjoint all but vanishes, so that of the last point is far worse than no guess.
func TestAGuessMayDwarfTheAdjoint(t *testing.T) {
	for name, use := range map[string]iterative.Use{"factors": iterative.Never, "iteration": iterative.Always} {
		t.Run(name, func(t *testing.T) {
			solver, tally := newChain(t, Options{Iteration: iterative.Options{Use: use}})
			at := solved(t, 0.5)(solver.SolveFrom(t.Context(), []float64{0.5}, filled(0.5)))
			var jacobian sparse.CSR
			if err := (chain{}).StateJacobian(&jacobian, at.State(), nil); err != nil {
				t.Fatal(err)
			}
			for _, size := range []float64{1e-30, 0} {
				want := floats.Span(make([]float64, states), -size, 2*size)
				b := make([]float64, states)
				if err := jacobian.ApplyTrans(b, want); err != nil {
					t.Fatal(err)
				}
				x := floats.Span(make([]float64, states), 1, 3)
				err := at.SolveAdjoint(mat.NewDense(states, 1, x), mat.NewDense(states, 1, b), true, state.AdjointTol)
				if distance := floats.Distance(x, want, math.Inf(1)); err != nil || distance > 1e-8*size {
					t.Errorf("an adjoint of size %g is off by %g; %v", size, distance, err)
				}
			}
			if counts := tally.Work().Counts; counts.Factorizations > 1 {
				t.Errorf("the counts are %+v", counts)
			}
		})
	}
}
