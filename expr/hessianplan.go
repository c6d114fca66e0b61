package expr

import (
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/sparse"
)

// A hessianPlan lists the outer products ∇left·∇rightᵀ that make up a Hessian, together with those of the elements.
//
// A small product has the place of each of its entries, so that all of them are summed in one pass along the steps.
// Such places would take too much memory for large products, which are listed by the rows that they add to.
type hessianPlan struct {
	pattern      *sparse.CSR
	small, large []outerProduct
	batches      []plannedBatch
	// places are those of the small products, and then of the batches, in the values of the pattern.
	places    []int32
	largeUses rowUses
}

// A plannedBatch has those of each element in turn among the places, from firstPlace on.
type plannedBatch struct {
	batch
	*shapeHessian
	firstPlace int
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
		case opElement, opAdd, opIf, opAbs, opFloor, opLess, opEqual:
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
	for _, b := range m.batches {
		h, err := b.hessian()
		if err != nil {
			return nil, err
		}
		plan.batches = append(plan.batches, plannedBatch{batch: b, shapeHessian: h})
		places += b.count * len(h.entries)
	}
	if mostEntries > maxEntries || places > 4*maxEntries {
		return nil, errTooDense
	}
	plan.largeUses = m.usesOf(plan.large)
	rows := m.listSmallEntries(plan, places)
	return plan, m.findPattern(plan, rows)
}

// listSmallEntries returns the row of each entry in the small products and the elements, of which there are so many. It
// leaves the column of each in its place.
func (m *Map) listSmallEntries(plan *hessianPlan, count int) (rows []int32) {
	rows = memory.Make[int32](count)[:0]
	columns := memory.Make[int32](count)[:0]
	for _, p := range plan.small {
		for _, i := range m.supportOf(p.left) {
			for _, j := range m.supportOf(p.right) {
				rows, columns = append(rows, i), append(columns, j)
			}
		}
	}
	for k := range plan.batches {
		b := &plan.batches[k]
		b.firstPlace = len(columns)
		for _, at := range b.ownSteps() {
			variables := m.supportOf(at)
			for _, entry := range b.entries {
				rows, columns = append(rows, variables[entry.row]), append(columns, variables[entry.column])
			}
		}
	}
	plan.places = columns
	return rows
}

// findPattern sets that of the plan, and replaces the column of each small entry by its place.
func (m *Map) findPattern(plan *hessianPlan, rows []int32) (err error) {
	// A counting sort lists the small entries by rows. Those of row i end at ends[i].
	ends := make([]int32, m.variables+1)
	for _, i := range rows {
		ends[i+1]++
	}
	for i := range m.variables {
		ends[i+1] += ends[i]
	}
	byRows := memory.Make[int32](len(rows))
	for k, i := range rows {
		byRows[ends[i]] = int32(k)
		ends[i]++
	}

	start := make([]int, m.variables+1)
	index := memory.Make[int](len(rows) / 2)[:0]
	// endOf has, for each column, one more than its last place in index.
	endOf := make([]int32, m.variables)
	var first int32
	for i := range m.variables {
		place := func(j int32) int32 {
			if int(endOf[j]) <= start[i] {
				index = append(withRoom(index, 1), int(j))
				endOf[j] = int32(len(index))
			}
			return endOf[j] - 1
		}
		for _, k := range byRows[first:ends[i]] {
			plan.places[k] = place(plan.places[k])
		}
		first = ends[i]
		for _, use := range plan.largeUses.of(i) {
			for _, j := range m.supportOf(plan.large[use.product].right) {
				place(j)
			}
		}
		start[i+1] = len(index)
		if len(index) > maxEntries {
			return errTooDense
		}
	}
	plan.pattern, err = sparse.NewCSR(m.variables, m.variables, start, index, nil)
	return err
}
