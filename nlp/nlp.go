// Package nlp states general nonlinear programs,
//
//	minimize or maximize f(x) subject to  cₗ ≤ c(x) ≤ cᵤ  and  xₗ ≤ x ≤ xᵤ,
//
// as [Formulas], which get exact sparse derivatives, or as [Callbacks], or
// from a gonum problem.
package nlp

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
)

// A Problem is a nonlinear program, ready for any method. It is safe for
// concurrent use if its callbacks are.
type Problem struct {
	start                          []float64
	bounds                         solvers.Bounds
	constraints                    int
	maximize, assembled            bool
	variableNames, constraintNames []string
	scaling                        solvers.Scaling
	preconditioner                 kkt.Preconditioner
	at                             func(x []float64) (solvers.Point, error)
}

func newProblem(start []float64, bounds solvers.Bounds, scaling solvers.Scaling, constraints int, maximize bool) (*Problem, error) {
	bounds, err := bounds.Complete(len(start), constraints)
	if err = cmp.Or(err, scaling.Validate(len(start), constraints)); err != nil {
		return nil, fmt.Errorf("nlp: %w", err)
	}
	scaling.Variables = slices.Clone(scaling.Variables)
	scaling.Constraints = slices.Clone(scaling.Constraints)
	return &Problem{start: slices.Clone(start), bounds: bounds, scaling: scaling, constraints: constraints, maximize: maximize}, nil
}

// Dims implements [solvers.Problem].
func (p *Problem) Dims() (variables, constraints int) { return len(p.start), p.constraints }

// Start implements [solvers.Problem].
func (p *Problem) Start(dst []float64) { copy(dst, p.start) }

// Bounds implements [solvers.BoundedProblem].
func (p *Problem) Bounds() solvers.Bounds { return p.bounds }

// Scaling implements [solvers.ScaledProblem].
func (p *Problem) Scaling() solvers.Scaling { return p.scaling }

// Maximizes implements [solvers.MaximizingProblem].
func (p *Problem) Maximizes() bool { return p.maximize }

// Names implements [solvers.NamedProblem].
func (p *Problem) Names() (variables, constraints []string) {
	return p.variableNames, p.constraintNames
}

// Preconditioner implements [solvers.PreconditionedProblem].
func (p *Problem) Preconditioner() kkt.Preconditioner { return p.preconditioner }

// At implements [solvers.Problem].
func (p *Problem) At(_ context.Context, x []float64) (solvers.Point, error) {
	if len(x) != len(p.start) {
		return nil, fmt.Errorf("nlp: %d values for %d variables", len(x), len(p.start))
	}
	return p.at(slices.Clone(x))
}

// sign turns the user's objective into the one that is minimized.
func (p *Problem) sign() float64 {
	if p.maximize {
		return -1
	}
	return 1
}

// values are the objective and then the constraints at a point.
type values []float64

func (v values) Objective() float64        { return v[0] }
func (v values) Constraints(dst []float64) { copy(dst, v[1:]) }

// Assembled reports whether the Jacobian and the exact Hessian are known to be
// sparse matrices, which spares saddle.Minimize a trial evaluation.
func (p *Problem) Assembled() bool { return p.assembled }
