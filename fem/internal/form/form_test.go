package form

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

func TestQuadratureDegree(t *testing.T) {
	f := New(2)
	y, v := f.AddField("y", element.P2, 1, mesh.Domain{Kind: mesh.Cells})
	gradient, err := f.Grad(y[0])
	if err != nil {
		t.Fatal(err)
	}
	x := f.Vector(Position)
	for name, test := range map[string]struct {
		integral Integral
		want     int
	}{
		"mass":           {Integral{Integrand: y[0].Mul(v[0])}, 4},
		"stiffness":      {Integral{Integrand: gradient.Dot(gradient)}, 2},
		"with position":  {Integral{Integrand: x[0].Mul(x[1]).Mul(v[0])}, 4},
		"with a control": {Integral{Integrand: expr.Exp(f.AddControls("", 1)[0]).Mul(v[0])}, 2},
		"no polynomial":  {Integral{Integrand: expr.Exp(y[0]).Mul(v[0])}, 6},
		"given":          {Integral{Integrand: y[0].Mul(v[0]), Degree: 1}, 1},
	} {
		if got := f.QuadratureDegree(test.integral); got != test.want {
			t.Errorf("%s: got %d, want %d", name, got, test.want)
		}
	}
}

func TestAMisfitIsQuadraticOnlyIfItsIntegralIsLinear(t *testing.T) {
	for power, want := range map[float64]bool{1: true, 2: false} {
		f := New(1)
		y, _ := f.AddField("y", element.P1, 1, mesh.Domain{Kind: mesh.Cells})
		f.Outputs[0].Formula = f.AddTotal([]Integral{{Integrand: y[0].Pow(power)}}).Pow(2)
		if err := f.Resolve(nil); err != nil {
			t.Fatal(err)
		}
		if _, got := f.Quadratic(); got != want {
			t.Errorf("the square of ∫ y^%v is quadratic: %v", power, got)
		}
	}
}

func TestAcrossTwiceIsThisSide(t *testing.T) {
	f := New(2)
	y, _ := f.AddField("y", element.DG1, 1, mesh.Domain{Kind: mesh.Cells})
	for _, e := range []expr.Expr{y[0], f.Expr(Variable{Role: Size})} {
		own, _ := e.Variable()
		other, _ := f.Across(e).Variable()
		back, _ := f.Across(f.Across(e)).Variable()
		want := f.Variables[own]
		want.Across = true
		if f.Variables[other] != want || back != own {
			t.Errorf("%+v is %+v across a face, and then %+v", f.Variables[own], f.Variables[other], f.Variables[back])
		}
	}
}

// The motion x ↦ (1 + u)·x multiplies areas by (1 + u)², so ∫ x₀ becomes ∫ (1 + u)³·x₀. It folds an
// interval once u < −1.
func TestPulledBackIntegrands(t *testing.T) {
	pulledBack := func(dim int, control, x0 float64) float64 {
		f := New(dim)
		u := f.AddControls("", 1)[0]
		x := f.Vector(Position)
		displacement := make(expr.Vector, dim)
		for d := range displacement {
			displacement[d] = u.Mul(x[d])
		}
		motion, err := f.NewMotion(displacement)
		if err != nil {
			t.Fatal(err)
		}
		f.Motion = motion
		value, _ := f.PulledBack(Integral{Integrand: x[0]}).Substitute(func(i int) expr.Expr {
			if f.Variables[i].Role == Control {
				return expr.Const(control)
			}
			return expr.Const(x0)
		}).Constant()
		return value
	}
	if got := pulledBack(2, 0.5, 2); got != 6.75 {
		t.Errorf("got %v, want 6.75", got)
	}
	if got := pulledBack(1, -2, 2); !math.IsNaN(got) {
		t.Errorf("a folded mesh gives %v", got)
	}
}

func TestASnapshotIgnoresLaterChanges(t *testing.T) {
	f := New(1)
	snapshot := f.Snapshot()
	f.Outputs[0].Integrals = append(f.Outputs[0].Integrals, Integral{Integrand: f.AddControls("", 1)[0]})
	if len(snapshot.Outputs[0].Integrals) != 0 || snapshot.NumControls != 0 {
		t.Errorf("the snapshot has become %+v", snapshot)
	}
}
