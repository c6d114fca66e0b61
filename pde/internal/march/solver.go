package march

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde/internal/factored"
	"github.com/saddle-opt/saddle/pde/internal/iterative"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// Options are those of pde.Options that concern a march.
type Options struct {
	// Budget is the bytes that the states of one march may take.
	Budget    float64
	Scale     float64
	Backend   direct.Backend
	Iteration iterative.Options
}

// A Solver marches a plan. It and its trajectories are for one goroutine at a time.
type Solver struct {
	evaluator
	options Options
	tally   *work.Tally

	// equation is the step that the sequences solve. Each kind of step has one of those, from its first use on.
	equation  stepEquation
	sequences [numStepKinds]*factored.Sequence
	// count numbers the trajectories from 1, and current is the one that the solver works on. Each change of that
	// begins an epoch, to which the Jacobians belong.
	count, current, epoch int

	matrices [numStepKinds]stepMatrices
	fixed    fixedMatrices
	// iterate serves Newton's method, and linearizations the derivatives.
	iterate        linearization
	linearizations cache[linearization]
	// curvatures has those of a Gauss-Newton matrix, and of a Hessian. termHessians has the constant ones.
	curvatures   [2]cache[curvature]
	termHessians map[int]*hessian.Split
	// hessians numbers those from 1.
	hessians int
	// The rest is work space.
	rowJacobians []sparse.CSR
	tangents     tape
	forward      sweep
	backward     [2]sweep
}

// NewSolver returns one that adds its work to a tally.
func NewSolver(plan *Plan, options Options, tally *work.Tally) *Solver {
	return &Solver{evaluator: evaluator{Plan: plan}, options: options, tally: tally, fixed: fixedMatrices{}}
}

// begin readies the solver for any work on the trajectory with a number.
func (s *Solver) begin(number int) error {
	if s.z == nil {
		s.evaluator = newEvaluator(s.Plan)
	}
	s.equation.solver = s
	for _, sequence := range s.sequences {
		if sequence != nil && (number != s.current || !sequence.IsFixed()) {
			sequence.Restart()
		}
	}
	if number != s.current {
		s.current = number
		s.epoch++
	}
	return s.findStructure()
}

// sequenceOf returns that of a step. Unless their Jacobians are fixed, the first step shares that of the later ones.
func (s *Solver) sequenceOf(n int) *factored.Sequence {
	kind := s.kindOf(n)
	isFixed := s.hasFixedJacobian(n)
	if kind == firstStep && !isFixed {
		kind = laterStep
	}
	if s.sequences[kind] == nil {
		options := factored.Options{
			Start:     s.Initial,
			Blocks:    s.Blocks,
			Scale:     s.options.Scale,
			Groups:    s.Groups,
			Backend:   s.options.Backend,
			Iteration: s.options.Iteration,
		}
		s.sequences[kind] = factored.NewSequence(&s.equation, s.states, options, isFixed, s.tally)
	}
	return s.sequences[kind]
}

// Reset makes the next march independent of all earlier ones.
func (s *Solver) Reset() {
	for _, sequence := range s.sequences {
		if sequence != nil {
			sequence.Reset()
		}
	}
}

// Prepare analyzes the Jacobian of a step. It leaves errors to be met again by the first march.
func (s *Solver) Prepare(variables []float64) {
	s.count++
	if s.begin(s.count) != nil {
		return
	}
	n := min(2, s.Grid.Steps)
	s.equation = stepEquation{solver: s, n: n, y: window{nil, s.Initial, s.Initial}, variables: variables}
	s.sequenceOf(n).Prepare()
}

// Close frees what the solver holds. It stays usable.
func (s *Solver) Close() {
	for _, sequence := range s.sequences {
		if sequence != nil {
			sequence.Close()
		}
	}
	closed := NewSolver(s.Plan, s.options, s.tally)
	closed.count = s.count // so that no later trajectory or Hessian has the number of an old one
	closed.hessians = s.hessians
	*s = *closed
}

// HoldsStates reports whether the budget has room for all the states of a march.
func (s *Solver) HoldsStates() bool { return s.fits(s.states, s.options.Budget) }

// A Trajectory is the solution at some controls.
type Trajectory struct {
	solver *Solver
	number int
	// listener hears of the marches that derivatives take. It is never canceled.
	listener  context.Context
	variables []float64
	history   tape
	// sums are those of the terms, and outputs the objective and then all constraints.
	sums, outputs []float64
	derivatives   derivatives
	// undefinedStep is the first in which a sum or a row is not finite, or 0.
	undefinedStep int
}

// Solve marches from the initial state. It keeps the variables. The reference, if not nil, is a whole trajectory
// that is close to the solution. A trial gives up early at a step that is hard to solve.
func (s *Solver) Solve(ctx context.Context, variables, reference []float64, isTrial bool) (*Trajectory, error) {
	s.count++
	if err := s.begin(s.count); err != nil {
		return nil, err
	}
	if least := bytesPerNumber * float64(s.states*s.depth()); s.options.Budget < least {
		return nil, fmt.Errorf("the memory for the states of a march must be at least %.0f bytes, and is %.0f",
			least, s.options.Budget)
	}
	if err := memory.Check("a march", min(s.tapeBytes(s.states), s.options.Budget)); err != nil {
		return nil, err
	}
	t := &Trajectory{
		solver:    s,
		number:    s.count,
		listener:  context.WithoutCancel(ctx),
		variables: variables,
		sums:      make([]float64, s.Sums),
		outputs:   make([]float64, len(s.Outputs)+s.NumRows()),
	}
	t.history.reset(s.Plan, s.states, s.options.Budget)

	progress := newProgress(ctx, "marching", s.Grid)
	defer progress.end()
	err := t.history.record(func(n int, y window) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		progress.at(n)
		if err := s.advance(ctx, n, y, variables, reference, isTrial); err != nil {
			return err
		}
		return t.addOutputs(n, y)
	})
	if err != nil {
		return nil, err
	}
	return t, s.formulas.Values(t.outputs[:len(s.Outputs)], t.sums)
}

