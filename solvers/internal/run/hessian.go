package run

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// secondDerivatives returns the Hessian of weight·f + multipliersᵀc for the run's own checks,
// whatever the method uses. With the weight 1, the multipliers must be the iterate's.
//
// It is the first of these that can be had: a recent one from nearby, the problem's, and
// differences of gradients. It is a matrix where that is cheap.
func (r *Run) secondDerivatives(
	ctx context.Context, it *Iterate, weight float64, multipliers []float64,
) (sparse.Operator, error) {
	f := it.frame
	isLagrangian := weight == 1
	if isLagrangian && f.recent.serves(it) {
		f.recent.checked = it.X
		return r.formedOrRough(it, f.recent.operator)
	}

	if kind, ok := r.hessianKind(); ok {
		hessian, err := it.Hessian(kind, weight, multipliers)
		if err == nil {
			return r.formedOrRough(it, hessian)
		}
		if !errors.Is(err, errors.ErrUnsupported) {
			return nil, err
		}
	}

	differences, err := r.differenceHessian(ctx, it, weight, multipliers)
	if err != nil || len(it.X) > r.maxProducts() {
		return differences, err
	}
	// Forming the matrix takes no more products than an iterative solve might.
	matrix, err := sparse.ToCSR(differences)
	if err != nil {
		return nil, err
	}
	// The differences are symmetric only to within their error. All entries are stored, so the
	// transpose has the same pattern.
	floats.Add(matrix.Values(), matrix.Transpose().Values())
	floats.Scale(0.5, matrix.Values())
	if isLagrangian {
		f.recent = recentHessian{operator: matrix, x: it.X, multipliers: multipliers, reach: differenceStep}
	}
	return matrix, nil
}

// hessianKind returns the kind of Hessian to ask the problem for, and whether to ask at all. The
// choice of BFGS rules that out, except for an expensive problem: there a product is cheaper
// than a difference of gradients.
func (r *Run) hessianKind() (kind solvers.Hessian, ok bool) {
	expensive := r.own.frame.expensive
	if expensive && r.Hessian == solvers.GaussNewton {
		return solvers.GaussNewton, true
	}
	return solvers.Exact, expensive || r.Hessian != solvers.BFGS
}

// These limit the products with the Hessian in one iterative solve.
const (
	fewestProducts = 8
	mostProducts   = 50
	// mostProductsAtStart is for a preconditioner that has learnt nothing from steps yet.
	mostProductsAtStart = 500
)

// maxProducts returns the limit for the next solve. An expensive problem gets one product for
// every two iterations so far, which keeps a check cheap beside the run. With a
// preconditioner it ends as soon as it has its answer.
func (r *Run) maxProducts() int {
	if r.own.frame.expensive && r.checker.Approximation == nil {
		return min(max(fewestProducts, r.visits/2), mostProducts)
	}
	return mostProducts
}

// A recentHessian is one that was used at a point, and may serve again near it.
type recentHessian struct {
	operator sparse.Operator
	// x and multipliers are those that it was computed with.
	x, multipliers []float64
	// reach is the relative distance over which it is good enough to check a point.
	reach float64
	// isProven says that a step with it has converged fast. In that distance, a variable near 0 then counts with its
	// typical size.
	isProven bool
	// checked is the last point that it has served to check. isRecalled says that it has also served for a step.
	checked    []float64
	isRecalled bool
}

// The verdict needs Newton's step to about one digit, so a Hessian from nearby will do.
const (
	// methodHessianReach is the reach of one that the method has used.
	methodHessianReach = 0.05
	// maxMultiplierChange is the share of the Lagrangian's terms by which λᵀc may have changed.
	maxMultiplierChange = 0.25
)

// serves reports whether the matrix may stand for the Hessian at an iterate.
func (h recentHessian) serves(it *Iterate) bool {
	if h.operator == nil || len(h.multipliers) != len(it.Multipliers) {
		return false
	}
	f := it.frame
	change := floats.SubTo(make([]float64, len(h.multipliers)), h.multipliers, it.Multipliers)
	terms := f.multiplierTerms(it.Multipliers) + min(math.Abs(it.F), f.typical.Objective)
	similarMultipliers := f.multiplierTerms(change) <= maxMultiplierChange*terms
	share := nearZero
	if h.isProven {
		share = 1
	}
	return similarMultipliers && f.distance(h.x, it.X, share) <= h.reach
}

// Remember notes a matrix that stands for the Hessian at an iterate. The stopping test
// of an expensive problem with few variables uses it, if the run ends nearby.
func (it *Iterate) Remember(hessian sparse.Operator) {
	if !it.frame.expensive || len(it.X) > limits.DenseVariables {
		return
	}
	// A model in time lacks the sensitivities, as does any of more than a few controls. So it has the curvature
	// only along its steps.
	if _, isRough := it.Point.(roughPoint); isRough {
		it.frame.hasRoughModels = true
		return
	}
	if it.frame.usesModels && len(it.X) > limits.FewControls {
		return
	}
	it.frame.recent = recentHessian{
		operator:    hessian,
		x:           it.X,
		multipliers: slices.Clone(it.Multipliers),
		reach:       methodHessianReach,
	}
}

// Recall returns a remembered Hessian that has just served the stopping test at the iterate, or else nil. One that is
// good enough to refuse a point is so for the short step from there. But each serves only once, so that at least
// every other step converges quadratically.
func (it *Iterate) Recall() sparse.Operator {
	recent := &it.frame.recent
	if recent.isRecalled || !slices.Equal(recent.checked, it.X) {
		return nil
	}
	recent.isRecalled = true
	return recent.operator
}

// formedIfSmall returns an operator as a matrix, if it is one or that takes few products.
//
// An assembled matrix may have entries that are not finite, as the Hessian of x^1.5 has at 0.
// Those become 0, in a copy. In a product they would spread to other entries, so there they are
// an error.
func formedIfSmall(a sparse.Operator) (sparse.Operator, error) {
	rows, columns := a.Dims()
	assembled := isAssembled(a)
	if !assembled && columns > limits.DenseVariables && rows > limits.FewConstraints {
		return a, nil
	}
	matrix, err := sparse.ToCSR(a)
	if err != nil {
		return nil, err
	}
	if Finite(matrix.Values()...) {
		return matrix, nil
	}
	if !assembled {
		return nil, errors.New("a product with a derivative is not finite")
	}
	finite := new(sparse.CSR)
	finite.CloneFrom(matrix)
	values := finite.Values()
	for k, v := range values {
		if notFinite(v) {
			values[k] = 0
		}
	}
	return finite, nil
}

// formedOrRough is formedIfSmall for a Hessian that only shapes Newton's step, which needs few digits. With a
// preconditioner, the products for that step cost less than the sensitivities of the state to many controls.
func (r *Run) formedOrRough(it *Iterate, hessian sparse.Operator) (sparse.Operator, error) {
	matrix, isCondensed := hessian.(*condensed.Matrix)
	most := limits.DenseVariables
	if r.checker.Approximation != nil {
		most = limits.FewControls
		if it.Gauge != nil {
			most = 0 // The matrix is singular, and only the preconditioner knows along what.
		}
	}
	if rows, columns := hessian.Dims(); isCondensed && min(rows, columns) > most {
		return matrix.Rough(), nil
	}
	return formedIfSmall(hessian)
}

// isAssembled reports whether an operator has its entries at hand, or is absent.
func isAssembled(a sparse.Operator) bool {
	_, assembled := a.(*sparse.CSR)
	return assembled || a == nil
}
