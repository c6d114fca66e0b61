package pde

import (
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/sparse"
)

// This file has the derivatives of the constraints of a [PointwiseSystem]. Their Jacobian in the controls
// is C·Z, for their sparse one C in (y, u). A product with it takes one solve, however many they are.

// numPointwise returns how many of a system's constraints are of that kind.
func numPointwise(system System) int {
	if pointwise, ok := system.(PointwiseSystem); ok {
		return pointwise.NumPointwise()
	}
	return 0
}

// numAdjoints returns how many outputs have an adjoint of their own. They are the first.
func (p *Point) numAdjoints() int { return len(p.outputs) - numPointwise(p.problem.system) }

// assemblePointwiseJacobian sets C, once.
func (p *Point) assemblePointwiseJacobian() error {
	if p.pointwiseJacobian != nil {
		return nil
	}
	if err := p.gatherStates(); err != nil {
		return err
	}
	defer p.problem.tally.Since(state.PhaseAssembly, time.Now())
	jacobian := new(sparse.CSR)
	if err := fillPointwise(jacobian, p.problem.system, p.y, p.u); err != nil {
		return err
	}
	p.pointwiseJacobian = jacobian
	return nil
}

// fillPointwise sets dst to C, for a system that has such constraints.
func fillPointwise(dst *sparse.CSR, system System, y, u []float64) error {
	const what = "Jacobian of the pointwise constraints"
	set := system.(PointwiseSystem).PointwiseJacobian
	if err := linalg.Fill(what, dst, numPointwise(system), len(y)+len(u), set, y, u); err != nil {
		return err
	}
	return linalg.CheckFinite("derivative of a pointwise constraint", dst.Values())
}

// jacobianParts returns those of the Jacobian of all constraints, once the gradients are known.
func (p *Point) jacobianParts() (*condensed.Parts, error) {
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if err := p.assembleControlJacobian(); err != nil {
		return nil, err
	}
	rows, err := p.constraintRows()
	if err != nil {
		return nil, err
	}
	constraints, unknowns := rows.Dims()
	full := make([]float64, unknowns)
	work := make([]float64, len(p.y))
	multiply := func(dst, x []float64) error {
		p.problem.lock.Lock()
		defer p.problem.lock.Unlock()
		if err := p.tangentTo(full, x, work, state.AdjointTol); err != nil {
			return err
		}
		return rows.Apply(dst, full)
	}
	multiplyTransposed := func(dst, multipliers []float64) error {
		p.problem.lock.Lock()
		defer p.problem.lock.Unlock()
		if err := rows.ApplyTrans(full, multipliers); err != nil {
			return err
		}
		return p.reduceTo(dst, full, work, state.AdjointTol)
	}
	products := sparse.Products{Rows: constraints, Cols: len(p.u), Mul: multiply, MulTrans: multiplyTransposed}
	return &condensed.Parts{Products: products, Sparse: rows, Equation: p.equation}, nil
}

// constraintRows returns C below a row for each other constraint. Such a row has the whole gradient in the
// controls, and so nothing in the states.
func (p *Point) constraintRows() (*sparse.CSR, error) {
	if err := p.assemblePointwiseJacobian(); err != nil {
		return nil, err
	}
	others := p.numAdjoints() - 1
	if others == 0 {
		return p.pointwiseJacobian, nil
	}
	states, controls := len(p.y), len(p.u)
	var start, index []int
	for range others {
		start = append(start, len(index))
		for j := range controls {
			index = append(index, states+j)
		}
	}
	ownStart, ownIndex, ownValues := p.pointwiseJacobian.Raw()
	for _, first := range ownStart {
		start = append(start, len(index)+first)
	}
	values := slices.Concat(p.gradients[controls:], ownValues)
	return sparse.NewCSR(len(start)-1, states+controls, start, append(index, ownIndex...), values)
}

// addPointwiseAdjoint adds the adjoint of λᵀc for those constraints, which is −R_y⁻ᵀ·C_yᵀλ.
func (p *Point) addPointwiseAdjoint(adjoint, multipliers []float64) error {
	if floats.Norm(multipliers, 1) == 0 {
		return nil
	}
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if err := p.assemblePointwiseJacobian(); err != nil {
		return err
	}
	gradient := make([]float64, len(p.y)+len(p.u))
	if err := p.pointwiseJacobian.ApplyTrans(gradient, multipliers); err != nil {
		return err
	}
	solution := make([]float64, len(p.y))
	err := p.solution.SolveAdjoint(asColumn(solution), asColumn(gradient[:len(p.y)]), false, state.AdjointTol)
	floats.Sub(adjoint, solution)
	return err
}
