package pde

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// An Instant has the time t, the state y, the values u of the controls at that time, and the rate ẏ.
type Instant struct {
	Time                  float64
	State, Controls, Rate []float64
}

// An UnsteadySystem is an equation in time, F(t, y, u, ẏ) = 0, such as M·ẏ + A·y − B·u = 0. Some of its rows may
// have no ẏ. Its outputs, the objective and then the constraints, each have two parts:
//
//	g = ∫ running(t, y, u, ẏ) dt + final(t, y, u, ẏ) at the end.
//
// [March] applies a scheme to it. The rules of a [System] hold for its methods too.
//
// It may also be an [UnsteadyHessianSystem]; a [solvers.BoundedProblem] or a [solvers.NamedProblem], in the controls
// at one instant; a [solvers.MaximizingProblem]; and have a method Fields(Instant) (*fem.Fields, error) for reports.
type UnsteadySystem interface {
	// Dims returns the lengths of y and u at one instant, and the number of constraints.
	Dims() (states, controls, constraints int)
	// Residual sets dst to F.
	Residual(dst []float64, at Instant) error
	// StateJacobian, ControlJacobian and RateJacobian set dst to ∂F/∂y, ∂F/∂u and ∂F/∂ẏ.
	StateJacobian(dst *sparse.CSR, at Instant) error
	ControlJacobian(dst *sparse.CSR, at Instant) error
	RateJacobian(dst *sparse.CSR, at Instant) error
	// Outputs sets dst to one part of each.
	Outputs(dst []float64, part Part, at Instant) error
	// OutputGradient sets dst to the gradient of a part of output k with respect to y, then u, and then ẏ.
	OutputGradient(dst []float64, k int, part Part, at Instant) error
}

// An UnsteadyHessianSystem has second derivatives. Without them, methods use BFGS.
type UnsteadyHessianSystem interface {
	// Hessian sets dst to both triangles of the second derivative of weightsᵀpart + adjointᵀF with respect to y,
	// then u, and then ẏ. A nil adjoint stands for zero, and may have a pattern of its own, as may each part.
	Hessian(dst *sparse.CSR, part Part, at Instant, weights, adjoint []float64) error
}

// A Part is one of the two of an output in time.
type Part int

// The parts.
const (
	Running Part = iota // which is integrated over time
	Final               // which is taken at the end
)

// An Evolution says how an [UnsteadySystem] is marched. Only the Time is required.
type Evolution struct {
	Time fem.Time
	// Initial is the state at t = 0. The default is zero. For a block without a time derivative it is only a guess.
	Initial []float64
	// InitialByControls, if not nil, adds its product with u to the initial state. It may have entries only for
	// controls that are constant in time.
	InitialByControls *sparse.CSR

	// Controls says how consecutive parts of u vary in time. By default all are constant.
	Controls []Variation
	// Start is u at all times, at the start of an optimization. The default is zero.
	Start []float64

	// Blocks and Groups are as in [Options], for the state at one instant. Give a field without a time derivative a
	// block of its own.
	Blocks, Groups []int
	// Linear promises that the three Jacobians never change. Each step then takes just one substitution.
	// [March] compares them at two instants.
	Linear bool
}

// A Variation says how some controls vary in time. They are constant unless one of its last two fields is set.
//
// The variables of the optimization are those of one Variation after another. Each has all its controls at the first
// time, then all at the second, and so on.
type Variation struct {
	// Size is the number of controls.
	Size int
	// PerStep gives them a value on each step.
	PerStep bool
	// Knots, from 2 up, makes them piecewise linear through so many evenly spaced times.
	Knots int
}

// March applies a scheme to an unsteady system, and returns the system of all steps, for [NewProblem] or [Stack].
// Its state has the initial one, and then that at the end of each step.
func March(system UnsteadySystem, evolution Evolution) (System, error) {
	if system == nil {
		return nil, errors.New("pde: the system is nil")
	}
	problem, err := newSimulator(system, evolution)
	if err != nil {
		return nil, fmt.Errorf("pde: %w", err)
	}
	return newMarched(problem, nil)
}

// A simulator is a user's system as an unsteady.Equation.
type simulator struct {
	system                    UnsteadySystem
	states, controls, outputs int
	isLinear                  bool
	// patterns has the first *sparse.CSR that the system has given for each derivative.
	patterns sync.Map
}

