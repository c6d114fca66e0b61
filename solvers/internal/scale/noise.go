package scale

import (
	"math"

	"github.com/saddle-opt/saddle/sparse"
)

// noise is the share of its terms below which a sum is mostly rounding error, or the error
// of an earlier solve. Such a sum says nothing of the size of its quantity.
const noise = 1e-9

// rowTerms returns Σⱼ|a[i][j]·x[j]| for row i.
func rowTerms(a *sparse.CSR, i int, x []float64) float64 {
	var terms float64
	index, row := a.Row(i)
	for k, j := range index {
		terms += math.Abs(row[k] * x[j])
	}
	return terms
}

// clearNoise sets to 0 the values that are noise beside their terms at x. Those are
// estimated from the values' derivative, and so only if that is assembled.
func clearNoise(values []float64, derivative sparse.Operator, x []float64) {
	matrix, assembled := derivative.(*sparse.CSR)
	if !assembled {
		return
	}
	for i, v := range values {
		if math.Abs(v) <= noise*rowTerms(matrix, i, x) {
			values[i] = 0
		}
	}
}

// withoutNegligibleEntries returns a copy of a Jacobian in which some entries are 0: those
// whose term has a share of its row that is noise beside the variable's largest share of any
// row. High powers of a small variable are such terms, and would drag its unit up.
func withoutNegligibleEntries(jacobian *sparse.CSR, x []float64) *sparse.CSR {
	rows, _ := jacobian.Dims()
	terms := make([]float64, rows)
	largestShare := make([]float64, len(x))
	for i := range rows {
		terms[i] = rowTerms(jacobian, i, x)
		if terms[i] > 0 {
			index, row := jacobian.Row(i)
			for k, j := range index {
				largestShare[j] = max(largestShare[j], math.Abs(row[k]*x[j])/terms[i])
			}
		}
	}

	kept := new(sparse.CSR)
	kept.CloneFrom(jacobian)
	for i := range rows {
		index, row := kept.Row(i)
		for k, j := range index {
			if math.Abs(row[k]*x[j]) < noise*largestShare[j]*terms[i] {
				row[k] = 0
			}
		}
	}
	return kept
}
