package blockwise

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// Solve sets X to A⁻¹B, or to A⁻ᵀB if transposed. X has the size of B, and may be B. tol is the relative error
// for the parts that iterate.
func (s *Solver) Solve(x, b *mat.Dense, transposed bool, tol float64) error {
	if s.whole.exists() {
		return s.whole.solve(x, b, transposed, tol)
	}
	if x != b {
		x.Copy(b)
	}
	if transposed {
		return s.solveBackward(rowsOf(x), tol)
	}
	return s.solveForward(rowsOf(x), tol)
}

// solveForward finds xₚ = Aₚ⁻¹(bₚ − Cₚ·x) for the parts of each stage in turn.
func (s *Solver) solveForward(x rows, tol float64) error {
	for number, stage := range s.stages {
		if number > 0 {
			parallel.For(parallel.Workers(), len(stage), func(_, i int) { stage[i].subtractCoupling(x, false) })
		}
		if err := substitute(stage, x, false, tol); err != nil {
			return err
		}
	}
	return nil
}

// solveBackward finds xₚ = Aₚ⁻ᵀbₚ from the last stage to the first, and takes Cₚᵀ·xₚ from b.
func (s *Solver) solveBackward(x rows, tol float64) error {
	for _, stage := range slices.Backward(s.stages) {
		if err := substitute(stage, x, true, tol); err != nil {
			return err
		}
		for _, p := range stage { // in turn, since two may change the same rows
			p.subtractCoupling(x, true)
		}
	}
	return nil
}

// subtractCoupling takes C·x from the part's rows of x, or Cᵀ times those rows from the others.
func (p *part) subtractCoupling(x rows, transposed bool) {
	if p.coupling.NNZ() == 0 {
		return
	}
	if transposed {
		for k, i := range p.unknowns {
			columns, values := p.coupling.Row(k)
			x.scatterRow(i, columns, values)
		}
		return
	}
	x.eachRange(len(p.unknowns), func(lo, hi int) {
		for k := lo; k < hi; k++ {
			columns, values := p.coupling.Row(k)
			x.gatherRow(p.unknowns[k], columns, values)
		}
	})
}

// A batch is the right-hand sides that some parts have for one substitution.
type batch struct {
	members []member
	// columns has those of x that are solved for, member by member, and values their rows.
	columns []int
	values  []float64
}

// A member is a part whose right-hand sides are the columns of a batch from first to end.
type member struct {
	*part
	first, end int
	// isRepeat says that those are an earlier member's.
	isRepeat bool
	// zeros counts the leading rows that are zero, which tells most local loads apart at once.
	zeros int
}

// substitute applies the inverse of each part's diagonal matrix to its rows of x.
func substitute(stage []*part, x rows, transposed bool, tol float64) error {
	var used []*factors
	for _, p := range stage {
		b := &p.factors.batch
		if len(b.members) == 0 {
			used = append(used, p.factors)
		}
		b.add(p, x)
	}
	errs := make([]error, len(used))
	parallel.For(parallel.Workers(), len(used), func(_, i int) {
		errs[i] = used[i].solveBatch(x, transposed, tol)
	})
	return cmp.Or(errs...)
}

// add takes in a part's columns that are not zero, as most are in the adjoints of one case's constraints.
//
// A part with the same right-hand sides as another, such as the filter in each case, gets the very same
// solution. The parts that depend on the two can then share their factors too.
func (b *batch) add(p *part, x rows) {
	m := member{part: p, first: len(b.columns)}
	for m.zeros < len(p.unknowns) && !slices.ContainsFunc(x.at(p.unknowns[m.zeros]), isNotZero) {
		m.zeros++
	}
	for _, other := range b.members {
		if !other.isRepeat && haveSameRows(x, m, other) {
			other.part, other.isRepeat = p, true
			b.members = append(b.members, other)
			return
		}
	}
	for c := range x.columns {
		if slices.ContainsFunc(p.unknowns[m.zeros:], func(i int) bool { return x.at(i)[c] != 0 }) {
			b.columns = append(b.columns, c)
		}
	}
	m.end = len(b.columns)
	b.members = append(b.members, m)
}

func isNotZero(value float64) bool { return value != 0 }

func haveSameRows(x rows, m, other member) bool {
	areSame := func(i, j int) bool { return slices.Equal(x.at(i), x.at(j)) }
	return m.zeros == other.zeros && slices.EqualFunc(m.unknowns[m.zeros:], other.unknowns[m.zeros:], areSame)
}

// solveBatch solves for the batch, and empties it.
func (f *factors) solveBatch(x rows, transposed bool, tol float64) error {
	b := &f.batch
	members, columns := b.members, b.columns
	b.members, b.columns = members[:0], columns[:0]
	width := len(columns)
	if width == 0 {
		return nil
	}
	size, _ := f.matrix.Dims()
	b.values = memory.Resize(b.values, size*width)
	for _, m := range members {
		if m.isRepeat {
			continue
		}
		x.eachRange(size, func(lo, hi int) {
			for k := lo; k < hi; k++ {
				source, target := x.at(m.unknowns[k]), b.values[k*width+m.first:]
				for n, column := range columns[m.first:m.end] {
					target[n] = source[column]
				}
			}
		})
	}
	packed := mat.NewDense(size, width, b.values)
	if err := f.solve(packed, packed, transposed, tol); err != nil {
		return err
	}
	for _, m := range members {
		reciprocal := 1 / m.scale
		x.eachRange(size, func(lo, hi int) {
			for k := lo; k < hi; k++ {
				source, target := b.values[k*width+m.first:], x.at(m.unknowns[k])
				for n, column := range columns[m.first:m.end] {
					target[column] = reciprocal * source[n]
				}
			}
		})
	}
	return nil
}
