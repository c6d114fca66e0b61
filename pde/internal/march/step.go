package march

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/sparse"
)

// A stage is a part of the equation of a step, with the fraction of the step at which it is taken.
type stage struct {
	equation unsteady.Equation
	fraction float64
}

// maxStages is the most that a step has.
const maxStages = 2

// stagesOf returns those whose sum is Rₙ. There is none for an initial state that is given.
func (p *Plan) stagesOf(n int) (stages [maxStages]stage, count int) {
	switch {
	case n == 0 && p.InitialEquation == nil:
		return stages, 0
	case n == 0:
		return [maxStages]stage{{equation: p.InitialEquation}}, 1
	case p.Grid.Scheme != unsteady.CrankNicolson:
		return [maxStages]stage{{equation: p.structure.Differential, fraction: 1}}, 1
	case p.structure.Algebraic == nil:
		return [maxStages]stage{{equation: p.structure.Differential, fraction: 0.5}}, 1
	}
	return [maxStages]stage{
		{equation: p.structure.Differential, fraction: 0.5},
		{equation: p.structure.Algebraic, fraction: 1},
	}, 2
}

// stencilOf returns that of a stage in a step.
func (p *Plan) stencilOf(s stage, n int) stencil {
	return p.stencil(place{step: n, fraction: s.fraction}, s.equation.ResidualUses())
}

// The kinds of step, each with a Jacobian of its own.
const (
	initialStep = iota
	firstStep
	laterStep
	numStepKinds
)

// kindOf returns that of a step. The first counts as a later one if it has the same formula.
func (p *Plan) kindOf(n int) int {
	switch {
	case n == 0:
		return initialStep
	case n > 1:
		return laterStep
	case p.Grid.Scheme == unsteady.BDF2,
		p.Grid.Scheme == unsteady.CrankNicolson && slices.Contains(p.structure.Kinds, unsteady.Determined):
		return firstStep
	}
	return laterStep
}

// hasFixedJacobian reports whether ∂Rₙ/∂yₙ is the same for all steps of its kind in one march.
func (p *Plan) hasFixedJacobian(n int) bool {
	stages, count := p.stagesOf(n)
	var uses unsteady.Dependence
	for _, s := range stages[:count] {
		uses |= s.equation.JacobianUses(unsteady.State) | s.equation.JacobianUses(unsteady.Rate)
	}
	return uses.IsFixedInMarch()
}

// An evaluator has the work space in which the functions of a problem are called.
type evaluator struct {
	*Plan
	// z has their arguments, and vector their results.
	z, vector []float64
}

func newEvaluator(p *Plan) evaluator {
	return evaluator{Plan: p, z: make([]float64, p.unknowns()), vector: make([]float64, p.unknowns())}
}

// residual sets dst to Rₙ.
func (e *evaluator) residual(dst []float64, n int, y window, variables []float64) error {
	stages, count := e.stagesOf(n)
	if count == 0 {
		floats.SubTo(dst, y[0], e.Initial)
	}
	for k, s := range stages[:count] {
		own := dst
		if k > 0 {
			own = e.vector[:len(dst)]
		}
		if err := s.equation.Residual(own, e.stencilOf(s, n).instant(e.z, y, variables)); err != nil {
			return err
		}
		if k > 0 {
			floats.Add(dst, own)
		}
	}
	return nil
}

// jacobian sets dst to the derivative of a stage by an argument.
func (e *evaluator) jacobian(dst *sparse.CSR, s stage, by unsteady.Argument, at unsteady.Instant) error {
	if err := s.equation.Jacobian(dst, by, at); err != nil {
		return err
	}
	name := [...]string{"state Jacobian", "control Jacobian", "Jacobian by the rate"}[by]
	return linalg.CheckDims(name, dst, e.states, len(e.parts(e.z, 1)[by]))
}

// A stepEquation is Rₙ as a function of yₙ alone, for a factored.Sequence.
type stepEquation struct {
	solver *Solver
	n      int
	// The first entry of y is replaced by each iterate.
	y         window
	variables []float64
}

func (e *stepEquation) Residual(dst, y, _ []float64) error {
	return e.solver.residual(dst, e.n, window{y, e.y[1], e.y[2]}, e.variables)
}

func (e *stepEquation) StateJacobian(dst *sparse.CSR, y, _ []float64) error {
	s := e.solver
	l := &s.iterate
	if err := s.linearize(l, e.n, window{y, e.y[1], e.y[2]}, e.variables, unsteady.State, unsteady.Rate); err != nil {
		return err
	}
	return s.combineJacobians(dst, l)
}

// A StepError is the failure to find the state at the end of a step.
type StepError struct {
	Step, Steps int
	// At is where the step began, with the time at its end.
	At  unsteady.Instant
	Err error
}

func (e *StepError) Error() string {
	if e.Step == 0 {
		return fmt.Sprintf("the initial state: %v", e.Err)
	}
	return fmt.Sprintf("step %d of %d, to t = %.6g: %v", e.Step, e.Steps, e.At.Time, e.Err)
}

func (e *StepError) Unwrap() error { return e.Err }
