package space_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// weighted is a problem with two variables and two constraints, of which only the
// metrics can be used.
type weighted struct {
	solvers.Problem
	variables, multipliers solvers.Metric
}

func (weighted) Dims() (variables, constraints int) { return 2, 2 }

func (w weighted) Metrics() (variables, multipliers solvers.Metric) {
	return w.variables, w.multipliers
}

func spacesOf(t *testing.T, problem solvers.Problem) (variables, multipliers *space.Space) {
	t.Helper()
	variables, multipliers, err := space.Of(problem)
	if err != nil {
		t.Fatal(err)
	}
	return variables, multipliers
}

func square(entries ...float64) sparse.Operator { return must(sparse.Dense(2, 2, entries)) }

func diagonal(first, second float64) solvers.Metric {
	return solvers.Metric{Gram: square(first, 0, 0, second), Inverse: square(1/first, 0, 0, 1/second)}
}

// linearFunctions is the metric of L²(0, 1), for the values of a linear function at 0 and 1.
func linearFunctions() solvers.Metric {
	return solvers.Metric{Gram: square(1.0/3, 1.0/6, 1.0/6, 1.0/3), Inverse: square(4, -2, -2, 4)}
}

func expect(t *testing.T, what string, got []float64, want ...float64) {
	t.Helper()
	if !floats.EqualApprox(got, want, 1e-12) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestProductsAreIntegrals(t *testing.T) {
	// A wrapper must not hide the metric.
	s, _ := spacesOf(t, solvers.Wrapper{Problem: weighted{variables: linearFunctions()}})
	one := []float64{1, 1}
	ramp := []float64{0, 1}
	integral := []float64{0.5, 0.5}
	valueAtZero := []float64{1, 0}

	expect(t, "∫t and ‖t‖", []float64{s.Dot(one, ramp), s.Norm(ramp)}, 0.5, math.Sqrt(1.0/3))
	expect(t, "the functional of the constant 1", s.Dual(one), integral...)
	// ∫(4 − 6t)·v(t) = v(0) for every linear v, and ∫(4 − 6t)² = 4.
	expect(t, "the function that represents v(0)", s.Primal(valueAtZero), 4, -2)
	expect(t, "the norms of ∫v and of v(0)", []float64{s.DualNorm(integral), s.DualNorm(valueAtZero)}, 1, 2)
}

func TestIdentities(t *testing.T) {
	own, euclidean := spacesOf(t, weighted{variables: linearFunctions()})
	u := []float64{3, -1}
	v := []float64{0.5, 2}
	g := []float64{-2, 7}
	for name, s := range map[string]*space.Space{"weighted": own, "Euclidean": euclidean} {
		t.Run(name, func(t *testing.T) {
			expect(t, "Primal undoes Dual", s.Primal(s.Dual(v)), v...)
			expect(t, "Dual undoes Primal", s.Dual(s.Primal(g)), g...)
			expect(t, "Primal represents g", []float64{s.Dot(s.Primal(g), v)}, floats.Dot(g, v))
			expect(t, "Dual keeps inner products", []float64{s.DualDot(s.Dual(u), s.Dual(v))}, s.Dot(v, u))
			expect(t, "Primal keeps norms", []float64{s.Norm(s.Primal(g))}, s.DualNorm(g))

			clear(s.Dual(v))
			clear(s.Primal(v))
			expect(t, "an argument, after its results were changed", v, 0.5, 2)
		})
	}
	expect(t, "the Euclidean norm", []float64{euclidean.Norm([]float64{3, 4})}, 5)
}

func TestBadMetricsAreRefused(t *testing.T) {
	small := must(sparse.Dense(1, 1, []float64{1}))
	for name, metric := range map[string]solvers.Metric{
		"no inverse":     {Gram: square(1, 0, 0, 1)},
		"no Gram matrix": {Inverse: square(1, 0, 0, 1)},
		"the wrong size": {Gram: small, Inverse: small},
	} {
		for _, problem := range []weighted{{variables: metric}, {multipliers: metric}} {
			if _, _, err := space.Of(problem); err == nil {
				t.Errorf("a metric with %s was accepted", name)
			}
		}
	}
}

func TestAFailedProductGivesNaN(t *testing.T) {
	failure := errors.New("no product")
	failing := sparse.Products{Rows: 2, Cols: 2, Mul: func(_, _ []float64) error { return failure }}
	s, _ := spacesOf(t, weighted{variables: solvers.Metric{Gram: failing, Inverse: failing}})
	norm := s.Norm([]float64{1, 2})
	if !math.IsNaN(norm) || !errors.Is(s.Err, failure) {
		t.Errorf("the norm is %v, and the error %v", norm, s.Err)
	}
}

// Of the linear functions with v(0) = 1, 1 − 3t/2 has the least L² norm.
func TestAugmentedSystemGivesTheShortestSolution(t *testing.T) {
	own, euclidean := spacesOf(t, weighted{variables: linearFunctions()})
	valueAtZero := must(sparse.Dense(1, 2, []float64{1, 0}))
	for s, want := range map[*space.Space][]float64{own: {1, -0.5}, euclidean: {1, 0}} {
		var solver kkt.Dense
		if err := solver.Prepare(s.Augmented(valueAtZero)); err != nil {
			t.Fatal(err)
		}
		step := make([]float64, 2)
		if err := solver.Solve(t.Context(), step, []float64{0}, []float64{0, 0}, []float64{-1}); err != nil {
			t.Fatal(err)
		}
		expect(t, "the solution", step, want...)
	}
}

// The equations are s = (1, 1). With the metrics diag(1, 4) for s and diag(1, ¼) for the
// multipliers, the squared residual is (s₀ − 1)² + 4(s₁ − 1)², which is also the squared
// distance from the solution. So steepest descent leads straight there.
func TestDoglegMeasuresInTheSpaces(t *testing.T) {
	x, y := spacesOf(t, weighted{variables: diagonal(1, 4), multipliers: diagonal(1, 0.25)})
	needless := func(_, _ []float64) ([]float64, error) { return nil, errors.New("a needless solve") }
	for radius, want := range map[float64]float64{math.Sqrt(5) / 2: 0.5, 3: 1} {
		step, err := space.Dogleg(x, y, square(1, 0, 0, 1), []float64{-1, -1}, radius, needless)
		if err != nil {
			t.Fatal(err)
		}
		expect(t, "the step", step, want, want)
	}
}

// The equations s₀ = 4 and 2s₁ = 1 have the steepest descent (4, 2), and the Cauchy
// point (2.5, 1.25), where the residual is (−1.5, 1.5).
func TestDoglegFollowsItsPath(t *testing.T) {
	x, y := spacesOf(t, weighted{})
	a := square(1, 0, 0, 2)
	secondLeg := func(cauchy, residual []float64) ([]float64, error) {
		expect(t, "the Cauchy point", cauchy, 2.5, 1.25)
		expect(t, "its residual", residual, -1.5, 1.5)
		return []float64{1.5, -0.75}, nil
	}
	for _, c := range []struct {
		name   string
		radius float64
		want   []float64
	}{
		{name: "on the first leg", radius: math.Hypot(2, 1), want: []float64{2, 1}},
		{name: "on the second leg", radius: math.Hypot(3, 1), want: []float64{3, 1}},
		{name: "at the solution", radius: 10, want: []float64{4, 0.5}},
	} {
		expect(t, c.name, must(space.Dogleg(x, y, a, []float64{-4, -1}, c.radius, secondLeg)), c.want...)
	}
	expect(t, "without a residual", must(space.Dogleg(x, y, a, []float64{0, 0}, 1, secondLeg)), 0, 0)
}
