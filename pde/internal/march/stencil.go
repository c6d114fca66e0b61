package march

import (
	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// A window has yₙ, yₙ₋₁ and yₙ₋₂, or changes of them, or derivatives by them. Each has a row for each state, and may
// have several columns. One that does not exist or is not needed may be nil.
type window [3][]float64

// A stencil is the linear map E from a window and the variables to z = (Y, U, Ẏ) at one place. At the fraction s of
// step n,
//
//	Y = s·yₙ + (1 − s)·yₙ₋₁.
//
// But Y = yₙ in a field that has no value of its own at the beginning of the step. A multiplier never has under
// Crank-Nicolson, and no field without a time derivative has at t = 0.
type stencil struct {
	plan *Plan
	place
	// uses says which parts of z are needed. The others are left as they are.
	uses unsteady.Dependence
}

func (p *Plan) stencil(at place, uses unsteady.Dependence) stencil {
	return stencil{plan: p, place: at, uses: uses}
}

// rateWeights returns the α of a step.
func (p *Plan) rateWeights(step int) [3]float64 {
	h := p.Grid.Step()
	switch {
	case step == 0:
		return [3]float64{}
	case step > 1 && p.Grid.Scheme == unsteady.BDF2:
		return [3]float64{1.5 / h, -2 / h, 0.5 / h}
	}
	return [3]float64{1 / h, -1 / h}
}

// depth returns how many earlier states a step needs.
func (p *Plan) depth() int {
	if p.Grid.Scheme == unsteady.BDF2 {
		return 2
	}
	return 1
}

// earlierShare returns the weight of yₙ₋₁ in Y, for a block of the state.
func (p *Plan) earlierShare(at place, block int) float64 {
	kind := p.structure.Kinds[block]
	switch {
	case at.step == 0,
		at.step == 1 && kind != unsteady.Evolving,
		kind == unsteady.Multiplier && p.Grid.Scheme == unsteady.CrankNicolson:
		return 0
	}
	return 1 - at.fraction
}

// unknowns returns the length of z.
func (p *Plan) unknowns() int { return 2*p.states + p.controls }

// parts returns those of a z with so many columns.
func (p *Plan) parts(z []float64, columns int) [unsteady.NumArguments][]float64 {
	states, controls := p.states*columns, p.controls*columns
	return [...][]float64{
		unsteady.State:    z[:states],
		unsteady.Controls: z[states : states+controls],
		unsteady.Rate:     z[states+controls : 2*states+controls],
	}
}

// instant sets z, and returns it as the arguments of a function.
func (e stencil) instant(z []float64, y window, variables []float64) unsteady.Instant {
	e.gather(z, y, variables, 1)
	parts := e.plan.parts(z, 1)
	return unsteady.Instant{
		Time:     e.plan.timeAt(e.place),
		State:    parts[unsteady.State],
		Controls: parts[unsteady.Controls],
		Rate:     parts[unsteady.Rate],
	}
}

// gather sets z = E·(y, variables), with so many columns. A nil state counts as zero.
func (e stencil) gather(z []float64, y window, variables []float64, columns int) {
	p := e.plan
	parts := p.parts(z, columns)
	if e.uses.Has(unsteady.OnState) {
		first := 0
		for block, size := range p.Blocks {
			share := p.earlierShare(e.place, block)
			combine(parts[unsteady.State][first:first+size*columns], [3]float64{1 - share, share}, y, first)
			first += size * columns
		}
	}
	if e.uses.Has(unsteady.OnControls) {
		p.gatherControls(parts[unsteady.Controls], e.place, variables, columns)
	}
	if e.uses.Has(unsteady.OnRate) {
		combine(parts[unsteady.Rate], p.rateWeights(e.step), y, 0)
	}
}

// combine sets dst to a weighted sum of the entries of a window, from the first on.
func combine(dst []float64, weights [3]float64, y window, first int) {
	isSet := false
	for j, weight := range weights {
		switch {
		case weight == 0 || y[j] == nil:
		case isSet:
			floats.AddScaled(dst, weight, y[j][first:][:len(dst)])
		default:
			floats.ScaleTo(dst, weight, y[j][first:][:len(dst)])
			isSet = true
		}
	}
	if !isSet {
		clear(dst)
	}
}

// scatter adds scale·Eᵀz to y and the variables. It leaves out a state that is nil.
func (e stencil) scatter(y window, variables []float64, scale float64, z []float64, columns int) {
	p := e.plan
	parts := p.parts(z, columns)
	if e.uses.Has(unsteady.OnState) {
		first := 0
		for block, size := range p.Blocks {
			share := p.earlierShare(e.place, block)
			spread(y, first, [3]float64{1 - share, share}, scale, parts[unsteady.State][first:first+size*columns])
			first += size * columns
		}
	}
	if e.uses.Has(unsteady.OnControls) {
		p.scatterControls(variables, e.place, scale, parts[unsteady.Controls], columns)
	}
	if e.uses.Has(unsteady.OnRate) {
		spread(y, 0, p.rateWeights(e.step), scale, parts[unsteady.Rate])
	}
}

// spread is the transpose of combine.
func spread(y window, first int, weights [3]float64, scale float64, v []float64) {
	for j, weight := range weights {
		if weight != 0 && y[j] != nil {
			floats.AddScaled(y[j][first:][:len(v)], scale*weight, v)
		}
	}
}

// dependences has the set for each argument.
var dependences = [...]unsteady.Dependence{
	unsteady.State:    unsteady.OnState,
	unsteady.Controls: unsteady.OnControls,
	unsteady.Rate:     unsteady.OnRate,
}

// only returns the stencil for one argument.
func (e stencil) only(argument unsteady.Argument) stencil {
	e.uses &= dependences[argument]
	return e
}
