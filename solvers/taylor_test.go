package solvers_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// exponentials is f = size·Σ exp(xⱼ/unit), with derivatives that are off by given factors.
type exponentials struct {
	n                             int
	start, unit, size             float64
	gradientFactor, hessianFactor float64
	bounds                        solvers.Bounds
	evaluations                   int
}

type exponentialsPoint struct {
	*exponentials
	x []float64
}

func (e *exponentials) Dims() (int, int)       { return e.n, 0 }
func (e *exponentials) Start(dst []float64)    { copy(dst, slices.Repeat([]float64{e.start}, e.n)) }
func (e *exponentials) Bounds() solvers.Bounds { return e.bounds }

func (e *exponentials) At(_ context.Context, x []float64) (solvers.Point, error) {
	e.evaluations++
	for j, upper := range e.bounds.Upper {
		if x[j] > upper || x[j] < e.bounds.Lower[j] {
			panic(fmt.Sprint(x[j], " is outside its bounds"))
		}
	}
	return exponentialsPoint{e, slices.Clone(x)}, nil
}

func (p exponentialsPoint) Objective() (sum float64) {
	for _, x := range p.x {
		sum += p.size * math.Exp(x/p.unit)
	}
	return sum
}

func (p exponentialsPoint) Constraints([]float64)              {}
func (p exponentialsPoint) Jacobian() (sparse.Operator, error) { return nil, nil }

func (p exponentialsPoint) Gradient(dst []float64) error {
	for j, x := range p.x {
		dst[j] = p.gradientFactor * p.size * math.Exp(x/p.unit) / p.unit
	}
	return nil
}

func (p exponentialsPoint) Hessian(weight float64, _ []float64) (sparse.Operator, error) {
	return sparse.Assemble(p.n, p.n, func(add func(i, j int, v float64)) {
		for j, x := range p.x {
			add(j, j, weight*p.hessianFactor*p.size*math.Exp(x/p.unit)/p.unit/p.unit)
		}
	})
}

func TestTaylorTellsRightFromWrongInAnyUnits(t *testing.T) {
	for _, base := range []exponentials{
		{n: 1, unit: 1, size: 1},
		{n: 3, unit: 1e9, size: 1e-12},
		{n: 3, unit: 1e9, size: 1, start: 1},
		{n: 3, unit: 1e-7, size: 1e15, start: 2e-7},
		{n: 2, unit: 1, size: 1, start: 1, bounds: solvers.Bounds{Lower: []float64{1, 0.5}, Upper: []float64{1, 1}}},
		{n: 50_000, unit: 300, size: 1e-5},
	} {
		for want, factors := range map[string][2]float64{"<nil>": {1, 1}, "its gradient": {1.001, 1}, "its Hessian": {1, 1.05}} {
			problem := base
			problem.gradientFactor, problem.hessianFactor = factors[0], factors[1]
			taylor, err := solvers.TaylorTest(t.Context(), &problem, nil)
			if err != nil {
				t.Fatal(err)
			}
			if got := fmt.Sprint(taylor.Err()); !strings.Contains(got, want) || problem.evaluations > 10 {
				t.Errorf("%+v: got %s, want %s\n%v", problem, got, want, taylor)
			}
			orders := taylor.Functions[0].Orders
			if want == "<nil>" && !(math.Abs(orders[1]-2) < 0.05 && math.Abs(orders[2]-3) < 0.05) {
				t.Errorf("%+v has the orders %v\n%v", problem, orders, taylor)
			}
		}
	}
}
