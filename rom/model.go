package rom

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// maxCorrections bounds the states that refinement adds. The oldest go first.
const maxCorrections = 10

// A model is a reduced-order model around one solution of the state equation.
type model struct {
	builder     *Builder
	center      *pde.Point
	earlier     []snapshot
	corrections []correction
	accuracy    solvers.Accuracy
	rule        rule
	// noisy is set once quadrature has been the main error at a point.
	noisy  atomic.Bool
	reduce func() (*reduction, error)
}

// A correction is a nearly exact state that Refine has added.
type correction struct{ state, controls []float64 }

// A reduction is a model's projected system, as a problem.
type reduction struct {
	basis   *basis
	problem *pde.Problem
	center  *pde.Point
	rule    rule
	bound   *bound // nil unless the problem is coercive
}

func (b *Builder) newModel(center *pde.Point, earlier []snapshot, corrections []correction, accuracy solvers.Accuracy, inherited rule) *model {
	m := &model{builder: b, center: center, accuracy: accuracy, rule: inherited, earlier: last(earlier, cmp.Or(b.options.History, 5)), corrections: last(corrections, maxCorrections)}
	m.reduce = sync.OnceValues(func() (*reduction, error) {
		r, err := m.project()
		if err != nil {
			return nil, fmt.Errorf("rom: building the model: %w", err)
		}
		return r, nil
	})
	return m
}

func last[T any](s []T, n int) []T { return slices.Clone(s[max(0, len(s)-n):]) }

func (m *model) Dims() (variables, constraints int) { return m.builder.problem.Dims() }
func (m *model) Start(dst []float64)                { copy(dst, m.center.Controls()) }
func (m *model) Anchor() solvers.Point              { return m.center }

func (m *model) project() (*reduction, error) {
	snapshots, err := m.snapshots()
	if err != nil {
		return nil, err
	}
	b := m.builder
	if b.options.PetrovGalerkin {
		preimages, err := m.preimages(snapshots[0])
		if err != nil {
			return nil, err
		}
		snapshots = slices.Insert(snapshots, 0, preimages)
	}
	b.lock.Lock()
	defer b.lock.Unlock()
	start := time.Now()
	terms, err := b.terms()
	if err != nil {
		return nil, err
	}
	full, y, u, at := b.problem.System(), m.center.State(), m.center.Controls(), &b.sample
	if err := at.take(full, y, u); err != nil {
		return nil, err
	}
	if b.fields == nil && b.options.PetrovGalerkin { // a least-squares model needs every field, and no supremizers
		for _, block := range blocks(b.problem) {
			b.fields = append(b.fields, field{span: block})
		}
	} else if b.fields == nil {
		b.fields = findFields(b.problem, m.center, at)
	}
	r := new(reduction)
	if r.basis, err = newBasis(b.fields, y, len(u), &at.state, snapshots, b.options); err != nil {
		return nil, err
	}
	b.tally.Count(solvers.Counts{ModelSize: r.basis.size})

	g, err := newGalerkin(full, r.basis, u, at)
	if err != nil {
		return nil, err
	}
	if b.problem.Options().Coercive != nil && len(u) <= limits.FewControls {
		if r.bound, err = newBound(b, g, at); err != nil {
			return nil, err
		}
	}
	var system pde.System = g
	if terms != nil {
		system, err = newQuadratic(g, terms, at, outputs(m.center, len(at.gradients)))
	}
	if b.tally.Since(phaseBuild, start); terms == nil && r.bound == nil {
		system, r.rule = m.hyperreduce(g, at)
	}
	if err != nil {
		return nil, err
	}
	defer b.tally.Since(phaseBuild, time.Now())
	// The columns have length one, so the entries of a compare with ‖y‖.
	options := pde.Options{Backend: direct.LAPACK{}, StateScale: floats.Norm(y, 2) / float64(r.basis.size)}
	if r.problem, err = pde.NewProblem(system, options); err != nil {
		return nil, err
	}
	return r, r.anchor(g, m.center)
}

// anchor tilts the outputs so that their gradients match the true ones, and
// solves the model at its centre.
func (r *reduction) anchor(g *galerkin, truth *pde.Point) error {
	ctx, zero := context.Background(), make([]float64, r.basis.size)
	untilted, err := r.problem.Solve(ctx, g.u0, zero)
	if err != nil {
		return err
	}
	_, constraints := r.problem.Dims()
	want, err := gradients(truth, constraints)
	if err != nil {
		return err
	}
	got, err := gradients(untilted, constraints)
	if err != nil {
		return err
	}
	for k := range want {
		floats.Sub(want[k], got[k])
	}
	g.tilt = want
	r.center, err = untilted.SolveNear(ctx, g.u0, nil)
	return err
}

func outputs(p *pde.Point, count int) []float64 {
	values := make([]float64, count)
	values[0] = p.Objective()
	p.Constraints(values[1:])
	return values
}

// gradients returns that of the objective and of each constraint.
func gradients(p *pde.Point, constraints int) ([][]float64, error) {
	rows := [][]float64{make([]float64, len(p.Controls()))}
	if err := p.Gradient(rows[0]); err != nil {
		return nil, err
	}
	jacobian, err := p.Jacobian()
	if err != nil {
		return nil, err
	}
	dense, err := sparse.ToDense(jacobian)
	for k := 0; err == nil && k < constraints; k++ {
		rows = append(rows, dense.RawRowView(k))
	}
	return rows, err
}

func (m *model) At(ctx context.Context, u []float64) (solvers.Point, error) {
	work.Announce(ctx, "building a reduced model")
	r, err := m.reduce()
	if work.Announce(ctx, ""); err != nil {
		return nil, err
	}
	return (&point{reduced: r.center, model: m}).Near(ctx, u)
}

func (m *model) Refine(_ context.Context, p solvers.Point, accuracy solvers.Accuracy) (solvers.Model, error) {
	e, err := m.estimateAt(p)
	if err != nil {
		return nil, err
	}
	return m.builder.newModel(m.center, m.earlier, append(slices.Clip(m.corrections), correction{e.state, p.(*point).reduced.Controls()}), accuracy, rule{doublings: m.nextRule().doublings}), nil
}

func (m *model) Recenter(ctx context.Context, p solvers.Point, accuracy solvers.Accuracy) (solvers.Model, error) {
	e, err := m.estimateAt(p)
	if err != nil {
		return nil, err
	}
	kept, err := m.snapshot()
	if err != nil {
		return nil, err
	}
	if m.builder.options.Strategy == CurrentSensitivities {
		kept.sensitivities = nil
	}
	center, err := m.center.SolveNear(ctx, p.(*point).reduced.Controls(), e.state)
	if err != nil {
		return nil, err
	}
	return m.builder.newModel(center, append(slices.Clip(m.earlier), kept), nil, accuracy, m.nextRule()), nil
}

// nextRule returns the one that a model which has been evaluated hands on.
func (m *model) nextRule() rule {
	r, _ := m.reduce()
	if m.noisy.Load() {
		return rule{doublings: r.rule.doublings + 1}
	}
	return r.rule
}

var errForeignPoint = errors.New("rom: the point is not from this model")
