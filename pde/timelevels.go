package pde

import (
	"github.com/saddle-opt/saddle/pde/internal/march"
)

// lastCoarsening is the factor by which the last level has fewer steps than the one before it, on the same mesh.
// It saves nothing else, and so has to be larger than that between meshes.
const lastCoarsening = 4

// withFewerSteps returns levels in time, each of which has half the steps of the one before it, and one more that has
// only fewer steps. Steady levels stay as they are.
func withFewerSteps(levels []level) ([]level, error) {
	marches := marchesOf(levels[0].system)
	if marches == nil {
		return levels, nil
	}
	problem := marches[0].whole.Problem
	steps := problem.Grid.Steps
	for i := 1; i < len(levels); i++ {
		steps = march.CoarserSteps(problem, steps, 2)
		var err error
		levels[i], err = levels[i].withSteps(steps)
		if err != nil {
			return nil, err
		}
	}
	fewer := march.CoarserSteps(problem, steps, lastCoarsening)
	if fewer*(lastCoarsening-1) > steps {
		return levels, nil
	}
	last, err := levels[len(levels)-1].withSteps(fewer)
	return append(levels, last), err
}

// withSteps returns a level in time with another number of them.
func (l level) withSteps(steps int) (level, error) {
	var cases []System
	for _, m := range marchesOf(l.system) {
		problem := *m.whole.Problem
		problem.Grid.Steps = steps
		system, err := newMarched(&problem, m.form)
		if err != nil {
			return level{}, err
		}
		cases = append(cases, system)
	}
	if asStack(l.system) == nil {
		return level{system: cases[0]}, nil
	}
	system, err := Stack(cases...) // even of one case, since transfers are between levels of one kind
	return level{system: system}, err
}

// transferFrom returns the transfer from another version of the system.
func (m *marched) transferFrom(source *marched) transfer {
	same := func(dst, from []float64) error {
		copy(dst, from)
		return nil
	}
	inSpace := transfer{state: same, controls: same}
	if m.form != source.form {
		inSpace = transferInSpace(m.form, source.form)
	}
	to, from := m.whole.Plan, source.whole.Plan
	return transfer{
		state:       func(dst, y []float64) error { return to.InterpolateStates(dst, from, y, inSpace.state) },
		controls:    func(dst, u []float64) error { return to.InterpolateVariables(dst, from, u, inSpace.controls) },
		multipliers: func(dst, m []float64) error { return to.InterpolateMultipliers(dst, from, m) },
	}
}
