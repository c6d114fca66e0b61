package fem

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/sparse"
)

// Quadratic reports whether the residual, and whether all outputs, are
// polynomials of degree at most two in the state and the controls.
func (s *System) Quadratic() (residual, outputs bool) {
	within := func(degree int, outputs ...output) bool {
		return !slices.ContainsFunc(outputs, func(o output) bool {
			return slices.ContainsFunc(o.integrals, func(i Integral) bool { return s.form.degreeIn(s.form.pulledBack(i), roleUnknown) > degree })
		})
	}
	return within(2, output{integrals: s.form.equation}), within(2, s.form.outputs...) && within(1, s.form.misfits...)
}

// A slab is the bilinear terms with one component in the rows, one on the
// right, and one field, or the controls, on the left.
type slab struct {
	blocks                []*block
	left, right           map[*block]*coupling
	leftStart, rightStart []int
	valueStart            []int
	values                []float64
}

// BilinearTerms returns the part Q of a quadratic residual that is of second
// degree in z = (y, u), so that R(z + d) = R(z) + R′(z)d + Q(d). Each side of
// a term lies within one field, or within the controls.
func (s *System) BilinearTerms() ([]sparse.Bilinear, error) {
	ks, err := s.compile(s.bilinearFormulas())
	if err != nil {
		return nil, err
	}
	var slabs []*slab
	byKey, slabOf := map[[maxOrder]int]*slab{}, map[*block]*slab{}
	for _, b := range ks.blocks() {
		key := [maxOrder]int{b.views[0].component, b.views[1].component, s.form.components[b.views[2].component].field}
		if byKey[key] == nil {
			byKey[key] = new(slab)
			slabs = append(slabs, byKey[key])
		}
		byKey[key].blocks, slabOf[b] = append(byKey[key].blocks, b), byKey[key]
	}
	var terms []sparse.Bilinear
	for _, slab := range slabs {
		if terms, err = slab.layOut(terms, s.space); err != nil {
			return nil, err
		}
	}
	err = s.with(make([]float64, s.states), make([]float64, s.controls), func(at arguments) {
		for _, k := range ks {
			k.run(at, func(b *block, cells *batch, local []float64) { slabOf[b].add(b, cells, local) })
		}
	})
	return terms, err
}

// bilinearFormulas returns Q with slots for the row, the right and the left.
// The second derivative has each product twice, so one order is kept. Putting
// a gradient on the right gathers a convective term into one slab per row.
func (s *System) bilinearFormulas() []formula {
	second := s.form.differentiate(s.form.differentiate(s.derivatives.residual, roleUnknown), roleUnknown)
	rank := func(v variable) []int { return []int{v.derivative, v.component, slices.Index(s.form.variables, v)} }
	return rewrite(second, func(t term) []term {
		right, left := t.slots[1], t.slots[2]
		switch order := slices.Compare(rank(right), rank(left)); {
		case order < 0:
			return nil
		case order == 0:
			t.coefficient = t.coefficient.Scale(0.5)
		}
		return []term{t}
	})
}

// layOut appends the slab's terms, with zero values.
func (l *slab) layOut(terms []sparse.Bilinear, s *space) ([]sparse.Bilinear, error) {
	side := func(slot int) (byBlock map[*block]*coupling, start, index []int, err error) {
		byBlock = map[*block]*coupling{}
		var couplings []*coupling
		for _, b := range l.blocks {
			byBlock[b] = couple(b.lists[0], b.lists[slot])
			couplings = append(couplings, byBlock[b])
		}
		start, index, err = buildPattern(s.states, 0, s.unknowns(), couplings)
		return byBlock, start, index, err
	}
	var left, right []int
	var err error
	if l.right, l.rightStart, right, err = side(1); err != nil {
		return nil, err
	}
	if l.left, l.leftStart, left, err = side(2); err != nil {
		return nil, err
	}
	l.valueStart = make([]int, s.states+1)
	for i := range s.states {
		l.valueStart[i+1] = l.valueStart[i] + (l.leftStart[i+1]-l.leftStart[i])*(l.rightStart[i+1]-l.rightStart[i])
	}
	l.values = memory.Make[float64](l.valueStart[s.states])
	terms = slices.Grow(terms, s.mesh.numNodes)
	for i := range s.states {
		if values := l.values[l.valueStart[i]:l.valueStart[i+1]]; len(values) > 0 {
			terms = append(terms, sparse.Bilinear{
				Row: i, Values: values,
				Left: left[l.leftStart[i]:l.leftStart[i+1]], Right: right[l.rightStart[i]:l.rightStart[i+1]],
			})
		}
	}
	return terms, nil
}

func (l *slab) add(b *block, cells *batch, local []float64) {
	left, right := l.left[b], l.right[b]
	first := cells.first * left.height
	for i, row := range left.rows[first:][:cells.count*left.height] {
		if int(row) >= len(l.valueStart)-1 {
			continue
		}
		lefts := left.positions[(first+i)*left.width:][:left.width]
		width := l.leftStart[row+1] - l.leftStart[row]
		for j, r := range right.positions[(first+i)*right.width:][:right.width] {
			if r == absent {
				continue
			}
			origin := l.valueStart[row] + (int(r)-l.rightStart[row])*width - l.leftStart[row]
			at := (i%left.height*right.width+j)*left.width*cells.count + i/left.height
			for k, place := range lefts {
				if place != absent {
					l.values[origin+int(place)] += local[at+k*cells.count]
				}
			}
		}
	}
}
