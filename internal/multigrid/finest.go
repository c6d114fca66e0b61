package multigrid

import (
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse"
)

// finest relates the caller's matrix to that of the finest level, which is renumbered, scaled to a unit diagonal,
// and free of the unknowns that a row fixes.
type finest struct {
	*numbering
	// Entry (i, j) of the level is that of the caller times rowScale[i]·colScale[j]. Both go by slots, and are
	// zero for one that is spare or fixed.
	rowScale, colScale []float64
	// fixed has the diagonal entries that are alone in their rows, and couplings the rest of their columns.
	fixed, couplings []entry
	// room has the number of tiles in the pattern before each task of copyRows rows, and after the last.
	room []int
}

// An entry is one of the caller's matrix.
type entry struct {
	row, col int32
	value    float64
}

// copyRows is the number of rows of tiles in a task of copying.
const copyRows = 1024

func newFinest(a *sparse.CSR, nodes []int) *finest {
	f := &finest{numbering: numberFinest(a, nodes)}
	f.rowScale = memory.Make[float64](len(f.unknowns))
	f.colScale = memory.Make[float64](len(f.unknowns))
	f.room = make([]int, 1+parallel.Count(f.tiles(), copyRows))
	f.eachTask(func(r *accumulator, task, lo, hi int) {
		count := 0
		for tile := lo; tile < hi; tile++ {
			count += f.patternTiles(r, a, tile)
		}
		f.room[task+1] = count
	})
	for task := 1; task < len(f.room); task++ {
		f.room[task] += f.room[task-1]
	}
	return f
}

// eachTask calls do on ranges of rows of tiles, side by side, with an empty accumulator.
func (f *finest) eachTask(do func(r *accumulator, task, lo, hi int)) {
	rows := make([]*accumulator, parallel.Workers())
	parallel.For(len(rows), len(f.room)-1, func(worker, task int) {
		if rows[worker] == nil {
			rows[worker] = newAccumulator(f.side, f.tiles())
		}
		do(rows[worker], task, task*copyRows, min(f.tiles(), (task+1)*copyRows))
	})
}

// patternTiles returns a bound on the number of tiles in a row.
func (f *finest) patternTiles(r *accumulator, a *sparse.CSR, tile int) int {
	if f.side == 1 {
		index, _ := a.Row(int(f.unknowns[tile]))
		return len(index)
	}
	defer r.reset()
	for _, i := range f.unknowns[wide*tile : wide*tile+wide] {
		if i == none {
			continue
		}
		index, _ := a.Row(int(i))
		for _, j := range index {
			if column := tileOf(f.slots[j], wide); r.place[column] == 0 {
				r.insert(int32(column))
			}
		}
	}
	return len(r.index)
}

// rowSummary returns the diagonal entry of row i, and the sum of the magnitudes of the others.
func rowSummary(a *sparse.CSR, i int) (diagonal, others float64) {
	index, values := a.Row(i)
	for k, j := range index {
		if j == i {
			diagonal += values[k]
		} else {
			others += math.Abs(values[k])
		}
	}
	return diagonal, others
}

// setScales also finds the fixed unknowns, and checks the entries.
func (f *finest) setScales(a *sparse.CSR) error {
	vector.Ranges(len(f.slots), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			diagonal, others := rowSummary(a, i)
			var scale float64
			switch {
			case !linalg.Finite(diagonal + others):
				scale = math.NaN()
			case math.Abs(diagonal) < smallestNormal:
				scale = math.Inf(1)
			case others != 0:
				scale = 1 / math.Sqrt(math.Abs(diagonal))
			}
			f.colScale[f.slots[i]] = scale
			f.rowScale[f.slots[i]] = math.Copysign(scale, diagonal)
		}
	})
	f.fixed = f.fixed[:0]
	for slot, i := range f.unknowns {
		scale := f.colScale[slot]
		switch {
		case i == none:
		case math.IsNaN(scale):
			return fmt.Errorf("multigrid: row %d of the matrix is not finite", i)
		case math.IsInf(scale, 1):
			return fmt.Errorf("multigrid: row %d of the matrix has a zero on the diagonal", i)
		case scale == 0:
			f.fixed = append(f.fixed, entry{i, i, a.At(int(i), int(i))})
		}
	}
	return nil
}

const smallestNormal = 0x1p-1022

