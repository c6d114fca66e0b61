package multifrontal

import (
	"math"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/sparse/direct/internal/team"
	"github.com/saddle-opt/saddle/sparse/direct/internal/tree"
)

const (
	// panelWidth is the most pivots of a front's own that one panel takes.
	panelWidth = 128
	// maxPending is how many pivots are gathered before they update the panel's other columns.
	maxPending = 16
	// goodPivot is the share of its column from which a pivot is taken without a search for a better one.
	goodPivot = 0.1
)

// panelCount returns how many panels a front has.
func panelCount(front *tree.Front) int {
	if front.Branch != nil {
		return 0
	}
	return parallel.Count(front.Pivots, panelWidth)
}

// panelEnd returns how many of a front's own pivots its panels up to the k-th take.
func panelEnd(front *tree.Front, k int) int {
	return front.Pivots * (k + 1) / panelCount(front)
}

// A panel is some consecutive columns of the factors. Its rows are those of its front that
// the earlier panels have not eliminated.
type panel[T kernel.Float] struct {
	rows, pivots int
	// lower and upper have the columns of L and U. Only what is below the diagonal counts.
	lower, upper []T
	// inverse has D⁻¹: for pivot k its diagonal entry at 2k, and the one below that at 2k + 1.
	inverse []T
	// For pivot k, row k was swapped with row swaps[2k], and column k with column swaps[2k + 1].
	swaps []int32
	// inOrder says that none of those swaps moves anything.
	inOrder bool
}

func (p *panel[T]) matrix(columns []T) kernel.Matrix[T] {
	return kernel.Matrix[T]{Data: columns, Stride: strideFor(p.rows)}
}

// An eliminator factorizes one panel after another.
//
// The candidates for pivots are the first columns of a. Each is brought up to date in a
// copy, so that a rejected one leaves no trace. After every few pivots, the other candidates
// are updated together. The rest of the front is updated once, at the end.
type eliminator[T kernel.Float] struct {
	Pivoting
	kernels    *kernel.Set[T]
	workspaces []*workspace[T]
	worker     *team.Worker
	statistics Statistics

	*panel[T]
	// a is the part of the front that the panel starts, and width the number of its candidates.
	a     kernel.Matrix[T]
	width int
	// l is L, and w is U·D. The update of a is l·wᵀ.
	l, w kernel.Matrix[T]
	// applied is the number of pivots that the candidates in a have been updated with.
	applied int
	// multipliers has the largest entry in each column of L.
	multipliers []float64
	// factor is a vector of one number, which a local one could not be without an allocation.
	factor [1]T
}

// reset prepares for a new factorization.
func (e *eliminator[T]) reset(f *Factors[T]) {
	e.Pivoting = f.pivoting
	e.kernels = f.kernels
	e.workspaces = f.workspaces
	e.statistics = Statistics{}
	// The reciprocal of a pivot must not overflow.
	smallest := 1 / math.MaxFloat32
	if kernel.Bytes[T](1) == 8 {
		smallest = 1 / math.MaxFloat64
	}
	e.Zero = max(e.Zero, 8*smallest)
	if e.Symmetric {
		e.Threshold = min(e.Threshold, maxSymmetricThreshold)
	}
}

// eliminate finds as many pivots as it can among the first width columns of a, which has so
// many rows. It moves the other candidates behind them, and updates those.
func (e *eliminator[T]) eliminate(worker *team.Worker, p *panel[T], a kernel.Matrix[T], rows, width int) error {
	e.worker = worker
	e.begin(p, a, rows, width)
	// A rejected candidate gets another try after all the others, if any of those has succeeded.
	for candidate, rejections := 0, 0; rejections < width-e.pivots; candidate++ {
		if candidate < e.pivots || candidate >= width {
			candidate = e.pivots
		}
		before := e.pivots
		var err error
		if e.Symmetric {
			err = e.trySymmetric(candidate)
		} else {
			err = e.tryUnsymmetric(candidate)
		}
		if err != nil {
			return err
		}
		rejections++
		if e.pivots > before {
			rejections = 0
		}
		if e.pivots-e.applied >= maxPending {
			e.updateCandidates()
		}
	}
	e.updateCandidates()
	size := int64(kernel.Bytes[T](rows * e.pivots))
	e.statistics.Bytes += size
	if !e.Symmetric {
		e.completeUpper()
		e.statistics.Bytes += size
	}
	return nil
}

func (e *eliminator[T]) begin(p *panel[T], a kernel.Matrix[T], rows, width int) {
	size := strideFor(rows) * width
	p.rows = rows
	p.pivots = 0
	p.inOrder = true
	p.lower = grow(p.lower, size)
	p.inverse = grow(p.inverse, 2*width)
	p.swaps = grow(p.swaps, 2*width)
	if !e.Symmetric {
		p.upper = grow(p.upper, size)
	}
	e.panel = p
	e.a = a
	e.width = width
	e.l = p.matrix(p.lower)
	e.w = p.matrix(grow(e.w.Data, size))
	e.applied = 0
	e.multipliers = grow(e.multipliers, width)
}

