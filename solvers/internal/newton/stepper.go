package newton

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// A Stepper holds what a method carries from one step to the next.
type Stepper struct {
	// Solver solves the saddle-point system of each step.
	Solver kkt.Solver
	// Curvature supplies its Hessian.
	Curvature *Curvature
	// Merit is the function that each step must lower.
	Merit merit.Function
	// Memory lets the line search accept steps that a strict decrease would refuse. It may be nil.
	Memory *merit.Memory
	// AcceptIndefinite takes a step despite negative curvature, if it passes the tests of
	// Curtis's Algorithm 5.3.
	AcceptIndefinite bool
	// Fallback, if not nil, may give a Hessian to replace an indefinite one before any shift.
	Fallback func() (sparse.Operator, error)
	// Shift is the δ in H + δM that made the last Hessian convex.
	Shift float64
	// ShiftWeights, if not nil, returns the diagonal of M, in place of the identity. It may return nil.
	ShiftWeights func() []float64

	// space has the Gram matrix M. If it is nil, M is the identity.
	space  *space.Space
	shifts shiftHistory
	// maxLength is the length of the longest step to try, or 0 for no limit. It is set when
	// evaluations fail, since those tend to be the most expensive.
	maxLength float64
}

// UseSpace has the stepper work in the inner product M of its variables, and not in the Euclidean
// one. It then shifts by δM, starts BFGS from M, and preconditions conjugate gradients by M⁻¹.
// Its Curvature must be set.
func (s *Stepper) UseSpace(variables *space.Space) {
	s.space = variables
	s.Curvature.space = variables
}

// Space returns that of [Stepper.UseSpace], or nil.
func (s *Stepper) Space() *space.Space { return s.space }

// Forget drops what was learnt from failed evaluations, for a new problem.
func (s *Stepper) Forget() {
	s.maxLength = 0
}

// Direction solves the quadratic subproblem at an iterate and updates the penalty. The result
// stays valid until the next call.
func (s *Stepper) Direction(ctx context.Context, evaluator run.Evaluator, it *run.Iterate) (*Direction, error) {
	hessian, err := s.Curvature.At(it)
	if err != nil {
		return nil, err
	}
	var step, multipliers []float64
	solve := func() (_ []float64, err error) {
		step, multipliers, err = s.Solve(ctx, it, it.G)
		return step, err
	}
	if err := s.Convexify(kkt.System{H: hessian, A: it.J}, it, solve); err != nil {
		return nil, err
	}
	return s.Along(ctx, evaluator.From(it), it, it.G, step, multipliers)
}

// Solve returns the step s and the new multipliers λ + Δλ for a gradient g. With the matrix that
// the solver has prepared, they solve
//
//	Hs + AᵀΔλ = −(g + Aᵀλ),  As = −c.
//
// Solving for the change Δλ keeps the right-hand side small near a solution. If the solver
// fails, its last iterate is returned with the error.
func (s *Stepper) Solve(
	ctx context.Context, it *run.Iterate, gradient []float64,
) (step, multipliers []float64, err error) {
	lagrangianGradient := run.Unwritten(len(it.X))
	if err := it.J.ApplyTrans(lagrangianGradient, it.Multipliers); err != nil {
		return nil, nil, err
	}
	floats.Add(lagrangianGradient, gradient)

	step = make([]float64, len(it.X))
	multipliers = make([]float64, len(it.C))
	err = s.Solver.Solve(ctx, step, multipliers, lagrangianGradient, it.C)
	floats.Add(multipliers, it.Multipliers)
	return step, multipliers, err
}

// Along updates the penalty so that a step from [Stepper.Solve] descends, and returns the search
// along that step.
func (s *Stepper) Along(
	ctx context.Context, evaluate run.Evaluate, it *run.Iterate, gradient, step, multipliers []float64,
) (*Direction, error) {
	slope, err := s.Merit.Update(it, gradient, step, multipliers)
	if err != nil {
		return nil, err
	}
	return s.Search(ctx, evaluate, it, step, multipliers, slope), nil
}

// Search returns the search along a step on which the merit function has the given slope. It
// leaves the penalty as it is.
func (s *Stepper) Search(
	ctx context.Context, evaluate run.Evaluate, it *run.Iterate, step, multipliers []float64, slope float64,
) *Direction {
	d := &Direction{
		Search: merit.Search{
			Evaluate: evaluate,
			Merit:    &s.Merit,
			Memory:   s.Memory,
			From:     it,
			Step:     step,
			Slope:    slope,
		},
		Multipliers: multipliers,
		stepper:     s,
	}
	d.Correct = func(trial *run.Iterate, alpha float64) []float64 {
		return d.correct(ctx, trial, alpha)
	}
	return d
}
