package pde

import (
	"slices"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/solvers"
)

// Scaling implements [solvers.ScaledProblem].
func (p *Problem) Scaling() solvers.Scaling { return p.options.Scaling }

// Scaling implements [solvers.ScaledProblem].
func (f *FullSpace) Scaling() solvers.Scaling { return f.options.Scaling }

// Groups implements [solvers.GroupedProblem], with a group for each control field.
func (p *Problem) Groups() (variables, constraints []int) { return controlGroups(p.system), nil }

// Groups implements [solvers.GroupedProblem], with a group for each field and for its
// equations.
func (f *FullSpace) Groups() (variables, constraints []int) {
	var states []int
	for field, size := range f.options.Blocks {
		states = append(states, slices.Repeat([]int{field}, size)...)
	}
	controls := slices.Repeat([]int{linalg.NoGroup}, f.controls)
	for j, group := range controlGroups(f.system) {
		if group >= 0 && j < len(controls) {
			controls[j] = len(f.options.Blocks) + group
		}
	}
	outputs := slices.Repeat([]int{linalg.NoGroup}, f.outputs-1)
	return slices.Concat(states, controls), slices.Concat(states, outputs)
}

// controlGroups returns the field of each control, or nil if all are single numbers.
func controlGroups(system System) []int {
	if grouped, ok := system.(solvers.GroupedProblem); ok {
		controls, _ := grouped.Groups()
		return controls
	}
	field, ok := system.(solvers.FieldProblem)
	if !ok {
		return nil
	}
	measures := field.Measures()
	if form, ok := system.(*fem.System); ok && measures != nil {
		components, _ := form.Sites()
		return components[len(components)-len(measures):]
	}
	return linalg.GroupsOfMeasures(measures)
}
