package assembly

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// newDiffusion returns the assembler of R = ∫ ∇y·∇v − u·v and g = ∫ u·y², with linear elements.
func newDiffusion(m *mesh.Mesh, conditions ...form.Condition) *Assembler {
	f := form.New(m.Dim())
	y, v := f.AddField("y", element.P1, 1, mesh.Domain{Kind: mesh.Cells})
	u := f.AddControls("", 1)[0]
	f.Conditions = conditions
	f.Equation = []form.Integral{{Integrand: must(f.Grad(y[0])).Dot(must(f.Grad(v[0]))).Sub(u.Mul(v[0]))}}
	f.Transient = []form.Integral{{Integrand: y[0].Mul(v[0])}}
	f.Outputs[0].Integrals = []form.Integral{{Integrand: u.Mul(y[0].Pow(2))}}
	return must(New(must(space.New(&f, m))))
}

// The matrices of the triangle with the corners (0, 0), (1, 0) and (0, 1) are in every textbook.
func TestMatricesOfOneTriangle(t *testing.T) {
	a := newDiffusion(must(mesh.New(2, []float64{0, 0, 1, 0, 0, 1}, []int{0, 1, 2})))
	at := &Arguments{Z: []float64{1, 2, 3, 12}, Ramp: 1}
	var stiffness, load, hessian sparse.CSR
	for _, err := range []error{
		a.StateJacobian(&stiffness, at),
		a.ControlJacobian(&load, at),
		a.Hessian(&hessian, []float64{1}, at),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	for name, test := range map[string]struct {
		got  mat.Matrix
		want []float64
	}{
		"stiffness": {&stiffness, []float64{1, -0.5, -0.5, -0.5, 0.5, 0, -0.5, 0, 0.5}},
		"load":      {&load, []float64{-1.0 / 6, -1.0 / 6, -1.0 / 6}},
		"mass":      {must(a.Mass(at)), floats.ScaleTo(make([]float64, 9), 1.0/24, []float64{2, 1, 1, 1, 2, 1, 1, 1, 2})},
		"Hessian": {&hessian, []float64{ // 2u·M, and 2M·y beside it
			2, 1, 1, 7.0 / 12,
			1, 2, 1, 8.0 / 12,
			1, 1, 2, 9.0 / 12,
			7.0 / 12, 8.0 / 12, 9.0 / 12, 0,
		}},
	} {
		got := mat.DenseCopyOf(test.got).RawMatrix().Data
		if !floats.EqualApprox(got, test.want, 1e-14) {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
	if got := a.Sum(0, at); math.Abs(got-25) > 1e-13 {
		t.Errorf("u·yᵀMy is %v, want 25", got)
	}
}

// Threads add to the same numbers without locks, so two batches with a common row must be ordered. Those
// at periodic boundaries have one without a common vertex.
func TestBatchesThatShareARowWaitForEachOther(t *testing.T) {
	lines := floats.Span(make([]float64, 41), 0, 1)
	m := must(mesh.Grid(nil, [][]float64{lines, lines}))
	m.MarkBoundary("left", func(x []float64) bool { return x[0] == 0 })
	m.MarkBoundary("right", func(x []float64) bool { return x[0] == 1 })
	side := func(name string) mesh.Domain { return mesh.Domain{Kind: mesh.Boundary, Names: []string{name}} }
	periodic := form.Condition{Domain: side("left"), Periodic: &form.Periodic{Image: side("right")}}
	p := newDiffusion(m, periodic).residual[0].patch
	if len(p.batches) < 10 {
		t.Fatalf("%d batches test nothing", len(p.batches))
	}

	follows := make([][]bool, len(p.batches)) // follows[i][j] if batch i waits for j, directly or not
	users := make([][]int, m.NumVertices())
	for i, b := range p.batches {
		follows[i] = make([]bool, len(p.batches))
		for _, earlier := range b.waitsFor {
			if earlier >= i {
				t.Fatalf("batch %d waits for the later batch %d", i, earlier)
			}
			follows[i][earlier] = true
			for j, indirect := range follows[earlier] {
				follows[i][j] = follows[i][j] || indirect
			}
		}
		for _, cell := range p.cells[b.first:][:b.count] {
			for local := range m.Vertices(cell) {
				row := p.space.Dof(0, cell, local)
				if slices.ContainsFunc(users[row], func(j int) bool { return j != i && !follows[i][j] }) {
					t.Fatalf("batch %d does not wait for all of %v, which share row %d", i, users[row], row)
				}
				users[row] = append(users[row], i)
			}
		}
	}
}
