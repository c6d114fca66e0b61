// Simulator optimizes a finite-difference code that knows nothing of weak forms.
package main

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A rod is −y″ + sinh y = u at n points inside (0, 1), with y = 0 at the ends. Each
// of its heaters sets u on an equal part. The objective is the mean of (y − 1)²/2.
type rod struct{ n, heaters int }

func (r rod) Dims() (states, controls, constraints int) { return r.n, r.heaters, 0 }

func (r rod) heater(i int) int { return i * r.heaters / r.n }

// laplacian lists the entries of −d²/dx².
func (r rod) laplacian(add func(i, j int, v float64)) {
	scale := float64((r.n + 1) * (r.n + 1))
	for i := range r.n {
		add(i, i, 2*scale)
		if i > 0 {
			add(i, i-1, -scale)
			add(i-1, i, -scale)
		}
	}
}

func (r rod) Residual(dst, y, u []float64) error {
	for i := range y {
		dst[i] = math.Sinh(y[i]) - u[r.heater(i)]
	}
	r.laplacian(func(i, j int, v float64) { dst[i] += v * y[j] })
	return nil
}

func (r rod) StateJacobian(dst *sparse.CSR, y, _ []float64) error {
	return dst.Set(r.n, r.n, func(add func(i, j int, v float64)) {
		r.laplacian(add)
		for i := range y {
			add(i, i, math.Cosh(y[i])) // entries at the same place add up
		}
	})
}

func (r rod) ControlJacobian(dst *sparse.CSR, y, _ []float64) error {
	return dst.Set(r.n, r.heaters, func(add func(i, j int, v float64)) {
		for i := range y {
			add(i, r.heater(i), -1)
		}
	})
}

func (r rod) Outputs(dst, y, _ []float64) error {
	dst[0] = 0
	for _, v := range y {
		dst[0] += (v - 1) * (v - 1) / float64(2*r.n)
	}
	return nil
}

func (r rod) OutputGradient(dst []float64, _ int, y, _ []float64) error {
	clear(dst) // the entries after those of y are for u
	for i, v := range y {
		dst[i] = (v - 1) / float64(r.n)
	}
	return nil
}

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	problem, err := pde.NewProblem(rod{n: 1000, heaters: 4}, pde.Options{Lower: []float64{0, 0, 0, 0}})
	if err != nil {
		return err
	}
	defer problem.Close()
	if err := solvers.CheckDerivatives(ctx, problem, []float64{1, 2, 3, 4}, 0); err != nil {
		return err
	}
	result, err := saddle.Minimize(ctx, problem, solvers.Settings{Tol: 1e-9})
	if err != nil {
		return err
	}
	fmt.Printf("%s: heaters %.2f, by %s\n", result.Status, result.X, result.Method)
	return nil
}
