package rom

import (
	"context"
	"slices"
	"sync"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// denseControls is the number up to which a model forms its Hessian. A column of that costs far less than a product,
// which has a reduced march to itself.
const denseControls = 1000

// A timePoint is a solution of a model's reduced problem in time, with the offsets and the tilts added.
type timePoint struct {
	model     *timeModel
	reduction *timeReduction
	reduced   *pde.Point
	outputs   []float64
	// estimate is made on first use, and serves Errors, Refine and Recenter.
	estimate func() (*estimate, error)
}

func (m *timeModel) newPoint(r *timeReduction, reduced *pde.Point) *timePoint {
	p := &timePoint{model: m, reduction: r, reduced: reduced, outputs: outputValues(reduced)}
	step := floats.SubTo(make([]float64, len(reduced.Controls())), reduced.Controls(), m.center.Controls())
	for k, tilt := range r.tilts {
		p.outputs[k] += r.offsets[k] + floats.Dot(tilt, step)
	}
	p.estimate = sync.OnceValues(p.newEstimate)
	return p
}

func (p *timePoint) countTime(start time.Time) { p.model.builder.tally.Since(phaseSolve, start) }

// Objective implements [solvers.Point].
func (p *timePoint) Objective() float64 { return p.outputs[0] }

// Constraints implements [solvers.Point].
func (p *timePoint) Constraints(dst []float64) { copy(dst, p.outputs[1:]) }

// Gradient implements [solvers.Point].
func (p *timePoint) Gradient(dst []float64) error {
	defer p.countTime(time.Now())
	if err := p.reduced.Gradient(dst); err != nil {
		return err
	}
	floats.Add(dst, p.reduction.tilts[0])
	return nil
}

// Jacobian implements [solvers.Point].
func (p *timePoint) Jacobian() (sparse.Operator, error) {
	defer p.countTime(time.Now())
	gradients, err := outputGradients(p.reduced)
	if err != nil {
		return nil, err
	}
	values := slices.Concat(gradients[1:]...)
	floats.Add(values, slices.Concat(p.reduction.tilts[1:]...))
	return sparse.Dense(len(gradients)-1, len(gradients[0]), values)
}

// Near implements [solvers.WarmPoint].
func (p *timePoint) Near(ctx context.Context, u []float64) (solvers.Point, error) {
	defer p.countTime(time.Now())
	next, err := p.reduced.SolveNear(ctx, u, nil)
	if err != nil {
		return nil, err
	}
	return p.model.newPoint(p.reduction, next), nil
}

// Hessian implements [solvers.HessianPoint].
func (p *timePoint) Hessian(weight float64, multipliers []float64) (sparse.Operator, error) {
	defer p.countTime(time.Now())
	hessian, err := p.reduced.Hessian(weight, multipliers)
	if err != nil {
		return nil, err
	}
	return formUpTo(denseControls, hessian)
}

// GaussNewton implements [solvers.GaussNewtonPoint].
func (p *timePoint) GaussNewton(weight float64, multipliers []float64) (sparse.Operator, error) {
	defer p.countTime(time.Now())
	hessian, err := p.reduced.GaussNewton(weight, multipliers)
	if err != nil {
		return nil, err
	}
	return formUpTo(denseControls, hessian)
}

// LacksSensitivities tells a run that the point's Hessian is no ground for a verdict.
func (p *timePoint) LacksSensitivities() {}

// A correction is the Newton step δ on all steps together, from a model's states at some controls.
type correction struct{ controls, step []float64 }

// sharedDistance is that between two points, relative to their distance from the centre, within which they share a
// correction. It then misses about that share of the error of their states.
const sharedDistance = 0.1

// newEstimate is that of a steady model, for the equations of all steps together. The model's states are the centre's
// plus the change that it predicts, the Newton step is a linear march at the centre, and p is the centre's adjoint.
func (p *timePoint) newEstimate() (*estimate, error) {
	m := p.model
	system, u := m.builder.problem.System(), p.reduced.Controls()
	if slices.Equal(u, m.center.Controls()) {
		return &estimate{errors: make([]float64, len(p.outputs)), state: m.center.State()}, nil
	}
	adjoints, err := m.center.Adjoints()
	if err != nil {
		return nil, err
	}
	y := p.lift()
	step, err := p.correct(y)
	if err != nil {
		return nil, err
	}
	defer m.builder.tally.Since(phaseEstimate, time.Now())
	floats.Add(y, step)

	e := &estimate{errors: make([]float64, len(p.outputs)), state: y}
	if err := system.Outputs(e.errors, y, u); err != nil {
		return nil, err
	}
	residual := memory.Make[float64](len(y))
	if err := system.Residual(residual, y, u); err != nil {
		return nil, err
	}
	weighted := make([]float64, len(p.outputs))
	blas.MulVecTrans(weighted, adjoints, residual)
	floats.Add(e.errors, weighted)
	floats.Sub(e.errors, p.outputs)
	return e, nil
}

// lift returns the model's states on the mesh, ŷ.
func (p *timePoint) lift() []float64 {
	m := p.model
	defer m.builder.tally.Since(phaseEstimate, time.Now())
	y := memory.Make[float64](len(m.center.State()))
	copy(y, m.center.State())
	reduced := p.reduced.State()
	for k, c := range p.reduction.cases {
		c.AddChange(m.builder.cases[k].of(y), reduced[:len(c.Center)])
		reduced = reduced[len(c.Center):]
	}
	return y
}

// correct returns δ = −J⁻¹R(ŷ). That takes a march, unless the model's last one was made nearby.
func (p *timePoint) correct(y []float64) ([]float64, error) {
	m, u := p.model, p.reduced.Controls()
	reach := sharedDistance * floats.Distance(u, m.center.Controls(), 2)
	if last := p.reduction.correction.Load(); last != nil && floats.Distance(u, last.controls, 2) <= reach {
		return last.step, nil
	}
	began := time.Now()
	step := memory.Make[float64](len(y))
	err := m.builder.problem.System().Residual(step, y, u)
	floats.Scale(-1, step)
	m.builder.tally.Since(phaseEstimate, began)
	if err == nil {
		err = m.center.Precondition(step) // The full problem counts its time.
	}
	if err != nil {
		return nil, err
	}
	p.reduction.correction.Store(&correction{controls: u, step: step})
	return step, nil
}
