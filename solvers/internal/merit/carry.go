package merit

import (
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// Carry takes the function to or from a checkpoint.
func (f *Function) Carry(c *run.Carrier) {
	c.Float("penalty", &f.Penalty)
	c.Float("lower penalty", &f.lower)
	c.Float("barrier weight", &f.Mu)
	c.Int("penalty resets", &f.resets)
}

// Carry takes the memory to or from a checkpoint.
func (m *Memory) Carry(c *run.Carrier) {
	var rows [][]float64
	for _, l := range m.levels {
		rows = append(rows, []float64{l.objective, l.barrier, l.infeasibility})
	}
	c.Rows("merit levels", &rows, 3)
	m.Clear()
	for _, row := range rows {
		m.levels = append(m.levels, Level{row[0], row[1], row[2]})
	}
	c.Float("ceiling", &m.ceiling)
	c.Int("blind steps", &m.blind)
}
