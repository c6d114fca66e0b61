// Oven optimizes a simulator in time that knows nothing of weak forms.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// An oven has the temperature y and the power u, with ẏ + y − u = 0. The objective
// is ∫ u²/2 dt, and the one constraint is y − 1 = 0 at the end.
type oven struct{}

func (oven) Dims() (states, controls, constraints int) { return 1, 1, 1 }

func (oven) Residual(dst []float64, at pde.Instant) error {
	dst[0] = at.Rate[0] + at.State[0] - at.Controls[0]
	return nil
}

func (oven) StateJacobian(dst *sparse.CSR, _ pde.Instant) error   { return set(dst, 1) }
func (oven) ControlJacobian(dst *sparse.CSR, _ pde.Instant) error { return set(dst, -1) }
func (oven) RateJacobian(dst *sparse.CSR, _ pde.Instant) error    { return set(dst, 1) }

func set(dst *sparse.CSR, value float64) error {
	return dst.Set(1, 1, func(add func(i, j int, v float64)) { add(0, 0, value) })
}

func (oven) Outputs(dst []float64, part pde.Part, at pde.Instant) error {
	clear(dst)
	switch part {
	case pde.Running:
		dst[0] = at.Controls[0] * at.Controls[0] / 2
	case pde.Final:
		dst[1] = at.State[0] - 1
	}
	return nil
}

func (oven) OutputGradient(dst []float64, k int, part pde.Part, at pde.Instant) error {
	clear(dst) // the entries are for y, u and ẏ
	switch {
	case k == 0 && part == pde.Running:
		dst[1] = at.Controls[0]
	case k == 1 && part == pde.Final:
		dst[0] = 1
	}
	return nil
}

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	system, err := pde.March(oven{}, pde.Evolution{
		Time:     fem.Time{End: 1, Steps: 100, Scheme: fem.CrankNicolson},
		Controls: []pde.Variation{{Size: 1, Knots: 5}},
		Linear:   true,
	})
	if err != nil {
		return err
	}
	problem, err := pde.NewProblem(system, pde.Options{})
	if err != nil {
		return err
	}
	defer problem.Close()
	if err := solvers.CheckDerivatives(ctx, problem, []float64{1, 2, 3, 4, 5}, 0); err != nil {
		return err
	}
	result, err := saddle.Minimize(ctx, problem, solvers.Settings{})
	if err != nil {
		return err
	}
	fmt.Printf("%s: power %.2f, at a cost of %.3f\n", result.Status, result.X, result.Objective)
	return nil
}
