package rom

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom/internal/evolving"
	"github.com/saddle-opt/saddle/rom/internal/hyper"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse/direct"
)

const (
	// defaultModes bounds those of a field. A tensor has their cube, and beyond this no longer stays in the cache.
	defaultModes = 60
	// fading multiplies the weight of what was learnt at a centre, each time that the centre moves.
	fading = 0.5
)

// A timeCase is a load case, or the whole problem, with the range of its states.
type timeCase struct {
	*evolving.Case
	first, end int
}

func (c timeCase) of(y []float64) []float64 { return y[c.first:c.end] }

func casesInTime(problem *pde.Problem, options Options) (cases []timeCase) {
	systems := []pde.System{problem.System()}
	if stack, ok := problem.System().(pde.CaseSystem); ok {
		systems = stack.Cases()
	}
	first := 0
	for _, system := range systems {
		states, _, _ := system.Dims()
		own := evolving.NewCase(unsteady.Of(system), cmp.Or(options.MaxColumns, defaultModes), !options.NoTensors)
		cases = append(cases, timeCase{Case: own, first: first, end: first + states})
		first += states
	}
	return cases
}

var (
	errOptionsInTime = errors.New("rom: models in time have neither a Strategy nor a Petrov-Galerkin form")
	errStateMemory   = fmt.Errorf("rom: a model in time needs the states of all steps, and their memory is too small "+
		"for that; raise it, or use a method without models: %w", errors.ErrUnsupported)
)

// buildInTime is Build for a problem in time.
func (b *Builder) buildInTime(ctx context.Context, u []float64) (solvers.Model, error) {
	const bytesPerState = 8
	if b.options.PetrovGalerkin || b.options.Strategy != CurrentSensitivities {
		return nil, errOptionsInTime
	}
	for _, c := range b.cases {
		if bytesPerState*float64(c.end-c.first) > b.problem.Options().StateMemory {
			return nil, errStateMemory
		}
	}
	point, err := b.firstCenter(ctx, u)
	if err != nil {
		return nil, err
	}
	return b.newTimeModel(b.newTimeCenter(point, nil), timeInheritance{}), nil
}

// lessons has those of each case.
type lessons [][]evolving.Lesson

// A timeCenter is a solution of the full problem, which models share.
type timeCenter struct {
	*pde.Point
	// study returns what they need of it, on first use.
	study func() (*study, error)
}

type study struct {
	// controls is u at the end, and means has the mean state of each case.
	controls []float64
	means    [][]float64
	// own has the modes of the states and the adjoints. step has those of their changes since the centre before, if
	// any. Those stand in for sensitivities, in the direction that matters.
	own, step lessons
}

// newTimeCenter returns one that follows another point, or nil.
func (b *Builder) newTimeCenter(point, before *pde.Point) *timeCenter {
	return &timeCenter{Point: point, study: sync.OnceValues(func() (*study, error) { return b.study(point, before) })}
}

func (b *Builder) study(point, before *pde.Point) (*study, error) {
	adjoints, err := point.Adjoints()
	if err != nil {
		return nil, err
	}
	var earlier *mat.Dense
	if before != nil {
		earlier, err = before.Adjoints()
		if err != nil {
			return nil, err
		}
	}
	s := &study{own: make(lessons, len(b.cases)), step: make(lessons, len(b.cases))}
	err = point.Snapshots(func(at *pde.Snapshot) error {
		s.controls = append(s.controls[:0], at.Controls...)
		return nil
	})
	if err != nil {
		return nil, err
	}

	b.lock.Lock()
	defer b.lock.Unlock()
	defer b.tally.Since(phaseBuild, time.Now())
	for k, c := range b.cases {
		states := evolving.Steps(c.of(point.State()))
		s.means = append(s.means, c.Mean(states))
		if err := c.Examine(s.means[k], s.controls); err != nil {
			return nil, err
		}
		learn := func(to lessons, history, less evolving.History) {
			to[k] = append(to[k], evolving.Lesson{Modes: c.Compress(history, less), Weight: 1})
		}
		learn(s.own, states, evolving.Constant(s.means[k]))
		if before != nil {
			learn(s.step, states, evolving.Steps(c.of(before.State())))
		}
		for output := range adjoints.RawMatrix().Cols {
			own := evolving.Column(adjoints, c.first, output)
			learn(s.own, own, nil)
			if before != nil {
				learn(s.step, own, evolving.Column(earlier, c.first, output))
			}
		}
	}
	return s, nil
}

