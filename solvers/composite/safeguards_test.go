package composite

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/steptest"
)

var x, y, z = expr.Var(0), expr.Var(1), expr.Var(2)

// crude is the nominal tolerance ξ of these tests.
const crude = 0.5

// atStart calls body with the model at a problem's start, with multipliers of 0.
func atStart(t *testing.T, problem solvers.Problem, body func(*model)) {
	t.Helper()
	steptest.Within(t, problem, solvers.Settings{}, func(r *run.Run) {
		s := newSolver(Method{LinearTol: crude})
		it, err := s.start(t.Context(), r)
		steptest.Check(t, err)
		clear(it.Multipliers)
		hessian, err := it.Hessian(solvers.Exact, 1, it.Multipliers)
		steptest.Check(t, err)
		body(&model{solver: s, it: it, hessian: hessian})
	})
}

func mustStep(t *testing.T, m *model) *trial {
	t.Helper()
	trial, err := m.step(t.Context())
	steptest.Check(t, err)
	if trial.next == nil {
		t.Fatalf("the step has no point, with the failure %v", trial.failure)
	}
	return trial
}

// weakConstraint returns the problem
//
//	minimize gx·x + gy·y + ½x² + ½·hy·y²  subject to  y/1000 = 0
//
// from the origin. Any vector misses that constraint by a thousandth of its length at most, so a
// crude projection leaves it as it is. The true step is (−gx, 0).
func weakConstraint(t *testing.T, gx, gy, hy float64) solvers.Problem {
	objective := expr.Sum(x.Scale(gx), y.Scale(gy), x.Pow(2).Scale(0.5), y.Pow(2).Scale(hy/2))
	return steptest.Problem(t, []float64{0, 0}, objective, y.Scale(1e-3))
}

// The crude step (−1, −1) predicts a decrease of 1, and misses the constraint by 1e-3. With the
// penalty 8e5 that costs 0.8, which (3.10) forbids. With 2e5 it costs 0.2, which it allows.
func TestProjectionTightensUntilPredictionHolds(t *testing.T) {
	for penalty, want := range map[float64][]float64{8e5: {-1, 0}, 2e5: {-1, -1}} {
		atStart(t, weakConstraint(t, 1, 1, 1), func(m *model) {
			m.penalty = penalty
			if got := mustStep(t, m).next.X; !floats.EqualApprox(got, want, 1e-5) {
				t.Errorf("with the penalty %v the step is %v, want %v", penalty, got, want)
			}
		})
	}
}

// In a small trust region the last projection is accurate, and removes most of a crude t̃, whose
// prediction is then false. The problem is quadratic, so a true prediction has the ratio 1.
func TestLongTangentialStepIsReplaced(t *testing.T) {
	for _, test := range []struct {
		name       string
		gx, gy, hy float64
		// ξ falls from 0.5 to 5e-4 before a projection notices the constraint.
		refinements int
	}{
		{name: "by the Cauchy point", gx: 1e-6, gy: 1e-7, hy: 0.01, refinements: 1},
		{name: "by a more accurate one", gx: 1e-8, gy: 1e-6, hy: 1, refinements: 3},
	} {
		atStart(t, weakConstraint(t, test.gx, test.gy, test.hy), func(m *model) {
			m.radius = 1e-4
			ratio := mustStep(t, m).reduction.Ratio()
			if math.Abs(ratio-1) > 0.05 || m.statistics.Refinements != test.refinements {
				t.Errorf("%s: the ratio is %v after %d refinements, want 1 after %d",
					test.name, ratio, m.statistics.Refinements, test.refinements)
			}
		})
	}
}

// Solves that never finish are used, and the conditions that they cannot meet are waived.
func TestStepEndsDespiteUnfinishedSolves(t *testing.T) {
	// A projection that changes nothing never meets (3.10) here, and one that leaves a tenth
	// never meets (3.13).
	for condition, factor := range map[string]float64{"(3.10)": 1, "(3.13)": 0.1} {
		atStart(t, weakConstraint(t, 1, 1, 1), func(m *model) {
			m.penalty = 8e5
			m.atIterate.Method = &steptest.Unfinished{Factor: factor}
			if _, err := m.step(t.Context()); err != nil {
				t.Errorf("%s: %v", condition, err)
			}
		})
	}
}

// manyConstraints returns a problem in 30 variables with 15 random linear constraints, on which a
// Krylov method converges gradually. The gradient of its objective is large and nearly normal to
// the constraints: it is size·(Aᵀ1 + tangential·v) for a random v, and ‖A‖ < 1.
func manyConstraints(t *testing.T, size, tangential float64) solvers.Problem {
	const n, m = 30, 15
	random := rand.New(rand.NewPCG(1, 2))
	combination := func() expr.Expr {
		terms := expr.Vars(n)
		for j := range terms {
			terms[j] = terms[j].Scale(random.NormFloat64() / 12)
		}
		return expr.Sum(terms...)
	}
	zeros := make([]expr.Expr, m)
	for i := range zeros {
		zeros[i] = combination().Shift(-1)
	}
	objective := expr.Sum(zeros...).Add(combination().Scale(tangential)).Scale(size)
	return steptest.Problem(t, make([]float64, n), objective, zeros...)
}

