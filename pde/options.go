package pde

import (
	"errors"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// Options describe a system further. The zero value works. For a *fem.System,
// what is left out is taken from its form.
type Options struct {
	// Controls is the starting point of an optimization. The default is zero.
	Controls []float64
	// Lower and Upper bound the controls. Nil or infinite means no bound.
	Lower, Upper []float64
	// Set confines the controls in place of bounds, and Metric is their inner
	// product. The defaults are no set, and the Euclidean one.
	Set    solvers.ConvexSet
	Metric solvers.Metric
	// Scaling has any factors that you know, for the controls and the outputs. The
	// default is to find them all.
	Scaling solvers.Scaling
	// Hessian is the default for [solvers.Settings.Hessian]. Gauss-Newton suits a
	// misfit that is small at the optimum.
	Hessian solvers.Hessian
	// Coercive, if not nil, gives reduced models rigorous error bounds.
	Coercive *Coercive

	// State is the guess for a cold start. The default is zero.
	State []float64
	// StateScale is a size below which the state counts as small, so that it
	// is solved for to an absolute tolerance. The default is 0.
	StateScale float64

	// Ramp returns a version of the system that is easy to solve at t = 0 and
	// the true one at t = 1, with the same pattern. A cold start follows it.
	// By default the residual at the guess is ramped down instead.
	Ramp func(t float64) System
	// Mass is M, for a cold start by pseudo-time continuation on M·dy/dt + R = 0.
	// Its entries must lie in the pattern of the state Jacobian.
	Mass *sparse.CSR
	// Coarse is a cheaper version of the problem. It supplies the guess for a
	// cold start, and lets saddle.Minimize work from coarse to fine.
	Coarse *Coarse

	// Blocks are the sizes of the consecutive parts of the state that are
	// different physical fields. The default is one block.
	Blocks []int
	// Groups is passed to [direct.Options].
	Groups []int
	// Backend factorizes the Jacobian. The default is that of [direct.Options].
	Backend direct.Backend
}

// Coercive describes a system R = A(u)y − b(u), where A and b are affine in u,
// and the outputs are quadratic.
type Coercive struct {
	// Norm is the symmetric positive definite X of ‖v‖² = vᵀXv.
	Norm *sparse.CSR
	// Coercivity returns α(u), with vᵀA(u)v ≥ α‖v‖² for all v.
	Coercivity func(u []float64) float64
	// Curvature is γ, with |vᵀ(∂²g/∂y²)v| ≤ γ‖v‖² for every output g.
	Curvature float64
}

func (p *Problem) checkOptions() error {
	o, total := &p.options, 0
	for _, size := range o.Blocks {
		total += size
	}
	switch {
	case total != p.states || slices.Min(o.Blocks) < 0:
		return fmt.Errorf("the blocks %v do not divide %d states", o.Blocks, p.states)
	case o.Controls != nil && len(o.Controls) != p.controls:
		return fmt.Errorf("%d starting controls, for a system with %d", len(o.Controls), p.controls)
	case o.State != nil && len(o.State) != p.states:
		return fmt.Errorf("a guess of %d states, for a system with %d", len(o.State), p.states)
	case o.Groups != nil && len(o.Groups) != p.states:
		return fmt.Errorf("groups for %d states, for a system with %d", len(o.Groups), p.states)
	case !(o.StateScale >= 0):
		return fmt.Errorf("the state scale is %v", o.StateScale)
	case o.Coercive != nil && (o.Coercive.Norm == nil || o.Coercive.Coercivity == nil || !(o.Coercive.Curvature >= 0)):
		return errors.New("a coercive problem needs a norm, a coercivity, and a curvature that is not negative")
	}
	err := o.Scaling.Validate(p.controls, p.outputs-1)
	if err == nil && o.Mass != nil {
		err = linalg.CheckDims("mass matrix", o.Mass, p.states, p.states)
	}
	if err == nil && o.Coarse != nil {
		err = o.Coarse.check(p)
	}
	return err
}
