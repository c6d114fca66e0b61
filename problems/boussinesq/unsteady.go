package boussinesq

import (
	"context"
	"fmt"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/internal/step"
)

// An UnsteadyConfig holds the constants of the problem in time. Start from [DefaultUnsteady].
//
// The flow starts from its steady state with all controls at zero. The objective is the mean over time of the steady
// one, and the constraint holds at the end.
type UnsteadyConfig struct {
	Config
	Time fem.Time
	// Knots is the number of evenly spaced times between which the wall temperatures are linear.
	Knots int
	// StateMemory is as in [pde.Options].
	StateMemory float64
}

// DefaultUnsteady returns the flow of [Default] with 21,000 unknowns, for about as long as it takes to pass the channel.
func DefaultUnsteady() UnsteadyConfig {
	c := UnsteadyConfig{Config: Default(), Time: fem.Time{End: 20, Steps: 100, Scheme: fem.BDF2}, Knots: 6}
	c.Refine = 3
	c.Target = 0.676
	return c
}

// NewUnsteady returns the problem, which the caller must Close. It first solves for the steady state. Its variables
// are the 34 of [New] at one knot after another.
func NewUnsteady(ctx context.Context, c UnsteadyConfig) (*pde.Problem, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	steady, err := New(ctx, c.Config)
	if err != nil {
		return nil, err
	}
	defer steady.Close()
	uncontrolled, err := steady.Solve(ctx, make([]float64, controls), nil)
	if err != nil {
		return nil, fmt.Errorf("boussinesq: the steady state: %w", err)
	}

	form := fem.NewForm(2)
	form.SetTime(c.Time)
	flow := c.stateFlow(form)
	form.PiecewiseLinear(c.Knots, flow.controls...)
	for i, field := range flow.fields {
		form.Equation(fem.Cells().Integral(form.Ddt(field).Mul(flow.tests[i])))
		form.Initial(field, form.Solution(field, steady.System().(*fem.System), uncontrolled.State()))
	}
	form.Minimize(form.OverTime(form.Total(flow.objective...)).Scale(1 / c.Time.End))
	c.constrain(form, flow.heat)

	meshes, err := step.Meshes(form, c.Refine)
	if err != nil {
		return nil, fmt.Errorf("boussinesq: %w", err)
	}
	return pde.FromForm(form, pde.Options{StateMemory: c.StateMemory}, meshes...)
}
