package rom

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/solvers"
)

const (
	// sensitivityTol is loose enough that the solves for sensitivities need no refinement. It costs
	// the model nothing that matters, since its gradient depends only on the adjoints.
	sensitivityTol = 1e-3
	// minStateChange is the relative difference of two states below which it is the noise of the
	// state solver, and not a direction worth spanning.
	minStateChange = 1e-7
)

// A snapshot is what a basis uses of one centre.
type snapshot struct {
	state         []float64
	adjoints      *mat.Dense // a column for each output
	sensitivities *mat.Dense // a column for each control, or nil
}

// centerSnapshot returns the snapshot of the model's own centre.
func (m *model) centerSnapshot() (snapshot, error) {
	adjoints, err := m.center.Adjoints()
	if err != nil {
		return snapshot{}, err
	}
	s := snapshot{state: m.center.State(), adjoints: adjoints}
	strategy := m.builder.options.Strategy
	switch {
	case strategy == FirstSensitivities && len(m.earlier) > 0:
		// Each centre hands them on, so they outlive the first one's place in the history.
		s.sensitivities = m.earlier[len(m.earlier)-1].sensitivities
	case strategy != NoSensitivities && len(m.center.Controls()) > 0:
		s.sensitivities, err = m.center.Sensitivities(sensitivityTol)
	}
	return s, err
}

// snapshots returns matrices whose columns the basis V is to span:
//
//   - the adjoints at the centre, which make the model's gradients right there;
//   - the sensitivities, which make its state right to first order, and so its Hessian;
//   - for each earlier centre, y − y₀ and the adjoints;
//   - for each refinement, y − y₀.
//
// The centre's own state y₀ needs no column, since the model's state is y₀ + V·a. The first matrix is
// the one that a limit on the columns must spare.
func (m *model) snapshots() ([]*mat.Dense, error) {
	options := m.builder.options
	center, err := m.centerSnapshot()
	if err != nil {
		return nil, err
	}
	snapshots := []*mat.Dense{center.adjoints}
	if center.sensitivities != nil {
		snapshots = append(snapshots, center.sensitivities)
	}
	for _, s := range m.earlier {
		snapshots = appendStateChange(snapshots, s.state, center.state)
		snapshots = append(snapshots, s.adjoints)
		if options.Strategy == AllSensitivities && s.sensitivities != nil {
			snapshots = append(snapshots, s.sensitivities)
		}
	}
	for _, r := range m.refinements {
		snapshots = appendStateChange(snapshots, r.state, center.state)
	}

	if options.PetrovGalerkin {
		preimages, err := m.preimages(center.adjoints)
		if err != nil {
			return nil, err
		}
		snapshots = slices.Insert(snapshots, 0, preimages)
	}
	return snapshots, nil
}

// appendStateChange appends y − y₀ to the snapshots, unless it is only noise.
func appendStateChange(snapshots []*mat.Dense, y, y0 []float64) []*mat.Dense {
	change := floats.SubTo(make([]float64, len(y)), y, y0)
	if floats.Norm(change, 2) > minStateChange*floats.Norm(y, 2) {
		return append(snapshots, mat.NewDense(len(y), 1, change))
	}
	return snapshots
}

// preimages returns about J⁻¹p for each adjoint p. The gradients are right if the test space holds
// the adjoints, and that of a Petrov-Galerkin model is J·V.
func (m *model) preimages(adjoints *mat.Dense) (*mat.Dense, error) {
	states, outputs := adjoints.Dims()
	preimages := mat.NewDense(states, outputs, nil)
	for k := range outputs {
		column := mat.Col(nil, k, adjoints)
		if err := m.center.Precondition(column); err != nil {
			return nil, err
		}
		preimages.SetCol(k, column)
	}
	return preimages, nil
}

// Learnt implements [solvers.LearningModel]. It returns each earlier state followed by the rows of
// its adjoints, which is the layout in checkpoints. Beside sensitivities those add too little to be
// worth storing, so it then returns nothing.
func (m *model) Learnt() []float64 {
	if m.builder.options.Strategy != NoSensitivities {
		return nil
	}
	var learnt []float64
	for _, s := range m.earlier {
		learnt = append(learnt, s.state...)
		learnt = append(learnt, s.adjoints.RawMatrix().Data...)
	}
	return learnt
}

// Recall implements [solvers.LearningModel].
func (m *model) Recall(learnt []float64) solvers.Model {
	states := len(m.center.State())
	_, constraints := m.Dims()
	outputs := 1 + constraints
	perCenter := states * (1 + outputs)

	var earlier []snapshot
	if len(learnt)%perCenter == 0 {
		for numbers := range slices.Chunk(learnt, perCenter) {
			adjoints := mat.NewDense(states, outputs, numbers[states:])
			earlier = append(earlier, snapshot{state: numbers[:states], adjoints: adjoints})
		}
	}
	return m.builder.newModel(m.center, m.accuracy, inheritance{earlier: earlier})
}
