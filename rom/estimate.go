package rom

import (
	"context"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/rom/internal/hyper"
	"github.com/saddle-opt/saddle/solvers"
)

const (
	// samplingCaution multiplies the part of the error that a sample of the cells causes. That part
	// is noise, whose dips an optimizer would seek out.
	samplingCaution = 10
	// maxSamplingShare is the part of the objective's change from the centre that the sample's error
	// may reach before the next sample is doubled.
	maxSamplingShare = 0.05
	// roundingError is the relative error of the objective that no larger sample would lower.
	roundingError = 1e-12
)

// An estimate is the error of a model at one point.
//
// Let ŷ = y₀ + V·a be the model's state, m its value of an output g, and p its adjoint for that
// output. For any state y near the true one, the true output less m is about
//
//	E(y) = g(y) − m + pᵀR(y),
//
// where the last term is the first-order change of g from y to the true state. E(ŷ) itself tells
// nothing: p lies in the test space, so pᵀR(ŷ) is zero. The estimate is therefore E(ŷ + δ), after one
// Newton step δ = −J⁻¹R(ŷ) on the full equation, with the factorization of J at the centre.
//
// The simpler ‖R(ŷ)‖ would not do, since it shrinks only as fast as the decrease that it is
// compared with.
//
// A model on a sample of the cells solves another equation than WᵀR(ŷ) = 0, and has other outputs
// than g. Then E(ŷ) is the error of the sample alone, and the estimate is
//
//	|E(ŷ + δ)| + samplingCaution·|E(ŷ)|.
type estimate struct {
	errors []float64 // of each output, with either sign
	state  []float64 // ŷ + δ, a much better state than ŷ
}

// Error implements [solvers.Model].
func (m *model) Error(ctx context.Context, p solvers.Point) (objective, constraints float64, err error) {
	return summedErrors(m.Errors(ctx, p))
}

// summedErrors returns the results of [solvers.Model.Error], given those of Errors.
func summedErrors(errors []float64, failure error) (objective, constraints float64, err error) {
	if failure != nil {
		return 0, 0, failure
	}
	return math.Abs(errors[0]), floats.Norm(errors[1:], 1), nil
}

// Errors implements [solvers.ItemizedModel], with the rigorous bound if there is one.
func (m *model) Errors(_ context.Context, at solvers.Point) ([]float64, error) {
	p, err := m.ownPoint(at)
	if err != nil {
		return nil, err
	}
	if p.reduction.bound != nil {
		defer m.builder.tally.Since(phaseEstimate, time.Now())
		return p.reduction.bound.Errors(p.reduced)
	}
	e, err := p.errorEstimate()
	if err != nil {
		return nil, err
	}
	return e.errors, nil
}

// errorEstimate returns the estimate at the point, which is made only once.
func (p *point) errorEstimate() (*estimate, error) {
	p.estimateOnce.Do(func() { p.estimate, p.estimateErr = p.newEstimate() })
	return p.estimate, p.estimateErr
}

func (p *point) newEstimate() (*estimate, error) {
	m := p.model
	// The reduced adjoints are solved for first, so that they are not timed as estimation.
	adjoints, err := p.reduced.Adjoints()
	if err != nil {
		return nil, err
	}
	y, residual, samplingErrors, err := p.liftedResidual(adjoints)
	if err != nil {
		return nil, err
	}

	// The substitution overwrites R(ŷ) with −δ. The full problem counts its time.
	if err := m.center.Precondition(residual); err != nil {
		return nil, err
	}
	defer m.builder.tally.Since(phaseEstimate, time.Now())
	floats.Sub(y, residual)

	if err := m.builder.problem.System().Residual(residual, y, p.reduced.Controls()); err != nil {
		return nil, err
	}
	errors, err := p.outputErrors(adjoints, y, residual)
	if err != nil {
		return nil, err
	}
	if err := m.addDroppedFields(errors, residual); err != nil {
		return nil, err
	}

	if samplingErrors != nil && p.samplingDominates(errors[0], samplingErrors[0]) {
		m.sampleTooSmall.Store(true)
	}
	for k, sampling := range samplingErrors {
		errors[k] = math.Abs(errors[k]) + samplingCaution*math.Abs(sampling)
	}
	return &estimate{errors: errors, state: y}, nil
}

// liftedResidual returns ŷ and R(ŷ). For a model on a sample of the cells it also returns E(ŷ).
func (p *point) liftedResidual(adjoints *mat.Dense) (y, residual, samplingErrors []float64, err error) {
	defer p.model.builder.tally.Since(phaseEstimate, time.Now())
	onMesh := p.reduction.onMesh
	y = onMesh.Basis.Lift(p.reduced.State())
	residual = make([]float64, len(y))
	if err := onMesh.Full.Residual(residual, y, p.reduced.Controls()); err != nil {
		return nil, nil, nil, err
	}
	if _, sampled := p.reduction.system.(*hyper.System); sampled {
		samplingErrors, err = p.outputErrors(adjoints, y, residual)
	}
	return y, residual, samplingErrors, err
}

// outputErrors returns E(y) for each output, given the reduced adjoints and R(y). A full adjoint is
// W times a reduced one, so pᵀR is the product of the reduced one with WᵀR.
func (p *point) outputErrors(adjoints *mat.Dense, y, residual []float64) ([]float64, error) {
	onMesh := p.reduction.onMesh
	modelValues := outputValues(p.reduced)
	errors := make([]float64, len(modelValues))
	if err := onMesh.Full.Outputs(errors, y, p.reduced.Controls()); err != nil {
		return nil, err
	}
	floats.Sub(errors, modelValues)

	tested := make([]float64, onMesh.Basis.Size)
	onMesh.Basis.Test.Restrict(tested, residual)
	for k := range errors {
		errors[k] += floats.Dot(mat.Col(nil, k, adjoints), tested)
	}
	return errors, nil
}

// addDroppedFields adds pᵀR over the fields without a basis, where the model has no adjoint, with p
// from the centre. Their equations are linear, so only the rounding error of δ is left in them. But
// that is of first order in the step, and so outweighs the true error near the centre.
func (m *model) addDroppedFields(errors, residual []float64) error {
	adjoints, err := m.center.Adjoints()
	if err != nil {
		return err
	}
	for _, field := range m.builder.fields {
		if !field.Dropped {
			continue
		}
		for i := field.First; i < field.End(); i++ {
			floats.AddScaled(errors, residual[i], adjoints.RawRowView(i))
		}
	}
	return nil
}

// samplingDominates reports whether the sample's part of the objective's total error calls for a
// larger sample. It must exceed the basis's part, and matter beside the objective's change.
func (p *point) samplingDominates(total, sampling float64) bool {
	ofBasis := math.Abs(total - sampling)
	change := math.Abs(p.Objective() - p.model.center.Objective())
	return math.Abs(sampling) > max(ofBasis, maxSamplingShare*change, roundingError*math.Abs(p.Objective()))
}
