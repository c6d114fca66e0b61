package picture

import (
	"image/color"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
)

func TestEachPictureGetsAScaleThatShowsIt(t *testing.T) {
	ramp := func(low, high float64) Scalar {
		return Scalars(&fem.Fields{
			Dim: 2, Points: []float64{0, 0, 1, 0, 0, 1}, Cells: []int{0, 1, 2},
			List: []fem.Field{{Components: 1, Values: []float64{low, high, low}}},
		})[0]
	}
	// Each has the ranges of the start and the result, and then those of their scales.
	for _, c := range [][8]float64{
		{0, 100, 0, 1, 0, 100, 0, 1},
		{0, 10, 2, 9, 0, 10, 0, 10},
		{293, 293 + 1e-10, 293, 343, 293, 293, 293, 343},
	} {
		views := NewViews([]Scalar{ramp(c[0], c[1]), ramp(c[2], c[3])})
		if got := []float64{views[0].Low, views[0].High, views[1].Low, views[1].High}; !slices.Equal(got, c[4:]) {
			t.Errorf("the ranges %v get the scales %v", c[:4], got)
		}
	}
}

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

// The pieces of the box [0, 1] × [0, 2] × [0, 3] fill it once, and none is flat.
func TestTensorCellsAreCutIntoSimplices(t *testing.T) {
	for dim, want := range map[int]float64{2: 2, 3: 6} {
		for _, element := range []fem.Element{fem.P1, fem.P2} {
			form := fem.NewForm(dim)
			y, v := form.Scalar("y", element)
			form.Equation(fem.Cells().Integral(y.Mul(v)))
			mesh, _ := fem.TensorGrid(nil, [][]float64{{0, 1}, {0, 2}, {0, 3}}[:dim]...)
			system, _ := form.Discretize(mesh)
			state, _, _ := system.Start()
			fields, err := system.Fields(state, nil)
			if err != nil {
				t.Fatal(err)
			}
			pieces := float64(len(partsOf(fields)))
			for simplex := range Scalars(fields)[0].simplices {
				base := normal([3]vertex(simplex))
				measure := r3.Norm(base) / 2
				if dim == 3 {
					measure = math.Abs(r3.Dot(base, r3.Sub(simplex[3].at, simplex[0].at))) / 6
				}
				if math.Abs(measure-want/pieces) > 1e-14 {
					t.Fatalf("%dD, element %v: one of %v pieces has the measure %v", dim, element, pieces, measure)
				}
			}
		}
	}
}

// The material is the quarter of a cube with x, y < 1/2.
func TestALayoutIsDrawnWithoutItsVoid(t *testing.T) {
	form := fem.NewForm(3)
	y, v := form.Scalar("y", fem.P1)
	density := form.ControlField("density", fem.DG0, fem.Cells())
	form.Equation(fem.Cells().Integral(y.Sub(density).Mul(v)))
	x, half := form.Position(), expr.Const(0.5)
	isMaterial := expr.Less(expr.Max(x[0], x[1]), half)
	form.Guess(density, expr.If(isMaterial, expr.Const(1), expr.Const(0)))
	mesh, _ := fem.TensorGrid(nil, slices.Repeat([][]float64{{0, 0.5, 1}}, 3)...)
	system, _ := form.Discretize(mesh)
	state, controls, _ := system.Start()
	fields, err := system.Fields(state, controls)
	if err != nil {
		t.Fatal(err)
	}
	layout := Scalars(fields)[0]
	view := newView([]Scalar{layout})
	picture := view.Paint(layout)
	colorAt := func(at r3.Vec) color.Color {
		return picture.At(int((r3.Dot(at, view.right)-view.left)*view.scale), int((view.top-r3.Dot(at, view.up))*view.scale))
	}
	top := r3.Vec{X: 0.25, Y: 0.25, Z: max(0, math.Copysign(1, view.near.Z))}
	if got, want := colorAt(top), view.color(1, 1); got != color.Color(want) {
		t.Errorf("the material has the colour %v, want %v", got, want)
	}
	if _, _, _, alpha := colorAt(r3.Vec{X: 0.95, Y: 0.05, Z: 0.5}).RGBA(); alpha != 0 {
		t.Error("the void is drawn")
	}
}
