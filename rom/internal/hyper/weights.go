package hyper

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/nnls"
)

const (
	// drawnShare is the part of the weight that goes to cells drawn from all over the mesh. Least
	// squares alone would fit the training points and no others.
	drawnShare = 0.9
	// baseImportance is the part of the mean importance that is added to every cell's. A cell that
	// does not matter at the training points may matter elsewhere, so it too must have a chance.
	baseImportance = 0.2
)

// findWeights returns weights ξ ≥ 0 with which the cells' remainders at the points add up to those of
// the whole mesh. With the table A of [training.conditions] and its column sums b, that is Aᵀξ ≈ b.
//
// Most of the weight goes to a sample of the given size, which is right on average everywhere.
// Non-negative least squares then adds the few cells that make up for its error at the points.
func (t *training) findWeights(points [][]float64, size int) ([]float64, error) {
	table, target, groups, err := t.conditions(points)
	if err != nil {
		return nil, err
	}

	// Each group of conditions may miss by tol, and their errors add in squares.
	return fit(table, target, size, t.tol*math.Sqrt(float64(groups))), nil
}

// fit returns the weights for a table and its target, which it overwrites.
func fit(table *mat.Dense, target []float64, size int, tol float64) []float64 {
	importance := make([]float64, table.RawMatrix().Rows)
	for cell := range importance {
		importance[cell] = floats.Norm(table.RawRowView(cell), 2)
	}
	weights := systematicSample(importance, size)
	floats.Scale(drawnShare, weights)

	reached := make([]float64, len(target))
	blas.MulVecTrans(reached, table, weights)
	floats.Sub(target, reached)
	floats.Add(weights, nnls.Solve(table, target, tol))
	return weights
}

// Fit returns the weights of a rule for other conditions than those of a steady model. Each table has a row for each
// cell, and the sums of its columns may miss by tol. The basis has so many columns.
func (r Rule) Fit(tables []*mat.Dense, cells, columns int, tol float64) []float64 {
	table := dense.SideBySide(append(slices.Clip(tables), meanColumn(cells)), 0, cells)
	return fit(table, columnSums(table), r.sampleSize(cells, columns), tol*math.Sqrt(float64(len(tables)+1)))
}

// meanColumn asks for a mean weight of one, as on the whole mesh. Without it, cells whose remainders are only
// rounding error would get huge weights.
func meanColumn(cells int) *mat.Dense {
	return mat.NewDense(cells, 1, slices.Repeat([]float64{1 / float64(cells)}, cells))
}

// conditions returns the table A, with a row for each cell and a column for each sum that the weights
// must reproduce, and those sums b. It also returns the number of groups of columns: one for each
// point that could be evaluated, and one for the sum of the weights.
func (t *training) conditions(points [][]float64) (table *mat.Dense, sums []float64, groups int, err error) {
	center, err := t.tabulate(make([]float64, t.Whole.NumCoordinates()))
	if err != nil {
		return nil, nil, 0, err
	}
	var tables []*mat.Dense
	for _, w := range points {
		remainders, err := t.remainders(center, w)
		if err != nil {
			continue // The system is undefined near there.
		}
		tables = append(tables, remainders)
		sums = append(sums, columnSums(remainders)...)
	}

	cells := t.Cells.NumCells()
	tables = append(tables, meanColumn(cells))
	sums = append(sums, 1)
	return dense.SideBySide(tables, 0, cells), sums, len(tables), nil
}

// systematicSample returns the weights of a sample of about size cells. Each cell has a probability
// π of being drawn that grows with its importance, and if drawn gets the weight 1/π, so that sums are
// right on average.
//
// The probabilities are added up along the cells, and a cell is drawn each time that the total passes
// a whole number. Consecutive cells are mostly neighbors, so the sample covers the mesh evenly.
func systematicSample(importance []float64, size int) []float64 {
	probabilities := slices.Clone(importance)
	floats.AddConst(baseImportance*floats.Sum(importance)/float64(len(importance)), probabilities)
	floats.Scale(float64(size)/floats.Sum(probabilities), probabilities)

	weights := make([]float64, len(importance))
	total := 0.5 // This draws the cell in the middle of each stretch.
	for cell, probability := range probabilities {
		if probability >= 1 {
			weights[cell] = 1
			continue
		}
		total += probability
		if total >= 1 {
			weights[cell] = 1 / probability
			total--
		}
	}
	return weights
}