// imageNorm returns ‖Av + c‖ at the model's iterate, where a nil c is 0.
func imageNorm(t *testing.T, m *model, v, c []float64) float64 {
	t.Helper()
	image := make([]float64, len(m.it.C))
	steptest.Check(t, m.it.J.Apply(image, v))
	if c != nil {
		floats.Add(image, c)
	}
	return floats.Norm(image, 2)
}

// Each stopping rule bounds by how much a vector misses the constraints, which a product shows.
func TestStoppingRules(t *testing.T) {
	atStart(t, manyConstraints(t, 1, 1e-4), func(m *model) {
		const xi = 1e-2
		normal, err := m.normalStep(t.Context(), xi)
		steptest.Check(t, err)
		if miss := imageNorm(t, m, normal, m.it.C); miss > xi*floats.Norm(m.it.C, 2) {
			t.Errorf("(4.5): the quasi-normal step leaves %v of the constraints", miss)
		}

		solution, err := m.tangentialStep(t.Context(), m.it.G, make([]float64, len(normal)), xi)
		steptest.Check(t, err)
		if miss := imageNorm(t, m, solution.gradient, nil); miss > xi*floats.Norm(solution.gradient, 2) {
			t.Errorf("(4.20): the short projection of a long gradient misses the null space by %v", miss)
		}

		m.radius = 1e-6
		solution, err = m.tangentialStep(t.Context(), m.it.G, make([]float64, len(normal)), xi)
		steptest.Check(t, err)
		if miss := imageNorm(t, m, solution.gradient, nil); miss > xi*m.radius {
			t.Errorf("(4.20): in a small trust region, the projection misses the null space by %v", miss)
		}

		sub := &substeps{normal: make([]float64, len(normal)), tangential: solution}
		tangential, err := m.projectTangential(t.Context(), sub, xi)
		steptest.Check(t, err)
		if miss := imageNorm(t, m, tangential, nil); miss > m.radius*m.radius {
			t.Errorf("(4.26): the tangential step misses the null space by %v", miss)
		}
	})
}

// The multipliers are −1e9 each. By (4.32) their error is bounded, whatever their size.
func TestMultipliersHaveBoundedError(t *testing.T) {
	atStart(t, manyConstraints(t, 1e9, 0), func(m *model) {
		steptest.Check(t, m.updateMultipliers(t.Context(), m.atIterate, m.it))
		for i, multiplier := range m.it.Multipliers {
			if math.Abs(multiplier+1e9) > 1e6 {
				t.Fatalf("multiplier %d is %v, want -1e9", i, multiplier)
			}
		}
	})
}

// The projection of this gradient is 0, so (4.20) asks for no residual at all. GMRES needs at most
// one iteration for each of the 45 unknowns.
func TestSolveEndsAtRoundingError(t *testing.T) {
	atStart(t, manyConstraints(t, 1, 0), func(m *model) {
		m.atIterate.Iterations = 0
		_, err := m.projectResidual(t.Context(), m.it.G, 1e-3, 1)
		if err != nil || m.atIterate.Iterations > 45 {
			t.Errorf("%d iterations, with the error %v", m.atIterate.Iterations, err)
		}
	})
}

// threeScales has a tangential subproblem that takes three iterations.
func threeScales(t *testing.T) solvers.Problem {
	objective := expr.Sum(x, y, z, x.Pow(2), y.Pow(2).Scale(10), z.Pow(2).Scale(100))
	return steptest.Problem(t, make([]float64, 4), objective, expr.Var(3))
}

// Remark B.2: a "projection" that shortens each vector tenfold is too poor to go on with.
func TestConjugateGradientsStopWhenProjectionsArePoor(t *testing.T) {
	for factor, want := range map[float64]int{1: 3, 0.1: 1} {
		atStart(t, threeScales(t), func(m *model) {
			m.atIterate.Method = &steptest.Unfinished{Factor: factor}
			_, err := m.substeps(t.Context(), crude)
			steptest.Check(t, err)
			if m.statistics.CGIterations != want {
				t.Errorf("factor %v: %d iterations, want %d", factor, m.statistics.CGIterations, want)
			}
		})
	}
}