// matrix returns that of the finest level.
func (f *finest) matrix(a *sparse.CSR) *matrix[float64] {
	area, room := f.side*f.side, f.room[len(f.room)-1]
	m := &matrix[float64]{
		side: f.side, cols: f.tiles(),
		spans:  memory.Make[span](f.tiles()),
		index:  memory.Make[int32](room),
		values: memory.Make[float64](room * area),
	}
	couplings := make([][]entry, len(f.room)-1)
	f.eachTask(func(r *accumulator, task, lo, hi int) {
		next := f.room[task]
		var found []entry
		for tile := lo; tile < hi; tile++ {
			if f.side == 1 && (tile-lo)%fetchedRows == 0 {
				prefetchRows(a, f.unknowns[tile:min(hi, tile+fetchedRows)])
			}
			for c := range f.side {
				found = f.addRow(r, a, tile*f.side+c, found)
			}
			fillDiagonal(r.tile(int32(tile)), f.side)
			m.spans[tile] = span{int32(next), int32(next + len(r.index))}
			copy(m.values[next*area:], r.values)
			next += copy(m.index[next:], r.index)
			r.reset()
		}
		couplings[task] = found
	})
	f.couplings = slices.Concat(couplings...)
	return m
}

func prefetchRows(a *sparse.CSR, rows []int32) {
	for _, i := range rows {
		index, values := a.Row(int(i))
		kernel.Prefetch(index)
		kernel.Prefetch(values)
	}
}

// roundoff is the size, relative to both diagonal entries, up to which an entry is taken for a zero that rounding
// has spoiled. Half of the entries of a Laplacian on a grid of tetrahedra are such.
const roundoff = 1e-14

// addRow adds that of a slot to its row of tiles, and appends its couplings to fixed unknowns.
func (f *finest) addRow(r *accumulator, a *sparse.CSR, slot int, couplings []entry) []entry {
	rowScale, ownScale := f.rowScale[slot], f.colScale[slot]
	if rowScale == 0 {
		return couplings
	}
	i, side := f.unknowns[slot], f.side
	offset := side * (slot % side)
	index, values := a.Row(int(i))
	for k, j := range index {
		value := values[k]
		if value == 0 {
			continue
		}
		other := f.slots[j]
		scale := f.colScale[other]
		if scale == 0 {
			couplings = append(couplings, entry{i, int32(j), value})
			continue
		}
		scaled := value * rowScale * scale
		if math.Abs(scaled)*ownScale <= roundoff*scale && math.Abs(scaled)*scale <= roundoff*ownScale {
			continue
		}
		column := tileOf(other, side)
		if r.place[column] == 0 {
			r.insert(int32(column))
		}
		r.values[int(r.place[column]-1)*side*side+offset+int(other)-side*column] += scaled
	}
	return couplings
}

// weights returns the factors that take the caller's unknowns to those of the level.
func (f *finest) weights() []float64 {
	weights := memory.Make[float64](len(f.colScale))
	for slot, scale := range f.colScale {
		if scale != 0 {
			weights[slot] = 1 / scale
		}
	}
	return weights
}

// enter sets the right-hand side of the level, from the caller's b. Unless the matrix is transposed, the fixed
// unknowns are known first: it sets them in x, and takes them to the right-hand side.
func (f *finest) enter(source, x, b []float64, transposed bool) {
	scales := f.rowScale
	if transposed {
		scales = f.colScale
	}
	vector.Ranges(len(source), func(lo, hi int) {
		for slot := lo; slot < hi; slot++ {
			source[slot] = 0
			if scale := scales[slot]; scale != 0 {
				source[slot] = scale * b[f.unknowns[slot]]
			}
		}
	})
	if transposed {
		return
	}
	for _, e := range f.fixed {
		x[e.row] = b[e.row] / e.value
	}
	for _, e := range f.couplings {
		slot := f.slots[e.row]
		source[slot] -= scales[slot] * e.value * x[e.col]
	}
}

// leave sets the caller's x, from the solution on the level. If the matrix is transposed, the fixed unknowns come last.
func (f *finest) leave(x, solution, b []float64, transposed bool) {
	scales := f.colScale
	if transposed {
		scales = f.rowScale
	}
	vector.Ranges(len(solution), func(lo, hi int) {
		for slot := lo; slot < hi; slot++ {
			if scale := scales[slot]; scale != 0 {
				x[f.unknowns[slot]] = scale * solution[slot]
			}
		}
	})
	if !transposed {
		return
	}
	for _, e := range f.fixed {
		x[e.row] = b[e.row]
	}
	for _, e := range f.couplings {
		x[e.col] -= e.value * x[e.row]
	}
	for _, e := range f.fixed {
		x[e.row] /= e.value
	}
}
