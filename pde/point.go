package pde

import (
	"fmt"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/sparse"
)

// A Point is a solution of the state equation. It implements [solvers.Point]
// with all the optional parts, computing adjoints and sensitivities on first
// use. Slices and matrices that it returns must not be changed.
type Point struct {
	problem  *Problem
	solution state.Solution
	// trajectory is the solution if that is one in time, and otherwise nil. It then supplies the derivatives, and y is
	// nil until something needs all its states at once.
	trajectory *trajectory
	// These are u, y(u) and g(y, u).
	u, y, outputs []float64

	// warm says that the point was reached from another. adjointGuess has that one's
	// adjoints, if it had any, until this one has its own.
	warm         bool
	adjointGuess *mat.Dense
	// duals are those of the smoothed norms. Unless ownsDuals is set, they belong to an earlier point.
	duals     cellwise.Duals
	ownsDuals bool

	// The rest is computed on first use, under the problem's lock.

	controlJacobian   *sparse.CSR // R_u
	pointwiseJacobian *sparse.CSR // that of a PointwiseSystem
	adjoints          *mat.Dense
	gradients         []float64 // dg/du, one output after another
	// tangents is Z = [dy/du; I], and tangentTol its relative accuracy.
	tangents   *mat.Dense
	tangentTol float64
}

// Problem returns the one whose state equation was solved.
func (p *Point) Problem() *Problem { return p.problem }

// Controls returns u.
func (p *Point) Controls() []float64 { return p.u }

// State returns y. In time, that has the states of all steps, the initial one first. If [Options.StateMemory] has
// not kept them, it takes a march, and is nil if they do not fit in memory. [Point.Snapshots] needs no such room.
func (p *Point) State() []float64 {
	if p.trajectory == nil {
		return p.y
	}
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	_ = p.gatherStates()
	return p.y
}

// Objective implements [solvers.Point].
func (p *Point) Objective() float64 { return p.outputs[0] }

// Constraints implements [solvers.Point].
func (p *Point) Constraints(dst []float64) { copy(dst, p.outputs[1:]) }

// Gradient implements [solvers.Point].
func (p *Point) Gradient(dst []float64) error {
	if err := p.findGradients(); err != nil {
		return err
	}
	copy(dst, p.gradients[:len(p.u)])
	return nil
}

// Jacobian implements [solvers.Point].
func (p *Point) Jacobian() (sparse.Operator, error) {
	if err := p.findGradients(); err != nil {
		return nil, err
	}
	switch {
	case numPointwise(p.problem.system) == 0:
		return sparse.Dense(len(p.outputs)-1, len(p.u), p.gradients[len(p.u):])
	case p.trajectory != nil:
		return p.jacobianInTime()
	}
	parts, err := p.jacobianParts()
	if err != nil {
		return nil, err
	}
	return condensed.New(*parts), nil
}

// findGradients sets those of the outputs that have adjoints, once.
func (p *Point) findGradients() error {
	if p.trajectory != nil {
		return p.findGradientsInTime()
	}
	_, err := p.Adjoints()
	return err
}

// Precondition overwrites r with an approximation of R_y⁻¹r, from one
// substitution with a factorization made at or near this point.
func (p *Point) Precondition(r []float64) error {
	if len(r) != p.problem.states {
		return fmt.Errorf("pde: a vector of length %d, for %d states", len(r), p.problem.states)
	}
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	return p.solution.Precondition(r)
}

// assembleControlJacobian sets R_u, once.
func (p *Point) assembleControlJacobian() error {
	if p.controlJacobian != nil {
		return nil
	}
	if err := p.gatherStates(); err != nil {
		return err
	}
	defer p.problem.tally.Since(state.PhaseAssembly, time.Now())
	jacobian := new(sparse.CSR)
	err := linalg.Fill("control Jacobian", jacobian, len(p.y), len(p.u), p.problem.system.ControlJacobian, p.y, p.u)
	if err != nil {
		return err
	}
	p.controlJacobian = jacobian
	return nil
}
