package newtoncg

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

const ringSize = 12

// ring returns the matrix that has one value on its diagonal, and another between the neighbours on a ring.
func ring(t *testing.T, diagonal, neighbour float64) *sparse.CSR {
	t.Helper()
	a, err := sparse.Assemble(ringSize, ringSize, func(add func(i, j int, v float64)) {
		for i := range ringSize {
			add(i, i, diagonal)
			add(i, (i+1)%ringSize, neighbour)
			add((i+1)%ringSize, i, neighbour)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return a
}

// lumpedInverse returns P⁻¹ on the free variables, for a control block that comes with its row sums.
func lumpedInverse(t *testing.T, diagonal float64, free []float64) *mat.Dense {
	t.Helper()
	block := ring(t, diagonal, 1)
	summary := &condensed.Summary{ControlBlock: ring(t, diagonal+2, 0), Unlumped: block}
	hessian := condensed.New(condensed.Parts{Products: block, Summary: func() *condensed.Summary { return summary }})
	var p preconditioner
	p.reset(&region{space: space.Euclidean(ringSize), diagonal: vector.Filled(ringSize, 1), spans: []float64{math.Inf(1)}})
	if err := p.update(hessian); err != nil {
		t.Fatal(err)
	}
	solve, err := p.on(free, minDamping)
	if err != nil {
		t.Fatal(err)
	}
	inverse := mat.NewDense(ringSize, ringSize, nil)
	for j := range ringSize {
		unit := make([]float64, ringSize)
		unit[j] = free[j]
		if err := solve(inverse.RawRowView(j), unit); err != nil {
			t.Fatal(err)
		}
	}
	return inverse
}

func TestChebyshevStepsInvertAMassMatrix(t *testing.T) {
	var product mat.Dense
	product.Mul(lumpedInverse(t, 4, vector.Filled(ringSize, 1)), ring(t, 4, 1))
	for j := range ringSize {
		product.Set(j, j, product.At(j, j)-1)
	}
	var svd mat.SVD
	if !svd.Factorize(&product, mat.SVDNone) || svd.Values(nil)[0] > 0.025 {
		t.Errorf("P⁻¹R − I has the singular values %v", svd.Values(nil))
	}
}

// With 2 on its diagonal the block is singular, and with less it is indefinite.
func TestChebyshevStepsAreDefiniteOnTheFreeVariables(t *testing.T) {
	for _, diagonal := range []float64{100, 4, 2, 0.1} {
		for _, held := range [][]int{nil, {3, 4, 9}} {
			free := vector.Filled(ringSize, 1)
			for _, j := range held {
				free[j] = 0
			}
			inverse := lumpedInverse(t, diagonal, free)
			for _, j := range held {
				if run.MaxNorm(mat.Col(nil, j, inverse)) != 0 {
					t.Errorf("diagonal %v: variable %d is held, and moves", diagonal, j)
				}
				inverse.Set(j, j, 1)
			}
			var cholesky mat.Cholesky
			isDefinite := cholesky.Factorize(mat.NewSymDense(ringSize, inverse.RawMatrix().Data))
			if !isDefinite || !mat.EqualApprox(inverse, inverse.T(), 1e-12) {
				t.Errorf("diagonal %v, held %v: P⁻¹ is not symmetric and definite", diagonal, held)
			}
		}
	}
}

func TestTheFirstModelIsSolvedByTheLengthOfItsStep(t *testing.T) {
	const length = 0.01
	s := &solver{region: region{sizes: []float64{2}}}
	s.preconditioner.hasBlock = true
	if got := s.optimalityBefore(1, []float64{2 * length}); got != length {
		t.Errorf("the first model goes by the optimality %v, and not by %v", got, length)
	}
	if got := s.optimalityBefore(1e-3, []float64{2 * length}); got != 1e-3 {
		t.Errorf("a long step raises the optimality to %v", got)
	}
	s.effort = 1
	if got := s.optimalityBefore(1, []float64{2 * length}); got != 1 {
		t.Errorf("a later model goes by %v, and not by the measured optimality", got)
	}
}