// A drawingSimulator is one that has fields.
type drawingSimulator struct {
	draw func(Instant) (*fem.Fields, error)
}

func (s drawingSimulator) Fields(at unsteady.Instant) (*fem.Fields, error) {
	return s.draw(Instant(at))
}

func newSimulator(system UnsteadySystem, e Evolution) (*unsteady.Problem, error) {
	states, controls, constraints := system.Dims()
	s := &simulator{system: system, states: states, controls: controls, outputs: 1 + constraints, isLinear: e.Linear}
	if e.Blocks == nil {
		e.Blocks = []int{states}
	}
	if e.Controls == nil && controls > 0 {
		e.Controls = []Variation{{Size: controls}}
	}
	if err := s.check(e); err != nil {
		return nil, err
	}
	if err := s.checkLinear(e); err != nil {
		return nil, err
	}
	p := &unsteady.Problem{
		Grid:     unsteady.Grid{End: e.Time.End, Steps: e.Time.Steps, Scheme: unsteady.Scheme(e.Time.Scheme)},
		Blocks:   slices.Clone(e.Blocks),
		Groups:   slices.Clone(e.Groups),
		Equation: s,
		Initial:  make([]float64, states),
		Sums:     s.outputs,
	}
	copy(p.Initial, e.Initial)
	if e.InitialByControls != nil {
		p.InitialEquation = newAffineInitial(p.Initial, e.InitialByControls)
	}
	_, p.HasHessians = system.(UnsteadyHessianSystem)
	if maximizing, ok := system.(solvers.MaximizingProblem); ok {
		p.Maximizes = maximizing.Maximizes()
	}
	if drawing, ok := system.(interface {
		Fields(Instant) (*fem.Fields, error)
	}); ok {
		p.Source = drawingSimulator{draw: drawing.Fields}
	}
	return p, s.describe(p, e)
}

// describe adds the controls and the outputs, with their bounds and their names.
func (s *simulator) describe(p *unsteady.Problem, e Evolution) error {
	var bounds solvers.Bounds
	if bounded, ok := s.system.(solvers.BoundedProblem); ok {
		bounds = bounded.Bounds()
	}
	bounds, err := bounds.Complete(s.controls, s.outputs-1)
	if err != nil {
		return err
	}
	var controlNames, constraintNames []string
	if named, ok := s.system.(solvers.NamedProblem); ok {
		controlNames, constraintNames = named.Names()
	}

	start := make([]float64, s.controls)
	copy(start, e.Start)
	first := 0
	for _, v := range e.Controls {
		own := func(values []float64) []float64 { return values[first : first+v.Size] }
		values, low, high := own(start), own(bounds.Lower), own(bounds.Upper)
		control := unsteady.Control{Size: v.Size, Knots: v.Knots, Timing: v.timing()}
		control.Values = func(start, lower, upper []float64, _ float64) error {
			copy(start, values)
			copy(lower, low)
			copy(upper, high)
			return nil
		}
		if len(controlNames) >= first+v.Size {
			control.Names = controlNames[first : first+v.Size]
		}
		p.Controls = append(p.Controls, control)
		first += v.Size
	}

	for k := range s.outputs {
		output := unsteady.Output{Formula: expr.Var(k), Lower: math.Inf(-1), Upper: math.Inf(1)}
		if k > 0 {
			output.Lower, output.Upper = bounds.ConstraintLower[k-1], bounds.ConstraintUpper[k-1]
		}
		if 0 < k && k <= len(constraintNames) {
			output.Name = constraintNames[k-1]
		}
		p.Outputs = append(p.Outputs, output)
		for part, when := range [...]unsteady.When{Running: unsteady.Running, Final: unsteady.Final} {
			p.Terms = append(p.Terms, unsteady.Term{
				Function:    simulatorTerm{simulator: s, output: k, part: Part(part)},
				Sum:         k,
				When:        when,
				Uses:        unsteady.OnAll,
				HessianUses: unsteady.OnAll,
			})
		}
	}
	return nil
}

