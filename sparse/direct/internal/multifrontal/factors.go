// Package multifrontal computes sparse LU and LDLᵀ factors, and solves with them.
//
// It is the method of Duff and Reid (1983, 1984). Each front of a [tree.Tree] is assembled
// from the matrix and from its children's contribution blocks (assemble.go). Its pivots are
// then eliminated in panels (panel.go), by threshold pivoting (lu.go, ldlt.go). A pivot that
// is too small for its column is delayed: it moves to the parent's front, and is tried there.
// No pivot is ever perturbed.
//
// Both kinds of factors have the form L·D·Uᵀ, where L and U are unit lower triangular but for
// their permutations. So one substitution (solve.go) serves for both, and for the transpose.
// Small factors have a leaner one for single vectors (inplace.go). The smallest fronts of LDLᵀ are
// bundled, and keep sparse factors (branch.go).
//
// Goroutines take subtrees, and share the loops of large fronts. No sum depends on which
// does what, so neither do the bits of the result.
package multifrontal

import (
	"context"
	"errors"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/sparse/direct/internal/team"
	"github.com/saddle-opt/saddle/sparse/direct/internal/tree"
)

var (
	// ErrZeroColumn reports a column with nothing left to pivot on.
	ErrZeroColumn = errors.New("a column has no pivot")
	// ErrBreakdown reports that the last front has columns, but no acceptable pivot.
	ErrBreakdown = errors.New("no pivot is acceptable")
	// ErrCrowded reports that a branch has delayed so many pivots that dense fronts would be much faster.
	ErrCrowded = errors.New("too many pivots are delayed in small fronts")
)

// Pivoting says which pivots are acceptable.
type Pivoting struct {
	// Symmetric asks for LDLᵀ, of the entries in the lower triangles of the fronts.
	Symmetric bool
	// Threshold, in (0, 1], is the reciprocal of the largest entry allowed in L.
	Threshold float64
	// Zero is the size up to which a pivot counts as zero.
	Zero float64
	// RowsMayBeTiny has LDLᵀ judge a pivot in a tiny row as if that were scaled up.
	RowsMayBeTiny bool
}

// Statistics describe a factorization.
type Statistics struct {
	// Negative is the number of negative eigenvalues of a symmetric matrix.
	Negative int
	// Growth is the largest term in the product L·D·Uᵀ. The backward error of a solve is
	// about that many times the rounding unit.
	Growth float64
	// InverseSize is the largest entry of D⁻¹.
	InverseSize float64
	// Delays counts the times that a pivot moved to a parent.
	Delays int
	// Bytes is the size of the factors.
	Bytes int64
}

func (s *Statistics) add(other Statistics) {
	s.Negative += other.Negative
	s.Growth = max(s.Growth, other.Growth)
	s.InverseSize = max(s.InverseSize, other.InverseSize)
	s.Delays += other.Delays
	s.Bytes += other.Bytes
}

// Factors hold the factorization of one matrix at a time. They keep their memory from one
// to the next, so that only the first allocates much. They are not safe for concurrent use.
type Factors[T kernel.Float] struct {
	tree     *tree.Tree
	kernels  *kernel.Set[T]
	up, down team.Plan
	fronts   []front[T]
	pivoting Pivoting
	// hasBranches says that some front is one.
	hasBranches bool
	// hasLower and hasUpper say whether the room for L and for U has been made.
	hasLower, hasUpper bool

	workspaces []*workspace[T]
	// pool has the large fronts, and the contribution blocks that pass between tasks.
	pool pool[T]
	// solution is the work space of the solves.
	solution solution[T]
}

// A front has the numbers for a [tree.Front]. The pivots that it has received from its
// children come before its own.
type front[T kernel.Float] struct {
	*tree.Front
	// It has eliminated the first so many rows, and passes the other candidates on.
	received, eliminated int
	// A dense front has its factors in panels, and a branch in columns.
	panels  []panel[T]
	columns columns[T]

	// passed is what the parent has yet to add: the contribution block in a factorization,
	// and the rows of the right-hand sides in a solve.
	passed []T
	// inParent locates the passed rows. It is that of the tree, unless the parent has
	// received pivots. Then it is in mapRoom.
	inParent tree.Map
	mapRoom  []int32
}

func (f *front[T]) rows() int       { return f.received + f.Size() }
func (f *front[T]) candidates() int { return f.received + f.Pivots }
func (f *front[T]) delayed() int    { return f.candidates() - f.eliminated }
func (f *front[T]) passedRows() int { return f.rows() - f.eliminated }

// A workspace belongs to one worker.
type workspace[T kernel.Float] struct {
	eliminator eliminator[T]
	branch     branchWork[T]
	// dense is a small front, or the rows of a front in a solve.
	dense []T
	// solved has the unknowns of a panel, in a solve for one right-hand side.
	solved []T
	// packed is for the copies of [kernel.Set.ApplyPacked].
	packed []T
	// stack has what fronts pass on within a task.
	stack stack[T]
}

