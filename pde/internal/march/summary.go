package march

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/sparse"
)

// A summarizer gathers what can be told of a Hessian from its pieces, without a solve.
type summarizer struct {
	plan *Plan
	condensed.Summary
	// shapes has what is known of each function's matrix.
	shapes map[function]*shape
	// blocks has the second derivative by each two knots, in the order in which they were met.
	blocks []*knotBlock
	byKey  map[knotKey]*knotBlock
}

// A shape has the entries of a matrix between each two parts of the controls.
type shape struct {
	couplings []*coupling
	// isChecked says that the values have been looked at, and are the same everywhere.
	isChecked bool
}

// A coupling lists the entries of a matrix in the rows of one part and the columns of another.
type coupling struct {
	rowPart, columnPart Part
	// rows and columns count from the parts' beginnings, and positions index the matrix's values.
	rows, columns, positions []int
}

// A knotKey is a coupling at two knots, each given by its first variable.
type knotKey struct {
	*coupling
	firstRow, firstColumn int
}

// A knotBlock is the sum of its values over all steps: a scale times some values.
type knotBlock struct {
	knotKey
	scale  float64
	values []float64
	// source is the matrix that has them instead, if that is the same at all steps.
	source []float64
}

func (b *knotBlock) value(k int) float64 {
	if b.source != nil {
		return b.scale * b.source[b.positions[k]]
	}
	return b.values[k]
}

// Summary returns the Hessian's control block, and what is known of the rest. That takes a walk through the steps.
func (h *Hessian) Summary() (*condensed.Summary, error) {
	t := h.trajectory
	s := summarizer{plan: t.solver.Plan, shapes: map[function]*shape{}, byKey: map[knotKey]*knotBlock{}}
	s.IsConvex = h.curvature == nil
	s.CurvesWithState = h.curvature != nil
	h.beginBackward()
	err := t.rewind(func(n int, y window) error {
		c, err := h.stepBack(n, y)
		if err != nil {
			return err
		}
		for _, p := range c.pieces {
			s.add(p)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	err = s.setControlBlock()
	return &s.Summary, err
}

func (s *summarizer) add(p piece) {
	if p.weight == 0 {
		return
	}
	h := &p.hessian.Sparse
	own := s.shapes[p.of]
	if own == nil {
		own = s.plan.shapeOf(h)
		s.shapes[p.of] = own
	}
	if !own.isChecked {
		s.IsConvex = s.IsConvex && p.hessian.Gradients == nil && condensed.IsDiagonallyDominant(h)
		s.CurvesWithState = s.CurvesWithState || p.hessian.Gradients != nil || s.plan.hasStateRows(h)
		own.isChecked = p.isShared
	}
	s.IsConvex = s.IsConvex && p.weight > 0

	for _, c := range own.couplings {
		left := s.plan.blendAt(c.rowPart, p.place)
		right := s.plan.blendAt(c.columnPart, p.place)
		for i := range left.count {
			for j := range right.count {
				key := knotKey{coupling: c, firstRow: left.first[i], firstColumn: right.first[j]}
				s.addBlock(key, p.weight*left.weights[i]*right.weights[j], p)
			}
		}
	}
}

func (s *summarizer) addBlock(key knotKey, weight float64, p piece) {
	b := s.byKey[key]
	if b == nil {
		b = &knotBlock{knotKey: key}
		s.byKey[key] = b
		s.blocks = append(s.blocks, b)
	}
	values := p.hessian.Sparse.Values()
	if p.isShared {
		b.source = values
		b.scale += weight
		return
	}
	if b.values == nil {
		b.values = make([]float64, len(key.positions))
	}
	for k, position := range key.positions {
		b.values[k] += weight * values[position]
	}
}

// hasStateRows reports whether a matrix in z has anything but zeros in the rows of y and ẏ.
func (p *Plan) hasStateRows(h *sparse.CSR) bool {
	start, _, values := h.Raw()
	return slices.ContainsFunc(values[:start[p.states]], isNonzero) ||
		slices.ContainsFunc(values[start[p.states+p.controls]:], isNonzero)
}

// shapeOf returns that of a matrix in z.
func (p *Plan) shapeOf(h *sparse.CSR) *shape {
	start, index, _ := h.Raw()
	result := new(shape)
	for _, rowPart := range p.Parts {
		for _, columnPart := range p.Parts {
			c := &coupling{rowPart: rowPart, columnPart: columnPart}
			for i := range rowPart.Size {
				row := p.states + rowPart.InInstant + i
				for position := start[row]; position < start[row+1]; position++ {
					if j := index[position] - p.states - columnPart.InInstant; 0 <= j && j < columnPart.Size {
						c.rows = append(c.rows, i)
						c.columns = append(c.columns, j)
						c.positions = append(c.positions, position)
					}
				}
			}
			if c.positions != nil {
				result.couplings = append(result.couplings, c)
			}
		}
	}
	return result
}

// manyVariables is the number from which factorizing the control block costs more than the marches that it saves.
const manyVariables = 20_000

// setControlBlock sets the sum of the blocks.
//
// A field in space and time can have millions of values, and is mostly regularized by a mass matrix. That has no
// negative entry, and lies within a small factor of the diagonal of its row sums, which then stands for it.
func (s *summarizer) setControlBlock() (err error) {
	n := s.plan.variables
	if n >= manyVariables && s.plan.hasTiming(unsteady.PerStep) {
		if sums := s.rowSums(); sums != nil {
			return s.setLumpedBlock(sums)
		}
	}
	s.ControlBlock, err = sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
		for _, b := range s.blocks {
			for k := range b.positions {
				add(b.firstRow+b.rows[k], b.firstColumn+b.columns[k], b.value(k))
			}
		}
	})
	return err
}

// setLumpedBlock sets the diagonal of some row sums, and the matrix that they are of unless that is the same.
func (s *summarizer) setLumpedBlock(sums []float64) (err error) {
	n := len(sums)
	indices := make([]int, n+1)
	for i := range indices {
		indices[i] = i
	}
	s.ControlBlock, err = sparse.NewCSR(n, n, indices, indices[:n], sums)
	isCoupled := func(b *knotBlock) bool { return !b.isDiagonal() }
	if err != nil || !slices.ContainsFunc(s.blocks, isCoupled) {
		return err
	}
	s.Unlumped, err = newBlockMatrix(n, s.blocks)
	return err
}

// rowSums returns those of the blocks, or nil if an entry is negative.
func (s *summarizer) rowSums() []float64 {
	sums := make([]float64, s.plan.variables)
	unscaled := map[*coupling][]float64{} // the row sums of the matrices that all steps share
	for _, b := range s.blocks {
		own := unscaled[b.coupling]
		if own == nil {
			own = b.unscaledRowSums()
		}
		if own == nil || b.scale < 0 {
			return nil
		}
		scale := 1.0
		if b.source != nil {
			unscaled[b.coupling] = own
			scale = b.scale
		}
		floats.AddScaled(sums[b.firstRow:][:len(own)], scale, own)
	}
	return sums
}

// unscaledRowSums returns those without the scale, or nil if an entry is negative.
func (b knotBlock) unscaledRowSums() []float64 {
	b.scale = 1
	sums := make([]float64, b.rowPart.Size)
	for k, row := range b.rows {
		if b.value(k) < 0 {
			return nil
		}
		sums[row] += b.value(k)
	}
	return sums
}
