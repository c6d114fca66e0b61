package pde

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
)

// FullSpaceOptions describe a system further. The zero value works.
type FullSpaceOptions struct {
	// State and Controls are the starting point. The default for each is zero.
	State, Controls []float64
	// Lower and Upper bound the controls. Nil or infinite means no bound.
	Lower, Upper []float64
	// Preconditioner is for methods with iterative solves. The default is
	// [kkt.ILU].
	Preconditioner kkt.Preconditioner
	// Variables and Multipliers are the inner products, for the methods that
	// use them. The default is the Euclidean one.
	Variables, Multipliers solvers.Metric
	// Scaling has any factors that you know, for x = (y, u), the objective and all the
	// constraints. The default is to find one for each field.
	Scaling solvers.Scaling
	// Blocks are as in [Options].
	Blocks []int
	// Grid, if not nil, lets the multilevel method work on coarser grids.
	Grid *Grid
}

// A Grid is that of a problem with linear elements in one dimension.
type Grid struct {
	// Lines are the positions of the nodes, in increasing order.
	Lines []float64
	// Discretize returns the same problem on a subset of the nodes, which
	// includes both ends. Its system must be a *fem.System.
	Discretize func(lines []float64) (*FullSpace, error)
}

// A FullSpace is a system as a problem in x = (y, u). Its constraints are the
// state equation and then the system's own. No evaluation solves anything, and
// iterates satisfy the state equation only in the end.
type FullSpace struct {
	system  System
	options FullSpaceOptions
	// These are the lengths of y, u and g.
	states, controls, outputs int
	bounds                    solvers.Bounds

	lock     sync.Mutex // guards the system and the Jacobian
	jacobian jacobianParts
}

// NewFullSpace returns the full-space problem of a system.
func NewFullSpace(system System, options FullSpaceOptions) (*FullSpace, error) {
	system, err := marchedIfUnsteady(system)
	if err != nil {
		return nil, err
	}
	if marchesOf(system) != nil {
		return nil, errors.New("pde: a system in time has no full space; use NewProblem")
	}
	// The reduced problem checks the same things, and has the same defaults.
	reduced, err := NewProblem(system, Options{
		State:    options.State,
		Controls: options.Controls,
		Lower:    options.Lower,
		Upper:    options.Upper,
		Blocks:   options.Blocks,
	})
	if err != nil {
		return nil, err
	}
	if options.Grid != nil && options.Grid.Discretize == nil {
		return nil, errors.New("pde: a grid needs a way to discretize")
	}
	options.State = reduced.options.State
	options.Controls = reduced.options.Controls
	options.Blocks = reduced.options.Blocks
	bounds, err := fullBounds(reduced)
	if err != nil {
		return nil, fmt.Errorf("pde: %w", err)
	}
	f := &FullSpace{
		system:   system,
		options:  options,
		states:   reduced.states,
		controls: reduced.controls,
		outputs:  reduced.outputs,
		bounds:   bounds,
	}
	if err := options.Scaling.Validate(f.Dims()); err != nil {
		return nil, fmt.Errorf("pde: %w", err)
	}
	return f, nil
}

// fullBounds returns a reduced problem's bounds, with free states and their equations in front.
func fullBounds(reduced *Problem) (solvers.Bounds, error) {
	bounds, err := solvers.BoundsOf(reduced)
	if err != nil {
		return bounds, err
	}
	forStates := func(bound float64) []float64 { return slices.Repeat([]float64{bound}, reduced.states) }
	return solvers.Bounds{
		Lower:           append(forStates(math.Inf(-1)), bounds.Lower...),
		Upper:           append(forStates(math.Inf(1)), bounds.Upper...),
		ConstraintLower: append(forStates(0), bounds.ConstraintLower...),
		ConstraintUpper: append(forStates(0), bounds.ConstraintUpper...),
	}, nil
}

// System returns the problem's system.
func (f *FullSpace) System() System { return f.system }

// Grid returns that of the options.
func (f *FullSpace) Grid() *Grid { return f.options.Grid }

// Dims implements [solvers.Problem].
func (f *FullSpace) Dims() (variables, constraints int) {
	return f.states + f.controls, f.states + f.outputs - 1
}

// Start implements [solvers.Problem].
func (f *FullSpace) Start(dst []float64) {
	clear(dst)
	copy(dst, f.options.State)
	copy(dst[f.states:], f.options.Controls)
}

// At implements [solvers.Problem].
func (f *FullSpace) At(_ context.Context, x []float64) (solvers.Point, error) {
	if len(x) != f.states+f.controls {
		return nil, fmt.Errorf("pde: %d values for %d states and %d controls", len(x), f.states, f.controls)
	}
	f.lock.Lock()
	defer f.lock.Unlock()
	p := &fullPoint{
		problem:  f,
		y:        slices.Clone(x[:f.states]),
		u:        slices.Clone(x[f.states:]),
		residual: linalg.FillNaN(make([]float64, f.states)),
		outputs:  linalg.FillNaN(make([]float64, f.outputs)),
	}
	return p, errors.Join(
		f.system.Residual(p.residual, p.y, p.u),
		f.system.Outputs(p.outputs, p.y, p.u),
	)
}
