// Package state is the seam between a pde.Problem and the way in which its state equation
// R(y, u) = 0 is solved.
//
// A problem needs three things of that equation: its solution y, solves with its
// linearization R_y, and solves with the adjoint R_yᵀ. It builds gradients, sensitivities
// and Hessians from those, and methods and reduced models see nothing else. Package
// factored provides them from a sparse factorization or a Krylov method, and package march from steps in time.
// A march also builds those derivatives itself, a step at a time, so that nothing need be as
// large as all its steps together.
package state

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/bridge/work"
)

// A Solver finds states. Its problem calls it and its solutions from one goroutine at a
// time. It may keep u, which is never changed, but not a guess.
type Solver interface {
	// SolveFrom iterates from a guess at the state.
	SolveFrom(ctx context.Context, u, guess []float64) (Solution, error)
	// Solve finds a state without a good guess, by whatever slower means it has.
	Solve(ctx context.Context, u []float64) (Solution, error)
	// Reset makes the next solve independent of all earlier ones.
	Reset()
	// Prepare does any set-up that the first solve, near the controls u, would begin with.
	// It leaves errors to be met again by that solve.
	Prepare(u []float64)
	// Close frees what the solver holds. It stays usable.
	Close()
}

// A Solution is a state, with the equation linearized there.
//
// The matrices of its solves have a row for each entry of the state, stored without gaps,
// and a column for each right-hand side. Their tol is the error in each column of X,
// relative to that column.
type Solution interface {
	// State returns y, which must not be changed.
	State() []float64
	// SolveNear finds the state at controls close to this solution's, from a guess. It should
	// give up early, since a method can take a shorter step. If sensitivities are wanted,
	// a linearized solve for each control is likely to follow.
	SolveNear(ctx context.Context, u, guess []float64, sensitivities bool) (Solution, error)
	// SolveLinearized solves R_y·X = B.
	SolveLinearized(x, b *mat.Dense, tol float64) error
	// SolveAdjoint solves R_yᵀ·X = B. If hasGuess is set, X holds one.
	SolveAdjoint(x, b *mat.Dense, hasGuess bool, tol float64) error
	// ExpectSolves says that many solves to [SensitivityTol] will follow, which should each be cheap, and
	// together act as one fixed matrix.
	ExpectSolves() error
	// Precondition overwrites r with a cheap approximation of R_y⁻¹r, good to about a digit.
	Precondition(r []float64) error
}

// Iterates reports whether a solution's linear solves are by a Krylov method, and not with factors.
func Iterates(s Solution) bool {
	at, canTell := s.(interface{ Iterates() bool })
	return canTell && at.Iterates()
}

// The relative accuracies that a problem asks for.
const (
	// Tol is that of a state. A line search compares objectives that differ by about the
	// square of the optimality error, so this is close to what rounding allows.
	Tol = 1e-11
	// AdjointTol is that of adjoints, and so of gradients. It leaves three digits to
	// spare at the default optimality tolerance.
	AdjointTol = 1e-9
	// SensitivityTol is enough for the Hessian in a Newton step, which then still gains
	// three digits.
	SensitivityTol = 1e-3
)

// The phases under which a problem and its solver report their time.
const (
	PhaseAssembly      = "assembly"
	PhaseAnalysis      = "analysis"
	PhaseFactorization = "factorization"
	PhaseSubstitution  = "substitution"
	PhaseMultigrid     = "multigrid"
	PhaseKrylov        = work.PhaseKrylov
	PhaseCoarse        = "coarse"
)