func (v Variation) timing() unsteady.Timing {
	switch {
	case v.PerStep:
		return unsteady.PerStep
	case v.Knots > 0:
		return unsteady.PiecewiseLinear
	}
	return unsteady.Constant
}

func (s *simulator) Residual(dst []float64, at unsteady.Instant) error {
	return s.system.Residual(linalg.FillNaN(dst), Instant(at))
}

func (s *simulator) Jacobian(dst *sparse.CSR, by unsteady.Argument, at unsteady.Instant) error {
	name, columns, set := "state Jacobian", s.states, s.system.StateJacobian
	switch by {
	case unsteady.Controls:
		name, columns, set = "control Jacobian", s.controls, s.system.ControlJacobian
	case unsteady.Rate:
		name, set = "Jacobian by the rate", s.system.RateJacobian
	}
	setAt := func(dst *sparse.CSR, _, _ []float64) error { return set(dst, Instant(at)) }
	if err := linalg.Fill(name, dst, s.states, columns, setAt, nil, nil); err != nil {
		return err
	}
	return s.checkPattern(derivative{name: name}, dst)
}

func (s *simulator) Hessian(dst *sparse.CSR, at unsteady.Instant, adjoint []float64) error {
	weights := make([]float64, s.outputs)
	if err := s.system.(UnsteadyHessianSystem).Hessian(dst, Running, Instant(at), weights, adjoint); err != nil {
		return err
	}
	return s.checkPattern(derivative{name: "equation's Hessian"}, dst)
}

func (s *simulator) ResidualUses() unsteady.Dependence { return unsteady.OnAll }

func (s *simulator) JacobianUses(unsteady.Argument) unsteady.Dependence {
	if s.isLinear {
		return 0
	}
	return unsteady.OnAll
}

// A simulatorTerm is one part of one output.
type simulatorTerm struct {
	*simulator
	output int
	part   Part
}

func (t simulatorTerm) Value(at unsteady.Instant) (float64, error) {
	values := linalg.FillNaN(make([]float64, t.outputs))
	err := t.system.Outputs(values, t.part, Instant(at))
	return values[t.output], err
}

func (t simulatorTerm) Gradient(dst []float64, at unsteady.Instant) error {
	return t.system.OutputGradient(linalg.FillNaN(dst), t.output, t.part, Instant(at))
}

func (t simulatorTerm) Hessian(dst *hessian.Split, at unsteady.Instant) error {
	weights := make([]float64, t.outputs)
	weights[t.output] = 1
	if err := t.system.(UnsteadyHessianSystem).Hessian(&dst.Sparse, t.part, Instant(at), weights, nil); err != nil {
		return err
	}
	return t.checkPattern(derivative{name: "Hessian", output: t.output, part: t.part}, &dst.Sparse)
}

// An affineInitial is the equation y − offset − B·u = 0.
type affineInitial struct {
	offset     []float64
	byControls sparse.CSR // −B
}

func newAffineInitial(offset []float64, b *sparse.CSR) *affineInitial {
	a := &affineInitial{offset: offset}
	a.byControls.CloneFrom(b)
	floats.Scale(-1, a.byControls.Values())
	return a
}

func (a *affineInitial) Residual(dst []float64, at unsteady.Instant) error {
	err := a.byControls.Apply(dst, at.Controls)
	floats.Add(dst, at.State)
	floats.Sub(dst, a.offset)
	return err
}

func (a *affineInitial) Jacobian(dst *sparse.CSR, by unsteady.Argument, _ unsteady.Instant) error {
	if by == unsteady.Controls {
		dst.CloneFrom(&a.byControls)
		return nil
	}
	return dst.Set(len(a.offset), len(a.offset), func(add func(i, j int, v float64)) {
		for i := 0; i < len(a.offset) && by == unsteady.State; i++ {
			add(i, i, 1)
		}
	})
}

func (a *affineInitial) Hessian(dst *sparse.CSR, at unsteady.Instant, _ []float64) error {
	size := len(at.State) + len(at.Controls) + len(at.Rate)
	return dst.Set(size, size, nil)
}

func (a *affineInitial) ResidualUses() unsteady.Dependence {
	return unsteady.OnState | unsteady.OnConstantControls
}

func (a *affineInitial) JacobianUses(unsteady.Argument) unsteady.Dependence { return 0 }
