package pde

import (
	"fmt"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/pde/internal/march"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/sparse"
)

// A hessianInTime is the sum of those of the cases.
type hessianInTime struct {
	point *Point
	cases []*march.Hessian
	dense *mat.Dense // once it is formed
}

func (p *Point) hessianInTime(weights []float64, isGaussNewton bool) (sparse.Operator, error) {
	if err := p.findGradientsInTime(); err != nil {
		return nil, err
	}
	if len(p.u) == 0 {
		return sparse.Assemble(0, 0, nil)
	}
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	t := p.trajectory
	h := &hessianInTime{point: p, cases: make([]*march.Hessian, len(t.cases))}
	err := t.solver.forEach(func(k int, _ stackedCase) (err error) {
		own := slices.Concat(weights[:1], t.solver.stack.scatter(k, weights[1:]))
		h.cases[k], err = t.cases[k].Hessian(own, isGaussNewton)
		return err
	})
	if err != nil {
		return nil, err
	}
	if numPointwise(p.problem.system) > 0 && p.hasFewControls() { // The Jacobian is formed too.
		return h, nil
	}
	rough := func(dst, x []float64) error { return h.multiply(dst, x, 1, state.SensitivityTol) }
	return condensed.New(condensed.Parts{
		Products:   h,
		Rough:      sparse.Products{Rows: len(p.u), Cols: len(p.u), Mul: rough},
		RoughBlock: h.applyRoughly,
		Assembled:  sync.OnceValues(func() (*condensed.Parts, error) { return p.hessianParts(weights, isGaussNewton) }),
		Summary:    sync.OnceValue(h.summary),
		States:     p.problem.states,
	}), nil
}

// Dims implements [sparse.Operator].
func (h *hessianInTime) Dims() (rows, cols int) { return len(h.point.u), len(h.point.u) }

// Apply implements [sparse.Operator].
func (h *hessianInTime) Apply(dst, x []float64) error { return h.multiply(dst, x, 1, state.AdjointTol) }

// ApplyTrans implements [sparse.Operator], for a symmetric one.
func (h *hessianInTime) ApplyTrans(dst, x []float64) error { return h.Apply(dst, x) }

// multiply sets dst to the products with so many columns.
func (h *hessianInTime) multiply(dst, x []float64, columns int, tol float64) error {
	p := h.point
	if len(x) != len(p.u)*columns || len(dst) != len(x) {
		return fmt.Errorf("pde: a Hessian in %d controls cannot map %d numbers to %d", len(p.u), len(x), len(dst))
	}
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if h.dense != nil {
		blas.MulAdd(mat.NewDense(len(p.u), columns, dst), 1, h.dense, mat.NewDense(len(p.u), columns, x), 0)
		return nil
	}
	return p.trajectory.sumOverCases(dst, func(dst []float64, k int) error {
		return h.cases[k].AddProducts(dst, x, columns, tol)
	})
}

// applyRoughly multiplies the columns of x, as many at a time as the memory allows.
func (h *hessianInTime) applyRoughly(dst, x *mat.Dense) error {
	rows, columns := x.Dims()
	width := h.cases[0].MaxColumns()
	if columns <= width {
		size := rows * columns
		return h.multiply(dst.RawMatrix().Data[:size], x.RawMatrix().Data[:size], columns, state.SensitivityTol)
	}
	for first := 0; first < columns; first += width {
		end := min(first+width, columns)
		products := mat.NewDense(rows, end-first, nil)
		if err := h.applyRoughly(products, mat.DenseCopyOf(x.Slice(0, rows, first, end))); err != nil {
			return err
		}
		dst.Slice(0, rows, first, end).(*mat.Dense).Copy(products)
	}
	return nil
}

// DenseTo forms the matrix from the sensitivities. At a point that was reached from another, those are rough.
func (h *hessianInTime) DenseTo(dst *mat.Dense) error {
	p := h.point
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if h.dense == nil {
		if err := h.form(); err != nil {
			return err
		}
	}
	dst.Copy(h.dense)
	return nil
}

func (h *hessianInTime) form() error {
	p := h.point
	tol := state.AdjointTol
	if p.warm {
		tol = state.SensitivityTol
	}
	n := len(p.u)
	if err := memory.Check("pde: a dense Hessian", 8*float64(n)*float64(n)); err != nil {
		return err
	}
	values := make([]float64, n*n)
	err := p.trajectory.sumOverCases(values, func(dst []float64, k int) error {
		return h.cases[k].AddTo(mat.NewDense(n, n, dst), tol)
	})
	if err != nil {
		return fmt.Errorf("pde: solving for the sensitivities: %w", err)
	}
	h.dense = mat.NewDense(n, n, values)
	return nil
}

// summary adds up those of the cases. After an error it claims nothing, and a product will meet that again.
func (h *hessianInTime) summary() *condensed.Summary {
	p := h.point
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	own := make([]*condensed.Summary, len(h.cases))
	err := p.trajectory.solver.forEach(func(k int, _ stackedCase) (err error) {
		own[k], err = h.cases[k].Summary()
		return err
	})
	switch {
	case err != nil:
		own = nil
	case len(own) == 1:
		return own[0]
	}
	sum := &condensed.Summary{IsConvex: err == nil, CurvesWithState: err != nil}
	sum.ControlBlock, _ = sparse.Assemble(len(p.u), len(p.u), func(add func(i, j int, v float64)) { // All fit.
		for _, s := range own {
			s.ControlBlock.DoNonZero(add)
		}
	})
	for _, s := range own {
		sum.IsConvex = sum.IsConvex && s.IsConvex
		sum.CurvesWithState = sum.CurvesWithState || s.CurvesWithState
	}
	sum.Unlumped = sumOfUnlumped(own)
	return sum
}

// sumOfUnlumped returns the sum of the cases' control blocks before lumping, or nil unless each has one.
func sumOfUnlumped(cases []*condensed.Summary) sparse.Operator {
	lacksOne := func(s *condensed.Summary) bool { return s.Unlumped == nil }
	if len(cases) == 0 || slices.ContainsFunc(cases, lacksOne) {
		return nil
	}
	n, _ := cases[0].Unlumped.Dims()
	var product []float64
	multiply := func(dst, x []float64) error {
		product = memory.Resize(product, n)
		clear(dst)
		for _, s := range cases {
			if err := s.Unlumped.Apply(product, x); err != nil {
				return err
			}
			floats.Add(dst, product)
		}
		return nil
	}
	return sparse.Products{Rows: n, Cols: n, Mul: multiply, MulTrans: multiply}
}
