package newtoncg

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// Near the optimum of a layout, all but a few hundred densities are at their bounds. The model in those is
// ill-conditioned, and takes more products than they are many. Their columns of H cost far less, since a block
// of right-hand sides reads the factors of the state equation only once. And H changes little from one such iterate
// to the next, so the columns are kept for as long as they predict well.

const (
	// The part of H that is formed has at most the larger of leastCapacity and capacityFactor·√n variables, of n. So
	// its memory is linear in n. The free densities lie along the edges of a layout, and grow as √n too.
	leastCapacity  = 1000
	capacityFactor = 4
)

// A denseBlock is the part of a model's Hessian in some variables. The zero value takes none.
type denseBlock struct {
	// hessian gives any further columns. It is nil if it has no cheap ones.
	hessian   *condensed.Matrix
	variables []int
	isKept    []bool
	// matrix has a row and a column for each of the variables, or is nil. It is the corner of storage, which
	// has the block's capacity.
	matrix, storage *mat.Dense
	// isOld says that some of those are from an earlier Hessian.
	isOld bool
}

// serve readies the block for a model.
func (b *denseBlock) serve(m *model) {
	hessian, isCondensed := m.hessian.(*condensed.Matrix)
	if !isCondensed || m.region.hasMetric() || m.region.smoothing != nil {
		*b = denseBlock{}
		return
	}
	b.isOld = b.matrix != nil && (b.isOld || hessian != b.hessian)
	b.hessian = hessian
	if b.isKept == nil {
		b.isKept = make([]bool, len(m.step))
	}
}

// lacks returns the free variables of a face that the block does not have. It reports whether it can take them, if
// need be in place of others. They need move limits, which end a step along negative curvature.
func (b *denseBlock) lacks(f *face) (missing []int, ok bool) {
	if b.hessian == nil || floats.Sum(f.free) > float64(b.capacity()) {
		return nil, false
	}
	for j, free := range f.free {
		if free == 0 || b.isKept[j] {
			continue
		}
		if math.IsInf(f.region.spans[j], 1) {
			return nil, false
		}
		missing = append(missing, j)
	}
	return missing, true
}

func (b *denseBlock) capacity() int {
	n := len(b.isKept)
	return min(n, max(leastCapacity, int(capacityFactor*math.Sqrt(float64(n)))))
}

// makeRoom drops the oldest variables that a mask does not mark as free, until so many more fit.
func (b *denseBlock) makeRoom(more int, free []float64) {
	excess := len(b.variables) + more - b.capacity()
	if excess <= 0 {
		return
	}
	var places, variables []int // of those that stay
	for k, j := range b.variables {
		if excess > 0 && free[j] == 0 {
			b.isKept[j] = false
			excess--
			continue
		}
		places = append(places, k)
		variables = append(variables, j)
	}
	if len(places) == 0 {
		b.forget()
		return
	}
	for i, place := range places { // No entry moves down or to the right.
		from, to := b.matrix.RawRowView(place), b.matrix.RawRowView(i)
		for k, column := range places {
			to[k] = from[column]
		}
	}
	b.setVariables(variables)
}

// setVariables resizes the matrix to some, and keeps the entries where they are.
func (b *denseBlock) setVariables(variables []int) {
	if b.storage == nil {
		b.storage = mat.NewDense(b.capacity(), b.capacity(), nil)
	}
	b.variables = variables
	b.matrix = b.storage.Slice(0, len(variables), 0, len(variables)).(*mat.Dense)
}

// forget drops all variables.
func (b *denseBlock) forget() {
	clear(b.isKept)
	b.variables = nil
	b.matrix = nil
	b.isOld = false
}

// extend adds the rows and columns of more variables.
func (b *denseBlock) extend(ctx context.Context, more []int) error {
	if len(more) == 0 {
		return nil
	}
	first := len(b.variables)
	b.setVariables(append(b.variables, more...))
	matrix := b.matrix
	size := len(b.variables)
	newColumns := matrix.Slice(0, size, first, size).(*mat.Dense)
	if err := b.hessian.RoughEntries(ctx, newColumns, b.variables, more); err != nil {
		return err
	}
	for k := first; k < size; k++ {
		b.isKept[b.variables[k]] = true
		for i := range k {
			matrix.Set(k, i, matrix.At(i, k))
		}
	}
	return nil
}

// pick returns the entries of v for the block's variables.
func (b *denseBlock) pick(v []float64) []float64 {
	picked := make([]float64, len(b.variables))
	for k, j := range b.variables {
		picked[k] = v[j]
	}
	return picked
}

// restrict returns the model of a change in the block's variables alone, from the step of a model.
func (b *denseBlock) restrict(m *model) *model {
	k := len(b.variables)
	r := &region{
		damping:  m.region.damping,
		space:    space.Euclidean(k),
		diagonal: b.pick(m.region.diagonal),
		sizes:    b.pick(m.region.sizes),
		spans:    b.pick(m.region.spans),
	}
	step := b.pick(m.step)
	within := polytope{lower: b.pick(m.lower), upper: b.pick(m.upper)}
	floats.Sub(within.lower, step)
	floats.Sub(within.upper, step)
	for i, row := range m.rows {
		lower, upper := m.roomInRow(i)
		within.rows = append(within.rows, b.pick(row))
		within.rowLower = append(within.rowLower, lower)
		within.rowUpper = append(within.rowUpper, upper)
	}
	small := modelWithin(within, b.pick(m.residual), m.multipliers, r)
	small.hessian = sparse.Products{Rows: k, Cols: k, Mul: func(dst, x []float64) error {
		blas.MulVec(dst, b.matrix, x)
		return nil
	}}
	small.preconditioner = &preconditioner{region: r}
	small.block = new(denseBlock)
	small.maxProducts = productsPerVariable*k + extraProducts
	return small
}

// errOldBlock ends a round that has gained nothing, since its block was of an earlier Hessian. That is then empty.
var errOldBlock = errors.New("the dense block is out of date")

// denseRound lowers q in the variables of a block, by the factor tol in its gradient, and returns the gain.
func (f *face) denseRound(ctx context.Context, b *denseBlock, tol float64) (gain float64, err error) {
	small := b.restrict(f.model)
	if err := small.solve(ctx, func([]float64) float64 { return tol }); err != nil {
		return 0, err
	}
	f.effort += small.effort
	trial, change, hessianTimesChange := f.remainder, f.conjugate, f.image // which the next face sets anew
	copy(trial, f.step)
	for k, j := range b.variables {
		switch small.step[k] {
		case small.lower[k]:
			trial[j] = f.lower[j]
		case small.upper[k]:
			trial[j] = f.upper[j]
		default:
			trial[j] = f.clip(j, trial[j]+small.step[k])
		}
	}
	floats.SubTo(change, trial, f.step)
	if err := f.multiply(hessianTimesChange, change); err != nil {
		return 0, err
	}
	gain = f.decrease(f.residual, change, hessianTimesChange)
	predicted := small.decrease(small.gradient, small.step, small.hessianTimesStep)
	if b.isOld && !(gain >= poorRatio*predicted) {
		b.forget()
		if !(gain > 0) {
			return 0, errOldBlock
		}
	}
	if !(gain > 0) {
		return 0, nil
	}
	f.moveTo(trial, hessianTimesChange)
	return gain, nil
}
