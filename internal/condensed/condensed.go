// Package condensed holds the derivatives of a problem whose state y has been eliminated.
//
// With the state equation R(y, u) = 0, a change of the controls changes (y, u) by Z = [−R_y⁻¹R_u; I] times
// itself. So a Jacobian is C·Z and a Hessian is ZᵀHZ, where C and H are sparse, and Z is dense. A [Matrix]
// multiplies by these through solves with R_y, and keeps their sparse parts. [Expand] puts those together,
// so that a saddle-point system in many controls can be factorized without a dense matrix.
package condensed

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse"
)

// An Equation is the state equation, linearized at a point.
type Equation struct {
	// ByState is R_y, and ByControl is R_u.
	ByState, ByControl *sparse.CSR
	// Nodes has equal numbers for the states at one node of the mesh, all below their count. It may be nil.
	Nodes []int
}

// Parts are what a derivative is made of.
type Parts struct {
	// Products multiplies by the derivative. Rough does so with fewer digits, and may be nil.
	Products, Rough sparse.Operator
	// RoughBlock is Rough for the columns of a matrix. A Hessian has it.
	RoughBlock func(dst, x *mat.Dense) error
	// Iterates says that the state equation is solved by iteration. Each of those columns then costs a whole product.
	Iterates bool
	// Sparse is C or H, with a column for each state and then for each control.
	Sparse *sparse.CSR
	// A Hessian may have the further term GᵀWG, where G is Gradients and W is Curvature.
	Gradients, Curvature *sparse.CSR
	// Equation is called only by [Expand].
	Equation func() (Equation, error)
	// Stabilized returns the parts for [Stabilized]. It is nil without smoothed norms.
	Stabilized func() (*Parts, error)
	// Anchored returns the parts for [Anchored], or nil if they are the same. It may be nil.
	Anchored func() (*Parts, error)
	// Smoothing is that of a Hessian's controls, or nil.
	Smoothing *Smoothing

	// A march in time has no sparse parts at hand, since they are as large as those of all its steps together. It has
	// these in their place. Assembled is called only by [Expand], and Summary only for a Hessian.
	Assembled func() (*Parts, error)
	Summary   func() *Summary
	// States is the length of y.
	States int
}

// A Smoothing is an inner product for some controls that share a unit. Up to a factor, it is like their Hessian.
type Smoothing struct {
	Variables []int
	// Gram and its Inverse have a row for each of those.
	Gram, Inverse sparse.Operator
}

// SmoothingOf returns that of a Hessian, or nil.
func SmoothingOf(hessian sparse.Operator) *Smoothing {
	if m, isCondensed := hessian.(*Matrix); isCondensed {
		return m.parts.Smoothing
	}
	return nil
}

// A Summary has the answers of a [Matrix] that follow from the sparse parts of a Hessian.
type Summary struct {
	// ControlBlock may be an approximation that suits a preconditioner.
	ControlBlock *sparse.CSR
	// Unlumped is nil, or else the true block, which has no negative entry. ControlBlock is then the diagonal of
	// its row sums.
	Unlumped                  sparse.Operator
	CurvesWithState, IsConvex bool
}

// A Matrix is diag(left)·D·diag(right) + E, for a derivative D that is padded with zeros to the size of
// the sparse matrix E. It is not safe for concurrent use.
type Matrix struct {
	parts Parts
	// left and right are as long as the sides of D.
	left, right []float64
	rows, cols  int
	extra       *sparse.CSR // E, or nil
	work        []float64
	// isScaled is false if left and right are known to be all 1.
	isScaled bool
	// hasNorms says that it is a Hessian with smoothed norms, stabilized or not.
	hasNorms bool
}

// New returns the derivative itself.
func New(parts Parts) *Matrix {
	rows, cols := parts.Products.Dims()
	ones := vector.Filled(max(rows, cols), 1)
	return &Matrix{
		parts:    parts,
		left:     ones[:rows],
		right:    ones[:cols],
		rows:     rows,
		cols:     cols,
		hasNorms: parts.Stabilized != nil,
	}
}

// Is reports whether an operator is a Matrix.
func Is(a sparse.Operator) bool {
	_, ok := a.(*Matrix)
	return ok
}

