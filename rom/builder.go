// Package rom builds reduced-order models of any pde problem.
//
// A model is centred on a solution y₀ of the state equation and restricts the
// state to y₀ + V·a, with VᵀR(y₀ + V·a, u) = 0. V has a block for each field,
// which spans the adjoints and sensitivities at the centre and the states and
// adjoints of earlier centres. So the model matches the problem's values and
// gradients at the centre, and its Hessian nearly.
//
// If the residual is quadratic, it is projected once to exact tensors, and
// evaluating the model no longer involves the mesh.
package rom

import (
	"context"
	"errors"
	"sync"

	"github.com/saddle-opt/saddle/internal/tally"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A QuadraticSystem is a [pde.System] that can tell whether it is quadratic,
// as a fem.System can. It must also be a [pde.HessianSystem].
type QuadraticSystem interface {
	// Quadratic reports whether the residual, and whether all outputs, are
	// polynomials of degree at most two in z = (y, u).
	Quadratic() (residual, outputs bool)
	// BilinearTerms returns Q, where R(z + d) = R(z) + R′(z)d + Q(d). Each side
	// of a term must lie within one block of the state, or within the controls.
	BilinearTerms() ([]sparse.Bilinear, error)
}

// Options tune the models. The zero value works.
type Options struct {
	// NoTensors evaluates models on the mesh even if the system is quadratic,
	// which is slower but takes less memory.
	NoTensors bool
}

// A Builder makes reduced-order models. It implements [solvers.ModelBuilder]
// and [solvers.Meter].
type Builder struct {
	problem *pde.Problem
	options Options
	tally   tally.Tally

	lock      sync.Mutex
	structure *structure // found at the first centre
}

// NewBuilder returns a builder of models for a problem.
func NewBuilder(problem *pde.Problem, options Options) *Builder {
	return &Builder{problem: problem, options: options}
}

// Build solves the state equation at u and returns the model centred there.
// The projection waits until the model is first evaluated, since the last
// model of a run never is.
func (b *Builder) Build(ctx context.Context, u []float64, _ solvers.Accuracy) (solvers.Model, error) {
	if b.problem == nil {
		return nil, errors.New("rom: the problem is nil")
	}
	center, err := b.problem.Solve(ctx, u, nil)
	if err != nil {
		return nil, err
	}
	return b.newModel(center, nil, nil), nil
}

// Work implements [solvers.Meter].
func (b *Builder) Work() solvers.Work { return b.tally.Work() }

func (b *Builder) structureAt(center *pde.Point) (*structure, error) {
	b.lock.Lock()
	defer b.lock.Unlock()
	var err error
	if b.structure == nil {
		b.structure, err = analyze(b.problem, center, b.options)
	}
	return b.structure, err
}

// The phases in which a builder spends its time.
const (
	phaseBuild    = "projection"
	phaseSolve    = "reduced"
	phaseEstimate = "estimation"
)
