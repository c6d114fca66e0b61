package pde

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/pde/internal/factored"
	"github.com/saddle-opt/saddle/pde/internal/march"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// Time returns the span and the steps of a problem in time, and reports whether it is one.
func (p *Problem) Time() (fem.Time, bool) {
	marches := marchesOf(p.system)
	if marches == nil {
		return fem.Time{}, false
	}
	grid := marches[0].whole.Grid
	return fem.Time{End: grid.End, Steps: grid.Steps, Scheme: fem.Scheme(grid.Scheme)}, true
}

func (p *Problem) isInTime() bool { return marchesOf(p.system) != nil }

// memoryShare is that of the machine which the states of one march may take by default. A run holds those of two or
// three points, their adjoints, and as much again in matrices.
const memoryShare = 1.0 / 8

// completeOptionsInTime fills in the defaults, and refuses what is only for a steady system.
func (p *Problem) completeOptionsInTime() error {
	o := &p.options
	switch {
	case o.State != nil || o.Ramp != nil || o.Mass != nil:
		return errors.New("pde: a march starts from its initial state, and takes no State, Ramp or Mass")
	case o.Blocks != nil || o.Groups != nil || o.Coercive != nil:
		return errors.New("pde: a system in time takes no Blocks, Groups or Coercive among the options")
	case !(o.StateMemory >= 0):
		return fmt.Errorf("pde: the memory for the states is %v", o.StateMemory)
	}
	marches := marchesOf(p.system)
	if o.Controls == nil {
		o.Controls = marches[0].variables.Start
	}
	if o.StateMemory == 0 {
		o.StateMemory = memoryShare * memory.Limit() / float64(len(marches))
	}
	o.Blocks = []int{p.states}
	return nil
}

// A marchingSolver implements [state.Solver] with a march for each case.
type marchingSolver struct {
	problem *Problem
	// stack has the places of the cases, even if there is only one.
	stack   *stack
	solvers []*march.Solver
}

func (p *Problem) newMarchingSolver() *marchingSolver {
	s := &marchingSolver{problem: p, stack: asStack(p.system)}
	if s.stack == nil {
		s.stack = &stack{controls: p.controls, pointwise: numPointwise(p.system)}
		s.stack.add(p.system)
		s.stack.cases[0].pointwise = s.stack.pointwise
		s.stack.origins = []origin{{}}
		for i := 1; i < p.outputs; i++ {
			s.stack.cases[0].outputs = append(s.stack.cases[0].outputs, i)
			s.stack.origins = append(s.stack.origins, origin{output: i})
		}
	}
	options := march.Options{Budget: p.options.StateMemory, Scale: p.options.StateScale, Backend: p.options.Backend}
	for _, m := range marchesOf(p.system) {
		options.Iteration = p.iteration([]*fem.System{m.form}, m.whole.Blocks)
		s.solvers = append(s.solvers, march.NewSolver(m.whole.Plan, options, &p.tally))
	}
	return s
}

// forEach calls do for the cases side by side, and returns the first one's error.
func (s *marchingSolver) forEach(do func(k int, c stackedCase) error) error {
	if len(s.solvers) == 1 {
		return do(0, s.stack.cases[0])
	}
	errs := make([]error, len(s.solvers))
	parallel.For(parallel.Workers(), len(errs), func(_, k int) { errs[k] = inCase(k, do(k, s.stack.cases[k])) })
	return cmp.Or(errs...)
}

// march returns the trajectory whose cases a function finds.
func (s *marchingSolver) march(solve func(k int, c stackedCase) (*march.Trajectory, error)) (state.Solution, error) {
	s.problem.tally.Count(solvers.Counts{StateSolves: 1})
	t := &trajectory{solver: s, cases: make([]*march.Trajectory, len(s.solvers))}
	err := s.forEach(func(k int, c stackedCase) (err error) {
		t.cases[k], err = solve(k, c)
		return explainStep(err, asMarched(c.system))
	})
	if err != nil {
		return nil, err
	}
	return t, nil
}

