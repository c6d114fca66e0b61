package modelsqp

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// boundedStep is the SQP step for a model with bounds or inequalities.
func boundedStep(ctx context.Context, stepper *newton.Stepper, model run.Evaluator, it *run.Iterate) (*newton.Direction, error) {
	hessian, err := stepper.Curvature.At(it)
	if err != nil {
		return nil, err
	}
	solve := solveQuadratic
	if len(it.X) > limits.DenseVariables {
		solve = largeQuadratic
	} else if hessian, err = convexified(hessian, it); err != nil {
		return nil, err
	}
	step, multipliers, err := solve(ctx, hessian, it, it.C)
	if err != nil {
		return nil, err
	}
	image, bent := make([]float64, len(it.C)), make([]float64, len(step))
	if err := errors.Join(it.J.Apply(image, step), hessian.Apply(bent, step)); err != nil {
		return nil, err
	}
	psi := &stepper.Merit
	gain := psi.Norm(it.Excess(it.C)) - psi.Norm(it.Excess(floats.AddTo(make([]float64, len(image)), it.C, image)))
	slope := psi.Require(floats.Dot(it.G, step), floats.Dot(step, bent), max(0, gain), multipliers)
	direction := stepper.Search(ctx, model.Within(it), it, step, multipliers, slope)
	direction.Correct = func(trial *run.Iterate, alpha float64) []float64 {
		if alpha < 1 || len(it.C) == 0 || it.J.Apply(image, trial.Moved(-1, it.X)) != nil {
			return nil
		}
		corrected, _, err := solve(ctx, hessian, it, floats.SubTo(image, trial.C, image))
		if err != nil {
			return nil
		}
		return it.Moved(1, corrected)
	}
	return direction, nil
}

// settleBounded is [run.Run.Settled] with the multipliers, of the right signs,
// that fit the gradient best.
func settleBounded(ctx context.Context, r *run.Run, it *run.Iterate) *run.Iterate {
	return r.Settled(it, func(fresh *run.Iterate) error {
		identity, err := sparse.Assemble(len(it.X), len(it.X), newton.Identity(len(it.X)))
		if err == nil {
			_, fresh.Multipliers, err = solveQuadratic(ctx, identity, it, it.C)
		}
		return err
	})
}

// convexified returns a positive definite version of a Hessian. It first adds
// curvature across the active constraints, which does not change a step along them.
func convexified(hessian sparse.Operator, it *run.Iterate) (sparse.Operator, error) {
	dense, err := sparse.ToDense(hessian)
	if err != nil || dense.IsEmpty() {
		return hessian, err
	}
	jacobian, err := sparse.ToDense(it.J)
	if err != nil {
		return nil, err
	}
	n, size := len(it.X), cmp.Or(mat.Norm(dense, 2), 1)
	h := mat.NewSymDense(n, slices.Clone(dense.RawMatrix().Data))
	var factors mat.Cholesky
	for weight := 1e-2 * size; weight < 20*size && !factors.Factorize(h); weight *= 10 {
		for j, x := range it.X {
			if min(x-it.Bounds.Lower[j], it.Bounds.Upper[j]-x) <= 1e-6 {
				h.SetSym(j, j, h.At(j, j)+weight)
			}
		}
		for i, lambda := range it.Multipliers {
			active := it.Bounds.ConstraintLower[i] == it.Bounds.ConstraintUpper[i] || math.Abs(lambda) > 1e-6
			if length := floats.Norm(jacobian.RawRowView(i), 2); active && length > 0 {
				h.SymRankOne(h, weight/(length*length), jacobian.RowView(i))
			}
		}
	}
	if dense = mat.DenseCopyOf(h); !factors.Factorize(h) {
		// Negative curvature along the constraints is mirrored.
		var eigen mat.EigenSym
		if !eigen.Factorize(h, true) {
			return nil, errors.New("the Hessian is not finite")
		}
		var scaled mat.Dense
		scaled.Apply(func(_, j int, v float64) float64 { return v * max(math.Abs(eigen.RawValues()[j]), 1e-6*size) }, eigen.RawQ())
		dense.Mul(&scaled, eigen.RawQ().T())
	}
	return sparse.Dense(n, n, dense.RawMatrix().Data)
}

// solveQuadratic minimizes gᵀs + ½sᵀHs with x + s and c + As within their
// bounds. If there is no such s, it comes as near as it can.
func solveQuadratic(ctx context.Context, hessian sparse.Operator, it *run.Iterate, c []float64) (step, multipliers []float64, err error) {
	less := func(a, b []float64) []float64 { return floats.SubTo(make([]float64, len(a)), a, b) }
	bent := make([]float64, len(it.X))
	h, errH := sparse.ToCSR(hessian)
	a, errA := sparse.ToCSR(it.J)
	if err := errors.Join(errH, errA); err != nil {
		return nil, nil, err
	}
	callbacks := nlp.Callbacks{
		Start: make([]float64, len(it.X)), Lower: less(it.Bounds.Lower, it.X), Upper: less(it.Bounds.Upper, it.X),
		ConstraintLower: less(it.Bounds.ConstraintLower, c), ConstraintUpper: less(it.Bounds.ConstraintUpper, c),
		Objective: func(s []float64) (float64, error) {
			err := h.Apply(bent, s)
			return floats.Dot(it.G, s) + floats.Dot(bent, s)/2, err
		},
		Gradient: func(dst, s []float64) error {
			err := h.Apply(dst, s)
			floats.Add(dst, it.G)
			return err
		},
		Constraints: a.Apply,
		Jacobian:    func([]float64) (sparse.Operator, error) { return a, nil },
		Hessian: func(_ []float64, weight float64, _ []float64) (sparse.Operator, error) {
			var weighted sparse.CSR
			weighted.CloneFrom(h)
			floats.Scale(weight, weighted.Values())
			return &weighted, nil
		},
	}
	if len(c) == 0 {
		callbacks.Constraints, callbacks.Jacobian = nil, nil
	}
	problem, err := callbacks.Problem()
	if err != nil {
		return nil, nil, err
	}
	settings := solvers.Settings{Tol: 1e-11, FeasibilityTol: 1e-12, MaxIter: 100}
	result, err := interior.Method{}.Minimize(ctx, run.Subproblem{Problem: problem}, settings)
	if err != nil {
		return nil, nil, err
	}
	if result.Violation > 1e-8 || !run.Finite(result.Multipliers...) {
		return result.X, it.Multipliers, ctx.Err() // those of an infeasible program mean nothing
	}
	return result.X, result.Multipliers, ctx.Err()
}
