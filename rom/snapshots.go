package rom

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/solvers"
)

// A Strategy says which sensitivities a basis holds. The four are the types of
// Section 4.2.2 in Grundvig and Heinkenschloss (2024).
type Strategy int

// The strategies.
const (
	CurrentSensitivities Strategy = iota // type 3: those at the centre
	NoSensitivities                      // type 1
	FirstSensitivities                   // type 2: those at the first centre
	AllSensitivities                     // type 4: those at every centre that is kept
)

// sensitivityTol needs no refinement, and costs the model nothing that matters:
// its gradient depends only on the adjoints.
const sensitivityTol = 1e-3

// A snapshot is what is kept of a centre. Its sensitivities may be nil.
type snapshot struct {
	state                   []float64
	adjoints, sensitivities *mat.Dense
}

// snapshot returns that of the model's own centre.
func (m *model) snapshot() (s snapshot, err error) {
	s.state = m.center.State()
	if s.adjoints, err = m.center.Adjoints(); err != nil {
		return s, err
	}
	switch strategy := m.builder.options.Strategy; {
	case strategy == FirstSensitivities && len(m.earlier) > 0:
		s.sensitivities = m.earlier[len(m.earlier)-1].sensitivities
	case strategy != NoSensitivities && len(m.center.Controls()) > 0:
		s.sensitivities, err = m.center.Sensitivities(sensitivityTol)
	}
	return s, err
}

// snapshots returns matrices whose columns the basis is to span. The first is the
// adjoints at the centre.
func (m *model) snapshots() ([]*mat.Dense, error) {
	own, err := m.snapshot()
	if err != nil {
		return nil, err
	}
	snapshots := []*mat.Dense{own.adjoints}
	if own.sensitivities != nil {
		snapshots = append(snapshots, own.sensitivities)
	}
	addState := func(y []float64) {
		change := floats.SubTo(make([]float64, len(y)), y, own.state)
		// A change at the level of the solver's tolerance is noise.
		if floats.Norm(change, 2) > 1e-7*floats.Norm(y, 2) {
			snapshots = append(snapshots, mat.NewDense(len(y), 1, change))
		}
	}
	for _, s := range m.earlier {
		addState(s.state)
		if snapshots = append(snapshots, s.adjoints); m.builder.options.Strategy == AllSensitivities && s.sensitivities != nil {
			snapshots = append(snapshots, s.sensitivities)
		}
	}
	for _, c := range m.corrections {
		addState(c.state)
	}
	return snapshots, nil
}

// preimages returns about J⁻¹p for each adjoint p. With them in V, the test
// space JV holds the adjoints.
func (m *model) preimages(adjoints *mat.Dense) (*mat.Dense, error) {
	rows, count := adjoints.Dims()
	preimages := mat.NewDense(rows, count, nil)
	for k := range count {
		column := mat.Col(nil, k, adjoints)
		if err := m.center.Precondition(column); err != nil {
			return nil, err
		}
		preimages.SetCol(k, column)
	}
	return preimages, nil
}

// Learnt returns the earlier states, each followed by its adjoints. Beside
// sensitivities they add too little to be worth storing.
func (m *model) Learnt() (learnt []float64) {
	for i := 0; i < len(m.earlier) && m.builder.options.Strategy == NoSensitivities; i++ {
		learnt = append(append(learnt, m.earlier[i].state...), m.earlier[i].adjoints.RawMatrix().Data...)
	}
	return learnt
}

func (m *model) Recall(learnt []float64) solvers.Model {
	_, constraints := m.Dims()
	n, earlier := len(m.center.State()), []snapshot(nil)
	for size := n * (2 + constraints); len(learnt) > 0 && len(learnt)%size == 0; learnt = learnt[size:] {
		earlier = append(earlier, snapshot{state: learnt[:n], adjoints: mat.NewDense(n, 1+constraints, learnt[n:size])})
	}
	return m.builder.newModel(m.center, earlier, nil, m.accuracy, rule{})
}