// A timeModel is a reduced-order model of a problem in time. It is never changed: Refine and Recenter return new ones.
type timeModel struct {
	builder *Builder
	center  *timeCenter
	timeInheritance
	// reduction builds the bases and the reduced problem, on first use.
	reduction func() (*timeReduction, error)
}

// A timeInheritance is what a model takes over from those before it.
type timeInheritance struct {
	// earlier has the steps to earlier centres, and refinements those to points at which a model was not good enough.
	// The oldest come first.
	earlier, refinements []lessons
	rule                 hyper.Rule
}

func (b *Builder) newTimeModel(center *timeCenter, inherited timeInheritance) *timeModel {
	inherited.earlier = latest(inherited.earlier, cmp.Or(b.options.History, defaultHistory))
	inherited.refinements = latest(inherited.refinements, maxRefinements)
	m := &timeModel{builder: b, center: center, timeInheritance: inherited}
	m.reduction = sync.OnceValues(func() (*timeReduction, error) {
		r, err := m.reduce()
		if err != nil {
			return nil, fmt.Errorf("rom: building the model: %w", err)
		}
		return r, nil
	})
	return m
}

// lessonsOf returns all that the basis of a case is made of.
func (m *timeModel) lessonsOf(k int, s *study) []evolving.Lesson {
	all := slices.Concat(s.own[k], s.step[k])
	for _, refinement := range m.refinements {
		all = append(all, refinement[k]...)
	}
	for i, step := range m.earlier {
		for _, lesson := range step[k] {
			lesson.Weight *= math.Pow(fading, float64(len(m.earlier)-i))
			all = append(all, lesson)
		}
	}
	return all
}

// A timeReduction is the part of a model that is dear to build.
type timeReduction struct {
	cases []*evolving.Reduced
	// center is the reduced problem's solution at u₀, from which all others are reached.
	center *pde.Point
	// Each output m_k gets the term offsets[k] + tilts[k]ᵀ(u − u₀), which gives it the full problem's value and
	// gradient at the centre.
	offsets []float64
	tilts   [][]float64
	// correction is that of the last error estimate that took a march.
	correction atomic.Pointer[correction]
}

// A reducedSystem hands a reduced case to package pde, which asks a system in time for nothing but its problem.
type reducedSystem struct {
	pde.System
	problem *unsteady.Problem
}

func (s reducedSystem) Unsteady() *unsteady.Problem { return s.problem }

func (m *timeModel) reduce() (*timeReduction, error) {
	s, err := m.center.study()
	if err != nil {
		return nil, err
	}
	b := m.builder
	b.lock.Lock()
	defer b.lock.Unlock()
	defer b.tally.Since(phaseBuild, time.Now())
	r := new(timeReduction)
	for k, c := range b.cases {
		reduced, err := c.Reduce(evolving.Task{
			States:   c.of(m.center.State()),
			Mean:     s.means[k],
			Controls: s.controls,
			Lessons:  m.lessonsOf(k, s),
			Samples:  m.samples,
			Rule:     m.rule,
		})
		if err != nil {
			return nil, err
		}
		r.cases = append(r.cases, reduced)
	}
	problem, err := r.newProblem()
	if err != nil {
		return nil, err
	}
	size := 0
	for _, c := range r.cases {
		size += c.Size()
	}
	b.tally.Count(solvers.Counts{ModelSize: size})
	return r, r.anchor(problem, m.center.Point)
}

// samples reports whether a model that needs cells is to take a sample of them.
func (m *timeModel) samples(cells, columns int) bool {
	choice := m.builder.options.Hyperreduction
	return choice == Always || choice == WhenItPays && m.rule.Pays(cells, columns)
}

func (r *timeReduction) newProblem() (*pde.Problem, error) {
	options := pde.Options{Backend: direct.LAPACK{}}
	var systems []pde.System
	for _, c := range r.cases {
		systems = append(systems, reducedSystem{problem: c.Problem})
		options.StateScale = max(options.StateScale, c.Scale())
	}
	if len(systems) == 1 {
		return pde.NewProblem(systems[0], options)
	}
	stack, err := pde.Stack(systems...)
	if err != nil {
		return nil, err
	}
	return pde.NewProblem(stack, options)
}

