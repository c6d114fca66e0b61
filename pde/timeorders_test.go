package pde_test

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
)

// The solutions below lie in the spaces of their elements, so all error is that of the scheme. In each file the
// outputs "state" and "algebraic" are squared errors at the end. The objective is the integral over time of a
// function whose true value is eᵗ.

// reactingRod has the solution c = (1 + x²)·eᵗ.
const reactingRod = `
[mesh]
box = [[0, 1]]
cells = 3
[fields]
c = { element = "P2", test = "v", initial = "1 + x^2" }
[define]
exact = "(1 + x^2)*exp(t)"
[problem]
equation = "((ddt(c) + c^2/4 - exact - exact^2/4 + 0.2*exp(t))*v + 0.1*dot(grad(c), grad(v)))*dx"
fix = ["c = exact"]
minimize = "3/4*c*dx*dt"
[outputs]
state = "(c - exact)^2*dx"
`

// chargedRod has the same solution, and the potential phi = x²·eᵗ. Its guess at that is far off.
const chargedRod = `
[mesh]
box = [[0, 1]]
cells = 3
[fields]
c = { element = "P2", test = "v", initial = "1 + x^2" }
phi = { element = "P2", test = "w", initial = 5 }
[define]
exact = "(1 + x^2)*exp(t)"
potential = "x^2*exp(t)"
[problem]
equation = """
  ((ddt(c) + c*phi/4 - exact - exact*potential/4 + 0.2*exp(t))*v + 0.1*dot(grad(c), grad(v))
   + dot(grad(phi), grad(w)) + (2*exp(t) + exact^2 - c^2)*w)*dx"""
fix = ["c = exact", "phi = potential"]
minimize = "3*phi*dx*dt"
[outputs]
state = "(c - exact)^2*dx"
algebraic = "(phi - potential)^2*dx"
`

// manufacturedFlow has the velocity u = (y², x²)·eᵗ, and the pressure (x + y)·eᵗ up to a constant.
const manufacturedFlow = `
[mesh]
box = [[0, 1], [0, 1]]
cells = [2, 2]
[fields]
u = { element = "P2", vector = true, test = "v", initial = "[y^2, x^2]" }
p = { element = "P1", test = "q", pin = true }
[define]
exact = "[y^2, x^2]*exp(t)"
force = "exact + [2*x^2*y, 2*x*y^2]*exp(2*t) + 0.8*[1, 1]*exp(t)"
[problem]
equation = "(dot(ddt(u) + dot(grad(u), u) - force, v) + 0.1*inner(grad(u), grad(v)) - p*div(v) - q*div(u))*dx"
fix = ["u = exact"]
minimize = "grad(p)[0]*dx*dt"
[outputs]
state = "dot(u - exact, u - exact)*dx"
algebraic = "(grad(p)[0] - exp(t))^2*dx"
`

// manufacturedErrors returns those of one of the problems above, by name.
func manufacturedErrors(t *testing.T, text string, scheme fem.Scheme, steps int) map[string]float64 {
	point := irregularPoint(t, inTime(t, text, scheme, steps, pde.Options{}), 0)
	errors := map[string]float64{"integral": math.Abs(point.Objective() - (math.E - 1))}
	for name, squares := range namedOutputs(t, point) {
		errors[name] = math.Sqrt(squares[steps])
	}
	if scheme == fem.BDF2 {
		// The values at the ends of the steps add up to h·Σ exp(n·h), which is itself of only the first order.
		h := 1 / float64(steps)
		errors["sum"] = math.Abs(point.Objective() - h*(math.E-1)/(1-math.Exp(-h)))
	}
	return errors
}

func TestSchemesConvergeAtTheirOrders(t *testing.T) {
	for name, text := range map[string]string{"rod": reactingRod, "potential": chargedRod, "flow": manufacturedFlow} {
		t.Run(name, func(t *testing.T) {
			forEachScheme(t, func(t *testing.T, scheme fem.Scheme) {
				coarse, fine := manufacturedErrors(t, text, scheme, 64), manufacturedErrors(t, text, scheme, 128)
				for what := range fine {
					want := 2.0
					switch {
					case scheme == fem.BackwardEuler, scheme == fem.BDF2 && what == "integral":
						want = 1
					case scheme == fem.CrankNicolson && name == "flow" && what == "algebraic":
						want = 1 // The last pressure is that of the middle of the last step.
					}
					order := math.Log2(coarse[what] / fine[what])
					t.Logf("%s: error %.2g, order %.2f", what, fine[what], order)
					if !(math.Abs(order-want) < 0.15) {
						t.Errorf("%s converges at the order %.2f, want %v", what, order, want)
					}
				}
			})
		})
	}
}

// impulsiveFlow starts at rest, with an inflow that is there at once. Its outputs are the divergence, tested with
// two functions of the pressure's space.
const impulsiveFlow = `
[mesh]
box = [[0, 1], [0, 1]]
cells = [3, 3]
[fields]
u = { element = "P2", vector = true, test = "v" }
p = { element = "P1", test = "q" }
[problem]
equation = "(dot(ddt(u) + dot(grad(u), u), v) + 0.1*inner(grad(u), grad(v)) - p*div(v) - q*div(u))*dx"
fix = ["u = [4*y*(1 - y), 0] on left", "u = [0, 0] on top, bottom"]
[outputs]
mean = "div(u)*dx"
moment = "(1 - x + y)*div(u)*dx"
`

func TestAnImpulsiveFlowIsFreeOfDivergenceAtEachStep(t *testing.T) {
	problem := inTime(t, impulsiveFlow, fem.CrankNicolson, 6, pde.Options{})
	outputs := namedOutputs(t, irregularPoint(t, problem, 0))
	for _, name := range []string{"mean", "moment"} {
		for step, divergence := range outputs[name] {
			if isFree := math.Abs(divergence) < 1e-9; isFree != (step > 0) {
				t.Errorf("the %s of the divergence is %.3g at step %d", name, divergence, step)
			}
		}
	}
}
