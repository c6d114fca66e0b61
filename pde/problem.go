package pde

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/saddle-opt/saddle/internal/parallel"
	"github.com/saddle-opt/saddle/internal/tally"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// Options describe a system further. The zero value works.
type Options struct {
	// Controls is the starting point of an optimization. The default is zero.
	Controls []float64
	// Lower and Upper bound the controls. Nil or infinite means no bound.
	Lower, Upper []float64
	// Set confines the controls in place of bounds, and Metric is their inner
	// product. The defaults are no set, and the Euclidean one.
	Set    solvers.ConvexSet
	Metric solvers.Metric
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

// Coarse links a problem to a cheaper one with the same controls and outputs.
type Coarse struct {
	// Problem is closed along with the finer one. The two systems may be
	// called at the same time.
	Problem *Problem
	// Prolong sets dst to the fine state for a coarse state y at controls u.
	Prolong func(dst, y, u []float64) error
}

// A Problem is a system seen as a function of its controls. It implements
// [solvers.Problem]. It and its points are safe for concurrent use, but take
// turns, since they share one factorization.
type Problem struct {
	system                    System
	options                   Options
	states, controls, outputs int
	tally                     tally.Tally

	lock   sync.Mutex // guards linear, and what points compute on demand
	linear linearSolver
}

// NewProblem returns the problem for a system. The caller must Close it.
func NewProblem(system System, options Options) (*Problem, error) {
	if system == nil {
		return nil, errors.New("pde: the system is nil")
	}
	states, controls, constraints := system.Dims()
	if states < 1 || controls < 0 || constraints < 0 {
		return nil, fmt.Errorf("pde: the system has %d states, %d controls and %d constraints", states, controls, constraints)
	}
	if options.Blocks == nil {
		options.Blocks = []int{states}
	}
	p := &Problem{system: system, options: options, states: states, controls: controls, outputs: 1 + constraints}
	if err := p.checkOptions(); err != nil {
		return nil, fmt.Errorf("pde: %w", err)
	}
	p.linear = linearSolver{problem: p}
	return p, nil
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
	case o.Coarse == nil:
		return nil
	case o.Coarse.Problem == nil || o.Coarse.Prolong == nil:
		return errors.New("a coarse version needs both a problem and a prolongation")
	case o.Coarse.Problem.controls != p.controls || o.Coarse.Problem.outputs != p.outputs:
		return errors.New("the coarse problem has other controls or outputs")
	}
	return nil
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

// Work implements [solvers.Meter].
func (p *Problem) Work() solvers.Work { return p.tally.Work() }

// At implements [solvers.Problem]. It is Solve from a cold start.
func (p *Problem) At(ctx context.Context, u []float64) (solvers.Point, error) {
	return asPoint(p.Solve(ctx, u, nil))
}

func asPoint(point *Point, err error) (solvers.Point, error) {
	if err != nil {
		return nil, err
	}
	return point, nil
}

// Solve solves the state equation at u. It starts from the guess; without one,
// or if that fails, from the coarse problem's state and then by continuation.
// The result does not depend on earlier calls.
func (p *Problem) Solve(ctx context.Context, u, guess []float64) (*Point, error) {
	return p.evaluate(u, guess, func(point *Point) error {
		p.linear.reset()
		err := errNoGuess
		if guess != nil {
			err = p.solveFrom(ctx, point, guess, coldStart)
		}
		if err != nil && ctx.Err() == nil && p.options.Coarse != nil {
			parallel.Do(func() { guess, err = p.coarseGuess(ctx, u) }, p.prepare)
			if err == nil {
				p.linear.forget()
				err = p.solveFrom(ctx, point, guess, coldStart)
			}
		}
		if err != nil && ctx.Err() == nil {
			err = p.continuation(ctx, point)
		}
		if err != nil {
			return cmp.Or(ctx.Err(), err)
		}
		return nil
	})
}

var errNoGuess = errors.New("there is no guess")

// evaluate makes the point at u, with the state that solve gives it.
func (p *Problem) evaluate(u, guess []float64, solve func(*Point) error) (*Point, error) {
	if len(u) != p.controls || guess != nil && len(guess) != p.states {
		return nil, fmt.Errorf("pde: %d controls and a guess of %d states, for a system with %d and %d", len(u), len(guess), p.controls, p.states)
	}
	p.lock.Lock()
	defer p.lock.Unlock()
	point := &Point{problem: p, u: slices.Clone(u), y: make([]float64, p.states), outputs: unwritten(p.outputs)}
	if err := solve(point); err != nil {
		return nil, fmt.Errorf("pde: solving for the state: %w", err)
	}
	defer p.tally.Since(phaseAssembly, time.Now())
	if err := p.system.Outputs(point.outputs, point.y, point.u); err != nil {
		return nil, fmt.Errorf("pde: the outputs: %w", err)
	}
	return point, nil
}

func (p *Problem) solveFrom(ctx context.Context, point *Point, guess []float64, policy policy) error {
	p.tally.Count(solvers.Counts{StateSolves: 1})
	copy(point.y, guess)
	n := newton{problem: p, system: p.system, u: point.u, policy: policy}
	err := n.solve(ctx, point.y)
	point.factors = n.quality
	return err
}

func (p *Problem) coarseGuess(ctx context.Context, u []float64) ([]float64, error) {
	defer p.tally.Since(phaseCoarse, time.Now())
	coarse, err := p.options.Coarse.Problem.Solve(ctx, u, nil)
	if err != nil {
		return nil, err
	}
	guess := make([]float64, p.states)
	return guess, p.options.Coarse.Prolong(guess, coarse.y, u)
}

// Prepare does the set-up that the first solve would otherwise begin with, so
// that it can run beside other work. Calling it is optional.
func (p *Problem) Prepare() {
	p.lock.Lock()
	defer p.lock.Unlock()
	p.prepare()
}

// prepare leaves any error to be met again by the solve that needs the result.
func (p *Problem) prepare() {
	y, u := make([]float64, p.states), make([]float64, p.controls)
	copy(y, p.options.State)
	p.Start(u)
	if p.linear.solver == nil && p.linear.assemble(p.system, y, u, nil) == nil {
		_ = p.linear.analyze()
	}
}

// Close frees the factorization. The problem stays usable, and then needs
// closing again.
func (p *Problem) Close() {
	p.lock.Lock()
	defer p.lock.Unlock()
	p.linear.close()
	if p.options.Coarse != nil {
		p.options.Coarse.Problem.Close()
	}
}

// The phases in which a problem spends its time.
const (
	phaseAssembly      = "assembly"
	phaseAnalysis      = "analysis"
	phaseFactorization = "factorization"
	phaseSubstitution  = "substitution"
	phaseCoarse        = "coarse"
)
