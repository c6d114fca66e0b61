package rom

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A GridBuilder makes models of a problem in one dimension on adaptive subsets of
// its grid, as in Chapter 4 of Wang (2003). They are [solvers.CoarseModel]s, and
// their size is their number of interior nodes.
//
// A grid has the nodes of the last one, and those where the residuals are
// largest in the hierarchical basis. The model is the problem's discretization on
// it, corrected to match values and gradients at the centre, so evaluating it
// costs nothing of the fine grid's size.
type GridBuilder struct {
	outer solvers.Problem // the problem, or what wraps it
	tally work.Tally
	fine  func() (*hierarchy, error)
}

// NewGridBuilder returns a builder for a problem that has a [pde.Grid].
func NewGridBuilder(problem *pde.FullSpace) *GridBuilder {
	return &GridBuilder{outer: problem, fine: sync.OnceValues(func() (*hierarchy, error) { return newHierarchy(problem) })}
}

// Work implements [solvers.Meter].
func (b *GridBuilder) Work() solvers.Work { return b.tally.Work() }

// Build implements [solvers.ModelBuilder].
func (b *GridBuilder) Build(ctx context.Context, x []float64, accuracy solvers.Accuracy) (solvers.Model, error) {
	h, err := b.fine()
	if err != nil {
		return nil, fmt.Errorf("rom: %w", err)
	}
	return b.at(ctx, h, slices.Clone(x), h.coarsest(), accuracy)
}

func (b *GridBuilder) at(ctx context.Context, h *hierarchy, x []float64, nodes []bool, accuracy solvers.Accuracy) (solvers.Model, error) {
	center, err := b.outer.At(ctx, x)
	if err != nil {
		return nil, err
	}
	return gridModel{builder: b, fine: h, x: x, center: center, accuracy: accuracy}.from(nodes), nil
}

// from returns the model on a grid that has at least the given nodes.
func (m gridModel) from(nodes []bool) *gridModel {
	m.inherited = nodes
	m.coarsen(func() ([]bool, error) { return m.fine.mark(nodes, m.center, m.accuracy) })
	return &m
}

// Learnt returns the numbers of the inherited nodes.
func (m *gridModel) Learnt() (learnt []float64) {
	for node, in := range m.inherited {
		if in {
			learnt = append(learnt, float64(node))
		}
	}
	return learnt
}

func (m *gridModel) Recall(learnt []float64) solvers.Model {
	nodes := slices.Clone(m.inherited)
	for _, node := range learnt {
		if node >= 0 && node < float64(len(nodes)) {
			nodes[int(node)] = true
		}
	}
	return m.from(nodes)
}

type gridModel struct {
	builder   *GridBuilder
	fine      *hierarchy
	x         []float64
	center    solvers.Point
	accuracy  solvers.Accuracy
	inherited []bool
	// grid waits until it is needed, since a refused step's never is.
	grid func() (*coarseGrid, error)
}

func (m *gridModel) coarsen(nodes func() ([]bool, error)) {
	m.grid = sync.OnceValues(func() (*coarseGrid, error) {
		defer m.builder.tally.Since(phaseBuild, time.Now())
		kept, err := nodes()
		if err != nil {
			return nil, err
		}
		g, err := m.fine.coarsen(kept, m.x, m.center)
		if err != nil {
			return nil, fmt.Errorf("rom: building a coarse grid: %w", err)
		}
		m.builder.tally.Count(solvers.Counts{ModelSize: g.lines - 2})
		return g, nil
	})
}

// ready returns the grid, or an empty one for the methods that cannot fail.
func (m *gridModel) ready() *coarseGrid {
	if g, err := m.grid(); err == nil {
		return g
	}
	return new(coarseGrid)
}

func (m *gridModel) Anchor() solvers.Point { return m.center }
func (m *gridModel) Dims() (variables, constraints int) {
	return len(m.ready().start), len(m.ready().shift)
}
func (m *gridModel) Start(dst []float64) { copy(dst, m.ready().start) }

func (m *gridModel) Metrics() (variables, multipliers solvers.Metric) {
	if g := m.ready(); g.problem != nil {
		return g.problem.Metrics()
	}
	return variables, multipliers
}

func (m *gridModel) Transfers() (prolong, prolongMultipliers, restrictMultipliers sparse.Operator, err error) {
	g, err := m.grid()
	if err != nil {
		return nil, nil, nil, err
	}
	return g.prolong, g.prolongStates, g.injectStates, nil
}

func (m *gridModel) At(ctx context.Context, x []float64) (solvers.Point, error) {
	g, err := m.grid()
	if err != nil {
		return nil, err
	}
	defer m.builder.tally.Since(phaseSolve, time.Now())
	return g.at(ctx, x)
}

// lift returns the fine x that a point stands for.
func (m *gridModel) lift(p solvers.Point) (*gridPoint, []float64, error) {
	point, ok := p.(*gridPoint)
	if !ok || point.grid != m.ready() {
		return nil, nil, errForeignPoint
	}
	x := make([]float64, len(m.x))
	err := point.grid.prolong.Apply(x, point.step)
	for j, v := range m.x {
		x[j] += v
	}
	return point, x, err
}

func (m *gridModel) truth(ctx context.Context, p solvers.Point) (*gridPoint, solvers.Point, error) {
	point, x, err := m.lift(p)
	if err != nil {
		return nil, nil, err
	}
	truth, err := m.builder.outer.At(ctx, x)
	return point, truth, err
}

// Error is exact, and so takes an evaluation on the fine grid.
func (m *gridModel) Error(ctx context.Context, p solvers.Point) (objective, constraints float64, err error) {
	point, truth, err := m.truth(ctx, p)
	if err != nil {
		return 0, 0, err
	}
	return point.distance(truth)
}

func (m *gridModel) Refine(ctx context.Context, p solvers.Point, accuracy solvers.Accuracy) (solvers.Model, error) {
	point, truth, err := m.truth(ctx, p)
	if err != nil {
		return nil, err
	}
	refined := *m
	refined.coarsen(func() ([]bool, error) { return m.fine.mark(point.grid.nodes, truth, accuracy) })
	return &refined, nil
}

func (m *gridModel) Recenter(ctx context.Context, p solvers.Point, accuracy solvers.Accuracy) (solvers.Model, error) {
	point, x, err := m.lift(p)
	if err != nil {
		return nil, err
	}
	return m.builder.at(ctx, m.fine, x, point.grid.nodes, accuracy)
}

var errNoHierarchy = errors.New("adaptive grids need a pde.Grid, linear elements in one dimension, and no constraints but the state equation")
