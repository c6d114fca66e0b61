package pde

import (
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

// bytesPerSensitivity is the memory for one entry of dy/du: a float64 each in the solution,
// the right-hand side and the correction that refines it.
const bytesPerSensitivity = 3 * 8

// Sensitivities returns dy/du, with a column for each control, to a relative
// accuracy of about tol. From 1e-3 up, the factorization that found the state
// usually serves without refinement.
func (p *Point) Sensitivities(tol float64) (*mat.Dense, error) {
	if !(tol > 0) || len(p.u) == 0 {
		return nil, fmt.Errorf("pde: sensitivities need controls and a positive tolerance, not %d and %v",
			len(p.u), tol)
	}
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if err := p.solveTangents(tol); err != nil {
		return nil, err
	}
	return p.stateRows(p.tangents), nil
}

// solveTangents sets Z = [dy/du; I], from R_y·dy/du = −R_u, unless it is known to tol already.
// Its columns span the tangents of the surface R(y, u) = 0.
func (p *Point) solveTangents(tol float64) error {
	if p.tangents != nil && p.tangentTol <= tol {
		return nil
	}
	if err := p.assembleControlJacobian(); err != nil {
		return err
	}
	states, controls := len(p.y), len(p.u)
	bytes := bytesPerSensitivity * float64(states) * float64(controls)
	if err := memory.Check("pde: a sensitivity for each control", bytes); err != nil {
		return err
	}

	p.problem.sources = memory.Resize(p.problem.sources, states*controls)
	sources := mat.NewDense(states, controls, p.problem.sources)
	if err := p.controlJacobian.DenseTo(sources); err != nil {
		return err
	}
	floats.Scale(-1, p.problem.sources)

	tangents := mat.NewDense(states+controls, controls, memory.Make[float64]((states+controls)*controls))
	if err := p.solution.SolveLinearized(p.stateRows(tangents), sources, tol); err != nil {
		return fmt.Errorf("pde: solving for the sensitivities: %w", err)
	}
	for j := range controls {
		tangents.Set(states+j, j, 1)
	}
	p.tangents = tangents
	p.tangentTol = tol
	return nil
}

// stateRows returns the part dy/du of Z, as a view.
func (p *Point) stateRows(tangents *mat.Dense) *mat.Dense {
	return tangents.Slice(0, len(p.y), 0, len(p.u)).(*mat.Dense)
}
