// Heat finds how to heat a plate from below so that its top is evenly warm.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	underside, top := fem.Boundary("underside"), fem.Boundary("top")
	form := fem.NewForm(3)
	t, v := form.Scalar("temperature", fem.P2) // and its test function
	q := form.ControlField("heat flux", fem.P1, underside)

	// −∇·(k∇T) = 0, with the flux q from below, and heat lost at the top and the bore.
	k := expr.Exp(t.Scale(-0.3))
	form.Equation(
		fem.Cells().Integral(k.Mul(form.Grad(t).Dot(form.Grad(v)))),
		underside.Integral(q.Mul(v).Neg()),
		top.Integral(t.Mul(v)),
		fem.Boundary("bore").Integral(t.Mul(v).Scale(3)),
	)
	form.Objective(top.Integral(t.Shift(-1).Pow(2)), underside.Integral(q.Pow(2).Scale(1e-3)))
	form.Bound(0, 4, q)
	form.AtMost(3, underside.Integral(q)) // the power

	mesh, err := fem.ReadGmsh("plate.msh")
	if err != nil {
		return err
	}
	meshes, err := mesh.Levels(1) // refined once, and as it is
	if err != nil {
		return err
	}
	problem, err := pde.FromForm(form, pde.Options{}, meshes...)
	if err != nil {
		return err
	}
	defer problem.Close()

	job := saddle.Job{Title: "Hot plate", Out: "out", Progress: os.Stderr}
	result, err := job.Minimize(context.Background(), problem, solvers.Settings{})
	if err != nil {
		return err
	}
	fmt.Printf("%s: objective %.5f, price of power %.4f\n", result.Status, result.Objective, result.Multipliers[0])
	return nil
}
