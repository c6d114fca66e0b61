package solvers_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// faulty is f = x₀²x₁ with c = x₀x₁, and errors added to chosen derivatives.
type faulty struct {
	x                           []float64
	gradient, jacobian, hessian float64
}

func (faulty) Dims() (variables, constraints int) { return 2, 1 }
func (faulty) Start(dst []float64)                { copy(dst, []float64{1, 2}) }
func (f faulty) Objective() float64               { return f.x[0] * f.x[0] * f.x[1] }
func (f faulty) Constraints(dst []float64)        { dst[0] = f.x[0] * f.x[1] }

func (f faulty) At(_ context.Context, x []float64) (solvers.Point, error) {
	f.x = slices.Clone(x)
	return f, nil
}

func (f faulty) Gradient(dst []float64) error {
	dst[0], dst[1] = 2*f.x[0]*f.x[1], f.x[0]*f.x[0]+f.gradient
	return nil
}

func (f faulty) Jacobian() (sparse.Operator, error) {
	return sparse.Dense(1, 2, []float64{f.x[1] + f.jacobian, f.x[0]})
}

func (f faulty) Hessian(weight float64, lambda []float64) (sparse.Operator, error) {
	mixed := 2*weight*f.x[0] + lambda[0]
	return sparse.Dense(2, 2, []float64{2 * weight * f.x[1], mixed, mixed + lambda[0]*f.hessian, 0})
}

func ExampleCheckDerivatives() {
	fmt.Println(solvers.CheckDerivatives(context.Background(), faulty{jacobian: 0.5}, nil, 0))
	// Output: the derivative of constraint 0 by x[0] is 2.5, but finite differences give 2
}

func TestCheckNamesTheWrongEntry(t *testing.T) {
	for _, x := range [][]float64{nil, {0, 0}} {
		if err := solvers.CheckDerivatives(t.Context(), faulty{}, x, 0); err != nil {
			t.Errorf("right derivatives were refused at %v: %v", x, err)
		}
	}
	for _, c := range []struct {
		problem faulty
		want    []int
	}{
		{faulty{gradient: 1e-3}, []int{-1, 1}},
		{faulty{gradient: math.NaN()}, []int{-1, 1}},
		{faulty{jacobian: 1e-3, hessian: 1}, []int{0, 0}},
		{faulty{hessian: 1e-3}, []int{0, 1, 0}},
	} {
		var wrong *solvers.DerivativeError
		err := solvers.CheckDerivatives(t.Context(), c.problem, nil, 0)
		if !errors.As(err, &wrong) || !slices.Equal(append([]int{wrong.Function}, wrong.Variables...), c.want) {
			t.Errorf("got %v, want entry %v", err, c.want)
		}
	}
}
