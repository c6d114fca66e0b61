package picture

import (
	"image/color"
	"slices"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
)

// The field is x + y + z on the unit square or cube.
func TestPixelsShowTheField(t *testing.T) {
	// The second point is on the floor of the cut.
	for dim, at := range map[int]r3.Vec{2: {X: 0.3, Y: 0.8}, 3: {X: 0.7, Y: 0.73, Z: 0.5}} {
		form := fem.NewForm(dim)
		y, v := form.Scalar("y", fem.P2)
		form.Equation(fem.Cells().Integral(y.Mul(v)))
		form.Guess(y, expr.Sum(form.Position()...))
		mesh, _ := fem.Grid(nil, slices.Repeat([][]float64{{0, 0.4, 1}}, dim)...)
		system, _ := form.Discretize(mesh)
		state, _, _ := system.Start()
		fields, err := system.Fields(state, nil)
		if err != nil {
			t.Fatal(err)
		}
		view := newView(Scalars(fields))
		got := view.Paint(Scalars(fields)[0]).At(int((r3.Dot(at, view.right)-view.left)*view.scale), int((view.top-r3.Dot(at, view.up))*view.scale))
		if want := view.color(at.X+at.Y+at.Z, 1); got != color.Color(want) || view.Low != 0 || view.High != float64(dim) {
			t.Errorf("dimension %d: %v on a scale from %v to %v, want %v", dim, got, view.Low, view.High, want)
		}
	}
}
