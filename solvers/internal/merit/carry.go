package merit

import (
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// Carry takes the function to or from a checkpoint. The keys are part of its format.
func (f *Function) Carry(c *run.Carrier) {
	c.Float("penalty", &f.Penalty)
	c.Float("lower penalty", &f.lowerPenalty)
	c.Float("barrier weight", &f.Mu)
	c.Int("penalty resets", &f.resets)
}

// Carry takes the memory to or from a checkpoint. The keys, and the order of the terms in each
// row, are part of its format.
func (m *Memory) Carry(c *run.Carrier) {
	const rowLength = 3
	var rows [][]float64
	for _, t := range m.earlier {
		rows = append(rows, []float64{t.objective, t.barrier, t.infeasibility})
	}
	c.Rows("merit levels", &rows, rowLength)
	m.Clear()
	for _, row := range rows {
		m.earlier = append(m.earlier, terms{objective: row[0], barrier: row[1], infeasibility: row[2]})
	}
	c.Float("ceiling", &m.maxInfeasibility)
	c.Int("blind steps", &m.unverifiedSteps)
}
