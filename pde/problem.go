package pde

import (
	"context"
	"fmt"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde/internal/factored"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A Problem is a system seen as a function of its controls. It implements
// [solvers.Problem]. It and its points are safe for concurrent use, but take
// turns, since they share one factorization.
type Problem struct {
	system  System
	options Options
	// These are the lengths of y, u and g.
	states, controls, outputs int

	// controlLayout returns the measures and the groups of the controls, which take a pass over the mesh.
	controlLayout func() (measures []float64, groups []int)

	tally       work.Tally
	suggestions suggestions

	// lock guards the solver, the work space, and what points compute on demand.
	lock   sync.Mutex
	solver state.Solver
	// sources is work space for the right-hand sides of the sensitivities.
	sources []float64
}

// NewProblem returns the problem for a system. The caller must Close it.
//
// If the system is in time and the options have no coarse version, it gets one with fewer steps.
func NewProblem(system System, options Options) (*Problem, error) {
	system, err := marchedIfUnsteady(system)
	if err != nil {
		return nil, err
	}
	if marchesOf(system) == nil || options.Coarse != nil {
		return newProblem(system, options)
	}
	levels, err := withFewerSteps([]level{{system: system}})
	if err != nil {
		return nil, err
	}
	return fromLevels(options, levels)
}

// newProblem is NewProblem without any coarse version of its own making.
func newProblem(system System, options Options) (*Problem, error) {
	states, controls, constraints := system.Dims()
	if states < 1 || controls < 0 || constraints < 0 {
		return nil, fmt.Errorf("pde: the system has %d states, %d controls and %d constraints",
			states, controls, constraints)
	}
	if pointwise := numPointwise(system); pointwise < 0 || pointwise > constraints {
		return nil, fmt.Errorf("pde: the system has %d constraints, of which %d cannot be pointwise",
			constraints, pointwise)
	}
	p := &Problem{
		system:   system,
		options:  options,
		states:   states,
		controls: controls,
		outputs:  1 + constraints,
	}
	p.controlLayout = sync.OnceValues(func() ([]float64, []int) { return layoutOfControls(system) })
	if err := p.completeOptions(); err != nil {
		return nil, err
	}
	if err := p.checkOptions(); err != nil {
		return nil, fmt.Errorf("pde: %w", err)
	}
	p.solver = p.newSolver()
	return p, nil
}

// newSolver returns the solver of the state equation. This is the one place that knows
// of which kind that is.
func (p *Problem) newSolver() state.Solver {
	if marchesOf(p.system) != nil {
		return p.newMarchingSolver()
	}
	options := factored.Options{
		Start:    p.options.State,
		Blocks:   p.options.Blocks,
		Scale:    p.options.StateScale,
		Mass:     p.options.Mass,
		Homotopy: embedsForm(p.system), // the form's mass and ramp may not suit what was made of it
		Groups:   p.options.Groups,
		Backend:  p.options.Backend,
	}
	options.Iteration = p.iteration(formsOf(p.system), options.Blocks)
	if ramp := p.options.Ramp; ramp != nil {
		options.Ramp = func(t float64) factored.Equation { return ramp(t) }
	}
	if cases := asStack(p.system); cases != nil {
		options.Cases = cases.countBlocks(options.Blocks)
		options.Homotopy = true // not every case need have a mass or a ramp
	}
	options.Cases = p.apartFromShape(options.Cases)
	return factored.NewSolver(p.system, p.states, options, &p.tally)
}

// System returns the problem's system.
func (p *Problem) System() System { return p.system }

// Options returns the problem's options, whose slices must not be changed.
func (p *Problem) Options() Options { return p.options }

// Dims implements [solvers.Problem].
func (p *Problem) Dims() (variables, constraints int) { return p.controls, p.outputs - 1 }

// Start implements [solvers.Problem].
func (p *Problem) Start(dst []float64) {
	clear(dst)
	copy(dst, p.options.Controls)
}

// At implements [solvers.Problem]. It is Solve from a cold start.
func (p *Problem) At(ctx context.Context, u []float64) (solvers.Point, error) {
	point, err := p.Solve(ctx, u, nil)
	if err == nil && !linalg.Finite(floats.Sum(point.outputs)) {
		err = point.explainOutputs()
	}
	return asPoint(point, err)
}

// asPoint keeps a nil pointer from becoming an interface that is not nil.
func asPoint(point *Point, err error) (solvers.Point, error) {
	if err != nil {
		return nil, err
	}
	return point, nil
}

// Work implements [solvers.Meter].
func (p *Problem) Work() solvers.Work { return p.tally.Work() }

// Prepare does the set-up that the first solve would otherwise begin with, so
// that it can run beside other work. Calling it is optional.
func (p *Problem) Prepare() {
	p.lock.Lock()
	defer p.lock.Unlock()
	p.prepare()
	p.controlLayout()
	if p.controls > limits.FewControls {
		p.prepareDerivatives()
	}
}

// prepare is Prepare for a caller that holds the lock.
func (p *Problem) prepare() {
	u := make([]float64, p.controls)
	p.Start(u)
	p.solver.Prepare(u)
}

// prepareDerivatives has a weak form lay out what a method for many controls will ask of it. That method
// meets any error again.
func (p *Problem) prepareDerivatives() {
	if _, isForm := cellwise.Of(p.system); !isForm || p.options.State == nil || p.options.Controls == nil {
		return
	}
	if link := p.options.Coarse; link != nil {
		_, _ = convert(link.ProlongControls, p.controls, make([]float64, link.Problem.controls))
	}
	y, u := p.options.State, p.options.Controls
	_ = p.system.ControlJacobian(new(sparse.CSR), y, u)
	if system, ok := p.system.(HessianSystem); ok {
		noWeights := make([]float64, p.outputs) // which leave nothing to assemble
		_ = cellwise.Hessian(new(hessian.Split), system, y, u, noWeights, make([]float64, p.states))
		_ = cellwise.Hessian(new(hessian.Split), system, y, u, noWeights, nil)
	}
}

// Close frees the factorization. The problem stays usable, and then needs
// closing again.
func (p *Problem) Close() {
	p.lock.Lock()
	defer p.lock.Unlock()
	p.solver.Close()
	p.sources = nil
	if p.options.Coarse != nil {
		p.options.Coarse.Problem.Close()
	}
}