// anchor gives the reduced problem its defects, offsets and tilts, with which it agrees with the full one's point.
func (r *timeReduction) anchor(problem *pde.Problem, truth *pde.Point) error {
	_, constraints := problem.Dims()
	if _, needed := truth.Problem().Dims(); constraints != needed {
		return errors.New("the cases no longer have the same constraints in common")
	}
	var projections []float64
	for _, c := range r.cases {
		projections = append(projections, c.Center...)
	}
	defects := make([]float64, len(projections))
	if err := problem.System().Residual(defects, projections, truth.Controls()); err != nil {
		return err
	}
	for _, c := range r.cases {
		c.SetDefects(defects[:len(c.Center)])
		defects = defects[len(c.Center):]
	}

	var err error
	r.center, err = problem.Solve(context.Background(), truth.Controls(), projections)
	if err != nil {
		return err
	}
	r.offsets = outputValues(truth)
	floats.Sub(r.offsets, outputValues(r.center))
	r.tilts, err = gradientErrors(truth, r.center)
	return err
}

// Dims implements [solvers.Problem].
func (m *timeModel) Dims() (variables, constraints int) { return m.builder.problem.Dims() }

// Start implements [solvers.Problem], with the centre.
func (m *timeModel) Start(dst []float64) { copy(dst, m.center.Controls()) }

// Anchor implements [solvers.AnchoredModel].
func (m *timeModel) Anchor() solvers.Point { return m.center.Point }

// At implements [solvers.Problem]. It marches the reduced problem.
func (m *timeModel) At(ctx context.Context, u []float64) (solvers.Point, error) {
	work.Announce(ctx, "building a reduced model")
	r, err := m.reduction()
	work.Announce(ctx, "")
	if err != nil {
		return nil, err
	}
	center := m.newPoint(r, r.center)
	if slices.Equal(u, m.center.Controls()) {
		return center, nil
	}
	return center.Near(ctx, u)
}

// Error implements [solvers.Model].
func (m *timeModel) Error(ctx context.Context, p solvers.Point) (objective, constraints float64, err error) {
	return summedErrors(m.Errors(ctx, p))
}

// Errors implements [solvers.ItemizedModel].
func (m *timeModel) Errors(_ context.Context, at solvers.Point) ([]float64, error) {
	_, e, err := m.estimateAt(at)
	if err != nil {
		return nil, err
	}
	return e.errors, nil
}

// estimateAt returns a point of this model with its estimate, and an error for any other.
func (m *timeModel) estimateAt(at solvers.Point) (*timePoint, *estimate, error) {
	p, ok := at.(*timePoint)
	if !ok || p.model != m {
		return nil, nil, errForeignPoint
	}
	e, err := p.estimate()
	return p, e, err
}

// Refine implements [solvers.Model]. The error estimate at p has found nearly exact states there, and the new basis
// also has the modes of those. If that has been tried at this centre, a sample of the cells is doubled too.
func (m *timeModel) Refine(_ context.Context, at solvers.Point, _ solvers.Accuracy) (solvers.Model, error) {
	_, e, err := m.estimateAt(at)
	if err != nil {
		return nil, err
	}
	b := m.builder
	defer b.tally.Since(phaseBuild, time.Now())
	added := make(lessons, len(b.cases))
	for k, c := range b.cases {
		modes := c.Compress(evolving.Steps(c.of(e.state)), evolving.Steps(c.of(m.center.State())))
		added[k] = []evolving.Lesson{{Modes: modes, Weight: 1}}
	}
	inherited := m.timeInheritance
	inherited.refinements = append(slices.Clip(m.refinements), added)
	if len(m.refinements) > 0 {
		inherited.rule = m.rule.Doubled()
	}
	return b.newTimeModel(m.center, inherited), nil
}

// Recenter implements [solvers.Model]. It marches the full problem at p, from the estimate's nearly exact states.
func (m *timeModel) Recenter(ctx context.Context, at solvers.Point, _ solvers.Accuracy) (solvers.Model, error) {
	p, e, err := m.estimateAt(at)
	if err != nil {
		return nil, err
	}
	s, err := m.center.study()
	if err != nil {
		return nil, err
	}
	point, err := m.center.SolveNear(ctx, p.reduced.Controls(), e.state)
	if err != nil {
		return nil, err
	}
	inherited := timeInheritance{earlier: append(slices.Clip(m.earlier), s.step), rule: m.rule}
	return m.builder.newTimeModel(m.builder.newTimeCenter(point, m.center.Point), inherited), nil
}
