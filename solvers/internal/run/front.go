package run

import "slices"

// A Front has the pairs {objective, infeasibility} that no iterate has beaten in both.
type Front struct{ pairs [][]float64 }

// Advance adds the pair of an iterate and reports true, unless an earlier one dominates it. The caller says what
// that takes, and so by what margins an iterate must be better.
func (f *Front) Advance(objective, infeasibility float64, dominates func(objective, infeasibility float64) bool) bool {
	for _, pair := range f.pairs {
		if dominates(pair[0], pair[1]) {
			return false
		}
	}
	f.pairs = slices.DeleteFunc(f.pairs, func(pair []float64) bool {
		return objective <= pair[0] && infeasibility <= pair[1]
	})
	f.pairs = append(f.pairs, []float64{objective, infeasibility})
	return true
}

// Carry takes the front to or from a checkpoint, under a name.
func (f *Front) Carry(c *Carrier, name string) {
	const pairLength = 2
	c.Rows(name, &f.pairs, pairLength)
}
