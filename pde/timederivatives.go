package pde

import (
	"fmt"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/pde/internal/march"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/sparse"
)

// This file has the first derivatives of a point in time. Each case finds its own by marches, and they are added up here.

// gatherStates makes sure of y, for a caller that holds the lock.
func (p *Point) gatherStates() (err error) {
	if p.y == nil {
		p.y, err = p.trajectory.states()
	}
	return err
}

// gatherAdjoints sets those of all steps, for a caller that holds the lock. It solves for any that were not kept.
func (p *Point) gatherAdjoints() error {
	if len(p.trajectory.cases) == 1 {
		adjoints, err := p.trajectory.cases[0].Adjoints()
		if err != nil || adjoints != nil {
			p.adjoints = adjoints
			return err
		}
	}
	if err := p.gatherStates(); err != nil {
		return err
	}
	sources, _, err := p.partialDerivatives()
	if err != nil {
		return err
	}
	adjoints := mat.NewDense(len(p.y), p.numAdjoints(), nil)
	if err := p.solution.SolveAdjoint(adjoints, sources, false, state.AdjointTol); err != nil {
		return err
	}
	p.adjoints = adjoints
	return nil
}

func (p *Point) findGradientsInTime() error {
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if p.gradients != nil {
		return nil
	}
	t := p.trajectory
	own := make([][]float64, len(t.cases))
	err := t.solver.forEach(func(k int, _ stackedCase) (err error) {
		own[k], err = t.cases[k].Gradients()
		return err
	})
	if err != nil {
		return fmt.Errorf("pde: solving for the adjoints: %w", err)
	}
	if len(own) == 1 {
		p.gradients = own[0]
		return nil
	}
	controls, s := len(p.u), t.solver.stack
	p.gradients = make([]float64, p.numAdjoints()*controls)
	for k, c := range s.cases {
		for i, place := range c.outputs[:len(c.outputs)-c.pointwise] {
			if s.owns(k, i) {
				floats.Add(p.gradients[place*controls:][:controls], own[k][i*controls:][:controls])
			}
		}
	}
	return nil
}

// sumOverCases sets dst to the sum of what a function adds to zeros for each.
func (t *trajectory) sumOverCases(dst []float64, add func(dst []float64, k int) error) error {
	clear(dst)
	parts := [][]float64{dst}
	for range len(t.cases) - 1 {
		parts = append(parts, make([]float64, len(dst)))
	}
	err := t.solver.forEach(func(k int, _ stackedCase) error { return add(parts[k], k) })
	for _, part := range parts[1:] {
		floats.Add(dst, part)
	}
	return err
}

// hasFewControls reports whether a matrix with a dense column for each is cheaper to factorize than the states and
// controls of all steps together.
func (p *Point) hasFewControls() bool { return len(p.u) <= limits.DenseVariables }

// jacobianInTime returns that of all constraints, of which some are pointwise, once the gradients are known.
func (p *Point) jacobianInTime() (sparse.Operator, error) {
	constraints, controls := len(p.outputs)-1, len(p.u)
	if !p.hasFewControls() {
		products := sparse.Products{
			Rows: constraints, Cols: controls, Mul: p.constraintProduct, MulTrans: p.constraintGradient,
		}
		assembled := sync.OnceValues(p.jacobianParts)
		return condensed.New(condensed.Parts{Products: products, Assembled: assembled, States: p.problem.states}), nil
	}
	const bytesPerEntry = 16
	bytes := bytesPerEntry * float64(constraints) * float64(controls)
	if err := memory.Check("pde: the Jacobian of the constraints", bytes); err != nil {
		return nil, err
	}
	values := make([]float64, constraints*controls)
	copy(values, p.gradients[controls:])
	if err := p.setPointwiseRows(values, controls, (*march.Trajectory).RowJacobian); err != nil {
		return nil, err
	}
	return sparse.Dense(constraints, controls, values)
}

// constraintProduct sets dst to the Jacobian times a direction.
func (p *Point) constraintProduct(dst, direction []float64) error {
	for i := range p.numAdjoints() - 1 {
		dst[i] = floats.Dot(p.gradients[(i+1)*len(p.u):][:len(p.u)], direction)
	}
	return p.setPointwiseRows(dst, 1, func(t *march.Trajectory, own []float64) error {
		return t.RowProduct(own, direction)
	})
}

// setPointwiseRows sets those of a matrix with a row for each constraint, from a function that sets those of a case.
func (p *Point) setPointwiseRows(dst []float64, columns int, set func(t *march.Trajectory, own []float64) error) error {
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	t := p.trajectory
	return t.solver.forEach(func(k int, c stackedCase) error {
		own := make([]float64, c.pointwise*columns)
		if len(own) == 0 {
			return nil
		}
		if err := set(t.cases[k], own); err != nil {
			return err
		}
		first := len(c.outputs) - c.pointwise
		for i, place := range c.outputs[first:] {
			if t.solver.stack.owns(k, first+i) {
				copy(dst[(place-1)*columns:], own[i*columns:][:columns])
			}
		}
		return nil
	})
}

// constraintGradient sets dst to that of multipliersᵀc.
func (p *Point) constraintGradient(dst, multipliers []float64) error {
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	t := p.trajectory
	err := t.sumOverCases(dst, func(dst []float64, k int) error {
		own := t.solver.stack.scatter(k, multipliers)
		return t.cases[k].AddRowGradient(dst, own[len(own)-t.solver.stack.cases[k].pointwise:])
	})
	for i, multiplier := range multipliers[:p.numAdjoints()-1] {
		floats.AddScaled(dst, multiplier, p.gradients[(i+1)*len(dst):][:len(dst)])
	}
	return err
}
