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

// Options describe a system further. The zero value works. For a *fem.System, or a
// type that embeds one, what is left out is taken from its form, and for a [Stack] from its cases.
type Options struct {
	// Controls is the starting point of an optimization. The default is zero.
	Controls []float64
	// Lower and Upper bound the controls. Nil or infinite means no bound.
	Lower, Upper []float64
	// Set confines the controls in place of bounds, and Metric is their inner
	// product. The defaults are no set, and the product that weights each value of a
	// field by the size of its cells. The methods interior, and model-sqp with bounds on up to
	// 300 controls, take Newton steps that no product changes, and convexify without it.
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
	// StateMemory is the bytes that the states of one march in time may take. Those that do not fit are
	// computed again when they are needed. The default is an eighth of the machine's memory.
	StateMemory float64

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
	// different physical fields. The default is one block. Fields that do not
	// depend on each other both ways are factorized apart.
	Blocks []int
	// Groups is passed to [direct.Options].
	Groups []int
	// Backend factorizes the Jacobian. The default is that of [direct.Options].
	Backend direct.Backend
	// StateSolver says whether to factorize the Jacobian or to iterate with multigrid. The default is to choose
	// by the predicted time and memory, unless there is a Backend.
	StateSolver StateSolver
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

// completeOptions fills in the defaults.
func (p *Problem) completeOptions() error {
	if form, ok := p.system.(formSystem); ok {
		if err := p.takeOptionsFrom(form); err != nil {
			return err
		}
	}
	if p.isInTime() {
		return p.completeOptionsInTime()
	}
	if p.options.StateMemory != 0 {
		return errors.New("pde: the memory for the states of a march is given, and the system is steady")
	}
	if cases := asStack(p.system); cases != nil {
		p.options.takeOptionsFromCases(cases)
	}
	if p.options.Blocks == nil {
		p.options.Blocks = []int{p.states}
	}
	return nil
}

// checkOptions returns an error that names the first option that does not fit the system.
func (p *Problem) checkOptions() error {
	o := &p.options
	var inBlocks int
	for _, size := range o.Blocks {
		inBlocks += size
	}
	switch {
	case inBlocks != p.states || slices.Min(o.Blocks) < 0:
		return fmt.Errorf("the blocks %v do not divide %d states", o.Blocks, p.states)
	case o.Controls != nil && len(o.Controls) != p.controls:
		return fmt.Errorf("%d starting controls, for a system with %d", len(o.Controls), p.controls)
	case o.State != nil && len(o.State) != p.states:
		return fmt.Errorf("a guess of %d states, for a system with %d", len(o.State), p.states)
	case o.Groups != nil && len(o.Groups) != p.states:
		return fmt.Errorf("groups for %d states, for a system with %d", len(o.Groups), p.states)
	case !(o.StateScale >= 0):
		return fmt.Errorf("the state scale is %v", o.StateScale)
	case o.Coercive != nil && !o.Coercive.isComplete():
		return errors.New("a coercive problem needs a norm, a coercivity, and a curvature that is not negative")
	}
	if err := o.StateSolver.Validate(); err != nil {
		return err
	}
	if err := o.Scaling.Validate(p.Dims()); err != nil {
		return err
	}
	if o.Mass != nil {
		if err := linalg.CheckDims("mass matrix", o.Mass, p.states, p.states); err != nil {
			return err
		}
	}
	if o.Coarse != nil {
		return o.Coarse.check(p)
	}
	return nil
}

func (c *Coercive) isComplete() bool {
	return c.Norm != nil && c.Coercivity != nil && c.Curvature >= 0
}
