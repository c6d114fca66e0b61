package expr

import (
	"fmt"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse"
)

// Hessian sets dst to both triangles of the second derivative at x of the sum
// of the expressions, each times its weight. The pattern is always the same.
func (m *Map) Hessian(dst *sparse.CSR, x, weights []float64) error {
	if len(weights) != len(m.outputs) {
		return fmt.Errorf("expr: %d weights for %d expressions", len(weights), len(m.outputs))
	}
	plan, err := m.hessian()
	if err != nil {
		return err
	}
	w, err := m.workAt(x)
	if err != nil {
		return err
	}
	defer m.release(w)
	m.differentiate(w)
	m.findAdjoints(w, weights)
	dst.SetPattern(plan.pattern)
	w.hire(2)
	vector.Scatter(dst.Values(), len(plan.places), func(values []float64, part, parts int) {
		m.addSmallParts(values, w, plan, part, parts)
	})
	if len(plan.large) > 0 {
		m.addLargeProducts(dst, w, plan)
	}
	return nil
}

// findAdjoints computes the derivative of the weighted sum by each step.
func (m *Map) findAdjoints(w *mapWork, weights []float64) {
	w.adjoints = memory.Resize(w.adjoints, len(m.steps))
	clear(w.adjoints)
	for k, at := range m.outputs {
		w.adjoints[at] += weights[k]
	}
	m.backward(w, (*Map).handDown)
}

// handDown adds a step's share to the adjoints of its operands. Those of the variables are not needed.
func (m *Map) handDown(w *mapWork, at int32) {
	s, adjoint := &m.steps[at], w.adjoints[at]
	if adjoint == 0 || s.size == 0 || s.isLinear {
		return
	}
	add := func(operand int32, slope float64) {
		if int(operand) >= m.variables {
			w.adjoints[operand] += adjoint * slope
		}
	}
	switch {
	case s.op == opAdd:
		for _, t := range m.termsOf(s) {
			add(t.step, t.weight)
		}
	case s.op != opIf:
		for k, operand := range s.args[:s.op.arity()] {
			add(operand, w.slopes[at][k])
		}
	case w.values[s.args[0]] != 0:
		add(s.args[1], 1)
	default:
		add(s.args[2], 1)
	}
}

// weightOf returns the factor of an outer product. Where it is 0, the gradients may be undefined.
func (m *Map) weightOf(w *mapWork, p *outerProduct) float64 {
	s, adjoint := &m.steps[p.step], w.adjoints[p.step]
	if adjoint == 0 || s.op == opMul {
		return adjoint
	}
	return adjoint * s.op.curvatures(w.values[s.args[0]], w.values[s.args[1]], w.values[p.step], s.value)[p.which]
}

// addSmallParts adds one of some shares of the elements and the small products to the values of the Hessian.
func (m *Map) addSmallParts(dst []float64, w *mapWork, plan *hessianPlan, part, parts int) {
	for k := part; k < len(plan.batches); k += parts {
		m.addBatchHessians(dst, w, w.batchWork[part], &plan.batches[k], plan.places)
	}
	lo, hi := vector.Part(len(plan.small), part, parts)
	for k := lo; k < hi; k++ {
		p := &plan.small[k]
		weight := m.weightOf(w, p)
		if weight == 0 {
			continue
		}
		places, right := plan.places[p.firstPlace:], m.gradientOf(w, p.right)
		for _, slope := range m.gradientOf(w, p.left) {
			places = addAt(dst, places, weight*slope, right)
		}
	}
}

// addLargeProducts adds those to the Hessian, a row at a time.
func (m *Map) addLargeProducts(dst *sparse.CSR, w *mapWork, plan *hessianPlan) {
	if w.dense == nil {
		w.dense = make([]float64, m.variables)
		w.weights = make([]float64, len(plan.large))
	}
	for k := range plan.large {
		w.weights[k] = m.weightOf(w, &plan.large[k])
	}
	for i := range m.variables {
		uses := plan.largeUses.of(i)
		if len(uses) == 0 {
			continue
		}
		for _, use := range uses {
			if weight := w.weights[use.product]; weight != 0 {
				p := &plan.large[use.product]
				addAt(w.dense, m.supportOf(p.right), weight*m.gradientOf(w, p.left)[use.entry], m.gradientOf(w, p.right))
			}
		}
		index, row := dst.Row(i)
		for k, j := range index {
			row[k] += w.dense[j]
			w.dense[j] = 0
		}
	}
}
