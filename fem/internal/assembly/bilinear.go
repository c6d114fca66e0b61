package assembly

import (
	"cmp"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/sparse"
)

// The slots of a bilinear term. For each row i of the residual,
//
//	Q_i(d) = Σ_r Σ_l T[i, r, l]·d_r·d_l,
//
// where r runs over the entries of z on the right, and l over those on the left.
const (
	rowSlot = iota
	rightSlot
	leftSlot
)

// BilinearTerms returns Q, where R(z + d) = R(z) + R′(z)·d + Q(d) for a quadratic residual.
func (a *Assembler) BilinearTerms(at *Arguments) ([]sparse.Bilinear, error) {
	ks, err := a.compile(a.bilinearFormulas())
	if err != nil {
		return nil, err
	}
	slabs, slabOf := a.groupIntoSlabs(ks.blocks())

	var terms []sparse.Bilinear
	for _, s := range slabs {
		if err := s.layOut(window{rows: a.space.States, cols: a.space.Unknowns()}); err != nil {
			return nil, err
		}
		terms = s.appendTerms(terms)
	}
	// The terms share their values with the slabs.
	for _, k := range ks {
		k.run(at, func(b *block, cells *batch, local []float64) { slabOf[b].add(b, cells, local) })
	}
	return terms, nil
}

// bilinearFormulas returns those of T.
//
// Q is half the second derivative of R. That has each product of two variables in both orders, so one order
// is kept whole, and a square is halved. The order that puts a gradient on the right gathers a convective
// term (v·∇)v into one slab for each component.
func (a *Assembler) bilinearFormulas() []*formula {
	second := differentiate(differentiate(a.derivatives.residual, form.Unknown), form.Unknown)
	return rewrite(second, func(f *form.Form, t term) []term {
		right, left := t.slots[rightSlot], t.slots[leftSlot]
		order := cmp.Or(
			right.Derivative-left.Derivative,
			right.Component-left.Component,
			f.Number(right)-f.Number(left),
		)
		if order < 0 {
			return nil
		}
		if order == 0 {
			t.coefficient = t.coefficient.Scale(0.5)
		}
		return []term{t}
	})
}

// A slab is the part of T with one component in the rows, one on the right, and one field, its rate or the
// controls on the left.
// In each row it is a dense matrix, between the row's entries on the right and those on the left.
type slab struct {
	blocks      []*block
	right, left slabSide
	// The matrix of row i begins at values[valueStart[i]]. Its left index runs fastest.
	valueStart []int
	values     []float64
}

// A slabSide has the entries of z that each row has on one side, and where each block's lie among those.
type slabSide struct {
	pattern
	couplings map[*block]*coupling
}

func (a *Assembler) groupIntoSlabs(blocks []*block) (slabs []*slab, slabOf map[*block]*slab) {
	type key struct {
		rowComponent, rightComponent, leftField int
		leftIsRate                              bool
	}
	byKey := map[key]*slab{}
	slabOf = map[*block]*slab{}
	for _, b := range blocks {
		left := a.space.Form.Components[b.views[leftSlot].component]
		k := key{
			rowComponent:   b.views[rowSlot].component,
			rightComponent: b.views[rightSlot].component,
			leftField:      left.Field,
			leftIsRate:     left.IsRate(),
		}
		if byKey[k] == nil {
			byKey[k] = new(slab)
			slabs = append(slabs, byKey[k])
		}
		byKey[k].blocks = append(byKey[k].blocks, b)
		slabOf[b] = byKey[k]
	}
	return slabs, slabOf
}

// layOut finds the slab's two sides, and makes room for its values.
func (s *slab) layOut(w window) error {
	var err error
	s.right, err = s.newSide(w, rightSlot)
	if err != nil {
		return err
	}
	s.left, err = s.newSide(w, leftSlot)
	if err != nil {
		return err
	}
	s.valueStart = make([]int, w.rows+1)
	for i := range w.rows {
		s.valueStart[i+1] = s.valueStart[i] + len(s.right.row(i))*len(s.left.row(i))
	}
	s.values = memory.Make[float64](s.valueStart[w.rows])
	return nil
}

func (s *slab) newSide(w window, slot int) (slabSide, error) {
	byBlock := map[*block]*coupling{}
	var couplings []*coupling
	for _, b := range s.blocks {
		byBlock[b] = &coupling{rows: b.dofs[rowSlot], cols: b.dofs[slot]}
		couplings = append(couplings, byBlock[b])
	}
	p, err := buildPattern(w, couplings)
	return slabSide{pattern: p, couplings: byBlock}, err
}

// appendTerms appends a term for each row that has any values.
func (s *slab) appendTerms(terms []sparse.Bilinear) []sparse.Bilinear {
	rows := len(s.valueStart) - 1
	isEmpty := func(i int) bool { return s.valueStart[i] == s.valueStart[i+1] }
	count := 0
	for i := range rows {
		if !isEmpty(i) {
			count++
		}
	}
	terms = slices.Grow(terms, count)
	for i := range rows {
		if !isEmpty(i) {
			values := s.values[s.valueStart[i]:s.valueStart[i+1]]
			terms = append(terms, sparse.Bilinear{Row: i, Left: s.left.row(i), Right: s.right.row(i), Values: values})
		}
	}
	return terms
}

// add is the sink of a slab's blocks.
func (s *slab) add(b *block, cells *batch, local []float64) {
	right, left := s.right.couplings[b], s.left.couplings[b]
	rows := b.dofs[rowSlot]
	for n, row := range rows.of(cells.first, cells.count) {
		if !inRange(int(row), len(s.valueStart)-1) {
			continue
		}
		cell, localNode := n/rows.perCell, n%rows.perCell
		rights := right.positionsOf(cells.first*rows.perCell + n)
		lefts := left.positionsOf(cells.first*rows.perCell + n)
		width := len(s.left.row(int(row)))
		for j, r := range rights {
			if r == dropped {
				continue
			}
			// Positions count from the start of the whole pattern, so the row's own starts come off.
			origin := s.valueStart[row] + (int(r)-s.right.start[row])*width - s.left.start[row]
			firstEntry := (localNode*len(rights) + j) * len(lefts)
			for k, l := range lefts {
				if l != dropped {
					s.values[origin+int(l)] += local[(firstEntry+k)*cells.count+cell]
				}
			}
		}
	}
}
