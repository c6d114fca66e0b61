package rom

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom/internal/galerkin"
	"github.com/saddle-opt/saddle/rom/internal/subspace"
	"github.com/saddle-opt/saddle/rom/internal/tensor"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// The phases in which a builder spends its time.
const (
	phaseBuild    = "projection"
	phaseTraining = "quadrature"
	phaseSolve    = "reduced"
	phaseEstimate = "estimation"
)

// A QuadraticSystem is a [pde.System] that can tell whether it is quadratic,
// as a fem.System can. It must also be a [pde.HessianSystem], and safe for
// concurrent use.
type QuadraticSystem interface {
	// Quadratic reports whether the residual, and whether all outputs, are
	// polynomials of degree at most two in z = (y, u).
	Quadratic() (residual, outputs bool)
	// BilinearTerms returns Q, where R(z + d) = R(z) + R′(z)d + Q(d). Each side
	// of a term must lie within one block of the state, or within the controls.
	BilinearTerms() ([]sparse.Bilinear, error)
}

// A Builder makes reduced-order models. It implements [solvers.ModelBuilder]
// and [solvers.Meter].
type Builder struct {
	problem *pde.Problem
	outer   solvers.Problem // the problem, or what wraps it
	options Options         // with the defaults filled in
	tally   work.Tally

	// cases is nil unless the problem is in time. Nothing below it is then used.
	cases []timeCase

	// All models share these two, which are made on first use.
	terms func() (*tensor.Terms, error)  // nil unless models have tensors
	norm  func() (*direct.Solver, error) // the factors of a coercive problem's norm, freed with the builder

	// lock is held while a model is projected, and guards the rest.
	lock        sync.Mutex
	fields      []subspace.Field     // found at the first centre
	derivatives galerkin.Derivatives // at the centre of the model that is being projected
	shares      cellwise.Shares      // work space
}

// NewBuilder returns a builder of models for a problem.
func NewBuilder(problem *pde.Problem, options Options) *Builder {
	b := &Builder{problem: problem, outer: problem}
	if problem == nil {
		return b // Build reports it.
	}
	controls, _ := problem.Dims()
	if _, isInTime := problem.Time(); isInTime {
		b.options = options
		b.cases = casesInTime(problem, options)
		return b
	}
	b.options = options.withDefaults(controls)
	b.terms = sync.OnceValues(b.quadraticTerms)
	b.norm = sync.OnceValues(b.factorizeNorm)
	return b
}

var errPointwise = fmt.Errorf("rom: a reduced model needs an adjoint for each constraint, and so cannot have "+
	"constraints at every node, or at every step in time; use a method without models: %w", errors.ErrUnsupported)

// Build solves the state equation at u and returns the model centred there.
// The projection waits until the model is first evaluated, since the last
// model of a run never is.
func (b *Builder) Build(ctx context.Context, u []float64, accuracy solvers.Accuracy) (solvers.Model, error) {
	if b.problem == nil {
		return nil, errors.New("rom: the problem is nil")
	}
	if system, ok := b.problem.System().(pde.PointwiseSystem); ok && system.NumPointwise() > 0 {
		return nil, errPointwise
	}
	if err := b.options.check(); err != nil {
		return nil, err
	}

	if b.cases != nil {
		return b.buildInTime(ctx, u)
	}

	// The quadratic terms are collected beside the state solve. They keep any error of theirs until
	// a projection asks for them.
	var center *pde.Point
	var err error
	parallel.Do(
		func() { center, err = b.firstCenter(ctx, u) },
		func() { _, _ = b.terms() },
	)
	if err != nil {
		return nil, err
	}
	return b.newModel(center, accuracy, inheritance{}), nil
}

// Work implements [solvers.Meter].
func (b *Builder) Work() solvers.Work { return b.tally.Work() }

// quadraticTerms returns the system's constant second derivatives, or nil if models have no tensors.
func (b *Builder) quadraticTerms() (*tensor.Terms, error) {
	system, ok := b.problem.System().(tensor.Source)
	if !ok || b.options.NoTensors {
		return nil, nil
	}
	return tensor.NewTerms(system, stateBlocks(b.problem))
}

func (b *Builder) factorizeNorm() (*direct.Solver, error) {
	norm := b.problem.Options().Coercive.Norm
	solver, err := direct.Analyze(norm, direct.Options{DetectSymmetry: true})
	if err != nil {
		return nil, err
	}
	b.tally.Count(solvers.Counts{Factorizations: 1})
	return solver, solver.Factorize(norm)
}
