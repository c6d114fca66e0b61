package expr

import (
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/sparse"
)

// A hessianPlan lists the outer products ∇left·∇rightᵀ that make up a Hessian.
//
// A small product has the place of each of its entries, so that all of them are summed in one pass along the steps.
// Such places would take too much memory for large products, which are listed by the rows that they add to.
type hessianPlan struct {
	pattern      *sparse.CSR
	small, large []outerProduct
	// places are those of the small products in the values of the pattern.
	places    []int32
	largeUses rowUses
}

// maxSmallEntries is the size up to which a product is small.
const maxSmallEntries = 100

type outerProduct struct {
	step, left, right int32
	which             int32 // of the step's curvatures
	firstPlace        int32 // of a small one
}

// A productUse is one entry of the left gradient of a product.
type productUse struct{ product, entry int32 }

// rowUses has the uses that add to each row of the Hessian.
type rowUses struct {
	start []int
	uses  []productUse
}

func (r *rowUses) of(row int) []productUse { return r.uses[r.start[row]:r.start[row+1]] }

// eachProduct visits those of the nonlinear steps.
func (m *Map) eachProduct(visit func(p outerProduct, entries int)) {
	for at := m.variables; at < len(m.steps); at++ {
		s := &m.steps[at]
		x, y := s.args[0], s.args[1]
		add := func(which, left, right int32) {
			if entries := int(m.steps[left].size) * int(m.steps[right].size); entries > 0 {
				visit(outerProduct{step: int32(at), left: left, right: right, which: which}, entries)
			}
		}
		switch s.op {
		case opAdd, opIf, opAbs, opFloor, opLess, opEqual:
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
}

// usesOf sorts the entries of the left gradients of some products by their variables.
func (m *Map) usesOf(products []outerProduct) rowUses {
	start := make([]int, m.variables+2)
	for _, p := range products {
		for _, i := range m.supportOf(p.left) {
			start[i+2]++
		}
	}
	for i := range m.variables {
		start[i+2] += start[i+1]
	}
	uses := memory.Make[productUse](start[m.variables+1])
	for k, p := range products {
		for entry, i := range m.supportOf(p.left) {
			uses[start[i+1]] = productUse{product: int32(k), entry: int32(entry)}
			start[i+1]++
		}
	}
	return rowUses{start: start, uses: uses}
}

func (m *Map) planHessian() (*hessianPlan, error) {
	plan := new(hessianPlan)
	var places, mostEntries int
	m.eachProduct(func(p outerProduct, entries int) {
		mostEntries = max(mostEntries, entries)
		if entries > maxSmallEntries || places > maxEntries {
			plan.large = append(plan.large, p)
			return
		}
		p.firstPlace = int32(places)
		places += entries
		plan.small = append(withRoom(plan.small, 1), p)
	})
	if mostEntries > maxEntries {
		return nil, errTooDense
	}
	plan.places = memory.Make[int32](places)
	plan.largeUses = m.usesOf(plan.large)
	smallUses := m.usesOf(plan.small)

	start := make([]int, m.variables+1)
	var index []int
	// endOf has, for each column, one more than its last place in index.
	endOf := make([]int32, m.variables)
	for i := range m.variables {
		place := func(j int32) int32 {
			if int(endOf[j]) <= start[i] {
				index = append(withRoom(index, 1), int(j))
				endOf[j] = int32(len(index))
			}
			return endOf[j] - 1
		}
		for _, use := range smallUses.of(i) {
			p := &plan.small[use.product]
			columns := m.supportOf(p.right)
			own := plan.places[int(p.firstPlace)+int(use.entry)*len(columns):]
			for k, j := range columns {
				own[k] = place(j)
			}
		}
		for _, use := range plan.largeUses.of(i) {
			for _, j := range m.supportOf(plan.large[use.product].right) {
				place(j)
			}
		}
		start[i+1] = len(index)
		if len(index) > maxEntries {
			return nil, errTooDense
		}
	}
	var err error
	plan.pattern, err = sparse.NewCSR(m.variables, m.variables, start, index, nil)
	return plan, err
}
