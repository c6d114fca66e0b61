package modelsqp

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

const (
	// Curvature is added across the active constraints with weights that go from firstWeight
	// times the Hessian's norm up to maxWeight times it, which makes four tries. What a weight
	// above the norm does not cure is taken to lie along the constraints.
	firstWeight  = 1e-2
	weightGrowth = 10
	maxWeight    = 20

	// A bound within activeTol of x is active, and so is an inequality with a larger multiplier.
	// That is far above what the interior method leaves of either, in the scaled problem.
	activeTol = 1e-6
	// minEigenvalue, relative to the Hessian's norm, keeps the step finite in flat directions.
	minEigenvalue = 1e-6
)

// convexified returns a positive definite version of a Hessian. It first adds curvature across
// the active constraints, which does not change a step along them, and so keeps the fast
// convergence of Newton's method. If that is not enough, it mirrors the negative curvature.
func convexified(hessian sparse.Operator, it *run.Iterate) (sparse.Operator, error) {
	dense, err := sparse.ToDense(hessian)
	if err != nil || dense.IsEmpty() {
		return hessian, err
	}
	jacobian, err := sparse.ToDense(it.J)
	if err != nil {
		return nil, err
	}
	n := len(it.X)
	norm := cmp.Or(mat.Norm(dense, 2), 1)
	h := mat.NewSymDense(n, slices.Clone(dense.RawMatrix().Data))

	var cholesky mat.Cholesky
	definite := cholesky.Factorize(h)
	for weight := firstWeight * norm; !definite && weight < maxWeight*norm; weight *= weightGrowth {
		addActiveCurvature(h, weight, it, jacobian)
		definite = cholesky.Factorize(h)
	}

	convex := mat.DenseCopyOf(h)
	if !definite {
		if err := mirrorEigenvalues(convex, h, minEigenvalue*norm); err != nil {
			return nil, err
		}
	}
	return sparse.Dense(n, n, convex.RawMatrix().Data)
}

// addActiveCurvature adds weight·a·aᵀ to h, for the unit normal a of each active bound and constraint.
func addActiveCurvature(h *mat.SymDense, weight float64, it *run.Iterate, jacobian *mat.Dense) {
	bounds := it.Bounds
	for j, x := range it.X {
		if min(x-bounds.Lower[j], bounds.Upper[j]-x) <= activeTol {
			h.SetSym(j, j, h.At(j, j)+weight)
		}
	}
	for i, multiplier := range it.Multipliers {
		active := bounds.ConstraintLower[i] == bounds.ConstraintUpper[i] || math.Abs(multiplier) > activeTol
		length := floats.Norm(jacobian.RawRowView(i), 2)
		if active && length > 0 {
			h.SymRankOne(h, weight/(length*length), jacobian.RowView(i))
		}
	}
}

// mirrorEigenvalues stores Q·max(|Λ|, least)·Qᵀ in dst, where h = Q·Λ·Qᵀ.
func mirrorEigenvalues(dst *mat.Dense, h *mat.SymDense, least float64) error {
	var eigen mat.EigenSym
	if !eigen.Factorize(h, true) {
		return errors.New("the Hessian is not finite")
	}
	values := eigen.RawValues()
	scaleColumn := func(_, j int, v float64) float64 { return v * max(math.Abs(values[j]), least) }
	var scaled mat.Dense
	scaled.Apply(scaleColumn, eigen.RawQ())
	dst.Mul(&scaled, eigen.RawQ().T())
	return nil
}
