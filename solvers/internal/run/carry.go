package run

import (
	"slices"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// A Carrier copies a method's variables to a solvers.Memory, or back from one.
// Their names are part of the checkpoint format. What a memory lacks, or has in
// another size, keeps its value.
type Carrier struct {
	// Restoring tells the direction. At is the current iterate, unless restoring.
	Restoring bool
	At        *Iterate

	memory solvers.Memory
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
	if _, ok := r.Memory[r.method]; ok {
		visit(&Carrier{Restoring: true, memory: r.Memory, prefix: r.method + "/"})
	}
}

func (r *Run) memory(at *Iterate) solvers.Memory {
	c := &Carrier{At: at, memory: solvers.Memory{r.method: {}}, prefix: r.method + "/"}
	for _, visit := range r.carried {
		visit(c)
	}
	return c.memory
}

// carry takes the run's own state to or from a checkpoint. The frame is restored when
// the units are chosen.
func (r *Run) carry(c *Carrier) {
	if !c.Restoring {
		r.frame.carry(c)
	}
	r.carryBest(c)
	c.Float("goal", &r.Goal)
	c.Float("highest objective", &r.highest)
	c.Rows("filter", &r.filter.entries, 2)
	c.Float("least optimality", &r.filter.optimality)
}

// carry reports whether the memory has the frame.
func (f *frame) carry(c *Carrier) bool {
	units, typical := f.units.List(), f.typical.List()
	var stored []float64
	if !c.Restoring {
		stored = slices.Concat(units, typical)
	}
	c.List("units", &stored)
	if len(stored) != 2*len(units) || slices.ContainsFunc(stored, func(v float64) bool { return !(v > 0) || notFinite(v) }) {
		return false
	}
	f.units = scale.FromList(stored[:len(units)], len(f.curvature))
	f.typical = scale.FromList(stored[len(units):], len(f.curvature))
	c.Vector("curvature terms", f.curvature)
	return true
}

// carryBest carries the best point in the problem's own units, if it is not the current one.
func (r *Run) carryBest(c *Carrier) {
	var best []float64
	if !c.Restoring && r.best.Iterate != nil && !r.Has(c.At.X) {
		values := []float64{r.best.ownObjective(), r.bestShortfall, r.best.Optimality}
		best = slices.Concat(values, r.best.OwnX(), r.best.ownMultipliers())
	}
	c.List("best", &best)
	n, m := r.Problem.Dims()
	if c.Restoring && (len(best) == 3+n || len(best) == 3+n+m) {
		it := &Iterate{F: best[0], X: best[3 : 3+n], frame: r.own.frame}
		if len(best) > 3+n {
			it.Multipliers = best[3+n:]
		}
		r.best = record{Iterate: it, Errors: Errors{best[1], best[2]}}
		r.bestShortfall = r.best.shortfall()
	}
}

// List carries a slice of any length.
func (c *Carrier) List(name string, values *[]float64) {
	if stored, ok := c.memory[c.prefix+name]; c.Restoring && ok {
		*values = slices.Clone(stored)
	} else if !c.Restoring && len(*values) > 0 {
		c.memory[c.prefix+name] = slices.Clone(*values)
	}
}

// Vector carries the entries of a slice.
func (c *Carrier) Vector(name string, values []float64) {
	stored := values
	if c.List(name, &stored); len(stored) == len(values) {
		copy(values, stored)
	}
}

// Rows carries any number of vectors of one length.
func (c *Carrier) Rows(name string, rows *[][]float64, length int) {
	flat := slices.Concat(*rows...)
	if c.List(name, &flat); c.Restoring && length > 0 && len(flat)%length == 0 {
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
