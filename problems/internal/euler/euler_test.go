package euler_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/internal/euler"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// curved moves the unit square by a map, with quadratic sides.
func curved(form *fem.Form, cells int, to func(x []float64) [2]float64) *fem.Mesh {
	var displacement expr.Vector
	for d := range 2 {
		displacement = append(displacement, form.Data(fem.P2, func(x []float64) float64 { return to(x)[d] - x[d] }))
	}
	form.Move(displacement)
	mesh := must(fem.Grid(nil, fem.Subdivide(cells, 0, 1), fem.Subdivide(2*cells, 0, 1)))
	mesh.MarkBoundary("sides", func(x []float64) bool { return x[0] == 0 || x[0] == 1 })
	mesh.MarkBoundary("ends", func(x []float64) bool { return x[1] == 0 || x[1] == 1 })
	return mesh
}

func TestAFreeStreamSurvivesADeformedMesh(t *testing.T) {
	form := fem.NewForm(2)
	flow, stream := euler.New(form, fem.DG2, 5), euler.Stream(0.5)
	flow.Open(fem.Boundary(), stream)
	for i, q := range flow.State {
		form.Guess(q, stream[i])
	}
	mesh := curved(form, 4, func(x []float64) [2]float64 {
		return [2]float64{x[0] + 0.1*math.Sin(5*x[1]), x[1] + 0.1*math.Cos(4*x[0]+x[1])}
	})
	system := must(form.Discretize(mesh))
	y, _, _ := system.Start()
	residual := make([]float64, len(y))
	if err := system.Residual(residual, y, nil); err != nil || !(floats.Norm(residual, math.Inf(1)) < 1e-14) {
		t.Errorf("the residual is %g; %v", floats.Norm(residual, math.Inf(1)), err)
	}
	for _, component := range []int{0, 3} { // a negative density, and a negative pressure
		bad := slices.Clone(y)
		for i := component; i < 24; i += 4 {
			bad[i] = -0.1
		}
		if _ = system.Residual(residual, bad, nil); !floats.HasNaN(residual) {
			t.Errorf("component %d may be negative", component)
		}
	}
}

// A potential vortex between two circular walls solves the equations exactly.
func TestTheDesignOrder(t *testing.T) {
	for element, order := range map[fem.Element]float64{fem.DG1: 2, fem.DG2: 3} {
		var errors []float64
		for _, cells := range []int{4, 8} {
			form := fem.NewForm(2)
			flow, x := euler.New(form, element, 6), form.Position()
			swirl := expr.Const(0.6).Div(x.Dot(x))
			temperature := swirl.Scale(-0.6 * (euler.Gamma - 1) / 2).Shift(1)
			density := temperature.Pow(1 / (euler.Gamma - 1))
			exact := euler.Conserved(density, expr.Vector{x[1].Mul(swirl).Neg(), x[0].Mul(swirl)}, density.Mul(temperature).Scale(1/euler.Gamma))
			flow.Wall(fem.Boundary("sides"))
			flow.Open(fem.Boundary("ends"), exact)
			for i, q := range flow.State {
				form.Guess(q, euler.Stream(0)[i]) // from rest, which takes pseudo-time steps
				form.Objective(fem.Integral{Integrand: q.Sub(exact[i]).Pow(2), Degree: 8})
			}
			mesh := curved(form, cells, func(x []float64) [2]float64 {
				return [2]float64{(1 + x[0]/2) * math.Cos(x[1]), (1 + x[0]/2) * math.Sin(x[1])}
			})
			problem := must(pde.FromForm(form, pde.Options{}, mesh))
			errors = append(errors, math.Sqrt(must(problem.At(t.Context(), nil)).Objective()))
			problem.Close()
		}
		if got := math.Log2(errors[0] / errors[1]); !(got > order-0.25) {
			t.Errorf("order %.2f from the errors %v, want %v", got, errors, order)
		} else {
			t.Logf("order %.2f", got)
		}
	}
}
