package pde

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
)

// This file has what the two kinds of problem tell a method beyond their values, by the
// optional interfaces of package solvers. They stand side by side, so that neither is forgotten.

// Bounds implements [solvers.BoundedProblem]. Those of the options replace the
// system's own.
func (p *Problem) Bounds() (bounds solvers.Bounds) {
	if system, ok := p.system.(solvers.BoundedProblem); ok {
		bounds = system.Bounds()
	}
	if p.options.Lower != nil {
		bounds.Lower = p.options.Lower
	}
	if p.options.Upper != nil {
		bounds.Upper = p.options.Upper
	}
	return bounds
}

// Bounds implements [solvers.BoundedProblem].
func (f *FullSpace) Bounds() solvers.Bounds { return f.bounds }

// Metrics implements [solvers.WeightedProblem].
func (p *Problem) Metrics() (variables, multipliers solvers.Metric) {
	return p.options.Metric, solvers.Metric{}
}

// Metrics implements [solvers.WeightedProblem].
func (f *FullSpace) Metrics() (variables, multipliers solvers.Metric) {
	return f.options.Variables, f.options.Multipliers
}

// Scaling implements [solvers.ScaledProblem].
func (p *Problem) Scaling() solvers.Scaling { return p.withShapeScaling(p.options.Scaling) }

// Scaling implements [solvers.ScaledProblem].
func (f *FullSpace) Scaling() solvers.Scaling { return f.options.Scaling }

// Groups implements [solvers.GroupedProblem], with a group for each control field, and for each
// constraint that holds at many points.
func (p *Problem) Groups() (variables, constraints []int) {
	_, groups := p.controlLayout()
	return slices.Clone(groups), constraintGroups(p.system)
}

// Groups implements [solvers.GroupedProblem], with a group for each field and for its
// equations.
func (f *FullSpace) Groups() (variables, constraints []int) {
	var states []int
	for field, size := range f.options.Blocks {
		states = append(states, slices.Repeat([]int{field}, size)...)
	}
	controls := slices.Repeat([]int{linalg.NoGroup}, f.controls)
	_, controlGroups := layoutOfControls(f.system)
	for j, group := range controlGroups {
		if group >= 0 && j < len(controls) {
			controls[j] = len(f.options.Blocks) + group // numbered on from the state's fields
		}
	}
	outputs := slices.Repeat([]int{linalg.NoGroup}, f.outputs-1)
	for i, group := range constraintGroups(f.system) {
		if group >= 0 {
			outputs[i] = len(f.options.Blocks) + group
		}
	}
	return slices.Concat(states, controls), slices.Concat(states, outputs)
}

// A sitedSystem knows the scalar function that each unknown belongs to, as a *fem.System does.
type sitedSystem interface {
	Sites() (components []int, positions []float64)
}

// layoutOfControls returns the measure and the field of each control, or nil if all are single numbers.
func layoutOfControls(system System) (measures []float64, groups []int) {
	if field, ok := system.(solvers.FieldProblem); ok {
		measures = field.Measures()
	}
	if grouped, ok := system.(solvers.GroupedProblem); ok {
		groups, _ = grouped.Groups()
		return measures, groups
	}
	if sited, ok := system.(sitedSystem); ok && measures != nil {
		components, _ := sited.Sites()
		if states, _, _ := system.Dims(); len(components) == states+len(measures) {
			return measures, slices.Clone(components[states:])
		}
	}
	return measures, linalg.GroupsOfMeasures(measures)
}

// constraintGroups returns the group of each constraint, or nil if none is pointwise. Unless the system
// says otherwise, all that are share a unit.
func constraintGroups(system System) []int {
	pointwise := numPointwise(system)
	if pointwise == 0 {
		return nil
	}
	_, _, constraints := system.Dims()
	if grouped, ok := system.(interface{ ConstraintGroups() []int }); ok {
		if groups := grouped.ConstraintGroups(); len(groups) == constraints {
			return groups
		}
	}
	return append(slices.Repeat([]int{linalg.NoGroup}, constraints-pointwise), make([]int, pointwise)...)
}

// Measures implements [solvers.FieldProblem], with those of the system.
func (p *Problem) Measures() []float64 {
	measures, _ := p.controlLayout()
	return slices.Clone(measures)
}

// Maximizes implements [solvers.MaximizingProblem], as the system does.
func (p *Problem) Maximizes() bool { return maximizes(p.system) }

// Maximizes implements [solvers.MaximizingProblem], as the system does.
func (f *FullSpace) Maximizes() bool { return maximizes(f.system) }

func maximizes(system System) bool {
	maximizing, ok := system.(solvers.MaximizingProblem)
	return ok && maximizing.Maximizes()
}

// Names implements [solvers.NamedProblem], with those of the system.
func (p *Problem) Names() (variables, constraints []string) { return namesOf(p.system) }

// Names implements [solvers.NamedProblem]. The states and their equations have none.
func (f *FullSpace) Names() (variables, constraints []string) {
	controls, outputs := namesOf(f.system)
	if controls == nil && outputs == nil {
		return nil, nil
	}
	unnamed := make([]string, f.states)
	return slices.Concat(unnamed, controls), slices.Concat(unnamed, outputs)
}

func namesOf(system System) (controls, constraints []string) {
	if named, ok := system.(solvers.NamedProblem); ok {
		return named.Names()
	}
	return nil, nil
}

// PreferredHessian implements [solvers.PreferringProblem]. For a free shape the default is the exact one, since
// Gauss-Newton's matrix lacks all that the motion does to the equation.
func (p *Problem) PreferredHessian() solvers.Hessian {
	if p.options.Hessian == "" && cellwise.ShapeOf(p.system) != nil {
		return solvers.Exact
	}
	return p.options.Hessian
}

// Set implements [solvers.ProjectedProblem].
func (p *Problem) Set() solvers.ConvexSet { return p.options.Set }

// Preconditioner implements [solvers.PreconditionedProblem].
func (f *FullSpace) Preconditioner() kkt.Preconditioner { return f.options.Preconditioner }
