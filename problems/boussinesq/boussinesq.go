// Package boussinesq is boundary control of a heated flow over a backward step.
//
// Heating the top and bottom walls drives buoyancy that is to calm the eddy
// behind the step, while the heat in the lower half of the channel is held at
// a target. The problem is from Section 4 of Grundvig and Heinkenschloss, "A
// generalized ℓ1-merit function SQP method using function approximations with
// tunable accuracy" (2025), on a mesh of the same size but with other lines.
package boussinesq

import (
	"context"
	"fmt"
	"math"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/internal/step"
	"github.com/saddle-opt/saddle/problems/internal/valid"
	"github.com/saddle-opt/saddle/solvers"
)

// Config holds the constants of the problem. Start from [Default].
type Config struct {
	// Re, Gr and Pr are the Reynolds, Grashof and Prandtl numbers.
	Re, Gr, Pr float64
	// Penalty is ω, the weight of the control in the objective.
	Penalty float64
	// Refine cuts each cell of the coarsest grid into Refine×Refine, which
	// gives 352·Refine² triangles.
	Refine int
	// Target is the required integral of T² over the lower half of the
	// channel. [Config.FindTarget] computes the paper's choice.
	Target float64
	// AtMost makes the Target an upper bound.
	AtMost bool
	// ControlBound limits the size of each control. The default is no limit.
	ControlBound float64
	// Unconstrained drops the constraint, and the need for a Target.
	Unconstrained bool
}

// Default returns the paper's hardest case, with 58,184 unknowns. It has no
// Target yet.
func Default() Config { return Config{Re: 200, Gr: 40000, Pr: 0.72, Penalty: 1e-2, Refine: 5} }

func (c Config) validate() error {
	values := map[string]float64{
		"the Reynolds number": c.Re, "the Grashof number": c.Gr, "the Prandtl number": c.Pr,
		"the penalty": c.Penalty, "the refinement": float64(c.Refine),
	}
	if !c.Unconstrained {
		values["the target"] = c.Target
	}
	if c.ControlBound != 0 {
		values["the control bound"] = c.ControlBound
	}
	return valid.Positive("boussinesq", values)
}

// New returns the problem, which the caller must Close. Its 34 variables are
// the value and slope of the wall temperature at x = 0, …, 8 on the top, and
// then at x = 1, …, 8 on the bottom.
func New(_ context.Context, c Config) (*pde.Problem, error) {
	problem, _, err := c.build()
	return problem, err
}

// controls is two for each knot on the top, and on the bottom.
const controls = 2 * (2*step.Length + 1)

// build also returns the integral that the constraint fixes.
func (c Config) build() (*pde.Problem, fem.Integral, error) {
	if err := c.validate(); err != nil {
		return nil, fem.Integral{}, err
	}
	form, heat := c.form()
	meshes, err := step.Meshes(form, c.Refine)
	if err != nil {
		return nil, heat, fmt.Errorf("boussinesq: %w", err)
	}
	problem, err := pde.FromForm(form, pde.Options{}, meshes...)
	return problem, heat, err
}

func (c Config) form() (form *fem.Form, heat fem.Integral) {
	form = fem.NewForm(2)
	flow := c.stateFlow(form)
	form.Objective(flow.objective...)
	c.constrain(form, flow.heat)
	return form, flow.heat
}

// A flow has what the steady problem and that in time make different use of.
type flow struct {
	// fields are the components of the velocity and the temperature, and tests their test functions.
	fields, tests, controls expr.Vector
	objective               []fem.Integral
	heat                    fem.Integral
}

