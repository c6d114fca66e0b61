package pde

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/pde/internal/joined"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// This file checks load cases and lays them out. stack.go evaluates them as one system, stackreport.go
// shows its results, and stackforms.go has what only weak forms can do.

// A CaseSystem is several load cases that share their controls u. Its state is y = (y₁, …, y_K), with
// Rₖ(yₖ, u) = 0 for each case, and its objective is the sum of theirs. Its constraints are those of one
// case after another, and then in the same way the pointwise ones.
type CaseSystem interface {
	System
	// Cases returns the system of each.
	Cases() []System
	// CaseStates returns the part yₖ of each, without copying. It is nil if y has another length.
	CaseStates(y []float64) [][]float64
}

// Stack returns the system of several load cases, for [NewProblem] or [NewFullSpace]. It has each optional
// ability that they all have. Different cases are evaluated at the same time. A [Problem] factorizes once
// for all the cases whose Jacobians agree up to a factor, and does so for each of [Options.Blocks] that
// can be solved for apart from the later ones.
//
// The cases must have the same controls, with the same bounds and the same start. A constraint on the
// controls alone belongs in just one of them, since its repetitions would be dependent rows. Only among
// cases that are each a *fem.System, steady or in time, are such repetitions found and left out. Cases in time must
// all have the same steps, and each is marched with factors of its own.
func Stack(cases ...System) (CaseSystem, error) {
	if len(cases) == 0 {
		return nil, errors.New("pde: there is no case")
	}
	cases = slices.Clone(cases)
	alone := make([]*Problem, len(cases))
	for k := range cases {
		var err error
		cases[k], err = marchedIfUnsteady(cases[k])
		if err == nil {
			alone[k], err = newProblem(cases[k], Options{})
		}
		if err != nil {
			return nil, inCase(k, err)
		}
	}
	if err := cmp.Or(checkTimes(alone), checkShapes(cases)); err != nil {
		return nil, err
	}
	s := &stack{controls: alone[0].controls, matrices: new(stackMatrices)}
	for _, problem := range alone {
		s.add(problem.system)
	}
	if err := s.describeControls(alone); err != nil {
		return nil, fmt.Errorf("pde: %w", err)
	}
	if err := s.layOutConstraints(alone); err != nil {
		return nil, fmt.Errorf("pde: %w", err)
	}
	if alone[0].isInTime() {
		return s.inTime(), nil
	}
	if err := s.findDefaults(alone); err != nil {
		return nil, err
	}
	switch {
	case areAll[*fem.System](cases):
		return formStack{hessianStack{s}}, nil
	case areAll[HessianSystem](cases):
		return hessianStack{s}, nil
	}
	return s, nil
}

// areAll reports whether each system is a T.
func areAll[T any](systems []System) bool {
	return !slices.ContainsFunc(systems, func(system System) bool {
		_, is := system.(T)
		return !is
	})
}

// inCase says to which case an error belongs. They count from 1. Nil stays nil.
func inCase(k int, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("in case %d: %w", k+1, err)
}

// asStack returns the stack that a system is, or nil.
func asStack(system System) *stack {
	if holder, ok := system.(interface{ stacked() *stack }); ok {
		return holder.stacked()
	}
	return nil
}

func (s *stack) stacked() *stack { return s }

// add appends a case's states.
func (s *stack) add(system System) {
	states, _, _ := system.Dims()
	s.cases = append(s.cases, stackedCase{system: system, first: s.states, states: states, outputs: []int{0}})
	s.states += states
}

