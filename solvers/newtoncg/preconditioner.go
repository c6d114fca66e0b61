package newtoncg

import (
	"errors"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/nullspace"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// A preconditioner is P = R + μD + UUᵀ on the free variables.
//
// R is the control block of the Gauss-Newton matrix: the objective's own second derivative by the controls,
// which has any regularization. What the state adds to R has only a few large eigenvalues beside it, and as
// many on every mesh. UUᵀ has those that are known. A problem with a metric of its own gets μD alone, and
// so do the variables of a smoothing.
type preconditioner struct {
	region *region
	// block is R, or nil if that is diagonal or not known. blockDiagonal has the sizes of its diagonal entries.
	block         *sparse.CSR
	blockDiagonal []float64
	// unlumped is R if that is too large to factorize, and otherwise nil. blockDiagonal then has its row sums.
	unlumped sparse.Operator
	// blockValues tell whether R has changed.
	blockValues []float64
	// shift is the share of those that is added to make R definite.
	shift float64
	lowRank
	// hasBlock says that R is not 0, and learns that directions are worth keeping.
	hasBlock, learns bool

	// free and damping are the mask and the μ for which P is prepared.
	free    []float64
	damping float64
	// inverse is that of the diagonal of R + μD, and 0 for the variables that are not free.
	inverse []float64
	// dampingDiagonal is the D in that, and product is work space.
	dampingDiagonal, product []float64
	// lower is the lower triangle of R + μD, and factors are its own if isFactorized.
	lower        *sparse.CSR
	factors      *direct.Solver
	isFactorized bool
	work         solvers.Work
}

// The shifts of R begin just above its rounding errors.
const (
	firstShift  = 1e-12
	shiftGrowth = 100
)

// stateDamping is the μ for which μD is about the curvature that the state adds to a layout's compliance. The
// Gauss-Newton matrix has none of that, so U cannot learn it.
const stateDamping = 1

// minPending is the number of new directions from which on the products are measured again. With fewer, the
// preconditioner has served well.
const minPending = 12

// reset forgets all but the analysis of the pattern.
func (p *preconditioner) reset(r *region) {
	*p = preconditioner{region: r, lower: p.lower, factors: p.factors, work: p.work}
}

// update takes the Gauss-Newton matrix of a new iterate.
func (p *preconditioner) update(gaussNewton sparse.Operator) error {
	matrix, isCondensed := gaussNewton.(*condensed.Matrix)
	if !isCondensed || p.region.hasMetric() || p.region.smoothsAll() {
		p.free = p.free[:0]
		return nil
	}
	block := matrix.ControlBlock()
	if p.factor != nil && len(p.pending) < minPending && slices.Equal(block.Values(), p.blockValues) {
		return nil // D has changed too, but matters little beside a constant regularization
	}
	p.free = p.free[:0]
	p.blockValues = block.Values()
	p.block = nil
	p.unlumped = matrix.UnlumpedBlock()
	p.shift = firstShift
	p.blockDiagonal = make([]float64, len(p.region.diagonal))
	block.DoNonZero(func(i, j int, v float64) {
		switch {
		case i == j:
			p.blockDiagonal[i] = math.Abs(v)
		case v != 0:
			p.block = block
		}
	})
	p.hasBlock = floats.Max(p.blockDiagonal) > 0
	p.learns = p.hasBlock && matrix.CurvesWithState() && p.region.smoothing == nil
	isFirst := p.factor == nil && len(p.pending) > 0
	if !p.learns || !isFirst && len(p.pending) < minPending {
		return nil
	}
	return p.measure(matrix, block, p.unlumped)
}

// offer notes a direction of conjugate gradients. They explore just what the preconditioner lacks.
func (p *preconditioner) offer(direction []float64) {
	if p.learns && len(p.pending) < maxRank {
		p.pending = append(p.pending, slices.Clone(direction))
	}
}

// on returns P⁻¹ with a damping μ, for the variables that a mask marks with 1. It takes only vectors that are 0 in
// the others, and serves until the next call.
func (p *preconditioner) on(free []float64, damping float64) (nullspace.Inverse, error) {
	if p.hasBlock && !p.learns && p.region.hasMoveLimits() {
		damping = max(damping, stateDamping)
	}
	// A small damping that has fallen is not worth new factors.
	hasFallen := p.factor != nil && damping < p.damping && p.damping < firstDamping
	if (p.damping == damping || hasFallen) && slices.Equal(free, p.free) {
		return p.solve, nil
	}
	p.free = append(p.free[:0], free...)
	p.damping = damping
	p.dampingDiagonal = p.region.diagonal
	p.inverse = vector.ScaleTo(memory.Resize(p.inverse, len(free)), p.damping, p.dampingDiagonal)
	if p.blockDiagonal != nil {
		vector.AddScaled(p.inverse, 1, p.blockDiagonal)
	}
	vector.DivTo(p.inverse, free, p.inverse)
	if err := p.factorizeDefinite(); err != nil {
		return nil, err
	}
	return p.solve, p.prepare(p.solveBlock)
}

// probe returns √diag(R + μD)·ξ + Uη on the free variables, for generic signs ξ and η. Its covariance is about
// P, or more where R couples the variables.
func (p *preconditioner) probe() []float64 {
	n, rank := len(p.free), 0
	if p.factor != nil {
		_, rank = p.factor.Dims()
	}
	signs := space.Probe(n + rank)
	for j, v := range signs {
		signs[j] = math.Copysign(1, v)
	}
	probe := make([]float64, n)
	for j, free := range p.free {
		if free == 0 {
			continue
		}
		probe[j] = signs[j] / math.Sqrt(p.inverse[j])
		if rank > 0 {
			probe[j] += floats.Dot(p.factor.RawRowView(j), signs[n:])
		}
	}
	return probe
}

// factorizeDefinite factorizes R + μD, with the least shift that makes it definite. Where that would be
// beyond 1, the diagonal alone does as well.
func (p *preconditioner) factorizeDefinite() error {
	p.isFactorized = false
	for ; p.block != nil && p.shift <= 1; p.shift *= shiftGrowth {
		err := p.factorize()
		if err != nil && !errors.Is(err, direct.ErrSingular) {
			return err
		}
		p.isFactorized = err == nil && p.factors.Negative() == 0
		if p.isFactorized {
			break
		}
	}
	return nil
}

// factorize has rows of the identity for the variables that are not free. So the pattern stays the same, and is
// analysed once.
func (p *preconditioner) factorize() error {
	began := time.Now()
	lower, err := p.lowerTriangle()
	if err != nil {
		return err
	}
	if p.lower == nil || !p.lower.SamePattern(lower) {
		p.close()
		p.factors, err = direct.Analyze(lower, direct.Options{Symmetric: true, Static: true, KeepTinyPivots: true})
		if err != nil {
			return err
		}
		p.lower = lower
	}
	err = p.factors.Factorize(lower)
	p.work.Add(solvers.Work{Phases: map[string]time.Duration{"preconditioner": time.Since(began)}})
	return err
}

func (p *preconditioner) lowerTriangle() (*sparse.CSR, error) {
	n := len(p.free)
	start := make([]int, 1, n+1)
	index := make([]int, 0, p.block.NNZ()/2+n)
	values := make([]float64, 0, cap(index))
	for i, free := range p.free {
		diagonal := p.damping*p.region.diagonal[i] + p.shift*p.blockDiagonal[i]
		columns, entries := p.block.Row(i)
		for k, j := range columns {
			switch {
			case j < i:
				index = append(index, j)
				values = append(values, free*p.free[j]*entries[k])
			case j == i:
				diagonal += entries[k]
			}
		}
		index = append(index, i)
		values = append(values, free*diagonal+(1-free))
		start = append(start, len(index))
	}
	return sparse.NewCSR(n, n, start, index, values)
}

// solve sets dst = P⁻¹r.
func (p *preconditioner) solve(dst, r []float64) (err error) {
	switch {
	case p.region.hasMetric():
		err = p.region.space.Inverse.Apply(dst, r)
		floats.Mul(dst, p.free)
		floats.Scale(1/(p.damping*p.region.metricScale), dst)
	case p.isFactorized:
		err = p.factors.SolveVec(dst, r, false)
	case p.unlumped != nil:
		err = p.solveByChebyshev(dst, r)
	default:
		vector.MulTo(dst, p.inverse, r)
	}
	p.correct(dst, r)
	if s := p.region.smoothing; s != nil && err == nil {
		return s.solve(dst, p.smoothingWeight(), p.free, r, p.region.idle)
	}
	return err
}

// smoothingWeight returns the μ for the variables that are smoothed. Beside the true curvature R of others, their
// μD must stand for all that the state adds.
func (p *preconditioner) smoothingWeight() float64 {
	if p.hasBlock {
		return max(p.damping, stateDamping)
	}
	return p.damping
}

// solveBlock sets dst = (R + μD)⁻¹b on the free variables, and 0 on the others.
func (p *preconditioner) solveBlock(dst, b *mat.Dense) error {
	if p.unlumped != nil {
		return applyToColumns(p.solveByChebyshev, dst, b)
	}
	factors := p.inverse
	if p.isFactorized {
		factors = p.free
	}
	linalg.ScaleRows(dst, factors, b)
	if p.isFactorized {
		return p.factors.Solve(dst, dst, false)
	}
	return nil
}

// applyToColumns sets each column of dst to a function of that of b. Neither may be a slice of a wider matrix.
func applyToColumns(apply func(dst, x []float64) error, dst, b *mat.Dense) error {
	rows, columns := b.Dims()
	if columns == 1 {
		return apply(dst.RawMatrix().Data, b.RawMatrix().Data)
	}
	column, image := make([]float64, rows), make([]float64, rows)
	for k := range columns {
		if err := apply(image, mat.Col(column, k, b)); err != nil {
			return err
		}
		dst.SetCol(k, image)
	}
	return nil
}

func (p *preconditioner) close() {
	if p.factors != nil {
		p.factors.Close()
	}
	p.factors = nil
	p.lower = nil
}
