package linalg

// NoGroup is the label of a quantity that shares its unit with no other, in the groups of
// a solvers.GroupedProblem.
const NoGroup = -1

// GroupsOfMeasures returns the groups that the measures of a solvers.FieldProblem imply: one
// of all the variables whose measure is not 1. Nil stays nil.
func GroupsOfMeasures(measures []float64) (labels []int) {
	for _, measure := range measures {
		label := 0
		if measure == 1 {
			label = NoGroup
		}
		labels = append(labels, label)
	}
	return labels
}
