package newton

import (
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// Carry takes the stepper to or from a checkpoint.
func (s *Stepper) Carry(c *run.Carrier) {
	s.Curvature.Carry(c)
	if s.Merit.Carry(c); s.Memory != nil {
		s.Memory.Carry(c)
	}
	c.Float("shift", &s.Shift)
	c.Float("last shift", &s.lastShift)
	c.Int("shifted steps", &s.shifted)
	c.Int("easy shifts", &s.easy)
	c.Float("reach", &s.reach)
}

// Carry takes the curvature to or from a checkpoint.
func (c *Curvature) Carry(carrier *run.Carrier) {
	if c.kind == "" {
		carrier.Bool("borrowed", &c.borrowed)
		carrier.Float("last error", &c.lastError)
	}
	used := c.borrowed || c.kind == solvers.BFGS
	if carrier.Bool("bfgs", &used); !used || c.startBFGS() != nil {
		return
	}
	b := c.bfgs
	if !carrier.Restoring {
		_ = b.moveTo(carrier.At) // the stopping test has formed the same gradient
	}
	if carrier.Bool("bfgs scaled", &b.scaled); b.dense != nil {
		carrier.Vector("bfgs matrix", b.dense.Values())
		return
	}
	carrier.Rows("bfgs steps", &b.s, c.variables)
	carrier.Rows("bfgs changes", &b.y, c.variables)
	if len(b.s) != len(b.y) {
		b.s, b.y = nil, nil
	} else if carrier.Restoring && len(b.s) > 0 {
		b.rebuild()
	}
}
