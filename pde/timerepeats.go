package pde

import (
	"math"
	"slices"
)

// This file finds the constraints on the controls alone that load cases in time have in common, by their values.

// probes are the distances from the start at which constraints are compared, relative to 1 + |start|. The far ones
// tell apart those that differ only beyond some threshold, as max(u − k, 0) does for two k.
var probes = [...]float64{0.1, 0.3, 30, -30, 1e8, -1e8}

// nearProbes counts the first, at which a constraint has to be defined.
const nearProbes = 2

// A signature has the values of a constraint at the probes. They are NaN if it involves a state.
type signature [len(probes)]float64

// matches reports whether two are those of the same function of the controls.
func (s signature) matches(other signature) bool {
	isSame := func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }
	return !slices.ContainsFunc(s[:nearProbes], math.IsNaN) && slices.EqualFunc(s[:], other[:], isSame)
}

// sameConstraints returns, for each of the first constraints, the one of another case that is the same function of
// the controls alone, or −1.
func (m *marched) sameConstraints(system any) []int {
	other := asMarched(system)
	own, others := m.ofControlsAlone(), other.ofControlsAlone()
	same := slices.Repeat([]int{-1}, min(len(own), len(others)))
	for i := range same {
		isPointwise := i >= len(own)-m.NumPointwise()
		isOtherPointwise := i >= len(others)-other.NumPointwise()
		if isPointwise == isOtherPointwise && own[i].matches(others[i]) {
			same[i] = i
		}
	}
	return same
}

// findSignatures returns that of each constraint, or nil if there is nothing to compare.
func (m *marched) findSignatures() []signature {
	_, _, constraints := m.Dims()
	if constraints == 0 {
		return nil
	}
	signatures := make([]signature, constraints)
	for k, distance := range probes {
		u := slices.Clone(m.variables.Start)
		for j := range u {
			irregular := 1.5 + math.Sin(float64(len(probes)*j+k))
			u[j] += distance * irregular * (1 + math.Abs(u[j]))
		}
		values, err := m.whole.OfControlsAlone(u)
		if err != nil {
			values = slices.Repeat([]float64{math.NaN()}, constraints)
		}
		isNumber := func(value float64) bool { return !math.IsNaN(value) }
		if k < nearProbes && !slices.ContainsFunc(values, isNumber) {
			return nil
		}
		for i, value := range values {
			signatures[i][k] = value
		}
	}
	return signatures
}
