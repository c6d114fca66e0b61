package assembly_test

import (
	"math"
	"runtime"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/sparse"
)

// repeats is enough assemblies for every kernel to keep its fixed values, and then to use them.
const repeats = 8

// newVaried returns a system whose coefficients have parts in every stage, after an addition to its form. The
// last batch of its cells is not full.
func newVaried(add func(form *fem.Form, formulas *fem.Formulas)) *fem.System {
	mesh := must(fem.Grid(nil, fem.Subdivide(41, 0, 1), fem.Subdivide(37, 0, 1)))
	form := fem.NewForm(2)
	c, v := form.Scalar("c", fem.P1)
	formulas := form.Formulas(nil, map[string]any{"c": c, "v": v, "a": form.Control("a"), "b": form.Control("b")})
	formulas.Equation("(exp(a*ramp)*dot(grad(c), grad(v)) + b*sin(3*x)*c^2*v + max(x - y, 0)*c*v)*dx")
	formulas.Minimize("(c - a*tanh(x*y))^2*dx")
	add(form, formulas)
	return must(form.Discretize(mesh))
}

// assembleAll returns the values of all that a system assembles, at a point that depends on a number.
func assembleAll(t *testing.T, s *fem.System, point float64) []float64 {
	states, controls, constraints := s.Dims()
	y, u := waves(states), waves(controls)
	floats.Scale(point, y)
	floats.Scale(point, u)
	residual := make([]float64, states)
	outputs := make([]float64, 1+constraints)
	gradient := make([]float64, states+controls)
	var byState, byControl, hessian sparse.CSR
	for _, err := range []error{
		s.Residual(residual, y, u),
		s.Outputs(outputs, y, u),
		s.OutputGradient(gradient, 0, y, u),
		s.StateJacobian(&byState, y, u),
		s.ControlJacobian(&byControl, y, u),
		s.Hessian(&hessian, y, u, waves(1+constraints), y),
	} {
		if err != nil {
			t.Error(err)
		}
	}
	return slices.Concat(residual, outputs, gradient, byState.Values(), byControl.Values(), hessian.Values())
}

func sameBits(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }

func TestRepeatedAssemblyKeepsTheBits(t *testing.T) {
	with := func(add func(*fem.Form, *fem.Formulas)) func() *fem.System {
		return func() *fem.System { return newVaried(add) }
	}
	cells := with(func(*fem.Form, *fem.Formulas) {})
	for name, build := range map[string]func() *fem.System{
		"cells": cells,
		"facets": with(func(form *fem.Form, formulas *fem.Formulas) {
			flux := formulas.Scalar("cos(x)*a*c^2*v").Mul(expr.Exp(form.Position().Dot(form.Normal())))
			form.Equation(fem.Boundary().Integral(flux))
			across := form.Across(formulas.Scalar("sin(y)*c^2")).Mul(formulas.Scalar("v"))
			form.Equation(fem.Faces().Integral(across.Mul(form.CellSize())))
		}),
		"moving mesh": with(func(form *fem.Form, formulas *fem.Formulas) {
			form.Move(formulas.Vector("[0.1*a*sin(x*y), 0.1*b*x^2]"))
		}),
		"nodal condition": with(func(form *fem.Form, formulas *fem.Formulas) {
			form.Fix(formulas.Scalar("c"), fem.Boundary(), formulas.Scalar("a^2*cos(x + 2*y)"))
		}),
		"sample": func() *fem.System {
			whole := cells()
			for range repeats { // It shares its plans with the sample, but must not share its values.
				assembleAll(t, whole, 1)
			}
			weights := waves(whole.Cellwise().NumCells())
			for i := 0; i < len(weights); i += 3 {
				weights[i] = 0
			}
			sample, _, err := whole.Cellwise().Sample(weights)
			return must(sample, err).(*fem.System)
		},
	} {
		t.Run(name, func(t *testing.T) {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
			points := []float64{1, 0.5}
			want := [][]float64{assembleAll(t, build(), points[0]), assembleAll(t, build(), points[1])}
			if floats.HasNaN(want[0]) {
				t.Fatal("the results are not defined")
			}
			for _, threads := range []int{1, 4} {
				runtime.GOMAXPROCS(threads)
				s := build()
				var callers sync.WaitGroup
				for range threads {
					callers.Go(func() {
						for i := range repeats {
							if !slices.EqualFunc(assembleAll(t, s, points[i%2]), want[i%2], sameBits) {
								t.Errorf("assembly %d on %d threads differs from a first one", i, threads)
							}
						}
					})
				}
				callers.Wait()
			}
		})
	}
}