// addOutputs adds those of a step, and notes the first at which one is not finite.
func (t *Trajectory) addOutputs(n int, y window) error {
	s := t.solver
	defer s.tally.Since(state.PhaseAssembly, time.Now())
	rows := t.outputs[len(s.Outputs):]
	if err := s.addOutputs(t.sums, rows, n, y, t.variables); err != nil {
		return err
	}
	total := floats.Sum(t.sums)
	for k := range s.Rows {
		first, end := s.rowsAt(k, n)
		total += floats.Sum(rows[first:end])
	}
	if t.undefinedStep == 0 && !linalg.Finite(total) {
		t.undefinedStep = n
	}
	return nil
}

// ExplainOutputs returns an error that says from when on one is not finite, or nil if no step is to blame.
func (t *Trajectory) ExplainOutputs() error {
	if t.undefinedStep == 0 {
		return nil
	}
	grid := t.solver.Grid
	return fmt.Errorf("the objective or a constraint is not finite in step %d of %d, to t = %.6g",
		t.undefinedStep, grid.Steps, grid.Time(float64(t.undefinedStep)))
}

// advance solves for the first state of a window.
func (s *Solver) advance(ctx context.Context, n int, y window, variables, reference []float64, isTrial bool) error {
	before := y[1]
	if n == 0 {
		before = s.Initial
		copy(y[0], before)
	}
	if _, count := s.stagesOf(n); count == 0 {
		return nil
	}
	if n > 0 {
		s.predict(n, y, reference)
	}
	s.equation = stepEquation{solver: s, n: n, y: y, variables: variables}
	sequence := s.sequenceOf(n)
	if n == 2 && s.kindOf(1) == firstStep && !sequence.IsFixed() {
		sequence.Restart()
	}
	err := sequence.Advance(ctx, y[0], before, isTrial)
	if err == nil || errors.Is(err, ctx.Err()) {
		return err
	}
	z := make([]float64, s.unknowns())
	at := s.stencil(endOf(n), unsteady.OnAll).instant(z, window{before, before, before}, variables)
	return &StepError{Step: n, Steps: s.Grid.Steps, At: at, Err: err}
}

// predict sets yₙ to a guess. It extrapolates the states, or else their distances from a reference.
func (s *Solver) predict(n int, y window, reference []float64) {
	weights := [3]float64{0, 2, -1}
	if n <= 2 || y[2] == nil { // The first step may have jumped.
		weights = [3]float64{0, 1, 0}
	}
	combine(y[0], weights, y, 0)
	if reference == nil {
		return
	}
	r := windowOf(reference, s.states, n)
	floats.Add(y[0], r[0])
	for j, weight := range weights {
		if weight != 0 {
			floats.AddScaled(y[0], -weight, r[j])
		}
	}
}

// Near marches at variables close to the trajectory's. The reference is as for [Solver.Solve], and by default the
// trajectory itself.
func (t *Trajectory) Near(ctx context.Context, variables, reference []float64) (*Trajectory, error) {
	if reference == nil {
		reference = t.history.all
	}
	next, err := t.solver.Solve(ctx, variables, reference, true)
	if err == nil {
		next.derivatives.nearby = t.derivatives.adjoints
	}
	return next, err
}

// recompute advances a step again, for a tape that has not kept it.
func (t *Trajectory) recompute(n int, y window) error {
	return t.solver.advance(t.listener, n, y, t.variables, nil, false)
}

// Outputs returns the objective and then all constraints.
func (t *Trajectory) Outputs() []float64 { return t.outputs }

// States returns those of all steps, one after another. Unless they were kept, that takes a march.
func (t *Trajectory) States() ([]float64, error) {
	s := t.solver
	if t.history.isWhole() {
		return t.history.all, nil
	}
	if err := memory.Check("the states of all steps", s.tapeBytes(s.states)); err != nil {
		return nil, err
	}
	all := make([]float64, 0, s.states*(s.Grid.Steps+1))
	err := t.replay(func(_ int, y window) error {
		all = append(all, y[0]...)
		return nil
	})
	return slices.Clip(all), err
}

// replay visits the steps in their order, and rewind in reverse.
func (t *Trajectory) replay(visit stepFunc) error {
	if err := t.solver.begin(t.number); err != nil {
		return err
	}
	return t.history.replay(t.recompute, visit)
}

func (t *Trajectory) rewind(visit stepFunc) error {
	if err := t.solver.begin(t.number); err != nil {
		return err
	}
	return t.history.rewind(t.recompute, visit)
}

// spareBytes returns the room for each of the caches of matrices: a share of what the states leave of the budget.
func (t *Trajectory) spareBytes() float64 {
	s := t.solver
	const caches = 3
	return (s.options.Budget - s.tapeBytes(s.states)) / caches
}