// explainStep adds to the failure of a step what the user can do about it.
func explainStep(failure error, m *marched) error {
	var step *march.StepError
	if !errors.As(failure, &step) {
		return failure
	}
	if form, ok := m.whole.Source.(interface{ ExplainEquation(unsteady.Instant) error }); ok {
		if finding := form.ExplainEquation(step.At); finding != nil {
			step.Err = explained{finding: finding, failure: step.Err}
			return step
		}
	}
	switch {
	case step.Step == 0:
		return step
	case errors.Is(step, direct.ErrSingular) && step.Step == 1:
		return fmt.Errorf("%w; check that each field without a time derivative has its boundary conditions", step)
	case errors.Is(step, factored.ErrDiverged):
		return fmt.Errorf("%w; try more steps, such as %d, unless the solution blows up there", step, 4*step.Steps)
	}
	return fmt.Errorf("%w; if the equation is undefined only where a step overshoots, try more steps", step)
}

func (s *marchingSolver) SolveFrom(ctx context.Context, u, guess []float64) (state.Solution, error) {
	return s.march(func(k int, c stackedCase) (*march.Trajectory, error) {
		return s.solvers[k].Solve(ctx, u, c.of(guess), false)
	})
}

func (s *marchingSolver) Solve(ctx context.Context, u []float64) (state.Solution, error) {
	return s.SolveFrom(ctx, u, nil)
}

func (s *marchingSolver) Reset() {
	for _, solver := range s.solvers {
		solver.Reset()
	}
}

func (s *marchingSolver) Prepare(u []float64) {
	for _, solver := range s.solvers {
		solver.Prepare(u)
	}
}

func (s *marchingSolver) Close() {
	for _, solver := range s.solvers {
		solver.Close()
	}
}

// A trajectory implements [state.Solution], with the states of all steps of one case after those of another.
type trajectory struct {
	solver *marchingSolver
	cases  []*march.Trajectory
}

func (t *trajectory) SolveNear(ctx context.Context, u, guess []float64, _ bool) (state.Solution, error) {
	return t.solver.march(func(k int, c stackedCase) (*march.Trajectory, error) {
		return t.cases[k].Near(ctx, u, c.of(guess))
	})
}

func (t *trajectory) State() []float64 {
	y, _ := t.states()
	return y
}

func (t *trajectory) states() ([]float64, error) {
	own := make([][]float64, len(t.cases))
	err := t.solver.forEach(func(k int, _ stackedCase) (err error) {
		own[k], err = t.cases[k].States()
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case len(own) == 1:
		return own[0], nil
	}
	return slices.Concat(own...), nil
}

// setOutputs sets dst to g.
func (t *trajectory) setOutputs(dst []float64) {
	dst[0] = 0
	for k, own := range t.cases {
		dst[0] += own.Outputs()[0]
		t.solver.stack.gather(dst[1:], k, own.Outputs()[1:])
	}
}

// A linearMarch is a method of a trajectory that solves for some columns.
type linearMarch func(t *march.Trajectory, x, b []float64, columns int, tol float64) error

func (t *trajectory) solve(method linearMarch, x, b *mat.Dense, tol float64) error {
	_, columns := b.Dims()
	rowsOf := func(m *mat.Dense, c stackedCase) []float64 {
		return m.RawMatrix().Data[c.first*columns:][:c.states*columns]
	}
	return t.solver.forEach(func(k int, c stackedCase) error {
		return method(t.cases[k], rowsOf(x, c), rowsOf(b, c), columns, tol)
	})
}

func (t *trajectory) SolveLinearized(x, b *mat.Dense, tol float64) error {
	return t.solve((*march.Trajectory).SolveLinearized, x, b, tol)
}

func (t *trajectory) SolveAdjoint(x, b *mat.Dense, _ bool, tol float64) error {
	return t.solve((*march.Trajectory).SolveAdjoint, x, b, tol)
}

func (t *trajectory) ExpectSolves() error { return nil }

func (t *trajectory) Precondition(r []float64) error {
	const twoDigits = 1e-2
	return t.SolveLinearized(asColumn(r), asColumn(r), twoDigits) // Each step reads its part before it writes that.
}
