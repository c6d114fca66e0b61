package hyper

import (
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/rom/internal/galerkin"
)

const (
	// A first sample takes one cell in cellsPerSampledCell, up to maxFirstSample cells. But it has
	// at least minCellsPerColumn for each column of the basis, since each is an equation to get right.
	cellsPerSampledCell = 32
	maxFirstSample      = 1000
	minCellsPerColumn   = 4
	// maxDoublings is enough to take in any mesh, and keeps the size from overflowing.
	maxDoublings = 20
	// minReduction is the factor by which a sample must be smaller than the mesh to repay its training.
	minReduction = 5

	// Training holds up to maxTables tables at a time. The memory must be memoryMargin times their
	// size, to leave room for the problem and its factorization.
	maxTables     = 15
	memoryMargin  = 3
	bytesPerEntry = 8
)

// A Rule is a quadrature rule, as one model hands it to the next. The zero value is for a first model.
type Rule struct {
	// weights has ξ_c for each cell, or is nil if they are to be found anew.
	weights []float64
	// doublings counts the samples that have proved too small.
	doublings int
}

// WithoutWeights returns the rule that asks for new weights, on a sample of the same size.
func (r Rule) WithoutWeights() Rule { return Rule{doublings: r.doublings} }

// Doubled returns the rule that asks for new weights, on a sample of twice the size.
func (r Rule) Doubled() Rule { return Rule{doublings: r.doublings + 1} }

// Pays reports whether sampling is worth its training, for a mesh of so many cells and a basis of
// so many columns.
func (r Rule) Pays(cells, columns int) bool {
	return minReduction*r.sampleSize(cells, columns) <= cells
}

// sampleSize returns the number of cells to draw, before least squares adds its few.
func (r Rule) sampleSize(cells, columns int) int {
	size := min(cells/cellsPerSampledCell, maxFirstSample)
	size = max(size, minCellsPerColumn*columns)
	return min(cells, size<<min(r.doublings, maxDoublings))
}

// FitsInMemory reports whether there is room to train a sample for a system on so many cells.
func FitsInMemory(whole *galerkin.System, cells int) bool {
	bytes := maxTables * bytesPerEntry * float64(cells) * float64(newTableLayout(whole).width())
	return memory.Check("", memoryMargin*bytes) == nil
}
