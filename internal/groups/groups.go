// Package groups labels the quantities that share a unit, as solvers.GroupedProblem does.
package groups

// Alone marks a quantity that is in no group.
const Alone = -1

// OfMeasures returns the groups that the measures of a solvers.FieldProblem imply: one of all
// the variables whose measure is not 1. Nil stays nil.
func OfMeasures(measures []float64) (labels []int) {
	for _, measure := range measures {
		label := 0
		if measure == 1 {
			label = Alone
		}
		labels = append(labels, label)
	}
	return labels
}
