package saddle_test

import (
	"context"
	"fmt"
	"log"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// Problem 71 of Hock and Schittkowski.
func ExampleMinimize() {
	ctx := context.Background()
	formulas := nlp.Formulas{
		Start: []float64{1, 5, 5, 1},
		Lower: []float64{1, 1, 1, 1},
		Upper: []float64{5, 5, 5, 5},
	}
	err := formulas.Parse(nil, "x[0]*x[3]*(x[0] + x[1] + x[2]) + x[2]", "x[0]*x[1]*x[2]*x[3] >= 25", "dot(x, x) = 40")
	if err != nil {
		log.Fatal(err)
	}
	problem, err := formulas.Problem()
	if err != nil {
		log.Fatal(err)
	}
	result, err := saddle.Minimize(ctx, problem, solvers.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %.5f at %.3f\n", result.Status, result.Objective, result.X)
	// Output: optimal: 17.01402 at [1.000 4.743 3.821 1.379]
}

// The point of the line x + y = 1 that is nearest to (3, 0), with the derivatives
// left to finite differences.
func ExampleMinimize_callbacks() {
	problem, err := nlp.Callbacks{
		Start:     []float64{0, 0},
		Objective: func(x []float64) (float64, error) { return (x[0]-3)*(x[0]-3) + x[1]*x[1], nil },
		Constraints: func(dst, x []float64) error {
			dst[0] = x[0] + x[1]
			return nil
		},
		ConstraintLower: []float64{1},
		ConstraintUpper: []float64{1},
	}.Problem()
	if err != nil {
		log.Fatal(err)
	}
	result, err := saddle.Minimize(context.Background(), problem, solvers.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %.3f\n", result.Status, result.X)
	// Output: optimal: [2.000 -1.000]
}

// Choose two heat sources so that a radiating plate stays near temperature 1.
func ExampleMinimize_pde() {
	form := fem.NewForm(2)
	y, v := form.Scalar("temperature", fem.P2)
	u, x := form.Controls(2), form.Position()
	source := u[0].Add(u[1].Mul(x[0]))
	form.Equation(fem.Cells().Integral(form.Grad(y).Dot(form.Grad(v)), y.Pow(4).Sub(source).Mul(v)))
	form.Fix(y, fem.Boundary(), expr.Const(0))
	form.Objective(fem.Cells().Integral(y.Shift(-1).Pow(2), source.Pow(2).Scale(1e-4)))

	lines := fem.Subdivide(16, 0, 1)
	mesh, err := fem.Grid(nil, lines, lines)
	if err != nil {
		log.Fatal(err)
	}
	problem, err := pde.FromForm(form, pde.Options{}, mesh)
	if err != nil {
		log.Fatal(err)
	}
	defer problem.Close()
	result, err := saddle.Minimize(context.Background(), problem, solvers.Settings{})
	if err != nil {
		log.Print(err)
		return
	}
	fmt.Printf("%s: %.4f\n", result.Status, result.Objective)
	// Output: optimal: 0.3132
}
