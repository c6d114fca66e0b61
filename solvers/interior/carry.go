package interior

import (
	"context"
	"slices"

	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// resume returns the barrier of an earlier run, or nil if the settings have none
// at the start. That includes a run that ended in restoration.
func (s *solver) resume(ctx context.Context, truth *run.Iterate) *barrier {
	r := s.run
	var w []float64
	r.Restore(func(c *run.Carrier) { c.List("point", &w) })
	if len(w) == 0 || len(w) < len(r.Start) {
		return nil
	}
	// The point may lie beyond a widened bound, and the start does not.
	x := slices.Clone(w[:len(r.Start)])
	if r.Project(x) != nil || !slices.Equal(x, r.Start) {
		return nil
	}
	if copy(x, w); !slices.Equal(x, r.Start) {
		var err error
		if truth, err = r.At(ctx, x, truth); err != nil || truth.Differentiate() != nil {
			return nil
		}
	}
	f, err := newForm(r, truth)
	if err != nil || f.size != len(w) {
		return nil
	}
	r.Restore(f.carry)
	b := newBarrier(f, &s.linear[0], f.wrap(w, truth))
	b.it.Multipliers, b.neverFree = make([]float64, len(truth.C)), s.Monotone
	if !run.Finite(b.it.Barrier) || b.it.Differentiate() != nil {
		return nil
	}
	r.Restore(b.carry)
	return b
}

// save stores what resume needs.
func (b *barrier) save(c *run.Carrier) {
	if c.Restoring {
		return
	}
	c.At = b.form.truth(b.it)
	c.List("point", &b.it.X)
	b.form.carry(c)
	b.carry(c)
}

func (f *form) carry(c *run.Carrier) {
	c.Float("objective scale", &f.sigma)
	c.Bool("exact", &f.isExact)
	c.Vector("row scales", f.scales)
	c.Vector("lower", f.lower)
	c.Vector("upper", f.upper)
	if c.List("offsets", &f.offsets); len(f.offsets) != len(f.scales) {
		f.offsets = nil
	}
	values, relaxed := make([]float64, len(f.bounds)), make([]float64, len(f.bounds))
	for k, bound := range f.bounds {
		if values[k] = bound.value; bound.relaxed {
			relaxed[k] = 1
		}
	}
	c.Vector("bounds", values)
	c.Vector("relaxed", relaxed)
	for k := range f.bounds {
		f.bounds[k].value, f.bounds[k].relaxed = values[k], relaxed[k] != 0
	}
}

func (b *barrier) carry(c *run.Carrier) {
	b.stepper.Carry(c)
	b.balance.carry(c)
	c.Vector("multipliers", b.it.Multipliers)
	c.Vector("bound multipliers", b.z)
	c.Float("mu", &b.mu)
	c.Float("depth", &b.depth)
	c.Bool("monotone", &b.monotone)
	c.Float("lowest", &b.lowest)
	c.List("recent errors", &b.recent)
	b.front.Carry(c, "front")
	c.Float("calm multiplier", &b.calm)
	c.Float("damping", &b.damping)
	c.Int("short steps", &b.short)
	c.Float("last limit", &b.lastLimit)
	c.Float("last length", &b.lastLength)
	c.Int("retries", &b.retries)
	c.Int("growing steps", &b.growing)
}
