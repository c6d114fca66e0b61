package march

import (
	"iter"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/sparse"
)

// The outputs are formulas Φ in sums S, and each sum adds up values of terms at some places:
//
//	g = Φ(S),   ∇g = Σᵢ ∂Φ/∂Sᵢ·∇Sᵢ,   ∇²g = Σᵢ ∂Φ/∂Sᵢ·∇²Sᵢ + Σᵢ Σⱼ ∂²Φ/∂Sᵢ∂Sⱼ·∇Sᵢ·∇Sⱼᵀ.

// A sample is a place at which a term is taken, with its weight in its sum.
type sample struct {
	stencil
	term   int
	weight float64
}

// samplesOf lists those of a step.
func (p *Plan) samplesOf(n int) iter.Seq[sample] {
	return func(yield func(sample) bool) {
		for _, i := range p.everyStep {
			uses := p.Terms[i].Uses
			for fraction, weight := range p.quadrature(n, uses) {
				at := place{step: n, fraction: float64(fraction)}
				if weight != 0 && !yield(sample{stencil: p.stencil(at, uses), term: i, weight: weight}) {
					return
				}
			}
		}
		for _, i := range p.inStep[n] {
			term := p.Terms[i]
			if !yield(sample{stencil: p.stencil(p.placeOf(term), term.Uses), term: i, weight: 1}) {
				return
			}
		}
	}
}

// quadrature returns the weights of the beginning and the end of a step, in an integral over time. Crank-Nicolson
// has the trapezoid rule. Where that takes the same value twice, one place gets both weights.
func (p *Plan) quadrature(n int, uses unsteady.Dependence) [2]float64 {
	h := p.Grid.Step()
	switch {
	case n == 0:
		return [2]float64{}
	case p.Grid.Scheme != unsteady.CrankNicolson || p.isConstantOnStep(uses):
		return [2]float64{0, h}
	case !p.isContinuous(uses):
		return [2]float64{h / 2, h / 2}
	}
	weights := [2]float64{0, h}
	if n == 1 {
		weights[0] = h / 2
	}
	if n == p.Grid.Steps {
		weights[1] = h / 2
	}
	return weights
}

// isConstantOnStep reports whether a function of some arguments is.
func (p *Plan) isConstantOnStep(uses unsteady.Dependence) bool {
	changing := unsteady.OnTime | unsteady.OnState
	if p.hasTiming(unsteady.PiecewiseLinear) {
		changing |= unsteady.OnVaryingControls
	}
	return !uses.Has(changing)
}

// isContinuous reports whether it has the same value at the end of one step as at the beginning of the next.
func (p *Plan) isContinuous(uses unsteady.Dependence) bool {
	jumping := unsteady.OnRate
	if p.hasTiming(unsteady.PerStep) || p.hasTiming(unsteady.Slope) {
		jumping |= unsteady.OnVaryingControls
	}
	if slices.Contains(p.structure.Kinds, unsteady.Multiplier) {
		jumping |= unsteady.OnState
	}
	return !uses.Has(jumping)
}

func (p *Plan) hasTiming(timing unsteady.Timing) bool {
	return slices.ContainsFunc(p.Controls, func(c unsteady.Control) bool { return c.Timing == timing })
}

// A rowSample is some Rows at the end of a step, with their range among all rows.
type rowSample struct {
	stencil
	unsteady.VectorFunction
	index, first, end int
}

// rowSamplesOf lists those of a step.
func (p *Plan) rowSamplesOf(n int) iter.Seq[rowSample] {
	return func(yield func(rowSample) bool) {
		for k, rows := range p.Rows {
			r := rowSample{stencil: p.stencil(endOf(n), unsteady.OnAll), VectorFunction: rows.VectorFunction, index: k}
			r.first, r.end = p.rowsAt(k, n)
			if r.first < r.end && !yield(r) {
				return
			}
		}
	}
}

// addOutputs adds the terms of a step to the sums, and sets its rows.
func (e *evaluator) addOutputs(sums, rows []float64, n int, y window, variables []float64) error {
	for s := range e.samplesOf(n) {
		term := &e.Terms[s.term]
		value, err := term.Value(s.instant(e.z, y, variables))
		if err != nil {
			return err
		}
		sums[term.Sum] += s.weight * value
	}
	for r := range e.rowSamplesOf(n) {
		if err := r.Values(rows[r.first:r.end], r.instant(e.z, y, variables)); err != nil {
			return err
		}
	}
	return nil
}

// slopes returns ∂Φ/∂S, with a row for each output.
func (p *Plan) slopes(sums []float64) (*sparse.CSR, error) {
	slopes := new(sparse.CSR)
	return slopes, p.formulas.Jacobian(slopes, sums)
}

// sumWeights returns the factor of each ∇Sᵢ in the gradient of weightsᵀΦ.
func (p *Plan) sumWeights(weights, sums []float64) ([]float64, error) {
	slopes, err := p.slopes(sums)
	if err != nil {
		return nil, err
	}
	ofSums := make([]float64, p.Sums)
	slopes.DoNonZero(func(k, i int, slope float64) {
		if weights[k] != 0 { // The slope of another output may be undefined.
			ofSums[i] += weights[k] * slope
		}
	})
	return ofSums, nil
}

// outerCurvature returns the second derivative of weightsᵀΦ by the curved sums, or nil if there are none.
func (p *Plan) outerCurvature(weights, sums []float64) (*mat.Dense, error) {
	if len(p.curved) == 0 {
		return nil, nil
	}
	var hessian sparse.CSR
	if err := p.formulas.Hessian(&hessian, sums, weights); err != nil {
		return nil, err
	}
	dropUndefined(hessian.Values())
	curvature := mat.NewDense(len(p.curved), len(p.curved), nil)
	curvature.Apply(func(i, j int, _ float64) float64 { return hessian.At(p.curved[i], p.curved[j]) }, curvature)
	return curvature, nil
}

// dropUndefined sets the values that are not finite to zero. An infinite second derivative is no reason to stop.
func dropUndefined(values []float64) {
	for i, v := range values {
		if v*0 != 0 {
			values[i] = 0
		}
	}
}
