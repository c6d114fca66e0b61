package pde

import (
	"cmp"

	"github.com/saddle-opt/saddle/fem"
)

// A level is one system, or that of each load case, on one mesh and with one grid in time.
type level struct {
	// system is the only case, or the stack of all.
	system System
}

func newLevel[S System](cases []S) (level, error) {
	if len(cases) == 1 {
		system, err := marchedIfUnsteady(cases[0])
		return level{system: system}, err
	}
	systems := make([]System, len(cases))
	for k, system := range cases {
		systems[k] = system
	}
	system, err := Stack(systems...)
	return level{system: system}, err
}

// casesOf returns those of a stack, or else the system itself.
func casesOf(system System) []System {
	if cases := asStack(system); cases != nil {
		return cases.Cases()
	}
	return []System{system}
}

// A transfer interpolates from one version of a case to another.
type transfer struct {
	state, controls, multipliers func(dst, from []float64) error
}

// transferOf returns that of case k, from another level to this one.
func (l level) transferOf(k int, from level) transfer {
	target, source := casesOf(l.system)[k], casesOf(from.system)[k]
	if m := asMarched(target); m != nil {
		return m.transferFrom(asMarched(source))
	}
	return transferInSpace(target.(*fem.System), source.(*fem.System))
}

func transferInSpace(target, source *fem.System) transfer {
	return transfer{
		state:       func(dst, y []float64) error { return target.InterpolateState(dst, source, y) },
		controls:    func(dst, u []float64) error { return target.InterpolateControls(dst, source, u) },
		multipliers: func(dst, m []float64) error { return target.InterpolateMultipliers(dst, source, m) },
	}
}

// The methods below are those of a transfer, for all cases.

func (l level) interpolateControls(dst []float64, from level, u []float64) error {
	return l.transferOf(0, from).controls(dst, u)
}

func (l level) interpolateState(dst []float64, from level, y []float64) error {
	target, source := asStack(l.system), asStack(from.system)
	if target == nil {
		return l.transferOf(0, from).state(dst, y)
	}
	if err := cmp.Or(checkRoom(dst, target.states), checkRoom(y, source.states)); err != nil {
		return err
	}
	for k, c := range target.cases {
		if err := l.transferOf(k, from).state(c.of(dst), source.cases[k].of(y)); err != nil {
			return inCase(k, err)
		}
	}
	return nil
}

func (l level) interpolateMultipliers(dst []float64, from level, multipliers []float64) error {
	target, source := asStack(l.system), asStack(from.system)
	if target == nil {
		return l.transferOf(0, from).multipliers(dst, multipliers)
	}
	if err := cmp.Or(checkRoom(dst, len(target.origins)-1), checkRoom(multipliers, len(source.origins)-1)); err != nil {
		return err
	}
	for k, c := range target.cases {
		own := make([]float64, len(c.outputs)-1)
		if err := l.transferOf(k, from).multipliers(own, source.scatter(k, multipliers)); err != nil {
			return inCase(k, err)
		}
		target.gather(dst, k, own)
	}
	return nil
}
