package pde

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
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
	system                    System
	options                   FullSpaceOptions
	states, controls, outputs int
	bounds                    solvers.Bounds

	lock               sync.Mutex // guards the system, and this work space
	byState, byControl sparse.CSR
	// The patterns of the last Jacobian and of its two parts.
	pattern, statePattern, controlPattern *sparse.CSR
}

// NewFullSpace returns the full-space problem of a system.
func NewFullSpace(system System, options FullSpaceOptions) (*FullSpace, error) {
	// The reduced problem checks the same things.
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
	options.State, options.Controls = reduced.options.State, reduced.options.Controls
	bounds, err := fullBounds(reduced)
	if err != nil {
		return nil, err
	}
	options.Blocks = reduced.options.Blocks
	f := &FullSpace{system: system, options: options, bounds: bounds}
	f.states, f.controls, f.outputs = reduced.states, reduced.controls, reduced.outputs
	if err := options.Scaling.Validate(f.Dims()); err != nil {
		return nil, fmt.Errorf("pde: %w", err)
	}
	return f, nil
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

// Preconditioner implements [solvers.PreconditionedProblem].
func (f *FullSpace) Preconditioner() kkt.Preconditioner { return f.options.Preconditioner }

// Metrics implements [solvers.WeightedProblem].
func (f *FullSpace) Metrics() (variables, multipliers solvers.Metric) {
	return f.options.Variables, f.options.Multipliers
}

// At implements [solvers.Problem].
func (f *FullSpace) At(_ context.Context, x []float64) (solvers.Point, error) {
	if len(x) != f.states+f.controls {
		return nil, fmt.Errorf("pde: %d values for %d states and %d controls", len(x), f.states, f.controls)
	}
	f.lock.Lock()
	defer f.lock.Unlock()
	p := &fullPoint{f, slices.Clone(x[:f.states]), slices.Clone(x[f.states:]), unwritten(f.states), unwritten(f.outputs)}
	return p, errors.Join(f.system.Residual(p.residual, p.y, p.u), f.system.Outputs(p.values, p.y, p.u))
}

type fullPoint struct {
	*FullSpace
	y, u, residual, values []float64
}

func (p *fullPoint) Objective() float64        { return p.values[0] }
func (p *fullPoint) Constraints(dst []float64) { copy(dst[copy(dst, p.residual):], p.values[1:]) }

func (p *fullPoint) Gradient(dst []float64) error {
	p.lock.Lock()
	defer p.lock.Unlock()
	return p.system.OutputGradient(dst, 0, p.y, p.u)
}

func (p *fullPoint) Jacobian() (sparse.Operator, error) {
	p.lock.Lock()
	defer p.lock.Unlock()
	if err := errors.Join(linalg.Fill("state Jacobian", &p.byState, p.states, p.states, p.system.StateJacobian, p.y, p.u),
		linalg.Fill("control Jacobian", &p.byControl, p.states, p.controls, p.system.ControlJacobian, p.y, p.u)); err != nil {
		return nil, err
	}
	if err := p.layOut(); err != nil {
		return nil, err
	}
	jacobian := new(sparse.CSR)
	jacobian.SetPattern(p.pattern)
	for i := range p.states {
		_, row := jacobian.Row(i)
		_, left := p.byState.Row(i)
		_, right := p.byControl.Row(i)
		copy(row[copy(row, left):], right)
	}
	for k := 1; k < p.outputs; k++ {
		_, row := jacobian.Row(p.states + k - 1)
		if err := p.system.OutputGradient(fillNaN(row), k, p.y, p.u); err != nil {
			return nil, err
		}
	}
	return jacobian, nil
}

// layOut joins the two Jacobians' patterns, with a dense row for each constraint.
func (f *FullSpace) layOut() (err error) {
	if f.pattern != nil && f.statePattern.SamePattern(&f.byState) && f.controlPattern.SamePattern(&f.byControl) {
		return nil
	}
	n, m := f.Dims()
	start, index := make([]int, 1, m+1), make([]int, 0, f.byState.NNZ()+f.byControl.NNZ()+(m-f.states)*n)
	for i := range m {
		if i < f.states {
			left, _ := f.byState.Row(i)
			right, _ := f.byControl.Row(i)
			index = append(index, left...)
			for _, j := range right {
				index = append(index, f.states+j)
			}
		}
		for j := 0; i >= f.states && j < n; j++ {
			index = append(index, j)
		}
		start = append(start, len(index))
	}
	byState, byControl := f.byState, f.byControl
	f.statePattern, f.controlPattern = &byState, &byControl
	f.pattern, err = sparse.NewCSR(m, n, start, index, nil)
	return err
}

func (p *fullPoint) Hessian(weight float64, multipliers []float64) (sparse.Operator, error) {
	return p.hessian(weight, multipliers, true)
}

func (p *fullPoint) GaussNewton(weight float64, multipliers []float64) (sparse.Operator, error) {
	return p.hessian(weight, multipliers, false)
}

func (p *fullPoint) hessian(weight float64, multipliers []float64, exact bool) (sparse.Operator, error) {
	system, ok := p.system.(HessianSystem)
	if !ok {
		return nil, errNoHessian
	}
	if _, m := p.Dims(); len(multipliers) != m {
		return nil, fmt.Errorf("pde: %d multipliers, for %d constraints", len(multipliers), m)
	}
	weights, adjoint := append([]float64{weight}, multipliers[p.states:]...), multipliers[:p.states]
	if !exact {
		weights, adjoint = convexWeights(weight, multipliers[p.states:]), make([]float64, p.states) // nil could change the pattern
	}
	p.lock.Lock()
	defer p.lock.Unlock()
	hessian := new(sparse.CSR)
	return hessian, system.Hessian(hessian, p.y, p.u, weights, adjoint)
}
