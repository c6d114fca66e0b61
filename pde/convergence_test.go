package pde_test

import (
	"math"
	"slices"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func cube(dim, cells int) *fem.Mesh {
	mesh := must(fem.Grid(nil, slices.Repeat([][]float64{fem.Subdivide(cells, 0, 1)}, dim)...))
	mesh.MarkBoundary("left", func(x []float64) bool { return x[0] == 0 })
	return mesh
}

// checkRates solves on two meshes and compares the orders of the given norms.
func checkRates(t *testing.T, form *fem.Form, cells int, squares []expr.Expr, want ...float64) {
	t.Helper()
	rates := make([]float64, len(squares))
	for sign, cells := range map[float64]int{1: cells, -1: 2 * cells} {
		problem := must(pde.FromForm(form, pde.Options{}, cube(form.Dim(), cells)))
		state := must(problem.Solve(t.Context(), nil, nil)).State()
		problem.Close()
		for i, square := range squares {
			rates[i] += sign * math.Log2(must(problem.System().(*fem.System).Integrate(state, nil, fem.Cells().Integral(square)))) / 2
		}
	}
	for i, rate := range rates {
		if !(rate > want[i]-0.15 && rate < want[i]+0.3) {
			t.Errorf("dimension %d, norm %d: order %.2f, want %v", form.Dim(), i, rate, want[i])
		}
	}
}

// −Δy + y³ = f, with a Dirichlet side and Robin conditions elsewhere.
func TestSemilinearRates(t *testing.T) {
	for dim, cells := range map[int]int{1: 16, 2: 12, 3: 5} {
		for element, order := range map[fem.Element]float64{fem.P1: 2, fem.P2: 3} {
			f := fem.NewForm(dim)
			y, v := f.Scalar("y", element)
			exact := expr.Sin(f.Position()[0].Add(f.Position()[dim-1].Scale(0.7)).Shift(0.3))
			source := exact.Pow(3).Sub(f.Div(f.Grad(exact)))
			outside := exact.Add(f.Grad(exact).Dot(f.Normal()))
			f.Equation(
				fem.Cells().Integral(f.Grad(y).Dot(f.Grad(v)), y.Pow(3).Sub(source).Mul(v)),
				fem.Boundary().Integral(y.Sub(outside).Mul(v)),
			)
			f.Fix(y, fem.Boundary("left"), exact)
			e := y.Sub(exact)
			checkRates(t, f, cells, []expr.Expr{e.Pow(2), f.Grad(e).Dot(f.Grad(e))}, order, order-1)
		}
	}
}

func TestTaylorHoodRates(t *testing.T) {
	f := fem.NewForm(2)
	v, w := f.Vector("velocity", fem.P2)
	p, q := f.Scalar("pressure", fem.P1)
	x := f.Position()
	stream := f.Grad(expr.Sin(x[0].Scale(2)).Mul(expr.Exp(x[1])))
	exact, pressure := expr.Vector{stream[1], stream[0].Neg()}, expr.Sin(x[0].Add(x[1]).Scale(3)).Scale(4)
	var square expr.Expr
	for d := range 2 {
		force := exact.Dot(f.Grad(exact[d])).Sub(f.Div(f.Grad(exact[d]))).Add(f.Grad(pressure)[d])
		f.Equation(fem.Cells().Integral(f.Grad(v[d]).Dot(f.Grad(w[d])), v.Dot(f.Grad(v[d])).Sub(force).Mul(w[d])))
		f.Fix(v[d], fem.Boundary(), exact[d])
		square = square.Add(v[d].Sub(exact[d]).Pow(2))
	}
	f.Equation(fem.Cells().Integral(p.Mul(f.Div(w)).Neg(), q.Mul(f.Div(v))))
	f.Pin(p)
	slope := f.Grad(p.Sub(pressure))
	checkRates(t, f, 16, []expr.Expr{square, slope.Dot(slope)}, 3, 1)
}
