package scale

import (
	"math"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse"
)

// A block is the part of a matrix in one group of rows and one group of columns.
type block struct {
	// row and column are those groups.
	row, column int
	// sum is Σ|a[i][j]| over the block.
	sum float64
	// blocksInRow is the number of blocks that are visited in the same group of rows.
	blocksInRow int
}

// visitBlocks calls visit for the blocks of a, which may be nil. The gradient has an entry
// for each column, and is used only if a is not assembled.
func visitBlocks(a sparse.Operator, rows, columns Groups, gradient []float64, visit func(block)) error {
	if a == nil || len(rows.Of) == 0 {
		return nil
	}
	if matrix, assembled := a.(*sparse.CSR); assembled {
		visitAssembledBlocks(matrix, rows, columns, visit)
		return nil
	}
	return visitBlocksByProducts(a, rows, columns, gradient, visit)
}

// visitAssembledBlocks visits the blocks that are not zero.
func visitAssembledBlocks(a *sparse.CSR, rows, columns Groups, visit func(block)) {
	sums := make([]float64, columns.count())
	var nonzero []int
	for row, members := range rows.members() {
		nonzero = nonzero[:0]
		for _, i := range members {
			index, values := a.Row(i)
			for k, j := range index {
				column := columns.Of[j]
				if sums[column] == 0 && values[k] != 0 {
					nonzero = append(nonzero, column)
				}
				sums[column] += math.Abs(values[k])
			}
		}
		for _, column := range nonzero {
			visit(block{row: row, column: column, sum: sums[column], blocksInRow: len(nonzero)})
			sums[column] = 0
		}
	}
}

// visitBlocksByProducts visits all blocks, at one product for each group of columns. In place
// of a block's sum it gives the lower bound Σᵢ|(a·v)[i]|, where v has the signs of the gradient
// within that group, and is 0 outside it.
func visitBlocksByProducts(a sparse.Operator, rows, columns Groups, gradient []float64, visit func(block)) error {
	signs := make([]float64, len(gradient))
	image := make([]float64, len(rows.Of))
	for column := range columns.count() {
		vector.Ranges(len(signs), func(lo, hi int) {
			for j := lo; j < hi; j++ {
				signs[j] = 0
				if columns.Of[j] == column {
					signs[j] = math.Copysign(1, gradient[j])
				}
			}
		})
		if err := a.Apply(image, signs); err != nil {
			return err
		}
		for row, sum := range rows.sums(image) {
			visit(block{row: row, column: column, sum: sum, blocksInRow: columns.count()})
		}
	}
	return nil
}

// entriesByColumns returns the number of stored entries in each group of columns. All are 0
// if a is not assembled.
func entriesByColumns(a sparse.Operator, columns Groups) []int {
	entries := make([]int, columns.count())
	if matrix, assembled := a.(*sparse.CSR); assembled {
		_, index, _ := matrix.Raw()
		for _, j := range index {
			entries[columns.Of[j]]++
		}
	}
	return entries
}
