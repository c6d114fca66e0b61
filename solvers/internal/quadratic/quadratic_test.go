package quadratic

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/sparse"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// byProducts hides the entries of a matrix.
func byProducts(a sparse.Operator) sparse.Operator {
	rows, cols := a.Dims()
	return sparse.Products{Rows: rows, Cols: cols, Mul: a.Apply, MulTrans: a.ApplyTrans}
}

// forEachSolver runs a test with the program prepared for a factorization, for iterations,
// and for iterations that see only products.
func forEachSolver(t *testing.T, program Program, test func(*testing.T, *Solver)) {
	t.Helper()
	run := func(name string, s *Solver) {
		t.Run(name, func(t *testing.T) {
			if err := s.Prepare(program); err != nil {
				t.Fatal(err)
			}
			test(t, s)
		})
	}
	direct := new(kkt.Sparse)
	defer direct.Close()
	run("direct", &Solver{Direct: direct})
	run("iterative", &Solver{MaxProducts: 20})
	program.Hessian = byProducts(program.Hessian)
	program.Jacobian = byProducts(program.Jacobian)
	run("products", &Solver{MaxProducts: 20})
}

// smallProgram has the Hessian diag(1, 1, last), and one constraint with the given row.
func smallProgram(last float64, row ...float64) Program {
	return Program{
		Hessian:  must(sparse.Dense(3, 3, []float64{1, 0, 0, 0, 1, 0, 0, 0, last})),
		Jacobian: must(sparse.Dense(1, 3, row)),
		Diagonal: make([]float64, 3),
		Typical:  []float64{1, 4, 9},
	}
}

// expectStep checks the step for g and c, followed by its multipliers.
func expectStep(t *testing.T, s *Solver, g, c, want []float64) {
	t.Helper()
	d, multipliers, err := s.Step(t.Context(), g, c)
	if err != nil || !floats.EqualApprox(slices.Concat(d, multipliers), want, 1e-4) {
		t.Errorf("the step is %v with %v, want %v; error %v", d, multipliers, want, err)
	}
}

// d + (1, 2, 3) + λ(1, 1, 1) = 0 and Σd = 3 give λ = −3.
func TestStep(t *testing.T) {
	forEachSolver(t, smallProgram(1, 1, 1, 1), func(t *testing.T, s *Solver) {
		expectStep(t, s, []float64{1, 2, 3}, []float64{-3}, []float64{2, 1, 0, -3})
	})
}

// The least ½x² + ½y² + s² with x = 2 and y − s = 3 has y = 2 and s = −1. Its value is 5.
func TestStepWithASlack(t *testing.T) {
	identity := must(sparse.Dense(2, 2, []float64{1, 0, 0, 1}))
	program := Program{
		Hessian:  identity,
		Jacobian: identity,
		Slacks:   []int{1},
		Diagonal: []float64{0, 0, 2},
		Typical:  []float64{1, 4, 9},
	}
	forEachSolver(t, program, func(t *testing.T, s *Solver) {
		expectStep(t, s, make([]float64, 3), []float64{-2, -3}, []float64{2, 2, -1, -2, -2})
		curvature := must(s.Curvature([]float64{2, 2, -1}))
		if math.Abs(curvature-10) > 1e-12 {
			t.Errorf("the curvature along the step is %v, want 10", curvature)
		}
	})
}

// The last variable has neither slope nor curvature, so that the matrix is singular.
func TestAFlatDirectionGetsNoStep(t *testing.T) {
	forEachSolver(t, smallProgram(0, 1, 1, 0), func(t *testing.T, s *Solver) {
		expectStep(t, s, []float64{0, 0, 0}, []float64{-2}, []float64{1, 1, 0, -1})
		d, err := s.NegativeCurvature(t.Context())
		if d != nil || err != nil {
			t.Errorf("found negative curvature along %v; error %v", d, err)
		}
	})
}

func TestNegativeCurvatureFollowsTheConstraints(t *testing.T) {
	forEachSolver(t, smallProgram(-1, 0, 0, 1), func(t *testing.T, s *Solver) {
		d, err := s.NegativeCurvature(t.Context())
		if d != nil || err != nil {
			t.Errorf("found %v, which the constraint forbids; error %v", d, err)
		}
	})
	forEachSolver(t, smallProgram(-1, 1, 1, 0), func(t *testing.T, s *Solver) {
		d, err := s.NegativeCurvature(t.Context())
		if d == nil || err != nil {
			t.Fatalf("found no direction; error %v", err)
		}
		if d[0]*d[0]+d[1]*d[1] >= d[2]*d[2] || math.Abs(d[0]+d[1]) > 1e-8*floats.Norm(d, 2) {
			t.Errorf("found %v", d)
		}
	})
}

// A curvature of −10⁻²⁰ is strong if 10⁻²⁰ is typical, and rounding error if 1 is.
func TestCurvatureIsJudgedBesideTheTypical(t *testing.T) {
	for typical, want := range map[float64]bool{1e-20: true, 1: false} {
		program := smallProgram(-1e-20, 1, 1, 0)
		program.Typical[2] = typical
		forEachSolver(t, program, func(t *testing.T, s *Solver) {
			d := must(s.NegativeCurvature(t.Context()))
			if (d != nil) != want {
				t.Errorf("beside %v, the direction is %v", typical, d)
			}
		})
	}
}

func TestProductsAreLimited(t *testing.T) {
	program := smallProgram(5, 1, 1, 1)
	program.Jacobian = byProducts(program.Jacobian)
	s := Solver{MaxProducts: 1}
	if err := s.Prepare(program); err != nil {
		t.Fatal(err)
	}
	if _, _, err := s.Step(t.Context(), []float64{1, 2, 3}, []float64{-3}); err != nil {
		t.Fatal(err)
	}
	must(s.NegativeCurvature(t.Context()))
	if s.Products != 2 {
		t.Errorf("two calls took %d products", s.Products)
	}
}

// The terms of the first row cancel in a product with (1, 1, 2), and those of the first
// column in one with (2, −1).
func TestSumsOfTerms(t *testing.T) {
	a := must(sparse.Dense(2, 3, []float64{1, -1, 0, 2, 0, -3}))
	for _, c := range []struct {
		name          string
		sums          func(sparse.Operator, []float64) ([]float64, error)
		weights, want []float64
	}{
		{name: "rows", sums: RowSums, weights: []float64{1, 1, 2}, want: []float64{2, 8}},
		{name: "columns", sums: ColumnSums, weights: []float64{2, -1}, want: []float64{4, 2, 3}},
	} {
		got := must(c.sums(a, c.weights))
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: the sums are %v, want %v", c.name, got, c.want)
		}
		for k, bound := range must(c.sums(byProducts(a), c.weights)) {
			if bound > c.want[k] || bound < c.want[k]/10 {
				t.Errorf("%s: products give %v for the sum %v", c.name, bound, c.want[k])
			}
		}
	}
}