// describeControls takes what the first case says of them, and checks that the others say the same.
func (s *stack) describeControls(alone []*Problem) error {
	first := alone[0]
	s.controlNames, _ = first.Names()
	s.measures = first.Measures()
	s.controlGroups, _ = first.Groups()
	firstControls := namedControls(first)
	for k, problem := range alone {
		bounds, err := solvers.BoundsOf(problem)
		if err != nil {
			return inCase(k, err)
		}
		if k == 0 {
			s.bounds = solvers.Bounds{Lower: bounds.Lower, Upper: bounds.Upper}
		}
		start := problem.options.Controls
		if s.defaults.Controls == nil {
			s.defaults.Controls = start
		}
		names, _ := problem.Names()
		switch {
		case problem.controls != s.controls:
			return fmt.Errorf("cases share their controls, but case %d has %d and case 1 has %d",
				k+1, problem.controls, s.controls)
		case !slices.Equal(names, s.controlNames) || !slices.Equal(problem.Measures(), s.measures),
			!slices.EqualFunc(namedControls(problem), firstControls, isSameControl):
			return fmt.Errorf("cases share their controls, but case %d has others than case 1", k+1)
		case !slices.Equal(bounds.Lower, s.bounds.Lower) || !slices.Equal(bounds.Upper, s.bounds.Upper):
			return fmt.Errorf("cases share their controls, but case %d has other bounds on them than case 1", k+1)
		case start != nil && !slices.Equal(start, s.defaults.Controls):
			return fmt.Errorf("cases share their controls, but case %d starts them elsewhere than an earlier one", k+1)
		}
	}
	s.maximizes = slices.ContainsFunc(alone, (*Problem).Maximizes)
	for k, problem := range alone {
		if hasObjective(problem.system) && problem.Maximizes() != s.maximizes {
			return fmt.Errorf("case %d minimizes and another maximizes, so their objectives cannot be added", k+1)
		}
	}
	return nil
}

// namedControls returns those of a form, with values of 0, or else nil.
func namedControls(problem *Problem) []fem.Quantity {
	form, hasNames := problem.system.(namedSystem)
	if _, isForm := problem.system.(*fem.System); !hasNames || !isForm && !problem.isInTime() {
		return nil
	}
	controls, _ := form.NamedControls(make([]float64, problem.controls)) // which fails only for another length
	return controls
}

func isSameControl(a, b fem.Quantity) bool { return a.Name == b.Name && len(a.Values) == len(b.Values) }

// hasObjective reports whether a system may have one. Only a form can say that it has none.
func hasObjective(system System) bool {
	if m := asMarched(system); m != nil {
		return m.HasObjective()
	}
	form, isForm := system.(*fem.System)
	return !isForm || form.HasObjective()
}

// layOutConstraints gives each its place, its bounds and its name. One that repeats an earlier case's gets
// the place of that, and the tighter of their bounds.
func (s *stack) layOutConstraints(alone []*Problem) error {
	repeats := make([][]origin, len(alone))
	for k := range s.cases {
		c := &s.cases[k]
		c.pointwise = numPointwise(c.system)
		repeats[k] = s.findOrigins(k, alone[k].outputs)
	}
	s.origins = []origin{{}} // the objective
	place := func(k, end int) {
		c := &s.cases[k]
		for _, from := range repeats[k][len(c.outputs):end] {
			if from.number == k {
				c.outputs = append(c.outputs, len(s.origins))
				s.origins = append(s.origins, from)
			} else {
				c.outputs = append(c.outputs, s.cases[from.number].outputs[from.output])
			}
		}
	}
	for k, problem := range alone {
		place(k, problem.outputs-s.cases[k].pointwise)
	}
	others := len(s.origins)
	for k, problem := range alone {
		place(k, problem.outputs)
	}
	s.pointwise = len(s.origins) - others
	s.nameConstraints(alone)
	return s.boundConstraints(alone)
}

// mostCompared is the number of first cases whose constraints are looked for in the others. It keeps the
// time linear in the number of cases.
const mostCompared = 16

// findOrigins returns, for each output of case k, the first case that has the same function of the controls.
func (s *stack) findOrigins(k, outputs int) []origin {
	origins := make([]origin, outputs)
	for i := range origins {
		origins[i] = origin{number: k, output: i}
	}
	var sameConstraints func(other any) []int
	if m := asMarched(s.cases[k].system); m != nil {
		sameConstraints = m.sameConstraints
	} else if form, isForm := cellwise.Of(s.cases[k].system); isForm {
		sameConstraints = form.SameConstraints
	} else {
		return origins
	}
	for earlier, c := range s.cases[:min(k, mostCompared)] {
		for i, same := range sameConstraints(c.system) {
			if same >= 0 && origins[1+i].number == k {
				origins[1+i] = origin{number: earlier, output: 1 + same}
			}
		}
	}
	return origins
}

