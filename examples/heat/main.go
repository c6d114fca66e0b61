// Heat finds how to heat a plate from below so that its top is evenly warm.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/saddle-opt/saddle"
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
	mesh, err := fem.ReadGmsh("plate.msh")
	if err != nil {
		return err
	}
	form := fem.NewForm(3)
	t, v := form.Scalar("temperature", fem.P2) // and its test function
	q := form.ControlField("heat flux", fem.P1, fem.Boundary("underside"))
	form.Bound(0, 4, q)

	// −∇·(k∇T) = 0, with the flux q from below, and heat lost at the top and the bore.
	formulas := form.Formulas(mesh, map[string]any{"T": t, "v": v, "q": q, "k": "exp(-0.3*T)"})
	formulas.Equation("k*dot(grad(T), grad(v))*dx + T*v*ds(top) + 3*T*v*ds(bore) = q*v*ds(underside)")
	formulas.Minimize("(T - 1)^2*ds(top) + 1e-3*q^2*ds(underside)")
	formulas.Constrain("q*ds(underside) <= 3") // the power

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