func TestDirectionsAreConjugateWhateverTheProjections(t *testing.T) {
	atStart(t, threeScales(t), func(m *model) {
		var earlier []cgIteration
		for i, projected := range [][]float64{{1, 1, 1, 0}, {1, 2, 0, 0}, {3, 0, 1, 0}} {
			current := cgIteration{projected: projected}
			steptest.Check(t, m.setDirection(&current, earlier))
			for j, e := range earlier {
				p, q := current.direction, e.direction
				if product := p[0]*q[0] + 10*p[1]*q[1] + 100*p[2]*q[2]; math.Abs(product) > 1e-10 {
					t.Errorf("directions %d and %d have the product %v", i, j, product)
				}
			}
			earlier = append(earlier, current)
		}
	})
}

// With an inexact projection, a direction of negative curvature may point uphill.
func TestUphillDirectionIsReversed(t *testing.T) {
	atStart(t, threeScales(t), func(m *model) {
		uphill := []float64{1, 0, 0, 0}
		alpha, _ := m.stepLength(&cgIteration{residual: uphill, direction: uphill, curvature: -1}, make([]float64, 4))
		if alpha != -m.radius {
			t.Errorf("the step length is %v, want %v", alpha, -m.radius)
		}
	})
}

// The constraint y = 1000 is out of reach. Of the radius 100, the quasi-normal step takes 80,
// which leaves 60 for the tangential one.
func TestStepStaysInTrustRegion(t *testing.T) {
	for name, curvature := range map[string]float64{"convex": 1e-6, "concave": -1} {
		problem := steptest.Problem(t, []float64{0, 0}, x.Pow(2).Scale(curvature).Sub(x), y.Shift(-1000))
		atStart(t, problem, func(m *model) {
			if got := mustStep(t, m).next.X; !floats.EqualApprox(got, []float64{60, 80}, 1e-8) {
				t.Errorf("%s: the step is %v, want (60, 80)", name, got)
			}
		})
	}
}

// The step to y = 1 raises f = 50y² by 50, and so lowers f + ρ(y − 1)² only for ρ > 50.
func TestPenaltyRisesForNormalStep(t *testing.T) {
	atStart(t, steptest.Problem(t, []float64{0, 0}, y.Pow(2).Scale(50), y.Shift(-1)), func(m *model) {
		next, err := m.advance(t.Context(), m)
		steptest.Check(t, err)
		if math.Abs(next.X[1]-1) > 1e-12 || m.penalty <= 50 {
			t.Errorf("the step is %v with the penalty %v, want (0, 1) with over 50", next.X, m.penalty)
		}
	})
}

func TestNeedlessPenaltyFallsForAWhile(t *testing.T) {
	for resets, falls := range map[int]bool{0: true, maxPenaltyResets: false} {
		atStart(t, weakConstraint(t, 1, 0, 1), func(m *model) {
			m.penalty = 1e6
			m.penaltyResets = resets
			_, err := m.advance(t.Context(), m)
			if err != nil || (m.penalty < 1e6) != falls {
				t.Errorf("after %d resets the penalty is %v, and the error %v", resets, m.penalty, err)
			}
		})
	}
}

// On √(1 + x²), Newton's step from 2 leads to −8, and half of it to −3. Both are higher.
func TestRejectionShortensAndTightens(t *testing.T) {
	atStart(t, steptest.Problem(t, []float64{2, 0}, x.Pow(2).Shift(1).Pow(0.5), y), func(m *model) {
		next, err := m.advance(t.Context(), m)
		steptest.Check(t, err)
		if math.Abs(next.X[0]+0.5) > 1e-10 {
			t.Errorf("the step leads to %v, want a quarter of Newton's, to (-0.5, 0)", next.X)
		}
		if m.forcing >= crude {
			t.Errorf("the forcing parameter is still %v", m.forcing)
		}
	})
}

// The model of −x + ½x² + 1000x⁴ at 0 predicts a decrease of ½ at x = 1, where f is 999.5.
func TestHopelessStepGetsNoMultipliers(t *testing.T) {
	objective := expr.Sum(x.Neg(), x.Pow(2).Scale(0.5), x.Pow(4).Scale(1000))
	atStart(t, steptest.Problem(t, []float64{0, 0}, objective, y), func(m *model) {
		trial, err := m.step(t.Context())
		steptest.Check(t, err)
		if trial.next != nil || m.atTrial.Solves > 0 {
			t.Errorf("the step was kept, after %d solves at its end", m.atTrial.Solves)
		}
	})
}

// Beside a constant of 1e10, the decrease of 1e-8 by the step to the minimizer is lost.
func TestStepIsTakenWhenReductionsAreRoundingError(t *testing.T) {
	atStart(t, steptest.Problem(t, []float64{1e-4, 0}, x.Pow(2).Shift(1e10), y), func(m *model) {
		next, err := m.advance(t.Context(), m)
		if err != nil || math.Abs(next.X[0]) > 1e-12 {
			t.Errorf("the step leads to %+v with the error %v, want the origin", next, err)
		}
	})
}
