package precond

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/sparse"
)

// coarsest is the size up to which a level is factorized.
const coarsest = 200

// Multigrid returns one V-cycle of algebraic multigrid by smoothed aggregation
// (Vaněk, Mandel and Brezina, 1996), with Gauss-Seidel sweeps. It is for
// symmetric matrices of scalar diffusion, where its cost is linear in the size
// and its quality nearly independent of it. It is symmetric itself.
//
// The operator keeps a, which must not change.
func Multigrid(a *sparse.CSR) (sparse.Operator, error) {
	n, err := size(a)
	if err != nil {
		return nil, err
	}
	l := &level{a: a, inverse: make([]float64, n), residual: make([]float64, n)}
	for i := range n {
		if l.inverse[i] = 1 / a.At(i, i); n <= coarsest || math.IsInf(l.inverse[i], 0) {
			return ILUT(a, ILUTOptions{Drop: 1e-12})
		}
	}
	if l.prolong, err = l.prolongation(); err != nil {
		return nil, err
	}
	_, count := l.prolong.Dims()
	if 2*count > n { // it does not coarsen
		return ILUT(a, ILUTOptions{})
	}
	l.restrict, l.source, l.correction = l.prolong.Transpose(), make([]float64, count), make([]float64, count)
	coarse, err := product(a, l.prolong)
	if err == nil {
		coarse, err = product(l.restrict, coarse)
	}
	if err == nil && count > 0 {
		l.coarse, err = Multigrid(coarse)
	}
	return sparse.Products{Rows: n, Cols: n, Mul: l.cycle}, err
}

type level struct {
	a, prolong, restrict *sparse.CSR
	inverse              []float64 // of the diagonal
	coarse               sparse.Operator

	residual, source, correction []float64
}

func (l *level) cycle(x, b []float64) error {
	clear(x)
	for i := range x {
		x[i] = l.defect(i, x, b) * l.inverse[i]
	}
	if l.coarse != nil {
		if err := l.correct(x, b); err != nil {
			return err
		}
	}
	for i := len(x) - 1; i >= 0; i-- {
		x[i] += l.defect(i, x, b) * l.inverse[i]
	}
	return nil
}

func (l *level) correct(x, b []float64) error {
	if err := l.a.Apply(l.residual, x); err != nil {
		return err
	}
	for i, v := range b {
		l.residual[i] = v - l.residual[i]
	}
	if err := l.restrict.Apply(l.source, l.residual); err != nil {
		return err
	}
	if err := l.coarse.Apply(l.correction, l.source); err != nil {
		return err
	}
	err := l.prolong.Apply(l.residual, l.correction)
	for i, v := range l.residual {
		x[i] += v
	}
	return err
}

// defect returns row i of b − Ax.
func (l *level) defect(i int, x, b []float64) float64 {
	index, values := l.a.Row(i)
	sum := b[i]
	for k, j := range index {
		sum -= values[k] * x[j]
	}
	return sum
}

// isDense reports whether an unknown is coupled to a large part of the others,
// as a mean value is. It goes to the coarse level as it is.
func (l *level) isDense(i int) bool {
	index, _ := l.a.Row(i)
	return len(index)*len(l.inverse) > 8*l.a.NNZ() && 2*len(index) > len(l.inverse)
}

// eachStrong visits the strong couplings of an unknown.
func (l *level) eachStrong(i int, do func(j int, v float64)) {
	const threshold = 0.02
	index, values := l.a.Row(i)
	for k, j := range index {
		if v := values[k]; j != i && v*v*math.Abs(l.inverse[i]*l.inverse[j]) > threshold*threshold && !l.isDense(i) && !l.isDense(j) {
			do(j, v)
		}
	}
}

// aggregate returns each unknown's coarse unknown, or −1 if smoothing settles it.
func (l *level) aggregate() (of []int, count int) {
	of = slices.Repeat([]int{-1}, len(l.inverse))
	for i := range of {
		coupled, free := l.isDense(i), of[i] < 0
		l.eachStrong(i, func(j int, _ float64) { coupled, free = true, free && of[j] < 0 })
		if coupled && free {
			of[i] = count
			l.eachStrong(i, func(j int, _ float64) { of[j] = count })
			count++
		}
	}
	seeds := slices.Clone(of)
	for i := range of {
		var strongest float64
		l.eachStrong(i, func(j int, v float64) {
			if seeds[i] < 0 && seeds[j] >= 0 && math.Abs(v) > strongest {
				of[i], strongest = seeds[j], math.Abs(v)
			}
		})
	}
	return of, count
}

// prolongation returns the aggregates' indicators after a damped Jacobi step on
// the strong couplings, which keeps their sum constant.
func (l *level) prolongation() (*sparse.CSR, error) {
	const damping = 2.0 / 3
	of, count := l.aggregate()
	return sparse.Assemble(len(of), count, func(add func(i, j int, v float64)) {
		for i, own := range of {
			if own < 0 {
				continue
			}
			kept := 1.0
			l.eachStrong(i, func(j int, v float64) {
				if share := -damping * v * l.inverse[i]; of[j] >= 0 {
					add(i, of[j], share)
					kept -= share
				}
			})
			add(i, own, kept)
		}
	})
}

// product returns AB.
func product(a, b *sparse.CSR) (*sparse.CSR, error) {
	rows, _ := a.Dims()
	_, cols := b.Dims()
	start, index, values := make([]int, 1, rows+1), make([]int, 0, 2*a.NNZ()), make([]float64, 0, 2*a.NNZ())
	place := slices.Repeat([]int{-1}, cols)
	for i := range rows {
		inner, factors := a.Row(i)
		for p, k := range inner {
			columns, entries := b.Row(k)
			for q, j := range columns {
				if place[j] < start[i] {
					place[j], index, values = len(index), append(index, j), append(values, 0)
				}
				values[place[j]] += factors[p] * entries[q]
			}
		}
		start = append(start, len(index))
	}
	return sparse.NewCSR(rows, cols, start, index, values)
}
