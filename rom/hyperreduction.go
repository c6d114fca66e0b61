package rom

import (
	"errors"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom/internal/galerkin"
	"github.com/saddle-opt/saddle/rom/internal/hyper"
)

// A cellwiseSystem can be split into the shares of its cells, as a *fem.System and any type that
// embeds one can.
type cellwiseSystem interface {
	Cellwise() cellwise.System
}

// hyperreduce replaces a reduction's system by one on a sample of the cells, if that is possible and
// wanted. It also sets the rule for the next model.
func (m *model) hyperreduce(r *reduction) error {
	b := m.builder
	r.rule = m.rule
	cells := m.cellsToSample(r.onMesh)
	if cells == nil {
		return nil
	}
	overridden, err := overridesCells(r.onMesh, cells)
	if err != nil {
		return err
	}
	if overridden && b.options.Hyperreduction == Always {
		return errOverridden
	}
	if overridden {
		return nil
	}

	defer b.tally.Since(phaseTraining, time.Now())
	task := hyper.Task{
		Problem:     b.problem,
		Cells:       cells,
		Center:      &b.derivatives,
		Whole:       r.onMesh,
		Accuracy:    m.accuracy,
		Refinements: m.refinementCoordinates(r.onMesh),
		Shares:      &b.shares,
	}
	sampled, rule := hyper.Reduce(task, m.rule)
	r.rule = rule
	if sampled != nil {
		r.system = sampled
	}
	return nil
}

// cellsToSample returns the full system cell by cell, or nil if the model is to use the whole mesh.
func (m *model) cellsToSample(onMesh *galerkin.System) cellwise.System {
	choice := m.builder.options.Hyperreduction
	system, ok := onMesh.Full.(cellwiseSystem)
	if !ok || choice == Never {
		return nil
	}
	// Training takes Newton's step in the controls, with a dense Hessian.
	controls := len(onMesh.U0)
	if controls == 0 || controls > limits.FewControls {
		return nil
	}
	cells := system.Cellwise()
	if choice == WhenItPays && !m.rule.Pays(cells.NumCells(), onMesh.Basis.Size) {
		return nil
	}
	if !hyper.FitsInMemory(onMesh, cells.NumCells()) {
		return nil
	}
	return cells
}

var errOverridden = errors.New("rom: the system changes the residual or the outputs of the fem.System " +
	"inside it, so a sample of that one's cells cannot stand for it; do not ask for hyperreduction")

// overridesCells reports whether the full system differs at the centre from the one that its cells
// make up. Assembly is repeatable, so a type that merely embeds that one gives the same bits.
func overridesCells(onMesh *galerkin.System, cells cellwise.System) (bool, error) {
	embedded := cells.Whole().(pde.System)
	if onMesh.Full == embedded {
		return false, nil
	}
	own, err := residualAndOutputs(onMesh.Full, onMesh.Basis.Origin, onMesh.U0)
	if err != nil {
		return false, err
	}
	// If the embedded system refuses the point, the two differ even in their sizes.
	ofCells, err := residualAndOutputs(embedded, onMesh.Basis.Origin, onMesh.U0)
	return err != nil || !slices.Equal(own, ofCells), nil
}

// residualAndOutputs returns R(y, u) followed by g(y, u).
func residualAndOutputs(system pde.System, y, u []float64) ([]float64, error) {
	states, _, constraints := system.Dims()
	values := make([]float64, states+1+constraints)
	if err := system.Residual(values[:states], y, u); err != nil {
		return nil, err
	}
	return values, system.Outputs(values[states:], y, u)
}

// refinementCoordinates returns w = (Vᵀ(y − y₀), u − u₀) for each point at which the model was refined.
func (m *model) refinementCoordinates(onMesh *galerkin.System) [][]float64 {
	basis := onMesh.Basis
	var points [][]float64
	for _, r := range m.refinements {
		change := floats.SubTo(make([]float64, len(r.state)), r.state, basis.Origin)
		a := make([]float64, basis.Size)
		basis.Trial.Restrict(a, change)
		points = append(points, onMesh.Coordinates(a, r.controls))
	}
	return points
}
