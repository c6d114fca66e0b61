package evolving

import (
	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// A term is a reduced one: its Taylor polynomial around w = 0,
//
//	c(t) + g(t)ᵀw + ½·wᵀHw,
//
// which is all of a quadratic term. Any other adds its value on some cells, less the polynomial of that. The
// coefficients at a time are found on the mesh when they are first needed, which is while the model is built.
//
// It is not safe for concurrent use.
type term struct {
	// whole is the term on the mesh, and onCells is nil or that on a sample.
	whole   *projectedTerm
	onCells *projectedTerm
	// hessian is H, and entries its sparse part.
	hessian hessian.Split
	entries []entry
	byTime  map[float64]*tangent
	product []float64 // work space
}

// A tangent has c and g.
type tangent struct {
	value    float64
	gradient []float64
}

// newQuadraticTerm returns one for a full Hessian that is constant.
func newQuadraticTerm(whole *projectedTerm, full *hessian.Split) (*term, error) {
	f := whole.frame
	t := &term{whole: whole, byTime: map[float64]*tangent{}, product: make([]float64, f.unknowns())}
	if err := f.addHessian(&t.entries, 1, &full.Sparse); err != nil {
		return nil, err
	}
	if err := f.projectLowRank(&t.hessian, full); err != nil {
		return nil, err
	}
	return t, f.setEntries(&t.hessian.Sparse, t.entries)
}

// newSampledTerm returns one that is not quadratic, with H at a time. That has only the sparse parts of the two
// Hessians, since the others change with the sums.
func newSampledTerm(whole, onCells *projectedTerm, time float64) (*term, error) {
	f := whole.frame
	t := &term{whole: whole, onCells: onCells, byTime: map[float64]*tangent{}, product: make([]float64, f.unknowns())}
	if err := whole.addHessian(&t.entries, 1, f.center(time)); err != nil {
		return nil, err
	}
	if err := onCells.addHessian(&t.entries, -1, f.center(time)); err != nil {
		return nil, err
	}
	return t, f.setEntries(&t.hessian.Sparse, t.entries)
}

// tangentAt returns that at a time.
func (t *term) tangentAt(time float64) (*tangent, error) {
	key := time
	if !t.whole.uses.Has(unsteady.OnTime) {
		key = 0
	}
	if known := t.byTime[key]; known != nil {
		return known, nil
	}
	center := t.whole.frame.center(time)
	result, err := t.whole.tangentAt(center)
	if err != nil {
		return nil, err
	}
	if t.onCells != nil {
		sampled, err := t.onCells.tangentAt(center)
		if err != nil {
			return nil, err
		}
		result.value -= sampled.value
		floats.Sub(result.gradient, sampled.gradient)
	}
	t.byTime[key] = result
	return result, nil
}

// expand returns the tangent and w at an instant, and leaves H·w in the product.
func (t *term) expand(at unsteady.Instant) (*tangent, []float64, error) {
	tangent, err := t.tangentAt(at.Time)
	if err != nil {
		return nil, nil, err
	}
	w := t.whole.frame.coordinates(at, t.whole.uses)
	return tangent, w, t.hessian.Apply(t.product, w)
}

func (t *term) Value(at unsteady.Instant) (float64, error) {
	tangent, w, err := t.expand(at)
	if err != nil {
		return 0, err
	}
	value := tangent.value + floats.Dot(tangent.gradient, w) + floats.Dot(w, t.product)/2
	if t.onCells == nil {
		return value, nil
	}
	sampled, err := t.onCells.Value(at)
	return value + sampled, err
}

func (t *term) Gradient(dst []float64, at unsteady.Instant) error {
	tangent, _, err := t.expand(at)
	if err != nil {
		return err
	}
	floats.AddTo(dst, tangent.gradient, t.product)
	if t.onCells == nil {
		return nil
	}
	err = t.onCells.Gradient(t.product, at)
	floats.Add(dst, t.product)
	return err
}

func (t *term) Hessian(dst *hessian.Split, at unsteady.Instant) error {
	if t.onCells == nil {
		dst.Sparse.CloneFrom(&t.hessian.Sparse)
		dst.Gradients, dst.Curvature = t.hessian.Gradients, t.hessian.Curvature
		return nil
	}
	return t.onCells.setHessian(dst, at, t.entries)
}

// A projectedTerm is one that is evaluated on the mesh, or on a sample of it.
type projectedTerm struct {
	frame *frame
	full  unsteady.Function
	uses  unsteady.Dependence
	// The rest is work space.
	second  hessian.Split
	entries []entry
}

func (p *projectedTerm) Value(at unsteady.Instant) (float64, error) {
	return p.full.Value(p.frame.lift(at, p.uses))
}

func (p *projectedTerm) Gradient(dst []float64, at unsteady.Instant) error {
	f := p.frame
	if f.gradient == nil {
		f.gradient = make([]float64, f.fullUnknowns())
	}
	if err := p.full.Gradient(f.gradient, f.lift(at, p.uses)); err != nil {
		return err
	}
	f.joint.Restrict(dst, f.gradient)
	return nil
}

func (p *projectedTerm) Hessian(dst *hessian.Split, at unsteady.Instant) error {
	return p.setHessian(dst, at, nil)
}

// setHessian is Hessian, with some more entries.
func (p *projectedTerm) setHessian(dst *hessian.Split, at unsteady.Instant, more []entry) error {
	p.entries = p.entries[:0]
	if err := p.addHessian(&p.entries, 1, at); err != nil {
		return err
	}
	if err := p.frame.projectLowRank(dst, &p.second); err != nil {
		return err
	}
	return p.frame.setEntries(&dst.Sparse, p.entries, more)
}

// addHessian adds a multiple of its sparse part to a list.
func (p *projectedTerm) addHessian(list *[]entry, scale float64, at unsteady.Instant) error {
	if err := p.full.Hessian(&p.second, p.frame.lift(at, p.uses)); err != nil {
		return err
	}
	return p.frame.addHessian(list, scale, &p.second.Sparse)
}

func (p *projectedTerm) tangentAt(at unsteady.Instant) (*tangent, error) {
	value, err := p.Value(at)
	if err != nil {
		return nil, err
	}
	result := &tangent{value: value, gradient: make([]float64, p.frame.unknowns())}
	return result, p.Gradient(result.gradient, at)
}
