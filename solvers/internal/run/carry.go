package run

import (
	"slices"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// A Carrier copies a method's variables to a solvers.Memory, or back from one. So a single
// function lists them for both directions:
//
//	r.Carry(func(c *run.Carrier) { c.Float("penalty", &penalty) })
//
// Their names are part of the checkpoint format. A variable that a memory lacks, or has in
// another size, keeps its value.
type Carrier struct {
	// Restoring says that the variables are read from the memory, and not saved to it.
	Restoring bool
	// At is the current iterate when saving, and nil when restoring.
	At *Iterate

	memory solvers.Memory
	// prefix goes before each name, to keep methods apart.
	prefix string
}

// Carry restores a method's variables from the settings, and has them saved
// whenever a monitor asks.
func (r *Run) Carry(visit func(*Carrier)) {
	r.carried = append(r.carried, visit)
	r.Restore(visit)
}

// Restore calls visit if the settings have a memory of this method.
func (r *Run) Restore(visit func(*Carrier)) {
	if r.isResumed() {
		visit(&Carrier{Restoring: true, memory: r.Memory, prefix: r.method + "/"})
	}
}

// isResumed reports whether the settings have a memory of this method.
func (r *Run) isResumed() bool {
	_, ok := r.Memory[r.method]
	return ok
}

// save returns the memory from which a run goes on at an iterate. An empty entry under the
// method's name says whose it is.
func (r *Run) save(at *Iterate) solvers.Memory {
	c := &Carrier{At: at, memory: solvers.Memory{r.method: {}}, prefix: r.method + "/"}
	for _, visit := range r.carried {
		visit(c)
	}
	return c.memory
}

// carry saves or restores the run's own state. The frame is only saved here, and restored
// when the units are chosen.
func (r *Run) carry(c *Carrier) {
	if c.Restoring {
		r.restoreBest(c)
	} else {
		r.frame.save(c)
		r.saveBest(c)
	}
	c.Float("goal", &r.Goal)
	c.Float("highest objective", &r.highestObjective)
	r.filter.front.Carry(c, "filter")
	c.Float("least optimality", &r.filter.leastOptimality)
	c.Float("approach goal", &r.approach.goal)
	c.Int("approach idle", &r.approach.idle)
	c.Int("feasibility searches", &r.approach.searches)
	c.Bool("found feasible", &r.approach.succeeded)
	c.Int("excursion", &r.excursion.length)
	c.Float("returned to", &r.excursion.returnedTo)
}

// These are the names of the entries that are saved and restored by separate functions.
const (
	// unitsKey has a frame's units and then its typical sizes, each as a scale.Units.List.
	unitsKey = "units"
	// curvatureKey has a frame's curvature.
	curvatureKey = "curvature terms"
	// bestKey has the best iterate in the problem's own units: its objective, its violation
	// and its optimality, then x, and then λ if it has any.
	bestKey = "best"
)

// save stores the units of a frame, and the scales of its errors.
func (f *frame) save(c *Carrier) {
	stored := slices.Concat(f.units.List(), f.typical.List())
	c.List(unitsKey, &stored)
	if areUnits(stored) {
		c.Vector(curvatureKey, f.curvature)
	}
}

// restore reads what save stored, and reports whether the memory has that.
func (f *frame) restore(c *Carrier) bool {
	var stored []float64
	c.List(unitsKey, &stored)
	half := len(f.units.List())
	if len(stored) != 2*half || !areUnits(stored) {
		return false
	}
	n := len(f.curvature)
	f.setUnits(scale.FromList(stored[:half], n))
	f.typical = scale.FromList(stored[half:], n)
	c.Vector(curvatureKey, f.curvature)
	return true
}

// areUnits reports whether each value can serve as a unit.
func areUnits(values []float64) bool { return allPositive(values) && Finite(values...) }

// saveBest stores the best iterate, unless it is the current one, from which a resumed run
// starts anyway.
func (r *Run) saveBest(c *Carrier) {
	if r.best.Iterate == nil || r.Has(c.At.X) {
		return
	}
	scalars := []float64{r.best.ownObjective(), r.bestViolation, r.best.Optimality}
	stored := slices.Concat(scalars, r.best.ownX(), r.best.ownMultipliers())
	c.List(bestKey, &stored)
}

// restoreBest reads what saveBest stored. The iterate is in the problem's own units, and gets
// a point only if it becomes the result.
func (r *Run) restoreBest(c *Carrier) {
	const scalars = 3
	var stored []float64
	c.List(bestKey, &stored)
	n, m := r.Problem.Dims()
	if len(stored) != scalars+n && len(stored) != scalars+n+m {
		return
	}
	it := &Iterate{F: stored[0], X: stored[scalars : scalars+n], frame: r.own.frame}
	if len(stored) > scalars+n {
		it.Multipliers = stored[scalars+n:]
	}
	r.best = record{Iterate: it, Errors: Errors{Violation: stored[1], Optimality: stored[2]}}
	r.bestViolation = r.best.rankingViolation()
}

// List carries a slice of any length. An empty one is not saved.
func (c *Carrier) List(name string, values *[]float64) {
	key := c.prefix + name
	if c.Restoring {
		if stored, ok := c.memory[key]; ok {
			*values = slices.Clone(stored)
		}
		return
	}
	if len(*values) > 0 {
		c.memory[key] = slices.Clone(*values)
	}
}

// Vector carries the entries of a slice whose length is fixed.
func (c *Carrier) Vector(name string, values []float64) {
	stored := values
	c.List(name, &stored)
	if len(stored) == len(values) {
		copy(values, stored)
	}
}

// Rows carries any number of vectors of one length.
func (c *Carrier) Rows(name string, rows *[][]float64, length int) {
	flat := slices.Concat(*rows...)
	c.List(name, &flat)
	if c.Restoring && length > 0 && len(flat)%length == 0 {
		*rows = slices.Collect(slices.Chunk(flat, length))
	}
}

// Float carries a number.
func (c *Carrier) Float(name string, value *float64) {
	values := []float64{*value}
	c.Vector(name, values)
	*value = values[0]
}

// Int carries a count.
func (c *Carrier) Int(name string, value *int) {
	number := float64(*value)
	c.Float(name, &number)
	*value = int(number)
}

// Bool carries a flag.
func (c *Carrier) Bool(name string, value *bool) {
	var number int
	if *value {
		number = 1
	}
	c.Int(name, &number)
	*value = number != 0
}
