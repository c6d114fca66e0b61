package expr

import (
	"fmt"

	"github.com/saddle-opt/saddle/sparse"
)

// A hessianPlan lists the outer products ∇left·∇rightᵀ by the rows they add to.
type hessianPlan struct {
	pattern  *sparse.CSR
	products []outerProduct
	// Row i takes uses[rowStart[i]:rowStart[i+1]].
	rowStart []int
	uses     []productUse
}

type outerProduct struct {
	step, left, right int32
	which             int32 // of the step's curvatures
}

// A productUse is one entry of the left gradient of a product.
type productUse struct{ product, entry int32 }

func (m *Map) outerProducts() (products []outerProduct) {
	for at, s := range m.steps {
		x, y := s.args[0], s.args[1]
		add := func(which, left, right int32) {
			if m.steps[left].size > 0 && m.steps[right].size > 0 {
				products = append(products, outerProduct{int32(at), left, right, which})
			}
		}
		switch s.op {
		case opVar, opAdd, opIf, opAbs, opFloor, opLess, opEqual:
			continue
		case opMul, opGuardedMul:
		case opDiv:
			add(2, y, y)
		case opPow, opAtan2:
			add(0, x, x)
			add(2, y, y)
		default:
			add(0, x, x)
			continue
		}
		add(1, x, y)
		add(1, y, x)
	}
	return products
}

func (m *Map) planHessian() (*hessianPlan, error) {
	p := &hessianPlan{products: m.outerProducts(), rowStart: make([]int, m.variables+2)}
	for _, product := range p.products {
		if int(m.steps[product.left].size)*int(m.steps[product.right].size) > maxEntries {
			return nil, errTooDense
		}
		for _, i := range m.supportOf(product.left) {
			p.rowStart[i+2]++
		}
	}
	for i := range m.variables {
		p.rowStart[i+2] += p.rowStart[i+1]
	}
	p.uses = make([]productUse, p.rowStart[m.variables+1])
	for k, product := range p.products {
		for entry, i := range m.supportOf(product.left) {
			p.uses[p.rowStart[i+1]] = productUse{int32(k), m.steps[product.left].first + int32(entry)}
			p.rowStart[i+1]++
		}
	}

	start, index, seenBy := make([]int, 1, m.variables+1), []int{}, make([]int, m.variables)
	for i := range m.variables {
		for _, use := range p.uses[p.rowStart[i]:p.rowStart[i+1]] {
			for _, j := range m.supportOf(p.products[use.product].right) {
				if seenBy[j] != i+1 {
					seenBy[j], index = i+1, append(index, int(j))
				}
			}
		}
		if start = append(start, len(index)); len(index) > maxEntries {
			return nil, errTooDense
		}
	}
	var err error
	p.pattern, err = sparse.NewCSR(m.variables, m.variables, start, index, nil)
	return p, err
}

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
	defer m.pool.Put(w)
	m.differentiate(w)
	m.weigh(w, plan, weights)
	dst.SetPattern(plan.pattern)
	for i := range m.variables {
		for _, use := range plan.uses[plan.rowStart[i]:plan.rowStart[i+1]] {
			if w.weights[use.product] == 0 {
				continue // the gradients may be undefined
			}
			right, scale := plan.products[use.product].right, w.weights[use.product]*w.gradients[use.entry]
			gradient := m.gradientOf(w, right)
			for k, j := range m.supportOf(right) {
				w.dense[j] += scale * gradient[k]
			}
		}
		index, row := dst.Row(i)
		for k, j := range index {
			row[k], w.dense[j] = w.dense[j], 0
		}
	}
	return nil
}

// weigh computes the factor of each outer product.
func (m *Map) weigh(w *mapWork, plan *hessianPlan, weights []float64) {
	if w.adjoints == nil {
		w.adjoints, w.weights = make([]float64, len(m.steps)), make([]float64, len(plan.products))
	}
	clear(w.adjoints)
	for k, at := range m.outputs {
		w.adjoints[at] += weights[k]
	}
	var adjoint float64
	handDown := func(operand int32, slope float64) { w.adjoints[operand] += adjoint * slope }
	for at := len(m.steps) - 1; at >= m.variables; at-- {
		if adjoint = w.adjoints[at]; adjoint != 0 && m.steps[at].size > 0 {
			m.eachSlope(w, at, handDown)
		}
	}
	for k, product := range plan.products {
		if w.weights[k] = w.adjoints[product.step]; w.weights[k] != 0 {
			s := &m.steps[product.step]
			w.weights[k] *= s.op.curvatures(w.values[s.args[0]], w.values[s.args[1]], w.values[product.step], s.value)[product.which]
		}
	}
}
