// Package navierstokes is boundary control of a flow over a backward step:
// suction and blowing through the face of the step is to calm the eddy behind
// it. The problem is from Section 5 of Heinkenschloss and Ridzal, "A matrix-free
// trust-region SQP method for equality constrained optimization" (2014).
package navierstokes

import (
	"context"
	"fmt"

	"github.com/saddle-opt/saddle/expr"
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
	form, face := fem.NewForm(2), fem.Boundary(step.Riser)
	v, w := form.Vector("velocity", fem.P2)
	p, q := form.Scalar("pressure", fem.P1)
	g, grad := form.ControlField("suction", fem.P2, face), form.Grad
	form.Equation(fem.Cells().Integral(p.Mul(form.Div(w)).Neg(), q.Mul(form.Div(v)).Neg()))
	for d, normal := range form.Normal() {
		form.Equation(
			fem.Cells().Integral(grad(v[d]).Dot(grad(w[d])).Scale(c.Viscosity), form.Ramp().Mul(v.Dot(grad(v[d]))).Mul(w[d])),
			face.Integral(v[d].Sub(g.Mul(normal)).Mul(w[d]).Scale(1/c.Slack)),
		)
		form.Fix(v[d], fem.Boundary(step.Inflow, step.Top, step.Bottom, step.Tread), expr.Const(0))
	}
	form.Fix(v[0], fem.Boundary(step.Inflow), step.InflowProfile(form))
	form.Objective(step.Vorticity(form, v), face.Integral(g.Pow(2).Scale(c.Penalty/2)))
	return form
}