// New returns room for the factors of matrices with the given tree.
func New[T kernel.Float](t *tree.Tree, kernels *kernel.Set[T]) *Factors[T] {
	f := &Factors[T]{tree: t, kernels: kernels, fronts: make([]front[T], len(t.Fronts))}
	f.up, f.down = team.Plans(t.Tasks.Parent)
	f.solution.offsets = make([]int, len(t.Fronts)+1)
	panels := 0
	for i := range t.Fronts {
		panels += panelCount(&t.Fronts[i])
	}
	room := make([]panel[T], panels)
	for i := range t.Fronts {
		f.fronts[i].Front = &t.Fronts[i]
		f.hasBranches = f.hasBranches || t.Fronts[i].Branch != nil
		f.fronts[i].panels = carve(&room, panelCount(&t.Fronts[i]))
	}
	return f
}

// Factorize computes the factors of the matrix with the given values.
func (f *Factors[T]) Factorize(ctx context.Context, values []float64, pivoting Pivoting) (Statistics, error) {
	f.pivoting = pivoting
	if err := f.reserve(pivoting.Symmetric); err != nil {
		return Statistics{}, err
	}
	workers := f.hireWorkers()
	for _, w := range f.workspaces {
		w.eliminator.reset(f)
	}
	err := f.up.Run(workers, func(worker *team.Worker, task int) error {
		for _, i := range f.tree.Tasks.Fronts.Of(int32(task)) {
			if err := f.factorizeFront(ctx, worker, i, values); err != nil {
				return err
			}
		}
		return nil
	})
	var statistics Statistics
	for _, w := range f.workspaces {
		statistics.add(w.eliminator.statistics)
	}
	if err != nil {
		f.dropPassed()
		return Statistics{}, err
	}
	f.locateReceived()
	f.prepareInPlace(statistics)
	return statistics, nil
}

// hireWorkers returns how many goroutines should work, and gives each a work space.
func (f *Factors[T]) hireWorkers() int {
	workers := min(parallel.Workers(), f.tree.Tasks.MaxWorkers)
	for len(f.workspaces) < workers {
		f.workspaces = append(f.workspaces, new(workspace[T]))
	}
	return workers
}

// maxOwnFront is the most entries in a front that a worker keeps room for. The larger ones
// are few at any time, so that all workers share the room for them.
const maxOwnFront = 1 << 18

func (f *Factors[T]) factorizeFront(ctx context.Context, worker *team.Worker, i int32, values []float64) error {
	front, w := &f.fronts[i], f.workspaces[worker.ID]
	if front.Branch != nil {
		return f.factorizeBranch(ctx, w, i, values)
	}
	f.receiveDelayed(front)
	rows := front.rows()
	a := kernel.Matrix[T]{Stride: strideFor(rows)}
	if size := a.Stride * rows; size <= maxOwnFront {
		w.dense = grow(w.dense, size)
		a.Data = w.dense
	} else {
		if err := checkMemory[T]("a frontal matrix", size); err != nil {
			return err
		}
		a.Data = f.pool.get(size)
		defer f.pool.put(a.Data)
	}
	f.assemble(worker, a, front, values)
	for _, child := range front.Children {
		f.release(w, child)
	}

	e := &w.eliminator
	front.eliminated = 0
	for k := range front.panels {
		if err := ctx.Err(); err != nil {
			return err
		}
		start := front.eliminated
		rest := a.From(start, start)
		width := front.received + panelEnd(front.Front, k) - start
		if err := e.eliminate(worker, &front.panels[k], rest, rows-start, width); err != nil {
			return err
		}
		front.eliminated += front.panels[k].pivots
		if k+1 < len(front.panels) {
			e.updateRest()
		}
	}
	if front.Parent < 0 && front.delayed() > 0 {
		return ErrBreakdown
	}
	e.statistics.Delays += front.delayed()
	size := front.passedRows()
	f.acquire(w, i, size*size)
	e.contribute(kernel.Matrix[T]{Data: front.passed, Stride: size})
	return nil
}

// reserve makes the room for the factors, if no pivot is delayed.
func (f *Factors[T]) reserve(symmetric bool) error {
	if f.hasLower && (f.hasUpper || symmetric) {
		return nil
	}
	entries := 0
	f.eachPanel(func(_ *panel[T], rows, width int) { entries += strideFor(rows) * width })
	total := entries
	if !symmetric {
		total += entries
	}
	if err := checkMemory[T]("the factorization", total); err != nil {
		return err
	}
	if !f.hasLower {
		n := len(f.tree.Order)
		lower := memory.Make[T](entries)
		inverses := make([]T, 2*n)
		swaps := make([]int32, 2*n)
		f.eachPanel(func(p *panel[T], rows, width int) {
			p.lower = carve(&lower, strideFor(rows)*width)
			p.inverse = carve(&inverses, 2*width)
			p.swaps = carve(&swaps, 2*width)
		})
		f.reserveColumns()
		f.hasLower = true
	}
	if !symmetric {
		upper := memory.Make[T](entries)
		f.eachPanel(func(p *panel[T], rows, width int) { p.upper = carve(&upper, strideFor(rows)*width) })
		f.hasUpper = true
	}
	return nil
}

// eachPanel visits the panels, with the size that they have if no pivot is delayed.
func (f *Factors[T]) eachPanel(visit func(p *panel[T], rows, width int)) {
	for i := range f.fronts {
		front := &f.fronts[i]
		start := 0
		for k := range front.panels {
			end := panelEnd(front.Front, k)
			visit(&front.panels[k], front.Size()-start, end-start)
			start = end
		}
	}
}
