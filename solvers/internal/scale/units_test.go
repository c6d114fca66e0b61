package scale

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/sparse"
)

// byProducts hides the entries of a matrix.
func byProducts(a sparse.Operator) sparse.Operator {
	rows, cols := a.Dims()
	return sparse.Products{Rows: rows, Cols: cols, Mul: a.Apply, MulTrans: a.ApplyTrans}
}

// entries returns those of an operator, row by row.
func entries(a sparse.Operator) []float64 { return must(sparse.ToDense(a)).RawMatrix().Data }

func TestGroups(t *testing.T) {
	g := NewGroups(5, []int{9, -1, 9, -1, 0})
	if !slices.Equal(g.Of, []int{0, 1, 0, 2, 3}) || g.Trivial() {
		t.Errorf("the groups are %+v", g)
	}
	means := g.Spread(g.Means([]float64{1, -2, -5, 4, 6}))
	if !slices.Equal(means, []float64{3, 2, 3, 4, 6}) {
		t.Errorf("the means are %v", means)
	}
}

// Each operator is [2 2; 2 5], which is I + vvᵀ for v = (1, 2).
func TestMatrixScalesEveryKind(t *testing.T) {
	assembled := must(sparse.Dense(2, 2, []float64{2, 2, 2, 5}))
	lowRank := &kkt.LowRank{
		Base:    must(sparse.Dense(2, 2, []float64{1, 0, 0, 1})),
		Weights: []float64{1},
		Vectors: [][]float64{{1, 2}},
	}
	left := []float64{2, 10}
	for _, c := range []struct{ right, want []float64 }{
		{right: left, want: []float64{8, 40, 40, 500}},
		{right: []float64{1, 3}, want: []float64{4, 12, 20, 150}},
	} {
		for _, a := range []sparse.Operator{assembled, lowRank, byProducts(assembled)} {
			scaled := Matrix(left, a, c.right)
			transposed := must(sparse.ToDense(sparse.Transposed(byProducts(scaled))))
			for way, got := range map[string][]float64{
				"formed":              entries(scaled),
				"products":            entries(byProducts(scaled)),
				"transposed products": mat.DenseCopyOf(transposed.T()).RawMatrix().Data,
			} {
				if !slices.Equal(got, c.want) {
					t.Errorf("%T, %s: got %v, want %v", a, way, got, c.want)
				}
			}
		}
	}
	if _, ok := Matrix(left, assembled, left).(*sparse.CSR); !ok {
		t.Error("an assembled matrix has not stayed so")
	}
	if _, ok := Matrix(left, lowRank, left).(*kkt.LowRank); !ok {
		t.Error("a matrix of low rank has not stayed so")
	}
}

// The coarse quantities stand for the first two fine ones, for the third, and for none.
func TestCoarseUnitsAreGeometricMeans(t *testing.T) {
	prolong := must(sparse.Dense(3, 3, []float64{1, 0, 0, 1, 0, 0, 0, 0.5, 0}))
	fine := Units{Objective: 32, Variables: []float64{2, 128, 8}, Constraints: []float64{1, 4, 0.5}}
	got := must(fine.Coarse(prolong, prolong)).List()
	if !slices.Equal(got, []float64{32, 16, 8, 1, 2, 0.5, 1}) {
		t.Errorf("the coarse units are %v", got)
	}
}

// exactInverse is the perfect preconditioner for two variables and one constraint.
func exactInverse(system kkt.System, _ int) (sparse.Operator, error) {
	h := entries(system.H)
	a := entries(system.A)
	var inverse mat.Dense
	err := inverse.Inverse(mat.NewDense(3, 3, []float64{
		h[0] + system.Diagonal[0] + system.Shift, h[1], a[0],
		h[2], h[3] + system.Diagonal[1] + system.Shift, a[1],
		a[0], a[1], 0,
	}))
	if err != nil {
		return nil, err
	}
	return sparse.From(&inverse)
}

func TestAnExactPreconditionerStaysExact(t *testing.T) {
	units := Units{Objective: 8, Variables: []float64{2, 0.25}, Constraints: []float64{16}}
	system := kkt.System{
		H:        must(sparse.Dense(2, 2, []float64{2, 1, 1, 3})),
		A:        must(sparse.Dense(1, 2, []float64{1, -2})),
		Diagonal: []float64{0.5, 0},
		Shift:    0.25,
	}
	got := entries(must(units.Preconditioner(exactInverse)(system, 0)))
	want := entries(must(exactInverse(system, 0)))
	if !floats.EqualApprox(got, want, 1e-12) {
		t.Errorf("the inverse is %v, want %v", got, want)
	}
}
