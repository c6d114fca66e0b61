package space_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/sparse"
)

// The coarse spaces are those of the linear element on each mesh, so Galerkin's products are its matrices there.
func TestProlongationsGiveTheCoarseMatrices(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	elasticity := func(e fem.Element, mesh *fem.Mesh) (*fem.System, *sparse.CSR) {
		form := fem.NewForm(3)
		u, v := form.Vector("u", e)
		formulas := form.Formulas(mesh, map[string]any{"u": u, "v": v})
		formulas.Equation("inner(sym(grad(u)), grad(v))*dx")
		formulas.Fix("u[2] = 0 on left")
		system, err := form.Discretize(mesh)
		check(err)
		states, _, _ := system.Dims()
		a := new(sparse.CSR)
		check(system.StateJacobian(a, make([]float64, states), nil))
		return system, a
	}
	for _, grid := range []func(func([]float64) bool, ...[]float64) (*fem.Mesh, error){fem.Grid, fem.TensorGrid} {
		mesh, err := grid(nil, []float64{0, 1, 3}, []float64{0, 1}, []float64{0, 2})
		check(err)
		mesh.MarkBoundary("left", func(x []float64) bool { return x[0] == 0 })
		levels, err := mesh.Levels(1)
		check(err)
		system, a := elasticity(fem.P2, levels[0])
		options := system.Cellwise().(cellwise.Fields).Multigrid(0)
		if len(options.Prolongations) != 2 || len(options.NearNull) != 6 {
			t.Fatalf("%d prolongations and %d rigid motions", len(options.Prolongations), len(options.NearNull))
		}

		// The trace does not depend on the numbering.
		for level := range options.Prolongations {
			_, want := elasticity(fem.P1, levels[level])
			n, _ := want.Dims()
			var got, trace float64
			for j := range n {
				v := make([]float64, n)
				v[j] = 1
				for k := level; k >= 0; k-- {
					rows, _ := options.Prolongations[k].Dims()
					fine := make([]float64, rows)
					check(options.Prolongations[k].Apply(fine, v))
					v = fine
				}
				image := make([]float64, len(v))
				check(a.Apply(image, v))
				got += floats.Dot(v, image)
				trace += want.At(j, j)
			}
			if math.Abs(got-trace) > 1e-12*trace {
				t.Errorf("the trace on level %d is %v, want %v", level, got, trace)
			}
		}

		// Those that keep u[2] = 0 cost no energy: two translations, and the rotation about the third axis.
		for _, k := range []int{0, 1, 3} {
			image := make([]float64, len(options.NearNull[k]))
			check(a.Apply(image, options.NearNull[k]))
			if size := floats.Norm(image, math.Inf(1)); size > 1e-12 {
				t.Errorf("rigid motion %d gives a force of %v", k, size)
			}
		}
	}
}
