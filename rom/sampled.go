package rom

import (
	"cmp"
	"errors"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/sparse"
)

// sampled is a Galerkin system by empirical quadrature: the system on a few
// weighted cells, plus what its Taylor expansion at the centre lacks of the whole
// one's. So it is consistent there whatever the weights, which only have to
// capture the rest.
type sampled struct {
	*galerkin // the whole system, for its sizes and its tilt
	few       *galerkin
	lack      *expansion
}

// An expansion is a reduced system's Taylor expansion at its centre, of first order
// for the residual and of second order for the outputs.
type expansion struct {
	linear  *mat.Dense
	outputs []quadraticOutput
}

// expand takes the sample at the centre. With an adjoint for each output, that
// output's Hessian also has the curvature of the equation along it.
func (g *galerkin) expand(at *sample, adjoints [][]float64) (*expansion, error) {
	e, center, values := &expansion{linear: new(mat.Dense)}, make([]float64, g.basis.size), make([]float64, len(at.gradients))
	e.linear.Augment(g.byState, g.byControl)
	if err := g.Outputs(values, center, g.u0); err != nil {
		return nil, err
	}
	for k, gradient := range at.gradients {
		o := quadraticOutput{value: values[k], gradient: make([]float64, g.basis.size+len(g.u0))}
		restrict(o.gradient, g.basis.parts, gradient)
		var hessian sparse.CSR
		if err := g.Hessian(&hessian, center, g.u0, unit(len(values), k), adjoints[k]); err != nil {
			return nil, err
		}
		o.hessian = denseView(&hessian, len(o.gradient), len(o.gradient))
		e.outputs = append(e.outputs, o)
	}
	return e, nil
}

func newSampled(t *training, weights []float64) (*sampled, error) {
	few, states, err := t.system.Sample(weights)
	if err != nil || len(states) == 0 {
		return nil, cmp.Or(err, errors.New("the sample has no state"))
	}
	var at sample
	system := few.(pde.System)
	s, rows := &sampled{galerkin: t.galerkin}, t.basis.onRows(states)
	if err := at.take(system, rows.origin, t.u0); err != nil {
		return nil, err
	}
	if s.few, err = newGalerkin(system, rows, t.u0, &at); err != nil {
		return nil, err
	}
	if s.lack, err = s.few.expand(&at, t.curved); err != nil {
		return nil, err
	}
	s.lack.linear.Sub(t.taylor.linear, s.lack.linear)
	for k, whole := range t.taylor.outputs {
		o := &s.lack.outputs[k]
		o.value = whole.value - o.value
		floats.SubTo(o.gradient, whole.gradient, o.gradient)
		o.hessian.Sub(whole.hessian, o.hessian)
	}
	return s, nil
}

// onRows returns the basis for a system with only some of the states, in increasing order.
func (b *basis) onRows(states []int) *basis {
	narrow := func(parts []part) (narrowed []part) {
		for _, p := range parts {
			first, _ := slices.BinarySearch(states, p.full.first)
			end, _ := slices.BinarySearch(states, p.full.end())
			few := part{full: span{first, end - first}, reduced: p.reduced}
			if p.vectors != nil && end > first {
				few.vectors = mat.NewDense(end-first, p.reduced.size, nil)
				for k, i := range states[first:end] {
					few.vectors.SetRow(k, p.vectors.RawRowView(i-p.full.first))
				}
			}
			narrowed = append(narrowed, few)
		}
		return narrowed
	}
	controls := b.controls()
	controls.full.first = len(states)
	rows := &basis{parts: append(narrow(b.states()), controls), size: b.size, test: narrow(b.test)}
	for _, i := range states {
		rows.origin = append(rows.origin, b.origin[i])
	}
	return rows
}

func (s *sampled) Residual(dst, a, u []float64) error {
	err := s.few.Residual(dst, a, u)
	blas64.Gemv(blas.NoTrans, 1, s.lack.linear.RawMatrix(), vector(s.coordinates(a, u)), 1, vector(dst))
	return err
}

func (s *sampled) StateJacobian(dst *sparse.CSR, a, u []float64) error {
	return s.addColumns(dst, span{0, len(a)}, s.few.StateJacobian(dst, a, u))
}

func (s *sampled) ControlJacobian(dst *sparse.CSR, a, u []float64) error {
	return s.addColumns(dst, span{len(a), len(u)}, s.few.ControlJacobian(dst, a, u))
}

// addColumns completes a Jacobian, unless there was an error in assembling it.
func (s *sampled) addColumns(dst *sparse.CSR, cols span, err error) error {
	if err == nil {
		jacobian := denseView(dst, s.basis.size, cols.size)
		jacobian.Add(jacobian, s.lack.linear.Slice(0, s.basis.size, cols.first, cols.end()))
	}
	return err
}

func (s *sampled) Outputs(dst, a, u []float64) error {
	err, w := s.few.Outputs(dst, a, u), s.coordinates(a, u)
	for k, o := range s.lack.outputs {
		dst[k] += o.at(w)
	}
	s.tiltOutputs(dst, u)
	return err
}

func (s *sampled) OutputGradient(dst []float64, k int, a, u []float64) error {
	err := s.few.OutputGradient(dst, k, a, u)
	floats.Add(dst, s.lack.outputs[k].slope(1, s.coordinates(a, u)))
	s.tiltGradient(dst, k)
	return err
}

func (s *sampled) Hessian(dst *sparse.CSR, a, u, weights, adjoint []float64) error {
	err := s.few.Hessian(dst, a, u, weights, adjoint)
	for k := 0; err == nil && k < len(weights); k++ {
		floats.AddScaled(dst.Values(), weights[k], s.lack.outputs[k].hessian.RawMatrix().Data)
	}
	return err
}
