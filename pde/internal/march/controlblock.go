package march

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/sliced"
	"github.com/saddle-opt/saddle/sparse"
)

// A blockMatrix is the control block of a Hessian, as the sum of its knots' blocks. Most of those are multiples
// of a few small matrices, so it takes next to no memory, and a product finds them in the cache.
type blockMatrix struct {
	size int
	// rows has the terms in the rows of each knot.
	rows [][]blockTerm
}

// A blockTerm is a multiple of a matrix, with the place of its first entry.
type blockTerm struct {
	firstRow, firstColumn int
	scale                 float64
	rows                  int
	matrix                *sliced.Matrix
}

// newBlockMatrix returns the sum of some blocks, in so many variables.
func newBlockMatrix(size int, blocks []*knotBlock) (*blockMatrix, error) {
	m := &blockMatrix{size: size}
	shared := map[*coupling]*sliced.Matrix{}
	rowAt := map[int]int{}
	for _, b := range blocks {
		term := blockTerm{firstRow: b.firstRow, firstColumn: b.firstColumn, rows: b.rowPart.Size, scale: 1}
		term.matrix = shared[b.coupling]
		if term.matrix == nil {
			matrix, err := b.unscaledMatrix()
			if err != nil {
				return nil, err
			}
			term.matrix = sliced.New(matrix)
		}
		if b.source != nil {
			shared[b.coupling] = term.matrix
			term.scale = b.scale
		}
		row, found := rowAt[b.firstRow]
		if !found {
			row = len(m.rows)
			rowAt[b.firstRow] = row
			m.rows = append(m.rows, nil)
		}
		m.rows[row] = append(m.rows[row], term)
	}
	return m, nil
}

// unscaledMatrix returns the block without its scale.
func (b knotBlock) unscaledMatrix() (*sparse.CSR, error) {
	b.scale = 1
	start := make([]int, b.rowPart.Size+1)
	values := make([]float64, len(b.rows))
	for k, row := range b.rows {
		start[row+1]++
		values[k] = b.value(k)
	}
	for row := range b.rowPart.Size {
		start[row+1] += start[row]
	}
	return sparse.NewCSR(b.rowPart.Size, b.columnPart.Size, start, b.columns, values)
}

// isDiagonal reports whether only the diagonal has entries.
func (b *knotBlock) isDiagonal() bool {
	return b.firstRow == b.firstColumn && slices.Equal(b.rows, b.columns)
}

// Dims implements [sparse.Operator].
func (m *blockMatrix) Dims() (rows, cols int) { return m.size, m.size }

// Apply implements [sparse.Operator].
func (m *blockMatrix) Apply(dst, x []float64) error {
	if len(dst) != m.size || len(x) != m.size {
		return fmt.Errorf("pde: a control block of size %d cannot map %d numbers to %d", m.size, len(x), len(dst))
	}
	clear(dst)
	work := make([][]float64, parallel.Workers())
	parallel.For(len(work), len(m.rows), func(worker, row int) {
		for _, term := range m.rows[row] {
			work[worker] = memory.Resize(work[worker], term.rows)
			term.matrix.Apply(work[worker], x[term.firstColumn:])
			floats.AddScaled(dst[term.firstRow:][:term.rows], term.scale, work[worker])
		}
	})
	return nil
}

// ApplyTrans implements [sparse.Operator], for a symmetric one.
func (m *blockMatrix) ApplyTrans(dst, x []float64) error { return m.Apply(dst, x) }
