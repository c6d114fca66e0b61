// Package rom builds reduced-order models of any pde problem.
//
// A model is centred on a solution y₀ of the state equation and restricts the
// state to y₀ + V·a, with VᵀR(y₀ + V·a, u) = 0. V has a block for each field,
// which spans the adjoints and sensitivities at the centre and the states and
// adjoints of earlier centres. So the model matches the problem's values and
// gradients at the centre, and its Hessian nearly.
//
// If the residual is quadratic, it is projected once to exact tensors, and
// evaluating the model no longer involves the mesh. Any other weak form is
// evaluated on a few cells, whose weights each model finds for itself.
//
// A model's error is an
// estimate, or a rigorous bound if the problem is [pde.Coercive].
//
// A [GridBuilder] makes models of another kind, on adaptive grids.
package rom

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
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

// Options tune the models. The zero value works.
type Options struct {
	// NoTensors evaluates models on the mesh even if the system is quadratic,
	// which is slower but takes less memory.
	NoTensors bool
	// Strategy selects the sensitivities in the basis. The default is those at
	// the centre. With more than 100 controls there are none, and no tensors.
	Strategy Strategy
	// History is the number of earlier centres whose states and adjoints the
	// basis holds. The default is 5, and 20 with that many controls.
	History int
	// MaxColumns limits each field's basis, before supremizers, by a proper
	// orthogonal decomposition. The state and the adjoints at the centre are
	// always kept. The default is no limit.
	MaxColumns int
	// PetrovGalerkin tests the equation with J·V, for the Jacobian J at the
	// centre, which minimizes the linearized residual. That is stable where
	// Galerkin's method is not, as in convection. It implies NoTensors.
	PetrovGalerkin bool
	// Hyperreduction says when models are evaluated on a sample of the cells. The
	// default is when it pays.
	Hyperreduction Hyperreduction
}

// A Builder makes reduced-order models. It implements [solvers.ModelBuilder]
// and [solvers.Meter].
type Builder struct {
	problem *pde.Problem
	outer   solvers.Problem // the problem, or what wraps it
	options Options
	tally   work.Tally

	// terms is nil unless the residual is quadratic.
	terms func() (*quadraticTerms, error)
	// norm is for a coercive problem. Its factors are freed with the builder.
	norm func() (*direct.Solver, error)

	lock   sync.Mutex      // held while a model is projected
	fields []field         // found at the first centre
	sample sample          // work space
	shares cellwise.Shares // work space
}

// NewBuilder returns a builder of models for a problem.
func NewBuilder(problem *pde.Problem, options Options) *Builder {
	if problem != nil {
		if controls, _ := problem.Dims(); controls > limits.FewControls {
			options.NoTensors, options.Strategy, options.History = true, NoSensitivities, cmp.Or(options.History, 20)
		}
	}
	terms := sync.OnceValues(func() (*quadraticTerms, error) {
		if options.NoTensors || options.PetrovGalerkin {
			return nil, nil
		}
		return newQuadraticTerms(problem)
	})
	b := &Builder{problem: problem, outer: problem, options: options, terms: terms}
	b.norm = sync.OnceValues(b.factorizeNorm)
	return b
}

// Build solves the state equation at u and returns the model centred there.
// The projection waits until the model is first evaluated, since the last
// model of a run never is.
func (b *Builder) Build(ctx context.Context, u []float64, accuracy solvers.Accuracy) (solvers.Model, error) {
	if b.problem == nil {
		return nil, errors.New("rom: the problem is nil")
	}
	if o := b.options; o.Strategy < 0 || o.Strategy > AllSensitivities || o.History < 0 || o.MaxColumns < 0 || o.Hyperreduction < 0 || o.Hyperreduction > Never {
		return nil, fmt.Errorf("rom: invalid options %+v", o)
	}
	var center *pde.Point
	var err error
	// The terms keep any error of theirs for when they are needed.
	parallel.Do(func() { center, err = b.firstCenter(ctx, u) }, func() { _, _ = b.terms() })
	if err != nil {
		return nil, err
	}
	return b.newModel(center, nil, nil, accuracy, rule{}), nil
}

// Work implements [solvers.Meter].
func (b *Builder) Work() solvers.Work { return b.tally.Work() }

// The phases in which a builder spends its time.
const (
	phaseBuild    = "projection"
	phaseTraining = "quadrature"
	phaseSolve    = "reduced"
	phaseEstimate = "estimation"
)
