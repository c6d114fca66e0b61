package tensor

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/rom/internal/subspace"
	"github.com/saddle-opt/saddle/sparse"
)

// Both precisions give ½·T(w, w) = Vᵀ·Q(V·w), also for values beyond the range of single precision.
func TestProjectionAgreesWithTheTerms(t *testing.T) {
	const rows, unit = 700, 1e-60
	random := rand.New(rand.NewPCG(1, 1))
	normal := func(n int, scale float64) []float64 {
		x := make([]float64, n)
		for i := range x {
			x[i] = scale * random.NormFloat64()
		}
		return x
	}
	var basis subspace.BlockDiagonal
	for k, reduced := range []subspace.Span{{Size: 19}, {First: 19, Size: 5}} {
		vectors := mat.NewDense(rows, reduced.Size, normal(rows*reduced.Size, 0.04))
		full := subspace.Span{First: k * rows, Size: rows}
		basis = append(basis, subspace.Block{Full: full, Reduced: reduced, Vectors: vectors})
	}
	w := normal(24, 1)
	lift := func(i int) float64 {
		return floats.Dot(basis[i/rows].Vectors.RawRowView(i%rows), basis[i/rows].Reduced.Of(w))
	}
	for _, c := range []coupling{{0, 0, 0}, {1, 0, 1}, {0, 1, 0}} {
		g, want := group{coupling: c}, make([]float64, len(w))
		for row := range rows {
			term := &sparse.Bilinear{Row: c.row*rows + row, Values: normal(6, unit)}
			term.Left = []int{c.left*rows + row, c.left*rows + random.IntN(rows), c.left * rows}
			term.Right = []int{c.right*rows + row, c.right*rows + random.IntN(rows)}
			g.terms = append(g.terms, term)
			for k, v := range term.Values {
				value := v * lift(term.Left[k%3]) * lift(term.Right[k/3])
				floats.AddScaled(basis[c.row].Reduced.Of(want), value, basis[c.row].Vectors.RawRowView(row))
			}
		}
		for tol, p := range map[float64]projector{1e-13: convert[float64](g), 1e-5: convert[float32](g)} {
			got := make([]float64, len(w))
			for _, b := range p.project(basis) {
				for n, v := range b.values {
					i, j, k := n/b.k.Size/b.j.Size, n/b.k.Size%b.j.Size, n%b.k.Size
					b.i.Of(got)[i] += v * b.j.Of(w)[j] * b.k.Of(w)[k] / 2
				}
			}
			if off := floats.Distance(got, want, math.Inf(1)) / floats.Norm(want, math.Inf(1)); !(off < tol) {
				t.Errorf("%+v: off by %g, and not within %g", c, off, tol)
			}
		}
	}
}
