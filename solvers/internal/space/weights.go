package space

import (
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// uniformTolerance is how far from 1 all weights may be in a space that counts as Euclidean.
// The cells of a uniform mesh differ by rounding.
const uniformTolerance = 1e-9

// Weights returns the diagonal of the lumped L² product, in a new slice. A value of a field has
// the weight
//
//	wⱼ = measureⱼ / (the mean measure in its group),
//
// and a single number the weight 1. So gⱼ/wⱼ is a gradient as a function, whatever the sizes of
// the cells, while each field keeps the unit that the run has fitted for it.
//
// These are the space's own product unless the problem gives a metric. They are all 1 for a
// problem without measures, and for one with a convex set but no metric.
func (s *Space) Weights() []float64 {
	if s.weights != nil {
		return slices.Clone(s.weights)
	}
	return slices.Repeat([]float64{1}, s.Len())
}

// Diagonal returns the nearest space with a diagonal product, which its Weights then give. Only in
// such a space is clipping to bounds a projection. It has the diagonal of a given Gram matrix that
// is assembled, and otherwise the weights of this one.
func (s *Space) Diagonal() (*Space, error) {
	diagonal := Euclidean(s.Len())
	diagonal.weights = s.weights
	gram, assembled := s.Gram.(*sparse.CSR)
	if !assembled {
		return diagonal, nil
	}
	weights := make([]float64, s.Len())
	for j := range weights {
		weights[j] = gram.At(j, j)
		if !(weights[j] > 0) {
			return nil, fmt.Errorf("the metric's Gram matrix has %v on its diagonal, in row %d", weights[j], j)
		}
	}
	diagonal.weights = unlessUniform(weights)
	return diagonal, nil
}

// Shares returns each variable's share of the measure of its group, which is 1 for a single number.
// Unlike the weights, they count a whole field as much as one number, on any mesh. They are for
// a method that has scales of its own in place of the run's units.
func Shares(problem solvers.Problem) ([]float64, error) {
	return normalizedMeasures(problem, func(float64) float64 { return 1 })
}

// lumpedWeights returns those of a problem, or nil if all are 1.
func lumpedWeights(problem solvers.Problem) ([]float64, error) {
	weights, err := normalizedMeasures(problem, func(size float64) float64 { return size })
	return unlessUniform(weights), err
}

// unlessUniform returns some weights, or nil if all are 1.
func unlessUniform(weights []float64) []float64 {
	differsFromOne := func(w float64) bool { return math.Abs(w-1) > uniformTolerance }
	if !slices.ContainsFunc(weights, differsFromOne) {
		return nil
	}
	return weights
}

// diagonalMetric returns the product with the given weights.
func diagonalMetric(weights []float64) solvers.Metric {
	reciprocals := make([]float64, len(weights))
	for j, w := range weights {
		reciprocals[j] = 1 / w
	}
	// A diagonal pattern is always valid.
	gram, _ := diagonalMatrix(weights)
	inverse, _ := diagonalMatrix(reciprocals)
	return solvers.Metric{Gram: gram, Inverse: inverse}
}

// normalizedMeasures returns the measures, scaled so that those of a group add up to sum(its size).
// It returns 1 for a variable in no group, and for all of a problem without measures.
func normalizedMeasures(problem solvers.Problem, sum func(size float64) float64) ([]float64, error) {
	n, _ := problem.Dims()
	var measures []float64
	if field, ok := solvers.As[solvers.FieldProblem](problem); ok {
		measures = field.Measures()
	}
	normalized := vector.Filled(n, 1)
	if measures == nil {
		return normalized, nil
	}
	groups := groupsOf(problem, measures)
	invalid := func(measure float64) bool { return !(measure > 0 && linalg.Finite(measure)) }
	if len(measures) != n || len(groups) != n || slices.ContainsFunc(measures, invalid) {
		return nil, fmt.Errorf("the measures must be %d positive numbers, with as many groups", n)
	}

	totals := make(map[int]float64)
	sizes := make(map[int]float64)
	for lo, hi := range stretches(groups) {
		total := totals[groups[lo]]
		for _, measure := range measures[lo:hi] {
			total += measure
		}
		totals[groups[lo]] = total
		sizes[groups[lo]] += float64(hi - lo)
	}
	for lo, hi := range stretches(groups) {
		if groups[lo] < 0 {
			continue
		}
		wanted, total := sum(sizes[groups[lo]]), totals[groups[lo]]
		for j := lo; j < hi; j++ {
			normalized[j] = measures[j] * wanted / total
		}
	}
	return normalized, nil
}

// stretches yields the beginning and the end of each stretch of equal labels.
func stretches(labels []int) iter.Seq2[int, int] {
	return func(yield func(lo, hi int) bool) {
		for lo := 0; lo < len(labels); {
			hi := lo + 1
			for hi < len(labels) && labels[hi] == labels[lo] {
				hi++
			}
			if !yield(lo, hi) {
				return
			}
			lo = hi
		}
	}
}

// groupsOf returns the problem's groups of variables, or those that its measures imply.
func groupsOf(problem solvers.Problem, measures []float64) []int {
	if grouped, ok := solvers.As[solvers.GroupedProblem](problem); ok {
		if groups, _ := grouped.Groups(); groups != nil {
			return groups
		}
	}
	return linalg.GroupsOfMeasures(measures)
}

// diagonalMatrix returns the matrix with the given diagonal, which it keeps.
func diagonalMatrix(diagonal []float64) (*sparse.CSR, error) {
	n := len(diagonal)
	indices := make([]int, n+1)
	for j := range indices {
		indices[j] = j
	}
	return sparse.NewCSR(n, n, indices, indices[:n], diagonal)
}
