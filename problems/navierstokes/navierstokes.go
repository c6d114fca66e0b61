// Package navierstokes is boundary control of a flow over a backward step:
// suction and blowing through the face of the step is to calm the eddy behind
// it. The problem is from Section 5 of Heinkenschloss and Ridzal, "A matrix-free
// trust-region SQP method for equality constrained optimization" (2014).
package navierstokes

import (
	"context"
	"fmt"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/internal/step"
	"github.com/saddle-opt/saddle/problems/internal/valid"
)

// Config holds the constants of the problem. Start from [Default].
type Config struct {
	Viscosity float64
	// Penalty is α, the weight of the control in the objective.
	Penalty float64
	// Slack is δ: the boundary condition on the step is enforced with weight 1/δ.
	Slack float64
	// Refine gives 352·Refine² triangles.
	Refine int
}

// Default returns the paper's case.
func Default() Config { return Config{Viscosity: 5e-3, Penalty: 0.1, Slack: 1e-5, Refine: 1} }

// New returns the problem in the full space, starting from the uncontrolled
// flow. The controls are the normal velocities at the nodes of the step's face.
func New(ctx context.Context, c Config) (*pde.FullSpace, error) {
	if err := valid.Positive("navier-stokes", map[string]float64{
		"the viscosity": c.Viscosity, "the penalty": c.Penalty, "the slack": c.Slack, "the refinement": float64(c.Refine),
	}); err != nil {
		return nil, err
	}
	form := c.form()
	meshes, err := step.Meshes(form, c.Refine)
	if err != nil {
		return nil, fmt.Errorf("navier-stokes: %w", err)
	}
	reduced, err := pde.FromForm(form, pde.Options{}, meshes[0])
	if err != nil {
		return nil, err
	}
	defer reduced.Close()
	controls, _ := reduced.Dims()
	uncontrolled, err := reduced.Solve(ctx, make([]float64, controls), nil)
	if err != nil {
		return nil, fmt.Errorf("navier-stokes: the uncontrolled flow: %w", err)
	}
	return pde.NewFullSpace(reduced.System(), pde.FullSpaceOptions{State: uncontrolled.State()})
}

func (c Config) form() *fem.Form {
	form := fem.NewForm(2)
	v, w := form.Vector("velocity", fem.P2)
	p, q := form.Scalar("pressure", fem.P1)
	g := form.ControlField("suction", fem.P2, fem.Boundary(step.Riser))
	formulas := form.Formulas(nil, map[string]any{
		"v": v, "w": w, "p": p, "q": q, "g": g,
		"nu": c.Viscosity, "alpha": c.Penalty, "delta": c.Slack, "profile": step.InflowProfile,
	})
	formulas.Equation(`
		(nu*inner(grad(v), grad(w)) + ramp*dot(dot(grad(v), v), w) - p*div(w) - q*div(v))*dx
		+ dot(v - g*normal, w)/delta*ds(riser)`)
	formulas.Fix("v = [0, 0] on top, bottom, tread")
	formulas.Fix("v = [profile, 0] on inflow")
	form.Objective(step.Vorticity(form, v))
	formulas.Minimize("alpha/2*g^2*ds(riser)")
	return form
}
