package pde

import (
	"context"
	"fmt"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A Point is a solution of the state equation. It implements [solvers.Point]
// with all the optional parts, computing adjoints and sensitivities on first
// use. Slices and matrices that it returns must not be changed.
type Point struct {
	problem       *Problem
	u, y, outputs []float64
	factors       quality
	warm          bool       // whether it was reached from another point
	nearAdjoints  *mat.Dense // that point's, as a guess

	controlJacobian *sparse.CSR
	adjoints        *mat.Dense
	gradients       []float64 // of each output, one after another
	// tangents is [dy/du; I], and tangentTol its accuracy.
	tangents   *mat.Dense
	tangentTol float64
}

// Problem returns the one whose state equation was solved.
func (p *Point) Problem() *Problem { return p.problem }

// Controls returns u.
func (p *Point) Controls() []float64 { return p.u }

// State returns y.
func (p *Point) State() []float64 { return p.y }

// Objective implements [solvers.Point].
func (p *Point) Objective() float64 { return p.outputs[0] }

// Constraints implements [solvers.Point].
func (p *Point) Constraints(dst []float64) { copy(dst, p.outputs[1:]) }

// Near implements [solvers.WarmPoint]. It is SolveNear without a guess.
func (p *Point) Near(ctx context.Context, u []float64) (solvers.Point, error) {
	return asPoint(p.SolveNear(ctx, u, nil))
}

// SolveNear solves the state equation at controls close to this point's,
// reusing its factorization. It starts from the guess, if there is one. It
// gives up early, since a shorter step is cheaper than a long struggle.
func (p *Point) SolveNear(ctx context.Context, u, guess []float64) (*Point, error) {
	return p.problem.evaluate(u, guess, func(next *Point) error {
		if guess == nil {
			guess = p.y // the first correction is then the linear prediction
		}
		if p.factors.generation != p.problem.linear.generation {
			p.problem.linear.forget() // the factors are from some refused trial
		}
		policy := trialPoint
		policy.sensitivities = p.tangents != nil
		next.warm, next.nearAdjoints = true, p.adjoints
		return p.problem.solveFrom(ctx, next, guess, policy)
	})
}

// Gradient implements [solvers.Point].
func (p *Point) Gradient(dst []float64) error {
	_, err := p.Adjoints()
	if err == nil {
		copy(dst, p.gradients[:len(p.u)])
	}
	return err
}

// Jacobian implements [solvers.Point].
func (p *Point) Jacobian() (sparse.Operator, error) {
	if _, err := p.Adjoints(); err != nil {
		return nil, err
	}
	return sparse.Dense(len(p.outputs)-1, len(p.u), p.gradients[len(p.u):])
}

// Adjoints returns a column p for each output g, with R_yᵀp = −∇_y g.
func (p *Point) Adjoints() (*mat.Dense, error) {
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if p.adjoints == nil {
		if err := p.solveAdjoints(); err != nil {
			return nil, fmt.Errorf("pde: solving for the adjoints: %w", err)
		}
	}
	return p.adjoints, nil
}

func (p *Point) solveAdjoints() error {
	if err := p.assembleControlJacobian(); err != nil {
		return err
	}
	start, states := time.Now(), len(p.y)
	sources, gradient := mat.NewDense(states, len(p.outputs), nil), make([]float64, states+len(p.u))
	gradients := []float64{}
	for k := range p.outputs {
		if err := p.problem.system.OutputGradient(fillNaN(gradient), k, p.y, p.u); err != nil {
			return err
		}
		if err := checkFinite("output's gradient", gradient); err != nil {
			return err
		}
		floats.Scale(-1, gradient[:states])
		sources.SetCol(k, gradient[:states])
		gradients = append(gradients, gradient[states:]...)
	}
	p.problem.tally.Since(phaseAssembly, start)

	adjoints, warm := mat.NewDense(states, len(p.outputs), nil), p.nearAdjoints != nil && !p.problem.small()
	if warm {
		adjoints.Copy(p.nearAdjoints)
	}
	if err := p.problem.linear.solve(p, adjoints, sources, warm, true, adjointTol); err != nil {
		return err
	}
	// dg/du = ∇_u g + R_uᵀp
	for k := range p.outputs {
		if err := p.controlJacobian.ApplyTrans(gradient[states:], mat.Col(gradient[:states], k, adjoints)); err != nil {
			return err
		}
		floats.Add(gradients[k*len(p.u):][:len(p.u)], gradient[states:])
	}
	p.adjoints, p.gradients, p.nearAdjoints = adjoints, gradients, nil
	return nil
}

func (p *Point) assembleControlJacobian() error {
	if p.controlJacobian != nil {
		return nil
	}
	defer p.problem.tally.Since(phaseAssembly, time.Now())
	jacobian := new(sparse.CSR)
	if err := linalg.Fill("control Jacobian", jacobian, len(p.y), len(p.u), p.problem.system.ControlJacobian, p.y, p.u); err != nil {
		return err
	}
	p.controlJacobian = jacobian
	return nil
}

// Sensitivities returns dy/du, with a column for each control, to a relative
// accuracy of about tol. From 1e-3 up, the factorization that found the state
// usually serves without refinement.
func (p *Point) Sensitivities(tol float64) (*mat.Dense, error) {
	if !(tol > 0) || len(p.u) == 0 {
		return nil, fmt.Errorf("pde: sensitivities need controls and a positive tolerance, not %d and %v", len(p.u), tol)
	}
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if err := p.solveTangents(tol); err != nil {
		return nil, err
	}
	return p.tangents.Slice(0, len(p.y), 0, len(p.u)).(*mat.Dense), nil
}

func (p *Point) solveTangents(tol float64) error {
	if p.tangents != nil && p.tangentTol <= tol {
		return nil
	}
	if err := p.assembleControlJacobian(); err != nil {
		return err
	}
	states, controls := len(p.y), len(p.u)
	if err := memory.Check("pde: a sensitivity for each control", 24*float64(states)*float64(controls)); err != nil {
		return err
	}
	tangents := mat.NewDense(states+controls, controls, memory.Make[float64]((states+controls)*controls))
	linear := &p.problem.linear
	linear.rhs = memory.Resize(linear.rhs, states*controls)
	sources := mat.NewDense(states, controls, linear.rhs)
	if err := p.controlJacobian.DenseTo(sources); err != nil {
		return err
	}
	floats.Scale(-1, linear.rhs)
	if err := linear.solve(p, tangents.Slice(0, states, 0, controls).(*mat.Dense), sources, false, false, tol); err != nil {
		return fmt.Errorf("pde: solving for the sensitivities: %w", err)
	}
	for j := range controls {
		tangents.Set(states+j, j, 1)
	}
	p.tangents, p.tangentTol = tangents, tol
	return nil
}

// Precondition overwrites r with an approximation of R_y⁻¹r, from one
// substitution with a factorization made at or near this point.
func (p *Point) Precondition(r []float64) error {
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if len(r) != len(p.y) {
		return fmt.Errorf("pde: a vector of length %d, for %d states", len(r), len(p.y))
	}
	if err := p.problem.linear.prepare(p, 1, 0.1); err != nil {
		return err
	}
	return p.problem.linear.substituteVec(r)
}
