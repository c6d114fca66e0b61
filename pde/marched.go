package pde

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/pde/internal/march"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// This file makes a system of a problem in time. trajectory.go solves it, timederivatives.go and timehessian.go have
// the derivatives of its points, timelevels.go its coarse versions, and snapshots.go what there is to show.
// timerepeats.go finds the constraints that load cases have in common, and simulator.go is for users' own equations.

// A marched system has the states of all steps as its state.
type marched struct {
	whole march.Whole
	// form is the system of a weak form at one instant, or nil if it is made of something else.
	form *fem.System
	// variables describes the controls.
	variables *march.Variables
	// ofControlsAlone has the signature of each constraint, or is nil if none is free of states.
	ofControlsAlone func() []signature
}

// A hessianMarched is one that is a [HessianSystem].
type hessianMarched struct{ *marched }

// marchedIfUnsteady returns the system of all steps for one in time, and any other as it is.
func marchedIfUnsteady(system System) (System, error) {
	form, isForm := system.(*fem.System)
	if system == nil || isForm && form == nil {
		return nil, errors.New("pde: the system is nil")
	}
	problem := unsteady.Of(system)
	if problem == nil || asMarched(system) != nil {
		return system, nil
	}
	if embedsForm(system) {
		return nil, errors.New("pde: a type that embeds the system of a form in time cannot change it; use March")
	}
	return newMarched(problem, form)
}

func newMarched(problem *unsteady.Problem, form *fem.System) (System, error) {
	plan, err := march.NewPlan(problem)
	if err != nil {
		return nil, fmt.Errorf("pde: %w", err)
	}
	if len(problem.Initial) == 0 {
		return nil, errors.New("pde: the system has no states")
	}
	m := &marched{whole: march.Whole{Plan: plan}, form: form}
	m.ofControlsAlone = sync.OnceValue(m.findSignatures)
	m.variables, err = plan.Variables()
	if err != nil {
		return nil, err
	}
	if problem.HasHessians {
		return hessianMarched{m}, nil
	}
	return m, nil
}

// asMarched returns the marched system that one is, or nil.
func asMarched(system any) *marched {
	if holder, ok := system.(interface{ inSteps() *marched }); ok {
		return holder.inSteps()
	}
	return nil
}

func (m *marched) inSteps() *marched { return m }

// marchesOf returns that of each case of a system in time, or nil for a steady one.
func marchesOf(system System) (marches []*marched) {
	for _, c := range casesOf(system) {
		m := asMarched(c)
		if m == nil {
			return nil
		}
		marches = append(marches, m)
	}
	return marches
}

// Unsteady returns the problem, for reduced models.
func (m *marched) Unsteady() *unsteady.Problem { return m.whole.Problem }

// Dims implements [System], as do the next five.
func (m *marched) Dims() (states, controls, constraints int) { return m.whole.Dims() }

func (m *marched) Residual(dst, y, u []float64) error { return m.whole.Residual(dst, y, u) }

func (m *marched) Outputs(dst, y, u []float64) error { return m.whole.Outputs(dst, y, u) }

func (m *marched) OutputGradient(dst []float64, k int, y, u []float64) error {
	return m.whole.OutputGradient(dst, k, y, u)
}

func (m *marched) StateJacobian(dst *sparse.CSR, y, u []float64) error {
	return m.whole.StateJacobian(dst, y, u)
}

func (m *marched) ControlJacobian(dst *sparse.CSR, y, u []float64) error {
	return m.whole.ControlJacobian(dst, y, u)
}

// NumPointwise implements [PointwiseSystem].
func (m *marched) NumPointwise() int { return m.whole.NumRows() }

// PointwiseJacobian implements [PointwiseSystem].
func (m *marched) PointwiseJacobian(dst *sparse.CSR, y, u []float64) error {
	return m.whole.PointwiseJacobian(dst, y, u)
}

