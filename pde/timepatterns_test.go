package pde_test

import (
	"strings"
	"testing"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/newtoncg"
	"github.com/saddle-opt/saddle/sparse"
)

// A tide has two basins, of which the one downstream is fed by the other: ẏ + y − y_upstream = (u, 0). It turns at
// t = 1/2. Against the rules, its Jacobian then moves that entry. The objective is ∫ y₁ dt.
type tide struct{}

func (tide) upstream(at pde.Instant) int {
	if at.Time > 0.5 {
		return 1
	}
	return 0
}

func (tide) Dims() (states, controls, constraints int) { return 2, 1, 0 }

func (s tide) Residual(dst []float64, at pde.Instant) error {
	dst[0] = at.Rate[0] + at.State[0] - at.Controls[0]
	dst[1] = at.Rate[1] + at.State[1]
	from := s.upstream(at)
	dst[1-from] -= at.State[from]
	return nil
}

func (s tide) StateJacobian(dst *sparse.CSR, at pde.Instant) error {
	from := s.upstream(at)
	*dst = sparse.CSR{}
	return dst.Set(2, 2, func(add func(i, j int, v float64)) {
		add(0, 0, 1)
		add(1, 1, 1)
		add(1-from, from, -1)
	})
}

func (tide) ControlJacobian(dst *sparse.CSR, _ pde.Instant) error {
	return dst.Set(2, 1, func(add func(i, j int, v float64)) { add(0, 0, -1) })
}

func (tide) RateJacobian(dst *sparse.CSR, _ pde.Instant) error {
	return dst.Set(2, 2, func(add func(i, j int, v float64)) {
		add(0, 0, 1)
		add(1, 1, 1)
	})
}

func (tide) Outputs(dst []float64, part pde.Part, at pde.Instant) error {
	dst[0] = 0
	if part == pde.Running {
		dst[0] = at.State[1]
	}
	return nil
}

func (tide) OutputGradient(dst []float64, _ int, part pde.Part, _ pde.Instant) error {
	clear(dst)
	if part == pde.Running {
		dst[1] = 1
	}
	return nil
}

func TestAJacobianMayNotMoveAnEntry(t *testing.T) {
	system := must(pde.March(tide{}, pde.Evolution{Time: fem.Time{End: 1, Steps: 20}}))
	point, err := problemOf(t, system, pde.Options{}).At(t.Context(), []float64{1})
	if err == nil {
		slope := []float64{0}
		err = point.Gradient(slope)
		t.Logf("the objective is linear, with the slope %v, and its gradient is %v", point.Objective(), slope)
	}
	checkMessage(t, err, "state Jacobian has changed its pattern")
}

// A thriftyRegulator leaves entries out of its Hessian in the first half of the time.
type thriftyRegulator struct{ hessianRegulator }

func (r thriftyRegulator) Hessian(dst *sparse.CSR, part pde.Part, at pde.Instant, weights, adjoint []float64) error {
	*dst = sparse.CSR{}
	if at.Time < 0.5 {
		return dst.Set(3, 3, func(add func(i, j int, v float64)) { add(1, 1, weights[0]) })
	}
	return r.hessianRegulator.Hessian(dst, part, at, weights, adjoint)
}

func TestAHessianMayNotDropAnEntry(t *testing.T) {
	r := thriftyRegulator{hessianRegulator{regulator{controls: 1}}}
	problem := problemOf(t, must(pde.March(r, fromOne(fem.BackwardEuler, 400))), pde.Options{})
	result := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Method: newtoncg.Method{}}))
	if !strings.Contains(result.Reason, "Hessian has changed its pattern") {
		t.Errorf("%s: %s", result.Status, result.Reason)
	}
}

// A warmingBasin has a Jacobian that keeps its pattern, and grows with the time.
type warmingBasin struct{ tide }

func (warmingBasin) StateJacobian(dst *sparse.CSR, at pde.Instant) error {
	return dst.Set(2, 2, func(add func(i, j int, v float64)) { add(0, 0, 1+at.Time) })
}

func TestAnEvolutionMustBeAsLinearAsItSays(t *testing.T) {
	_, err := pde.March(warmingBasin{}, pde.Evolution{Time: fem.Time{End: 1, Steps: 2}, Linear: true})
	if err == nil || !strings.Contains(err.Error(), "called Linear") {
		t.Errorf("got %v", err)
	}
}
