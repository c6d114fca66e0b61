package fem_test

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
)

// The unit square moves to the trapezoid under the line from (0, 1) to (1, 1 + u).
func TestMotion(t *testing.T) {
	form := fem.NewForm(2)
	y, v := form.Scalar("y", fem.P1)
	u, x := form.Controls(1)[0], form.Position()
	form.Move(expr.Vector{{}, u.Mul(x[0]).Mul(x[1])})
	form.Equation(fem.Cells().Integral(y.Mul(v)))
	form.Fix(y, fem.Boundary(), x[1])
	lines := fem.Subdivide(1, 0, 0.5, 1)
	mesh, _ := fem.Grid(nil, lines, lines)
	system, err := form.Discretize(mesh)
	if err != nil {
		t.Fatal(err)
	}
	state, one := []float64{0.5}, expr.Const(1) // y is the height before the move
	for i, c := range []struct {
		domain    fem.Domain
		integrand expr.Expr
		want      float64
	}{
		{fem.Cells(), one, 1.375},
		{fem.Boundary(), one, 1 + 1 + 1.75 + 1.25},
		{fem.Boundary(), x.Dot(form.Normal()), 2 * 1.375},
		{fem.Cells(), form.Grad(y)[1], 1},
		{fem.Cells(), form.Grad(y)[0], -0.375},
	} {
		got, err := system.Integrate(state, []float64{0.75}, fem.Integral{Domain: c.domain, Integrand: c.integrand, Degree: 4})
		if err != nil || math.Abs(got-c.want) > 1e-12 {
			t.Errorf("integral %d is %v, want %v; %v", i, got, c.want, err)
		}
	}
	if area, _ := system.Integrate(state, []float64{-3}, fem.Cells().Integral(one)); !math.IsNaN(area) {
		t.Errorf("a folded mesh has the area %v", area)
	}
	form.Move(expr.Vector{y, y})
	if _, err := form.Discretize(mesh); err == nil {
		t.Error("a second motion was accepted")
	}
}
