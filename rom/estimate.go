package rom

import (
	"context"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// An estimate is the error of a model at one point.
//
// With y the lifted reduced state, p its adjoint for an output g, and
// δ = −J⁻¹R(y) from the factorization at the centre, the error in g is about
//
//	g(y + δ) − g(y) + pᵀR(y + δ).
//
// The simpler choices fail. ‖R(y)‖ shrinks only as fast as the decrease it is
// compared with, and pᵀR(y) is zero, since p lies in the test space.
type estimate struct {
	errors []float64 // of each output
	state  []float64 // y + δ, a much better state than y
}

// quadratureCaution multiplies the part of the error that a sample of the cells
// causes. That part is noise, whose dips an optimizer would seek out.
const quadratureCaution = 10

// noisyShare is the part of the objective's change beyond which that error has
// the next sample doubled.
const noisyShare = 0.05

func (m *model) Error(ctx context.Context, p solvers.Point) (objective, constraints float64, err error) {
	errors, err := m.Errors(ctx, p)
	if err != nil {
		return 0, 0, err
	}
	return math.Abs(errors[0]), floats.Norm(errors[1:], 1), nil
}

// Errors implements [solvers.ItemizedModel].
func (m *model) Errors(_ context.Context, at solvers.Point) ([]float64, error) {
	if p, ok := at.(*point); ok && p.model == m {
		if r, err := m.reduce(); err == nil && r.bound != nil {
			defer m.builder.tally.Since(phaseEstimate, time.Now())
			return r.bound.errors(p.reduced)
		}
	}
	e, err := m.estimateAt(at)
	if err != nil {
		return nil, err
	}
	return e.errors, nil
}

func (m *model) estimateAt(at solvers.Point) (*estimate, error) {
	p, ok := at.(*point)
	if !ok || p.model != m {
		return nil, errForeignPoint
	}
	p.once.Do(func() { p.estimate, p.err = m.estimate(p) })
	return p.estimate, p.err
}

func (m *model) estimate(p *point) (*estimate, error) {
	r, err := m.reduce()
	if err != nil {
		return nil, err
	}
	// The reduced adjoints are solved for now, so that they are not timed as estimation.
	if _, err := p.reduced.Adjoints(); err != nil {
		return nil, err
	}
	start := time.Now()
	system, u := m.builder.problem.System(), p.reduced.Controls()
	e := &estimate{state: r.basis.lift(p.reduced.State())}
	residual := make([]float64, len(e.state))
	if err := system.Residual(residual, e.state, u); err != nil {
		return nil, err
	}
	// Before the correction, only a sample of the cells leaves a gap.
	var quadrature []float64
	if _, ok := r.problem.System().(*sampled); ok {
		quadrature, err = r.gaps(system, p.reduced, e.state, residual)
	}
	if m.builder.tally.Since(phaseEstimate, start); err != nil {
		return nil, err
	}

	if err := m.center.Precondition(residual); err != nil {
		return nil, err
	}

	defer m.builder.tally.Since(phaseEstimate, time.Now())
	floats.Sub(e.state, residual)
	if err := system.Residual(residual, e.state, u); err != nil {
		return nil, err
	}
	if e.errors, err = r.gaps(system, p.reduced, e.state, residual); err != nil {
		return nil, err
	}
	err = m.addDroppedRows(e, residual)
	change := p.Objective() - m.center.Objective()
	for k, part := range quadrature {
		if k == 0 && math.Abs(part) > max(noisyShare*math.Abs(change), math.Abs(e.errors[k]-part), 1e-12*math.Abs(p.Objective())) {
			m.noisy.Store(true)
		}
		e.errors[k] = math.Abs(e.errors[k]) + quadratureCaution*math.Abs(part)
	}
	return e, err
}

// gaps returns, for each output, g(y) less the model's value at p, plus the adjoint's
// product with the whole residual at y.
func (r *reduction) gaps(system pde.System, p *pde.Point, y, residual []float64) ([]float64, error) {
	adjoints, err := p.Adjoints()
	if err != nil {
		return nil, err
	}
	_, count := adjoints.Dims()
	errors, reduced := make([]float64, count), make([]float64, r.basis.size)
	err = system.Outputs(errors, y, p.Controls())
	floats.Sub(errors, outputs(p, count))
	restrict(reduced, r.basis.tests(), residual)
	for k := range errors {
		errors[k] += floats.Dot(mat.Col(nil, k, adjoints), reduced)
	}
	return errors, err
}

// addDroppedRows adds pᵀR for the fields without a basis, with p from the
// centre. Their equations are linear, so only the rounding of δ is left in
// them, but that is first order in the step.
func (m *model) addDroppedRows(e *estimate, residual []float64) error {
	adjoints, err := m.center.Adjoints()
	if err != nil {
		return err
	}
	for _, f := range m.builder.fields {
		for i := f.first; f.dropped && i < f.end(); i++ {
			floats.AddScaled(e.errors, residual[i], adjoints.RawRowView(i))
		}
	}
	return nil
}