// Hessian implements [HessianSystem].
func (m hessianMarched) Hessian(dst *sparse.CSR, y, u, weights, adjoint []float64) error {
	var split hessian.Split
	if err := m.SplitHessian(&split, y, u, weights, adjoint); err != nil {
		return err
	}
	return split.MergeTo(dst)
}

// SplitHessian is Hessian, with its dense part left in factors.
func (m hessianMarched) SplitHessian(dst *hessian.Split, y, u, weights, adjoint []float64) error {
	return m.whole.SplitHessian(dst, y, u, weights, adjoint)
}

// Bounds is as in [solvers.BoundedProblem].
func (m *marched) Bounds() solvers.Bounds {
	constraints := m.whole.Constraints()
	return solvers.Bounds{
		Lower:           slices.Clone(m.variables.Lower),
		Upper:           slices.Clone(m.variables.Upper),
		ConstraintLower: constraints.Lower,
		ConstraintUpper: constraints.Upper,
	}
}

// Measures is as in [solvers.FieldProblem].
func (m *marched) Measures() []float64 { return slices.Clone(m.variables.Measures) }

// Groups is as in [solvers.GroupedProblem].
func (m *marched) Groups() (controls, constraints []int) {
	return slices.Clone(m.variables.Groups), m.ConstraintGroups()
}

// ConstraintGroups is that of a *fem.System.
func (m *marched) ConstraintGroups() []int {
	if m.NumPointwise() == 0 {
		return nil
	}
	return m.whole.Constraints().Groups
}

// ConstraintMeasures is that of a *fem.System.
func (m *marched) ConstraintMeasures() []float64 {
	if m.NumPointwise() == 0 {
		return nil
	}
	return m.whole.Constraints().Measures
}

// Names is as in [solvers.NamedProblem].
func (m *marched) Names() (controls, constraints []string) {
	constraints = m.whole.ConstraintNames()
	if !slices.ContainsFunc(constraints, func(name string) bool { return name != "" }) {
		constraints = nil
	}
	return m.whole.VariableNames(), constraints
}

// Maximizes is as in [solvers.MaximizingProblem].
func (m *marched) Maximizes() bool { return m.whole.Maximizes }

// HasObjective is that of a *fem.System, as are the next two.
func (m *marched) HasObjective() bool { return m.form == nil || m.form.HasObjective() }

func (m *marched) Check() (warnings []string, err error) {
	if m.form == nil {
		return nil, nil
	}
	return m.form.Check()
}

func (m *marched) Dofs() int {
	if m.form == nil {
		return len(m.whole.Initial)
	}
	return m.form.Dofs()
}

// A marchedStack is a stack whose cases are each a hessianMarched.
type marchedStack struct{ hessianStack }

// inTime returns a stack of marched systems, with the abilities that they all have.
func (s *stack) inTime() CaseSystem {
	if areAll[HessianSystem](s.Cases()) {
		return marchedStack{hessianStack{s}}
	}
	return s
}

func (s marchedStack) HasObjective() bool { return s.hasObjective() }

func (s marchedStack) Check() (warnings []string, err error) { return s.check() }

// SplitHessian is Hessian, with the dense parts of the cases left in factors.
func (s marchedStack) SplitHessian(dst *hessian.Split, y, u, weights, adjoint []float64) error {
	return s.splitHessian(dst, y, u, weights, adjoint)
}

// checkTimes returns an error unless all cases are steady, or all have the same steps in time.
func checkTimes(alone []*Problem) error {
	first, _ := alone[0].Time()
	for k, problem := range alone {
		if own, _ := problem.Time(); own.End != first.End || own.Steps != first.Steps {
			return fmt.Errorf("pde: cases must all be steady or have the same steps in time, and case %d differs "+
				"from case 1", k+1)
		}
		if problem.isInTime() && asStack(problem.system) != nil {
			return fmt.Errorf("pde: case %d has cases in time of its own; stack them all at once", k+1)
		}
	}
	return nil
}