// Scaled returns diag(left)·m·diag(right). For a Hessian, left must be a multiple of right. It may keep
// both, which must then not change.
func (m *Matrix) Scaled(left, right []float64) *Matrix {
	scaled := m.clone()
	scaled.isScaled = true
	scaled.left = left[:len(m.left)]
	scaled.right = right[:len(m.right)]
	if m.isScaled {
		scaled.left = vector.MulTo(make([]float64, len(m.left)), m.left, scaled.left)
		scaled.right = vector.MulTo(make([]float64, len(m.right)), m.right, scaled.right)
	}
	if m.extra != nil {
		scaled.extra = ScaledCSR(left, m.extra, right)
	}
	return scaled
}

// ScaledCSR returns diag(left)·a·diag(right).
func ScaledCSR(left []float64, a *sparse.CSR, right []float64) *sparse.CSR {
	scaled := new(sparse.CSR)
	scaled.SetPattern(a)
	start, index, values := a.Raw()
	out := scaled.Values()
	vector.RowRanges(start, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			for k := start[i]; k < start[i+1]; k++ {
				out[k] = values[k] * (left[i] * right[index[k]])
			}
		}
	})
	return scaled
}

// Padded returns m with rows and columns of zeros after its own, up to a size.
func (m *Matrix) Padded(rows, cols int) *Matrix {
	padded := m.clone()
	padded.rows = rows
	padded.cols = cols
	return padded
}

// WithColumns returns a Jacobian with further columns, such as those of slacks. They are the entries of
// extra, which has the size of the result and none in the columns of m.
func (m *Matrix) WithColumns(extra *sparse.CSR) *Matrix {
	padded := m.Padded(extra.Dims())
	padded.extra = extra
	return padded
}

// Rough returns m with products that have about three digits, for a fraction of the work. That is
// enough for a Newton step.
func (m *Matrix) Rough() *Matrix {
	rough := m.clone()
	if m.parts.Rough != nil {
		rough.parts.Products = m.parts.Rough
	}
	return rough
}

// Stabilized returns the matrix with which to take a step, for a Hessian that may have smoothed norms such as
// total variation. Those have almost no curvature along their gradients, so Newton's steps overshoot. Here
// they have that of a primal-dual method, which remembers the points that led to this one. It is semidefinite,
// and tends to the exact one as the steps become short, but is no ground for a verdict.
//
// Call it before [Matrix.Rough]. Any other operator, or nil, is returned as it is.
func Stabilized(hessian sparse.Operator) (sparse.Operator, error) {
	m, isCondensed := hessian.(*Matrix)
	if !isCondensed || m.parts.Stabilized == nil {
		return hessian, nil
	}
	parts, err := m.parts.Stabilized()
	if err != nil {
		return hessian, err
	}
	stabilized := m.clone()
	stabilized.parts = *parts
	return stabilized, nil
}

// HasNorms reports whether an operator is a Hessian with smoothed norms.
func HasNorms(hessian sparse.Operator) bool {
	m, isCondensed := hessian.(*Matrix)
	return isCondensed && m.hasNorms
}

func (m *Matrix) clone() *Matrix {
	clone := *m
	clone.work = nil
	return &clone
}

// states returns the length of y.
func (m *Matrix) states() int {
	if m.parts.Sparse == nil {
		return m.parts.States
	}
	_, unknowns := m.parts.Sparse.Dims()
	return unknowns - len(m.right)
}

// ControlBlock returns the part of a Hessian that needs no solve: the second derivative by the controls
// at a fixed state. The caller must not change it.
func (m *Matrix) ControlBlock() *sparse.CSR {
	if m.parts.Summary != nil && !m.isScaled {
		return m.parts.Summary().ControlBlock
	}
	if m.parts.Summary != nil {
		return ScaledCSR(m.left, m.parts.Summary().ControlBlock, m.right)
	}
	first, end := m.states(), m.states()+len(m.right)
	return ScaledCSR(m.left, m.parts.Sparse.Submatrix(first, end, first, end), m.right)
}