// stateFlow gives a form its unknowns, its steady equation and its conditions.
func (c Config) stateFlow(form *fem.Form) (f flow) {
	v, w := form.Vector("velocity", fem.P2)
	p, q := form.Scalar("pressure", fem.P1)
	temperature, s := form.Scalar("temperature", fem.P2)
	f.fields = expr.Vector{v[0], v[1], temperature}
	f.tests = expr.Vector{w[0], w[1], s}
	f.controls = form.Controls(controls)
	if c.ControlBound > 0 {
		form.Bound(-c.ControlBound, c.ControlBound, f.controls...)
	}
	diffusivity := 1 / (c.Re * c.Pr)
	formulas := form.Formulas(nil, map[string]any{
		"v": v, "w": w, "p": p, "q": q, "T": temperature, "s": s,
		"Re": c.Re, "Gr": c.Gr, "kappa": diffusivity,
	})
	formulas.Equation(`(
		inner(grad(v), grad(w))/Re + ramp*dot(dot(grad(v), v), w) - Gr/Re^2*T*w[1]
		- p*div(w) - q*div(v)
		+ kappa*dot(grad(T), grad(s)) + ramp*dot(v, grad(T))*s
	)*dx`)
	const onTop = 2 * (step.Length + 1)
	for _, wall := range []struct {
		name     string
		first    int
		controls expr.Vector
	}{{step.Top, 0, f.controls[:onTop]}, {step.Bottom, 1, f.controls[onTop:]}} {
		u := hermite(form.Position()[0], wall.first, wall.controls)
		robin := temperature.Sub(u).Mul(s).Scale(diffusivity)
		// The control is a cubic on each edge, so both integrals are exact.
		form.Equation(fem.Integral{Domain: fem.Boundary(wall.name), Integrand: robin, Degree: 5})
		cost := u.Pow(2).Scale(c.Penalty / 2)
		f.objective = append(f.objective, fem.Integral{Domain: fem.Boundary(wall.name), Integrand: cost, Degree: 6})
	}

	formulas.Fix("v = [0, 0]")
	form.Fix(v[0], fem.Boundary(step.Inflow), formulas.Scalar(step.InflowProfile))
	form.Fix(v[0], fem.Boundary(step.Outflow), formulas.Scalar("y*(1 - y)"))
	form.Fix(temperature, fem.Boundary(step.Inflow), expr.Const(0))
	form.Fix(temperature, fem.Boundary(step.Tread, step.Riser), expr.Const(1))
	form.Pin(p)

	f.objective = append(f.objective, step.Vorticity(form, v))
	f.heat = fem.Cells(step.LowerHalf).Integral(temperature.Pow(2))
	return f
}

// constrain holds the heat at the target.
func (c Config) constrain(form *fem.Form, heat fem.Integral) {
	if c.AtMost && !c.Unconstrained {
		form.AtMost(c.Target, heat)
	} else if !c.Unconstrained {
		form.Equal(c.Target, heat)
	}
}

// hermite returns a cubic Hermite spline in x, given its value and its slope at
// each whole number from the first on.
func hermite(x expr.Expr, first int, coefficients expr.Vector) expr.Expr {
	var spline expr.Expr
	for k := range len(coefficients) / 2 {
		u := coefficients[2*k : 2*k+2]
		t := x.Shift(-float64(first + k))
		bump := expr.Max(expr.Const(1).Sub(expr.Abs(t)), expr.Const(0)).Pow(2)
		shapes := expr.Vector{bump.Mul(expr.Abs(t).Scale(2).Shift(1)), bump.Mul(t)}
		spline = spline.Add(u.Dot(shapes))
	}
	return spline
}

// FindTarget returns the paper's target, half the heat at the unconstrained
// optimum, and the run that found that optimum. The target is sensitive to it,
// so the tolerance is at most 1e-9. If the run is not optimal, the target is NaN.
func (c Config) FindTarget(ctx context.Context, settings solvers.Settings) (float64, *solvers.Result, error) {
	c.Unconstrained, c.ControlBound = true, 0
	problem, heat, err := c.build()
	if err != nil {
		return math.NaN(), nil, err
	}
	defer problem.Close()
	if settings.Tol == 0 || settings.Tol > 1e-9 {
		settings.Tol = 1e-9
	}
	result, err := saddle.Minimize(ctx, problem, settings)
	if err != nil || result.Status != solvers.Optimal {
		return math.NaN(), result, err
	}
	value, err := problem.System().(*fem.System).Integrate(result.Point.(*pde.Point).State(), result.X, heat)
	return value / 2, result, err
}
