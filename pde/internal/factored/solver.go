// Package factored solves a state equation R(y, u) = 0 with one sparse factorization,
// which it keeps for as long as iterating with it is cheaper than making the next.
//
// The factors M of the Jacobian J = R_y at one state serve as a preconditioner at others:
//
//	y ← y − M⁻¹R(y)        finds a state (newton.go), and
//	X ← X + M⁻¹(B − J·X)   solves with the Jacobian or its transpose (refine.go).
//
// Both iterations are accelerated (anderson.go), and cost.go says when new factors pay.
// Since every solve is refined in this way, large factors can be in single precision
// (factors.go). Without a good guess, march.go and continuation.go lead up to a state.
//
// Where factors would be too slow or too large, a Krylov method stands in for them (iterate.go).
//
// The steps of a march in time are a [Sequence] of such equations.
//
// Load cases are one equation here, and take their steps together. So package blockwise can
// give them the same factors, and substitute for all at once.
package factored

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde/internal/iterative"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// An Equation is the part of a pde.System that determines its state.
type Equation interface {
	Residual(dst, y, u []float64) error
	StateJacobian(dst *sparse.CSR, y, u []float64) error
}

// Options are those of pde.Options that concern the state, already checked.
type Options struct {
	// Start is the state from which to begin without a guess. Nil means zero.
	Start []float64
	// Blocks are the sizes of the state's fields, and Scale the size below which a
	// field counts as zero.
	Blocks []int
	Scale  float64
	// Cases, if not nil, has the number of blocks in each of several load cases.
	Cases []int

	// Mass and Ramp, if not nil, are ways to find a state without a guess.
	Mass *sparse.CSR
	Ramp func(t float64) Equation
	// Homotopy asks for the way that needs neither, after those have failed.
	Homotopy bool

	// Groups and Backend are passed to [direct.Options].
	Groups  []int
	Backend direct.Backend
	// Iteration says when a Krylov method stands in for the factors.
	Iteration iterative.Options
}

// A Solver implements [state.Solver].
type Solver struct {
	equation Equation
	options  Options
	states   int
	tally    *work.Tally
	factors  factors
	scratch  scratch
}

// scratch is the work space of the solves.
type scratch struct {
	current, trial, check iterate
	acceleration          anderson
	correction            []float64
	// These have an entry for each block, or for each right-hand side.
	numerators, denominators []float64
}

// NewSolver returns the solver of an equation in so many states. It adds its work to the tally.
func NewSolver(equation Equation, states int, options Options, tally *work.Tally) *Solver {
	if options.Cases == nil {
		options.Cases = []int{len(options.Blocks)}
	}
	options.Iteration.Tally = tally
	if states <= smallStates {
		options.Iteration.Use = iterative.Never
	}
	s := &Solver{equation: equation, options: options, states: states, tally: tally}
	s.factors = factors{
		options:   direct.Options{Backend: options.Backend, Groups: options.Groups},
		iteration: options.Iteration,
		blocks:    options.Blocks,
		tally:     tally,
		small:     states <= smallStates,
	}
	return s
}

// SolveFrom implements [state.Solver].
func (s *Solver) SolveFrom(ctx context.Context, u, guess []float64) (state.Solution, error) {
	s.countSolve()
	s.factors.discard()
	return s.converge(ctx, u, guess, coldStart)
}

// Solve implements [state.Solver]. It tries each way that the options give, in turn.
func (s *Solver) Solve(ctx context.Context, u []float64) (found state.Solution, err error) {
	var ways []func(context.Context, []float64) (state.Solution, error)
	if s.options.Mass != nil {
		ways = append(ways, s.march)
	}
	if s.options.Ramp != nil {
		ways = append(ways, s.followRamp)
	}
	if s.options.Homotopy || len(ways) == 0 {
		ways = append(ways, s.followHomotopy)
	}
	for _, solve := range ways {
		s.countSolve()
		s.factors.discard()
		found, err = solve(ctx, u)
		if err == nil || ctx.Err() != nil {
			break
		}
	}
	return found, err
}

// converge runs Newton's method on the true equation.
func (s *Solver) converge(ctx context.Context, u, guess []float64, policy policy) (state.Solution, error) {
	y := slices.Clone(guess)
	n := newton{solver: s, equation: s.equation, u: u, policy: policy}
	if err := n.solve(ctx, y); err != nil {
		return nil, err
	}
	return &solution{solver: s, y: y, u: u, quality: n.quality}, nil
}

func (s *Solver) countSolve() { s.tally.Count(solvers.Counts{StateSolves: 1}) }

// start returns a new copy of the state from which to begin without a guess.
func (s *Solver) start() []float64 {
	y := make([]float64, s.states)
	copy(y, s.options.Start)
	return y
}

// Reset implements [state.Solver]. It keeps the analysis of the pattern, unless an earlier
// solve has changed its precision.
func (s *Solver) Reset() {
	s.factors.discard()
	if s.factors.promoted {
		s.factors.close()
	}
}

// Prepare implements [state.Solver]. It analyzes the pattern of the Jacobian.
func (s *Solver) Prepare(u []float64) {
	if s.factors.isAnalyzed() {
		return
	}
	if s.factors.assemble(s.equation, s.start(), u, nil) == nil {
		_ = s.factors.analyze() // the first solve meets any error again
	}
}

// Close implements [state.Solver].
func (s *Solver) Close() {
	s.factors.close()
	s.scratch = scratch{}
}

// A solution implements [state.Solution].
type solution struct {
	solver *Solver
	y, u   []float64
	// quality is that of the factors which were last used here.
	quality quality
}

// quality says how well one factorization serves at one state.
type quality struct {
	// generation identifies the factorization.
	generation int
	// rate is the factor by which one substitution reduces an error.
	rate float64
	// slowestRate is the largest that a linear solve has measured. Acceleration makes its later ones look better
	// than the factors are.
	slowestRate float64
	// exact says that the factors are those of the Jacobian at this very state.
	exact bool
}

// unknownRate is the rate of factors that have not been tried yet.
const unknownRate = 1

func (at *solution) State() []float64 { return at.y }

func (at *solution) SolveNear(ctx context.Context, u, guess []float64, sensitivities bool) (state.Solution, error) {
	s := at.solver
	if at.quality.generation != s.factors.generation {
		s.factors.discard() // they are from some trial point that was refused
	}
	policy := trialPoint
	policy.sensitivities = sensitivities
	s.countSolve()
	return s.converge(ctx, u, guess, policy)
}

func (at *solution) SolveLinearized(x, b *mat.Dense, tol float64) error {
	return at.solve(linearSystem{x: x, b: b, tol: tol}, false)
}

func (at *solution) SolveAdjoint(x, b *mat.Dense, hasGuess bool, tol float64) error {
	// A small system gets exact factors, after which one substitution beats any guess.
	useGuess := hasGuess && !at.solver.factors.small
	return at.solve(linearSystem{x: x, b: b, tol: tol, transposed: true}, useGuess)
}

func (at *solution) ExpectSolves() error {
	// Such solves are not refined, and so have the error of the factors. New ones cost as much as a few solves.
	if at.suitsSolve(1, state.SensitivityTol) && (at.quality.exact || at.quality.rate <= state.SensitivityTol) {
		return nil
	}
	return at.refactorize()
}

func (at *solution) Precondition(r []float64) error {
	const oneDigit = 0.1
	if err := at.ensureFactors(1, oneDigit); err != nil {
		return err
	}
	return at.solver.factors.substituteInPlace(r, state.SensitivityTol) // which keeps an iteration nearly linear
}