// UnlumpedBlock returns the true control block B if [Matrix.ControlBlock] is a diagonal L that stands for it, and
// otherwise nil. L − B is positive semidefinite.
func (m *Matrix) UnlumpedBlock() sparse.Operator {
	if m.parts.Summary == nil || m.parts.Summary().Unlumped == nil || !(m.weight() > 0) {
		return nil
	}
	return &Matrix{
		parts:    Parts{Products: m.parts.Summary().Unlumped},
		left:     m.left,
		right:    m.right,
		rows:     len(m.left),
		cols:     len(m.right),
		isScaled: m.isScaled,
	}
}

// CurvesWithState reports whether a Hessian is more than its control block.
func (m *Matrix) CurvesWithState() bool {
	if m.parts.Summary != nil {
		return m.parts.Summary().CurvesWithState
	}
	start, _, values := m.parts.Sparse.Raw()
	isNonzero := func(v float64) bool { return v != 0 }
	return m.rank() > 0 || slices.ContainsFunc(values[:start[m.states()]], isNonzero)
}

// dominanceSlack is the share of a diagonal entry by which rounding may let the rest of its row exceed it.
const dominanceSlack = 1e-12

// IsPlainlyConvex reports whether a Hessian has a dominant diagonal in the states and controls, as sums of
// squares have with linear elements. It is then semidefinite, by Gershgorin's theorem.
func (m *Matrix) IsPlainlyConvex() bool {
	if m.parts.Summary != nil {
		return m.parts.Summary().IsConvex && m.weight() >= 0
	}
	return IsDiagonallyDominant(m.parts.Sparse) && m.rank() == 0 && m.weight() >= 0
}

// IsDiagonallyDominant reports whether no row's other entries outweigh its diagonal one, which is not negative.
func IsDiagonallyDominant(a *sparse.CSR) bool {
	rows, _ := a.Dims()
	for i := range rows {
		var excess float64
		columns, values := a.Row(i)
		for k, j := range columns {
			if j == i {
				excess += (1 + dominanceSlack) * values[k]
			} else {
				excess -= math.Abs(values[k])
			}
		}
		if !(excess >= 0) {
			return false
		}
	}
	return true
}

// Dims implements [sparse.Operator].
func (m *Matrix) Dims() (rows, cols int) { return m.rows, m.cols }

// Apply implements [sparse.Operator].
func (m *Matrix) Apply(dst, x []float64) error {
	if err := m.multiply(dst, m.left, m.parts.Products.Apply, m.right, x); err != nil || m.extra == nil {
		return err
	}
	m.extra.DoNonZero(func(i, j int, v float64) { dst[i] += v * x[j] })
	return nil
}

// ApplyTrans implements [sparse.Operator].
func (m *Matrix) ApplyTrans(dst, x []float64) error {
	if err := m.multiply(dst, m.right, m.parts.Products.ApplyTrans, m.left, x); err != nil || m.extra == nil {
		return err
	}
	m.extra.DoNonZero(func(i, j int, v float64) { dst[j] += v * x[i] })
	return nil
}

// multiply sets dst = diag(after)·product(diag(before)·x), with zeros beyond that.
func (m *Matrix) multiply(dst, after []float64, product func(dst, x []float64) error, before, x []float64) error {
	if len(dst)+len(x) != m.rows+m.cols || len(dst) < len(after) || len(x) < len(before) {
		return errLengths
	}
	clear(dst[len(after):])
	dst = dst[:len(after)]
	x = x[:len(before)]
	if !m.isScaled {
		return product(dst, x)
	}
	m.work = memory.Resize(m.work, len(x))
	err := product(dst, vector.MulTo(m.work, x, before))
	vector.MulTo(dst, dst, after)
	return err
}

// DenseTo lets [sparse.ToDense] use any fast way that the derivative has of forming its matrix.
func (m *Matrix) DenseTo(dst *mat.Dense) error {
	dense, err := sparse.ToDense(m.parts.Products)
	if err != nil {
		return err
	}
	dst.Zero()
	for i, factor := range m.left {
		row := floats.MulTo(dst.RawRowView(i)[:len(m.right)], dense.RawRowView(i), m.right)
		floats.Scale(factor, row)
	}
	if m.extra != nil {
		m.extra.DoNonZero(dst.Set)
	}
	return nil
}
