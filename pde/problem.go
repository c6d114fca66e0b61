package pde

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	hint "github.com/saddle-opt/saddle/internal/guess"
	"github.com/saddle-opt/saddle/solvers"
)

// A Problem is a system seen as a function of its controls. It implements
// [solvers.Problem]. It and its points are safe for concurrent use, but take
// turns, since they share one factorization.
type Problem struct {
	system                    System
	options                   Options
	states, controls, outputs int
	tally                     work.Tally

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
	if form, ok := system.(*fem.System); ok {
		if err := options.takeFrom(form); err != nil {
			return nil, err
		}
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

// Solve solves the state equation at u. It starts from the guess;
// without one, or if that fails, from the coarse
// problem's state and then by continuation. The result does not depend on earlier
// solves.
func (p *Problem) Solve(ctx context.Context, u, guess []float64) (*Point, error) {
	if guess == nil {
		guess = hint.For(ctx, p)
	}
	return p.evaluate(u, guess, func(point *Point) error {
		p.linear.reset()
		work.Announce(ctx, "solving the state equation from a cold start")
		defer work.Announce(ctx, "")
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
		if err != nil && ctx.Err() == nil && p.options.Mass != nil {
			err = p.march(ctx, point)
		}
		if err != nil && ctx.Err() == nil && (p.options.Mass == nil || p.options.Ramp != nil) {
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
	return p.converge(ctx, point, guess, policy)
}

// converge gives a point the state that Newton's method finds from a guess.
func (p *Problem) converge(ctx context.Context, point *Point, guess []float64, policy policy) error {
	copy(point.y, guess)
	n := newton{problem: p, system: p.system, u: point.u, policy: policy}
	err := n.solve(ctx, point.y)
	point.factors = n.quality
	return err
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
