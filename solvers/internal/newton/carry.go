package newton

import "github.com/saddle-opt/saddle/solvers/internal/run"

// The names in this file are part of the checkpoint format, and so never change.

// Carry takes the stepper to or from a checkpoint.
func (s *Stepper) Carry(carrier *run.Carrier) {
	s.Curvature.Carry(carrier)
	s.Merit.Carry(carrier)
	if s.Memory != nil {
		s.Memory.Carry(carrier)
	}
	carrier.Float("shift", &s.Shift)
	carrier.Float("last shift", &s.shifts.last)
	carrier.Int("shifted steps", &s.shifts.streak)
	carrier.Int("easy shifts", &s.shifts.falling)
	carrier.Float("reach", &s.maxLength)
}

// Carry takes the curvature to or from a checkpoint.
func (c *Curvature) Carry(carrier *run.Carrier) {
	if c.kind == "" {
		carrier.Bool("borrowed", &c.warmStart)
		carrier.Float("last error", &c.lastError)
	}
	usesBFGS := c.usesBFGS()
	carrier.Bool("bfgs", &usesBFGS)
	if !usesBFGS {
		return
	}
	if err := c.startBFGS(); err != nil {
		return // Curvature.At reports it.
	}
	c.bfgs.carry(carrier, c.variables)
}

// carry takes a matrix of size n to or from a checkpoint.
func (b *bfgs) carry(carrier *run.Carrier, n int) {
	if !carrier.Restoring {
		// A resumed run lacks the previous iterate, so the step from there is learnt first.
		// That cannot fail, since the stopping test has formed the same gradient.
		_ = b.moveTo(carrier.At)
	}
	carrier.Bool("bfgs scaled", &b.scaled)
	if b.dense != nil {
		carrier.Vector("bfgs matrix", b.dense.Values())
		return
	}

	carrier.Rows("bfgs steps", &b.steps, n)
	carrier.Rows("bfgs changes", &b.changes, n)
	switch {
	case len(b.steps) != len(b.changes): // The checkpoint is damaged.
		b.steps = nil
		b.changes = nil
	case carrier.Restoring && len(b.steps) > 0:
		b.rebuild()
	}
}
