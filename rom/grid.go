package rom

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom/internal/grid"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A GridBuilder makes models of a problem in one dimension on adaptive subsets of
// its grid, as in Chapter 4 of Wang (2003). They are [solvers.CoarseModel]s, and
// their size is their number of interior nodes.
//
// A model's grid has the nodes of the last one, and those where the residuals are
// largest in the hierarchical basis. The model is the problem's discretization on
// it, corrected to match values and gradients at the centre, so evaluating it
// costs nothing of the fine grid's size.
type GridBuilder struct {
	outer     solvers.Problem // the problem, or what wraps it
	tally     work.Tally
	hierarchy func() (*grid.Hierarchy, error) // made on first use
}

// NewGridBuilder returns a builder for a problem that has a [pde.Grid]. Its system
// must be a *fem.System, or embed one.
func NewGridBuilder(problem *pde.FullSpace) *GridBuilder {
	return &GridBuilder{
		outer:     problem,
		hierarchy: sync.OnceValues(func() (*grid.Hierarchy, error) { return grid.NewHierarchy(problem) }),
	}
}

// Work implements [solvers.Meter].
func (b *GridBuilder) Work() solvers.Work { return b.tally.Work() }

// Build implements [solvers.ModelBuilder].
func (b *GridBuilder) Build(ctx context.Context, x []float64, accuracy solvers.Accuracy) (solvers.Model, error) {
	hierarchy, err := b.hierarchy()
	if err != nil {
		return nil, fmt.Errorf("rom: %w", err)
	}
	return b.newModel(ctx, hierarchy, slices.Clone(x), hierarchy.Coarsest(), accuracy)
}

// newModel evaluates the fine problem at x and returns the model centred there, on a grid that
// has at least the inherited nodes.
func (b *GridBuilder) newModel(
	ctx context.Context, hierarchy *grid.Hierarchy, x []float64, inherited []bool, accuracy solvers.Accuracy,
) (solvers.Model, error) {
	center, err := b.outer.At(ctx, x)
	if err != nil {
		return nil, err
	}
	m := &gridModel{builder: b, hierarchy: hierarchy, x: x, center: center, accuracy: accuracy, inherited: inherited}
	m.chooseGrid(inherited, center, accuracy)
	return m, nil
}

// A gridModel is the problem on a coarse grid, around one centre. [grid.Coarse] has its formulas.
type gridModel struct {
	builder   *GridBuilder
	hierarchy *grid.Hierarchy
	x         []float64        // the centre
	center    solvers.Point    // the fine problem at x
	accuracy  solvers.Accuracy // what was asked for at x
	inherited []bool           // the nodes that came from earlier centres
	// coarse builds the grid on first use, since that of a rejected step is never needed.
	coarse func() (*grid.Coarse, error)
}

// chooseGrid gives the model a grid with the given nodes, and as many more as the accuracy needs
// at a point of the fine problem.
func (m *gridModel) chooseGrid(nodes []bool, at solvers.Point, accuracy solvers.Accuracy) {
	m.coarse = sync.OnceValues(func() (*grid.Coarse, error) {
		defer m.builder.tally.Since(phaseBuild, time.Now())
		marked, err := m.hierarchy.Mark(nodes, at, accuracy)
		if err != nil {
			return nil, err
		}
		coarse, err := m.hierarchy.Coarsen(marked, m.x, m.center)
		if err != nil {
			return nil, fmt.Errorf("rom: building a coarse grid: %w", err)
		}
		m.builder.tally.Count(solvers.Counts{ModelSize: coarse.Interior})
		return coarse, nil
	})
}

// coarseOrEmpty serves the methods that cannot return an error. At and Transfers report it.
func (m *gridModel) coarseOrEmpty() *grid.Coarse {
	coarse, err := m.coarse()
	if err != nil {
		return new(grid.Coarse)
	}
	return coarse
}

// Dims implements [solvers.Problem].
func (m *gridModel) Dims() (variables, constraints int) { return m.coarseOrEmpty().Dims() }

// Start implements [solvers.Problem].
func (m *gridModel) Start(dst []float64) { copy(dst, m.coarseOrEmpty().Start) }

// Anchor implements [solvers.AnchoredModel].
func (m *gridModel) Anchor() solvers.Point { return m.center }

// Metrics implements [solvers.WeightedProblem].
func (m *gridModel) Metrics() (variables, multipliers solvers.Metric) {
	coarse, err := m.coarse()
	if err != nil {
		return variables, multipliers
	}
	return coarse.Problem.Metrics()
}

// Transfers implements [solvers.CoarseModel].
func (m *gridModel) Transfers() (prolong, prolongMultipliers, restrictMultipliers sparse.Operator, err error) {
	coarse, err := m.coarse()
	if err != nil {
		return nil, nil, nil, err
	}
	return coarse.Prolong, coarse.ProlongStates, coarse.InjectStates, nil
}

// At implements [solvers.Problem].
func (m *gridModel) At(ctx context.Context, x []float64) (solvers.Point, error) {
	coarse, err := m.coarse()
	if err != nil {
		return nil, err
	}
	defer m.builder.tally.Since(phaseSolve, time.Now())
	return coarse.At(ctx, x)
}

// Error implements [solvers.Model]. It is exact, and so takes an evaluation on the fine grid.
func (m *gridModel) Error(ctx context.Context, p solvers.Point) (objective, constraints float64, err error) {
	point, x, err := m.lift(p)
	if err != nil {
		return 0, 0, err
	}
	fine, err := m.builder.outer.At(ctx, x)
	if err != nil {
		return 0, 0, err
	}
	return point.Distance(fine)
}

// Refine implements [solvers.Model]. It adds the nodes that the fine residuals at p call for.
func (m *gridModel) Refine(ctx context.Context, p solvers.Point, accuracy solvers.Accuracy) (solvers.Model, error) {
	point, x, err := m.lift(p)
	if err != nil {
		return nil, err
	}
	fine, err := m.builder.outer.At(ctx, x)
	if err != nil {
		return nil, err
	}
	refined := *m
	refined.chooseGrid(point.Grid.Nodes, fine, accuracy)
	return &refined, nil
}

// Recenter implements [solvers.Model]. The new model inherits all the nodes of this one.
func (m *gridModel) Recenter(ctx context.Context, p solvers.Point, accuracy solvers.Accuracy) (solvers.Model, error) {
	point, x, err := m.lift(p)
	if err != nil {
		return nil, err
	}
	return m.builder.newModel(ctx, m.hierarchy, x, point.Grid.Nodes, accuracy)
}

// lift checks that p is a point of this model, and returns it with the fine x that it stands for.
func (m *gridModel) lift(p solvers.Point) (*grid.Point, []float64, error) {
	point, ok := p.(*grid.Point)
	if !ok || point.Grid != m.coarseOrEmpty() {
		return nil, nil, errForeignPoint
	}
	x, err := point.Lift()
	return point, x, err
}

// Learnt implements [solvers.LearningModel], with the numbers of the inherited nodes.
func (m *gridModel) Learnt() []float64 {
	var learnt []float64
	for node, inherited := range m.inherited {
		if inherited {
			learnt = append(learnt, float64(node))
		}
	}
	return learnt
}

// Recall implements [solvers.LearningModel].
func (m *gridModel) Recall(learnt []float64) solvers.Model {
	nodes := slices.Clone(m.inherited)
	for _, node := range learnt {
		if node >= 0 && node < float64(len(nodes)) {
			nodes[int(node)] = true
		}
	}
	recalled := *m
	recalled.inherited = nodes
	recalled.chooseGrid(nodes, m.center, m.accuracy)
	return &recalled
}
