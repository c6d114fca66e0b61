package rom

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/rom/internal/nnls"
	"github.com/saddle-opt/saddle/sparse"
)

// weights returns those that reproduce, at each point w, what the linearization
// misses: relative to the change from the centre, and to the tolerance.
func (t *training) weights(points [][]float64) ([]float64, error) {
	center, err := t.split(make([]float64, t.basis.size+len(t.u0)))
	if err != nil {
		return nil, err
	}
	var tables []*mat.Dense
	var target []float64
	for _, w := range points {
		table, err := t.remainders(center, w)
		if err != nil {
			continue // the system is undefined near there
		}
		tables, target = append(tables, table), append(target, columnSums(table)...)
	}
	// A last column keeps the sum of the weights to that of the whole mesh. Without
	// it, cells that add only rounding error would get huge ones.
	cells := t.system.NumCells()
	tables = append(tables, mat.NewDense(cells, 1, slices.Repeat([]float64{1 / float64(cells)}, cells)))
	table, target := sideBySide(span{0, cells}, tables), append(target, 1)

	// Least squares alone would fit these points and no others. So most of the
	// weight goes to a sample that is right on average everywhere.
	lengths := make([]float64, cells)
	for i := range lengths {
		lengths[i] = floats.Norm(table.RawRowView(i), 2)
	}
	weights, reached := spread(lengths, t.size), make([]float64, len(target))
	floats.Scale(spreadShare, weights)
	blas.MulVecTrans(reached, table, weights)
	floats.Sub(target, reached)
	floats.Add(weights, nnls.Solve(table, target, t.tol*math.Sqrt(float64(len(tables)))))
	return weights, nil
}

// spread returns the weights of a systematic sample of the cells, each with a chance
// that grows with its importance.
func spread(importance []float64, size int) []float64 {
	weights := slices.Clone(importance)
	floats.AddConst(0.2*floats.Sum(weights)/float64(len(weights)), weights)
	floats.Scale(float64(size)/floats.Sum(weights), weights)
	passed := 0.5
	for i, chance := range weights {
		if weights[i] = 0; chance >= 1 {
			weights[i] = 1
		} else if passed += chance; passed >= 1 {
			weights[i], passed = 1/chance, passed-1
		}
	}
	return weights
}

func columnSums(a *mat.Dense) []float64 {
	rows, cols := a.Dims()
	sums := make([]float64, cols)
	blas.MulVecTrans(sums, a, slices.Repeat([]float64{1}, rows))
	return sums
}

// split returns a row for each cell with its shares at w: of the reduced residual,
// and for each output of the Lagrangian's gradient and of the value.
func (t *training) split(w []float64) (*mat.Dense, error) {
	size, cells := t.basis.size, t.system.NumCells()
	y, u := t.basis.lift(w[:size]), floats.AddTo(make([]float64, len(t.u0)), t.u0, w[size:])
	table := mat.NewDense(cells, size+len(t.adjoints)*(len(w)+1), nil)
	put := func(first int, shares *sparse.CSR, parts []part) (err error) {
		for _, p := range parts {
			if p.vectors != nil {
				err = cmp.Or(err, shares.MulDense(table.Slice(0, cells, first+p.reduced.first, first+p.reduced.end()).(*mat.Dense), 0, p.vectors, p.full.first))
			}
		}
		return err
	}
	for k, adjoint := range t.adjoints {
		first := size + k*(len(w)+1)
		if err := t.system.Split(t.shares, y, u, unit(len(t.adjoints), k), t.basis.expand(t.basis.tests(), adjoint)); err != nil {
			return nil, err
		}
		if err := put(first, &t.shares.Gradient, t.basis.parts); err != nil {
			return nil, err
		}
		t.shares.Value.DoNonZero(func(cell, _ int, v float64) { table.Set(cell, first+len(w), v) })
	}
	if err := put(0, &t.shares.Residual, t.basis.tests()); err != nil {
		return nil, err
	}
	if math.IsNaN(0 * floats.Sum(table.RawMatrix().Data)) {
		return nil, errors.New("the system is not finite at a training point")
	}
	return table, nil
}

// remainders returns the shares at w, or at a fraction of it where they exist, less
// their linearization. They are weighed by their effect on the state, the adjoints,
// the gradients and the values, each relative to its own change. The values must
// also meet the optimizer's absolute tolerance.
func (t *training) remainders(center *mat.Dense, w []float64) (*mat.Dense, error) {
	const maxHalvings, probe = 10, 1e-4
	far, err := t.split(w)
	for range maxHalvings {
		if err != nil {
			floats.Scale(0.5, w)
			far, err = t.split(w)
		}
	}
	if err != nil {
		return nil, err
	}
	near, err := t.split(floats.ScaleTo(make([]float64, len(w)), probe, w))
	if err != nil {
		return nil, err
	}
	far.Sub(far, center)
	near.Sub(near, center)
	change := columnSums(far)
	floats.AddScaled(far.RawMatrix().Data, -1/probe, near.RawMatrix().Data)

	// Each group of columns is mapped to its effect, in the place of near.
	size, cells := t.basis.size, t.system.NumCells()
	weigh := func(from, to int, effect mat.Matrix, least, most float64) {
		rows, cols := effect.Dims()
		var total mat.VecDense
		total.MulVec(effect.T(), mat.NewVecDense(rows, change[from:from+rows]))
		scale := 1 / min(max(total.Norm(2), least), most)
		if math.IsInf(scale, 0) {
			scale = 0
		}
		blas.MulAdd(near.Slice(0, cells, to, to+cols).(*mat.Dense), scale, far.Slice(0, cells, from, from+rows).(*mat.Dense), mat.DenseCopyOf(effect), 0)
	}
	unlimited := math.Inf(1)
	weigh(0, 0, t.inverse.T(), floats.Norm(w[:size], 2), unlimited)
	for k, o := range t.taylor.outputs {
		first, most := size+k*(len(w)+1), t.accuracy.Value/t.tol
		if k > 0 {
			most /= t.accuracy.Penalty
		}
		if !(most > 0) {
			most = unlimited
		}
		// A change that is rounding error must not set a scale.
		floor := func(v []float64) float64 { return 1e-6 * floats.Norm(v, 2) }
		weigh(first, first, t.inverse, floor(t.adjoints[k]), unlimited)
		weigh(first, first+size, t.tangents, floor(o.gradient[size:]), unlimited)
		weigh(first+len(w), first+len(w), mat.NewDense(1, 1, []float64{1}), max(math.Abs(floats.Dot(o.gradient, w)), floor([]float64{o.value})), max(most, floor([]float64{o.value})))
	}
	return near, nil
}
