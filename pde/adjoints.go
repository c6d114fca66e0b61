package pde

import (
	"cmp"
	"fmt"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/pde/internal/state"
)

// Adjoints returns a column p for each output g, with R_yᵀp = −∇_y g. The constraints of a
// [PointwiseSystem] have none.
func (p *Point) Adjoints() (*mat.Dense, error) {
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if p.adjoints == nil {
		solve := p.solveAdjoints
		if p.trajectory != nil {
			solve = p.gatherAdjoints
		}
		if err := solve(); err != nil {
			return nil, fmt.Errorf("pde: solving for the adjoints: %w", err)
		}
	}
	return p.adjoints, nil
}

// solveAdjoints sets the adjoints and, from them, the gradient of each output,
//
//	dg/du = ∇_u g + R_uᵀp.
//
// That takes one solve for each output, however many controls there are.
func (p *Point) solveAdjoints() error {
	if err := p.assembleControlJacobian(); err != nil {
		return cmp.Or(p.explainOutputs(), err)
	}
	sources, gradients, err := p.partialDerivatives()
	if err != nil {
		return cmp.Or(p.explainOutputs(), err)
	}

	states, controls := len(p.y), len(p.u)
	adjoints := mat.NewDense(states, p.numAdjoints(), nil)
	hasGuess := p.adjointGuess != nil
	if hasGuess {
		adjoints.Copy(p.adjointGuess)
	}
	if err := p.solution.SolveAdjoint(adjoints, sources, hasGuess, state.AdjointTol); err != nil {
		return p.problem.explainSolve(err, p.y, p.u)
	}

	adjoint := make([]float64, states)
	throughState := make([]float64, controls) // R_uᵀp
	for k := range p.numAdjoints() {
		mat.Col(adjoint, k, adjoints)
		if err := p.controlJacobian.ApplyTrans(throughState, adjoint); err != nil {
			return err
		}
		floats.Add(gradients[k*controls:(k+1)*controls], throughState)
	}
	if !linalg.Finite(floats.Sum(gradients)) {
		if err := p.explainOutputs(); err != nil {
			return err
		}
	}
	p.adjoints = adjoints
	p.gradients = gradients
	p.adjointGuess = nil
	return nil
}

// partialDerivatives returns −∇_y g as a column for each output, and ∇_u g for one output
// after another.
func (p *Point) partialDerivatives() (sources *mat.Dense, byControls []float64, err error) {
	defer p.problem.tally.Since(state.PhaseAssembly, time.Now())
	states, controls := len(p.y), len(p.u)
	sources = mat.NewDense(states, p.numAdjoints(), nil)
	byControls = make([]float64, 0, p.numAdjoints()*controls)
	gradient := make([]float64, states+controls)
	for k := range p.numAdjoints() {
		if err := p.problem.system.OutputGradient(linalg.FillNaN(gradient), k, p.y, p.u); err != nil {
			return nil, nil, err
		}
		if err := linalg.CheckFinite("output's gradient", gradient); err != nil {
			return nil, nil, err
		}
		floats.Scale(-1, gradient[:states])
		sources.SetCol(k, gradient[:states])
		byControls = append(byControls, gradient[states:]...)
	}
	return sources, byControls, nil
}
