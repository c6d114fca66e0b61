package saddle_test

import (
	"context"
	"fmt"
	"log"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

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