// nameConstraints adds its case to the name of each that belongs to only one.
func (s *stack) nameConstraints(alone []*Problem) {
	for k, problem := range alone {
		_, names := problem.Names()
		if len(names) != problem.outputs-1 {
			continue
		}
		if s.constraintNames == nil {
			s.constraintNames = make([]string, len(s.origins)-1)
		}
		suffix := fmt.Sprintf(", in case %d", k+1)
		for i, name := range names {
			if name != "" && s.owns(k, 1+i) {
				name += suffix
			}
			s.constraintNames[s.cases[k].outputs[1+i]-1] = name
		}
	}
}

func (s *stack) boundConstraints(alone []*Problem) error {
	lower := make([]float64, len(s.origins)-1)
	upper := make([]float64, len(s.origins)-1)
	for k, problem := range alone {
		own, err := solvers.BoundsOf(problem)
		if err != nil {
			return inCase(k, err)
		}
		for i, place := range s.cases[k].outputs[1:] {
			low, high := own.ConstraintLower[i], own.ConstraintUpper[i]
			if !s.owns(k, 1+i) {
				low = max(low, lower[place-1])
				high = min(high, upper[place-1])
			}
			if low > high {
				return fmt.Errorf("%s has the same value in several cases, "+
					"and its bounds in case %d exclude those in an earlier one", s.describeConstraint(place-1), k+1)
			}
			lower[place-1], upper[place-1] = low, high
		}
	}
	s.bounds.ConstraintLower, s.bounds.ConstraintUpper = lower, upper
	return nil
}

func (s *stack) describeConstraint(i int) string {
	if s.constraintNames != nil && s.constraintNames[i] != "" {
		return fmt.Sprintf("the constraint %q", s.constraintNames[i])
	}
	return fmt.Sprintf("constraint %d", i)
}

// findDefaults joins the options that the cases would have alone.
func (s *stack) findDefaults(alone []*Problem) error {
	o := &s.defaults
	o.State = make([]float64, s.states)
	var masses []joined.Piece
	ramps := make([]func(float64) System, len(alone))
	for k, problem := range alone {
		own, c := problem.options, s.cases[k]
		copy(c.of(o.State), own.State)
		o.Blocks = append(o.Blocks, own.Blocks...)
		for i := range c.states {
			group := i
			if own.Groups != nil {
				group = own.Groups[i]
			}
			o.Groups = append(o.Groups, c.first+group)
		}
		if own.Mass != nil {
			masses = append(masses, joined.Piece{Matrix: own.Mass, Row: c.stateIndex, Column: c.stateIndex})
		}
		if own.Ramp != nil {
			ramps[k] = own.Ramp
			o.Ramp = func(t float64) System { return s.ramped(ramps, t) }
		}
	}
	if masses == nil {
		return nil
	}
	o.Mass = new(sparse.CSR)
	return new(joined.Sum).Set(o.Mass, s.states, s.states, masses)
}

// ramped returns the stack with each case that has a ramp at t.
func (s *stack) ramped(ramps []func(float64) System, t float64) System {
	ramped := *s
	ramped.cases = slices.Clone(s.cases)
	for k, ramp := range ramps {
		if ramp != nil {
			ramped.cases[k].system = ramp(t)
		}
	}
	return &ramped
}

// takeOptionsFromCases fills in what they know.
func (o *Options) takeOptionsFromCases(s *stack) {
	if o.State == nil {
		o.State = s.defaults.State
	}
	if o.Controls == nil {
		o.Controls = s.defaults.Controls
	}
	if o.Blocks == nil {
		o.Blocks = s.defaults.Blocks
	}
	if o.Groups == nil {
		o.Groups = s.defaults.Groups
	}
	if o.Ramp == nil {
		o.Ramp = s.defaults.Ramp
	}
	if o.Mass == nil {
		o.Mass = s.defaults.Mass
	}
}

// countBlocks returns how many of the state's blocks each case has, or nil if one reaches into the next case.
func (s *stack) countBlocks(blocks []int) []int {
	counts := make([]int, len(s.cases))
	for k, c := range s.cases {
		states := 0
		for len(blocks) > 0 && states+blocks[0] <= c.states {
			states += blocks[0]
			counts[k]++
			blocks = blocks[1:]
		}
		if states != c.states {
			return nil
		}
	}
	return counts
}