// subtractPending brings a copy of column j of a up to date. It starts at the next pivot's row.
func (e *eliminator[T]) subtractPending(column []T, j int) {
	pending := e.pivots - e.applied
	if pending > 0 {
		e.kernels.SubtractColumns(column, e.l.From(e.pivots, e.applied), pending, e.w.From(j, e.applied).Data, e.w.Stride)
	}
}

// update returns the change that the pivots from first on make to a, in its rows from i and
// its columns from j to end.
func (e *eliminator[T]) update(first, i, j, end int) kernel.Update[T] {
	return kernel.Update[T]{
		M:          e.rows - i,
		N:          end - j,
		K:          e.pivots - first,
		Dst:        e.a.From(i, j),
		Src:        e.a.From(i, j),
		A:          e.l.From(i, first),
		B:          e.w.From(j, first),
		Transposed: true,
		Lower:      e.Symmetric,
	}
}

func (e *eliminator[T]) updateCandidates() {
	if e.applied < e.pivots && e.pivots < e.width {
		u := e.update(e.applied, e.pivots, e.pivots, e.width)
		e.apply(&u)
	}
	e.applied = e.pivots
}

// firstRestRow returns the first row that counts in the columns beyond the candidates.
func (e *eliminator[T]) firstRestRow() int {
	if e.Symmetric {
		return e.width
	}
	return e.pivots
}

// updateRest updates the columns beyond the candidates.
func (e *eliminator[T]) updateRest() {
	u := e.update(0, e.firstRestRow(), e.width, e.rows)
	e.apply(&u)
}

// contribute is like updateRest, but writes all that is left of the front to block.
func (e *eliminator[T]) contribute(block kernel.Matrix[T]) {
	delayed := e.width - e.pivots
	if delayed > 0 {
		e.kernels.Copy(block, e.a.From(e.pivots, e.pivots), e.rows-e.pivots, delayed)
	}
	u := e.update(0, e.firstRestRow(), e.width, e.rows)
	u.Dst = block.From(e.firstRestRow()-e.pivots, delayed)
	e.apply(&u)
}

const (
	// blockSize is the side of the blocks that a large update is shared in. Their factors
	// fit in the second level of the cache.
	blockSize = 240
	// Copying the factors of a block pays from these sizes on.
	minPackedTerms, minPackedSide = 32, 96
)

// apply does an update, in blocks if it is large.
func (e *eliminator[T]) apply(u *kernel.Update[T]) {
	if u.M <= blockSize && u.N <= blockSize {
		e.kernels.Apply(u)
		return
	}
	whole := *u // only this copy escapes to the heap
	down := parallel.Count(u.M, blockSize)
	e.worker.Share(down*parallel.Count(u.N, blockSize), func(helper, piece int) {
		i, j := piece%down*blockSize, piece/down*blockSize
		if whole.Lower && i < j {
			return
		}
		block := whole.Block(i, min(i+blockSize, whole.M), j, min(j+blockSize, whole.N))
		if block.K < minPackedTerms || min(block.M, block.N) < minPackedSide {
			e.kernels.Apply(&block)
			return
		}
		w := e.workspaces[helper]
		w.packed = grow(w.packed, e.kernels.PackedSize(&block))
		e.kernels.ApplyPacked(&block, w.packed)
	})
}

// accept records the next pivot: the row and the column that it came from, and its two
// entries of D⁻¹.
func (e *eliminator[T]) accept(row, col int, inverse, belowInverse float64) {
	k := e.pivots
	e.swaps[2*k] = int32(row)
	e.swaps[2*k+1] = int32(col)
	e.inOrder = e.inOrder && row == k && col == k
	e.inverse[2*k] = T(inverse)
	e.inverse[2*k+1] = T(belowInverse)
	e.statistics.noteInverse(inverse, belowInverse)
	e.pivots++
}

func (e *eliminator[T]) noteGrowth(term float64) {
	e.statistics.Growth = max(e.statistics.Growth, term)
}

func (e *eliminator[T]) maxAbs(x []T) float64 { return float64(e.kernels.MaxAbs(x)) }

func abs[T kernel.Float](x T) float64 { return math.Abs(float64(x)) }

// indexOfLargest returns the first entry of the largest magnitude.
func indexOfLargest[T kernel.Float](x []T) (index int) {
	var largest float64
	for i, v := range x {
		if abs(v) > largest {
			index, largest = i, abs(v)
		}
	}
	return index
}

// swapRows swaps rows i and j of a, in its columns from lo to hi.
func swapRows[T kernel.Float](a kernel.Matrix[T], i, j, lo, hi int) {
	for at := lo * a.Stride; at < hi*a.Stride; at += a.Stride {
		a.Data[at+i], a.Data[at+j] = a.Data[at+j], a.Data[at+i]
	}
}

// copyRow sets dst to row i of a, from column j on.
func copyRow[T kernel.Float](dst []T, a kernel.Matrix[T], i, j int) {
	at := i + j*a.Stride
	for k := range dst {
		dst[k] = a.Data[at]
		at += a.Stride
	}
}
