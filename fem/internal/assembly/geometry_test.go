package assembly

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/space"
)

// Only a mesh of millions of cells does without its tables, so this one has them taken away.
func TestGeometryOfEachPassIsTheStoredOne(t *testing.T) {
	for dim := 1; dim <= element.MaxDim; dim++ {
		m := must(mesh.Grid(nil, [][]float64{{0, 1, 3}, {0, 0.5, 2}, {-1, 0, 4}}[:dim]))
		f := form.New(dim)
		y, v := f.AddField("y", element.P2, 1, mesh.Domain{Kind: mesh.Cells})
		slope, size := must(f.Grad(y[0])), f.Expr(form.Variable{Role: form.Size})
		f.Equation = []form.Integral{
			{Integrand: slope.Dot(must(f.Grad(v[0])))},
			{Integrand: y[0].Mul(v[0]), Degree: 5},
			{Integrand: expr.Prod(size, y[0], v[0]), Degree: 6},
			{Integrand: slope.Dot(f.Vector(form.Normal)).Mul(v[0]), Domain: mesh.Domain{Kind: mesh.Boundary}},
		}
		a := must(New(must(space.New(&f, m))))
		at := &Arguments{Z: make([]float64, a.space.Len()), Ramp: 1}
		for i := range at.Z {
			at.Z[i] = math.Sin(float64(i))
		}
		got, want := make([]float64, a.space.States), make([]float64, a.space.States)
		a.Residual(want, at)
		for _, k := range a.residual {
			for i := range k.patch.batches {
				k.patch.batches[i].geometry = nil
			}
		}
		a.Residual(got, at)
		if !floats.EqualApprox(got, want, 1e-13) {
			t.Errorf("in %d dimensions the residual is %v, want %v", dim, got, want)
		}
	}
}
