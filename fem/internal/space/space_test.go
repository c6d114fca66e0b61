package space

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// The components of newRod.
const (
	temperature = iota
	power
	heating
)

// newRod returns a space on [0, 4] with the given vertices. Its quadratic temperature has the
// guess x², and is fixed at 16 on the right. The linear heating is a control where x < 2.
func newRod(t *testing.T, vertices ...float64) *Space {
	t.Helper()
	m, err := mesh.Grid(nil, [][]float64{vertices})
	if err != nil {
		t.Fatal(err)
	}
	m.MarkRegion("heater", func(x []float64) bool { return x[0] < 2 })
	m.MarkBoundary("right", func(x []float64) bool { return x[0] == 4 })

	f := form.New(1)
	f.AddField("temperature", element.P2, 1, mesh.Domain{Kind: mesh.Cells})
	f.AddControls("", 1)
	f.AddControlField("heating", element.P1, 1, mesh.Domain{Names: []string{"heater"}})
	x := f.Vector(form.Position)[0]
	right := mesh.Domain{Kind: mesh.Boundary, Names: []string{"right"}}
	f.Conditions = []form.Condition{
		{Component: temperature, Domain: right, Value: expr.Const(-1)},
		{Component: temperature, Domain: right, Value: x.Scale(4)},
	}
	f.Guesses = []form.Condition{
		{Component: temperature, Value: x.Mul(x)},
		{Component: power, Value: expr.Const(7)},
		{Component: heating, Value: x.Shift(1)},
	}
	f.ControlBounds = []form.ControlBound{{Component: heating, Upper: expr.Const(9)}}
	s, err := New(&f, m)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func start(t *testing.T, s *Space) (y, u []float64) {
	t.Helper()
	z, err := s.Start()
	if err != nil {
		t.Fatal(err)
	}
	return z[:s.States], z[s.States:]
}

func TestLayoutOfZ(t *testing.T) {
	s := newRod(t, 0, 2, 4)
	y, u := start(t, s)
	lower, _, _ := s.ControlBounds(s.Form.ControlBounds, 0)
	for name, test := range map[string]struct{ got, want []float64 }{
		"states":   {slices.Sorted(slices.Values(y)), []float64{0, 1, 4, 9}},
		"controls": {u, []float64{7, 1, 3}},
		"fixed":    {s.Fixed, []float64{16, 0}}, // the later condition, and the heating outside its domain
		"measures": {s.Measures(), []float64{1, 1, 1}},
		"bounds":   {lower, []float64{math.Inf(-1), 0, 0}},
	} {
		if !slices.Equal(test.got, test.want) {
			t.Errorf("%s: got %v, want %v", name, test.got, test.want)
		}
	}
}

func TestInterpolationKeepsWhatBothSpacesHold(t *testing.T) {
	from := newRod(t, 0, 2, 4)
	to := newRod(t, 0, 0.3, 1.1, 2, 3.5, 4)
	y, u := start(t, from)
	wantY, wantU := start(t, to)

	gotY := make([]float64, to.States)
	gotU := make([]float64, to.Controls)
	to.InterpolateState(gotY, from, from.Join(nil, y, u))
	to.TransferFrom(from).Apply(gotU, u)
	if !floats.EqualApprox(gotY, wantY, 1e-13) || !floats.EqualApprox(gotU, wantU, 1e-13) {
		t.Errorf("got %v and %v, want %v and %v", gotY, gotU, wantY, wantU)
	}
}

func TestARestrictedSpaceHasTheSameValuesOnItsCells(t *testing.T) {
	s := newRod(t, 0, 2, 3, 4)
	y, u := start(t, s)
	const lastCell = 2
	keep := make([]bool, s.Len())
	for local := range 3 {
		keep[s.Dof(temperature, lastCell, local)] = true
	}

	restricted, states := s.Restrict(keep)
	var kept []float64
	for _, i := range states {
		kept = append(kept, y[i])
	}
	got := restricted.ValueAt(restricted.Join(nil, kept, u), temperature, lastCell, []float64{0.25, 0.75})
	if len(states) != 2 || got != 3.75*3.75 {
		t.Errorf("%d states give %v at 3.75, want 2 and its square", len(states), got)
	}
}
