package assembly_test

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/boussinesq"
	"github.com/saddle-opt/saddle/sparse"
)

// These benchmarks repeat an assembly on a small mesh, as a march in time does.

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// BenchmarkFront is a time step of a reaction front, with three Gaussian sinks.
func BenchmarkFront(b *testing.B) {
	mesh := must(fem.Grid(nil, fem.Subdivide(64, 0, 2), fem.Subdivide(32, 0, 1)))
	form := fem.NewForm(2)
	c, v := form.Scalar("c", fem.P1)
	old := form.ControlField("old", fem.P1, fem.Cells())
	x := form.Position()
	var sink expr.Expr
	for i, cooling := range form.Controls(3) {
		distance := x[0].Shift(-0.5 * float64(i+1)).Pow(2).Add(x[1].Shift(-0.25 * float64(i+1)).Pow(2))
		sink = sink.Add(cooling.Mul(expr.Exp(distance.Scale(-12))))
	}
	formulas := form.Formulas(nil, map[string]any{"c": c, "v": v, "old": old, "sink": sink})
	formulas.Equation("((c - old)/0.02*v + 0.05*dot(grad(c), grad(v)) + 10*c*(c - 0.25)*(c - 1)*v + sink*c*v)*dx")
	formulas.Minimize("(c - 1/(1 + exp(12*(x - 0.5))))^2/2*dx")
	benchmarkSystem(b, must(form.Discretize(mesh)))
}

// BenchmarkHeat is a time step of the heat equation, with a source at every node.
func BenchmarkHeat(b *testing.B) {
	mesh := must(fem.Grid(nil, fem.Subdivide(64, 0, 1), fem.Subdivide(64, 0, 1)))
	form := fem.NewForm(2)
	c, v := form.Scalar("c", fem.P1)
	old := form.ControlField("old", fem.P1, fem.Cells())
	source := form.ControlField("source", fem.P1, fem.Cells())
	formulas := form.Formulas(nil, map[string]any{"c": c, "v": v, "old": old, "source": source})
	formulas.Equation("((c - old)/0.02*v + dot(grad(c), grad(v)) - source*v)*dx")
	formulas.Minimize("source^2*dx")
	benchmarkSystem(b, must(form.Discretize(mesh)))
}

// BenchmarkBoussinesq has quadratic elements, several fields, and splines on the walls.
func BenchmarkBoussinesq(b *testing.B) {
	config := boussinesq.Default()
	config.Refine = 3
	config.Unconstrained = true
	problem := must(boussinesq.New(b.Context(), config))
	defer problem.Close()
	benchmarkSystem(b, problem.System())
}

func benchmarkSystem(b *testing.B, s pde.System) {
	states, controls, constraints := s.Dims()
	y, u := waves(states), waves(controls)
	weights := waves(1 + constraints)
	residual := make([]float64, states)
	outputs := make([]float64, 1+constraints)
	gradient := make([]float64, states+controls)
	var byState, byControl, hessian sparse.CSR
	for _, quantity := range []struct {
		name     string
		assemble func() error
	}{
		{"Residual", func() error { return s.Residual(residual, y, u) }},
		{"StateJacobian", func() error { return s.StateJacobian(&byState, y, u) }},
		{"ControlJacobian", func() error { return s.ControlJacobian(&byControl, y, u) }},
		{"Hessian", func() error { return s.(*fem.System).Hessian(&hessian, y, u, weights, y) }},
		{"Outputs", func() error { return s.Outputs(outputs, y, u) }},
		{"Gradient", func() error { return s.OutputGradient(gradient, 0, y, u) }},
	} {
		b.Run(quantity.name, func(b *testing.B) {
			const warmUp = 20 // assemblies, which compile the kernels and fill their stores
			for range warmUp {
				if err := quantity.assemble(); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportAllocs()
			for b.Loop() {
				_ = quantity.assemble() // It has just succeeded with the same arguments.
			}
		})
	}
}

// waves returns n numbers between 0 and 1, without a pattern that would spare any work.
func waves(n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = 0.5 + 0.4*math.Sin(float64(i))
	}
	return x
}
