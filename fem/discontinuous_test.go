package fem_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/sparse"
)

// interiorPenalty is the symmetric method for −Δy = source, with y = 0 outside.
func interiorPenalty(f *fem.Form, y, v, source expr.Expr) {
	n := f.Normal()
	side := func(jump, meanSlope, size expr.Expr, share float64) expr.Expr {
		return jump.Scale(20).Div(size).Sub(meanSlope).Mul(v).Sub(jump.Mul(f.Grad(v).Dot(n)).Scale(share))
	}
	slope, h := f.Grad(y).Dot(n), f.CellSize()
	f.Equation(
		fem.Cells().Integral(f.Grad(y).Dot(f.Grad(v)), source.Mul(v).Neg()),
		fem.Faces().Integral(side(y.Sub(f.Across(y)), slope.Add(f.Across(slope)).Scale(0.5), expr.Min(h, f.Across(h)), 0.5)),
		fem.Boundary().Integral(side(y, slope, h, 1)),
	)
}

func TestDiscontinuousElementsConverge(t *testing.T) {
	for _, mesh := range []*fem.Mesh{cube(1, 2), must(fem.ReadGmsh("testdata/plate-41.msh")), must(fem.ReadGmsh("testdata/block-41.msh"))} {
		levels := must(mesh.Levels(2 - mesh.Dim()/3))
		for element, order := range map[fem.Element]float64{fem.DG1: 2, fem.DG2: 3} {
			f := fem.NewForm(mesh.Dim())
			y, v := f.Scalar("y", element)
			exact := expr.Const(1)
			for d, x := range f.Position() {
				length := 1.0
				if d == 0 && mesh.Dim() > 1 {
					length = 2
				}
				exact = exact.Mul(expr.Sin(x.Scale(math.Pi / length)))
			}
			interiorPenalty(f, y, v, f.Div(f.Grad(exact)).Neg())
			f.Objective(fem.Cells().Integral(y.Sub(exact).Pow(2)))
			var errors [2]float64
			for i := range errors {
				problem := must(pde.FromForm(f, pde.Options{}, levels[i]))
				errors[i] = math.Sqrt(must(problem.At(t.Context(), nil)).Objective())
				problem.Close()
			}
			// The two meshes in space are too coarse for the full rate.
			if got := math.Log2(errors[1] / errors[0]); !(got > order-[]float64{0.15, 0.15, 0.8}[mesh.Dim()-1]) {
				t.Errorf("dimension %d: order %.2f, want %v", mesh.Dim(), got, order)
			}
		}
	}
}

// broken is like coupled, with faces on a mesh that moves.
func broken(dim int) *fem.Form {
	f := fem.NewForm(dim)
	y, v := f.Scalar("y", fem.DG2)
	p, q := f.Scalar("p", fem.DG0)
	u, displacement := f.Controls(2), make(expr.Vector, dim)
	displacement[0] = u[0].Mul(f.Data(fem.P2, func(x []float64) float64 { return math.Sin(floats.Sum(x)) / 4 }))
	f.Move(displacement)
	interiorPenalty(f, y, v, expr.Exp(p.Mul(u[1])))
	f.Equation(fem.Faces("near").Integral(expr.Sin(p.Mul(f.Across(y))).Mul(q)), fem.Cells().Integral(p.Mul(q)))
	f.Objective(fem.Faces().Integral(y.Mul(f.Across(p))))
	f.Equal(1, fem.Boundary("left").Integral(y.Pow(2).Mul(u[1])))
	return f
}

func TestSharesAddUpToASample(t *testing.T) {
	for _, form := range []*fem.Form{coupled(2, false), broken(2)} {
		s := must(form.Discretize(cube(2, 3)))
		n, _, _ := s.Dims()
		y, u, adjoint, weights := random(1, n), random(2, 2), random(3, n), random(4, s.Cellwise().NumCells())
		for i, w := range weights {
			weights[i] = max(0, 10*w-4)
		}
		var shares cellwise.Shares
		check(t, s.Cellwise().Split(&shares, y, u, []float64{1, 0}, adjoint))
		sampled, states, err := s.Cellwise().Sample(weights)
		check(t, err)
		sample := sampled.(*fem.System)
		few := func(all []float64) (some []float64) {
			for _, i := range states {
				some = append(some, all[i])
			}
			return some
		}
		residual, value, gradient := make([]float64, n), make([]float64, 1), make([]float64, n+2)
		check(t, errors.Join(shares.Residual.ApplyTrans(residual, weights), shares.Value.ApplyTrans(value, weights), shares.Gradient.ApplyTrans(gradient, weights)))

		own, outputs, ownGradient, pull := make([]float64, len(states)), make([]float64, 2), make([]float64, len(states)+2), make([]float64, len(states))
		var jacobian sparse.CSR
		check(t, errors.Join(sample.Residual(own, few(y), u), sample.Outputs(outputs, few(y), u), sample.OutputGradient(ownGradient, 0, few(y), u),
			sample.StateJacobian(&jacobian, few(y), u), jacobian.ApplyTrans(pull, few(adjoint))))
		floats.Add(pull, ownGradient[:len(states)])
		if len(states) == 0 || len(states) > n/2 || !floats.EqualApprox(own, few(residual), 1e-11) || math.Abs(outputs[0]-value[0]) > 1e-12 || !floats.EqualApprox(pull, few(gradient), 1e-11) {
			t.Errorf("a sample with %d of %d states differs from the sum of its shares", len(states), n)
		}
	}
}

func TestInterpolationIsExactWhereItCanBe(t *testing.T) {
	f := fem.NewForm(2)
	y, v := f.Scalar("y", fem.DG2)
	x, u := f.Position(), f.ControlField("u", fem.P1, fem.Boundary("left"))
	f.Equation(fem.Cells().Integral(y.Mul(v)))
	f.Guess(y, x[0].Mul(x[1]))
	f.Guess(u, x[1].Shift(1))
	f.Bound(0, math.Inf(1), u)
	coarse, fine := must(f.Discretize(cube(2, 2))), must(f.Discretize(cube(2, 3)))
	fromY, fromU, _ := coarse.Start()
	wantY, wantU, _ := fine.Start()
	gotY, gotU, upper := make([]float64, len(wantY)), make([]float64, len(wantU)), make([]float64, len(wantU))
	check(t, errors.Join(fine.InterpolateState(gotY, coarse, fromY), fine.InterpolateControls(gotU, coarse, fromU), fine.InterpolateControls(upper, coarse, coarse.Bounds().Upper)))
	if len(wantU) != 7 || !floats.EqualApprox(gotY, wantY, 1e-12) || !floats.EqualApprox(gotU, wantU, 1e-12) || !slices.Equal(upper, fine.Bounds().Upper) {
		t.Errorf("got the controls %v below %v, want %v; or another state", gotU, upper, wantU)
	}
	f.Objective(fem.Cells().Integral(y.Sub(f.Solution(y, coarse, fromY)).Pow(2)))
	misfit := make([]float64, 1)
	if check(t, must(f.Discretize(cube(2, 3))).Outputs(misfit, wantY, wantU)); misfit[0] > 1e-24 {
		t.Errorf("the solution as data is off by %g", misfit[0])
	}
}
