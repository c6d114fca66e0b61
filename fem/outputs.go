package fem

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/sparse"
)

// The assembler knows sums of integrals: one s_k for each output, and then the inner sums t_i. This file
// makes the outputs of them, with an outer function F_k that is mostly just a constant:
//
//	g_k = s_k + F_k(t),
//	∇g_k = ∇s_k + Σ_i ∂F_k/∂t_i · ∇t_i,
//	∇²g_k = ∇²s_k + Σ_i ∂F_k/∂t_i · ∇²t_i + Σ_i Σ_j ∂²F_k/∂t_i∂t_j · ∇t_i·∇t_jᵀ.
//
// Package pointwise adds the misfit of the observations to g_0, and has the outputs after those.

// outerFunctions compiles the F_k of a resolved form.
func outerFunctions(f *form.Form) (*expr.Map, error) {
	var functions []expr.Expr
	for _, output := range f.Outputs {
		functions = append(functions, output.Outer)
	}
	return expr.NewMap(len(f.Inner), functions...)
}

// innerSums returns t.
func (s *System) innerSums(at *assembly.Arguments) []float64 {
	sums := make([]float64, len(s.space.Form.Inner))
	for i := range sums {
		sums[i] = s.assembler.Sum(s.firstPointwise()+i, at)
	}
	return sums
}

// Outputs sets dst to g(y, u). It is an error if a free shape folds the mesh.
func (s *System) Outputs(dst, y, u []float64) error {
	if err := cmp.Or(s.checkSteady(), checkRoom(dst, s.numOutputs(), "outputs")); err != nil {
		return err
	}
	return s.evaluate(y, u, func(at *assembly.Arguments) error {
		if err := s.checkFolds(y); err != nil {
			return err
		}
		return s.outputs(dst, at)
	})
}

func (s *System) outputs(dst []float64, at *assembly.Arguments) error {
	ofIntegrals := dst[:s.firstPointwise()]
	if err := s.outer.Values(ofIntegrals, s.innerSums(at)); err != nil {
		return err
	}
	for k := range ofIntegrals {
		dst[k] += s.assembler.Sum(k, at)
	}
	dst[0] += s.pointwise.Misfit(at.Z)
	s.pointwise.Rows(dst[s.firstPointwise():], at.Z)
	return evaluated(dst, nil)
}

// OutputGradient sets dst to the gradient of output k with respect to y and
// then u.
func (s *System) OutputGradient(dst []float64, k int, y, u []float64) error {
	if k < 0 || k >= s.numOutputs() {
		return fmt.Errorf("fem: there is no output %d among %d", k, s.numOutputs())
	}
	if err := cmp.Or(s.checkSteady(), checkRoom(dst, s.space.Unknowns(), "results")); err != nil {
		return err
	}
	clear(dst)
	err := s.evaluate(y, u, func(at *assembly.Arguments) error { return s.addOutputGradient(dst, k, at) })
	return evaluated(dst, err)
}

func (s *System) addOutputGradient(dst []float64, k int, at *assembly.Arguments) error {
	if k >= s.firstPointwise() {
		s.pointwise.AddRowGradient(dst, k-s.firstPointwise(), at.Z)
		return nil
	}
	if k == 0 {
		s.pointwise.AddMisfitGradient(dst, at.Z)
	}
	if err := s.assembler.AddGradient(dst, 1, k, at); err != nil {
		return err
	}
	if _, isConstant := s.space.Form.Outputs[k].Outer.Constant(); isConstant {
		return nil
	}
	var slopes sparse.CSR
	if err := s.outer.Jacobian(&slopes, s.innerSums(at)); err != nil {
		return err
	}
	inner, byInner := slopes.Row(k)
	for n, i := range inner {
		if err := s.assembler.AddGradient(dst, byInner[n], s.firstPointwise()+i, at); err != nil {
			return err
		}
	}
	return nil
}

// Hessian sets dst to the second derivative of weightsᵀg + adjointᵀR with
// respect to y and then u. A nil adjoint leaves R out, of the pattern too.
// Entries that are not finite, as those of |∇y|³ at zero, count as zero.
//
// An output that is nonlinear in totals couples all nodes of their domains. A
// pde.Problem and its models never form that part; a pde.FullSpace does.
func (s *System) Hessian(dst *sparse.CSR, y, u, weights, adjoint []float64) error {
	split := hessian.Split{Sparse: *dst}
	if err := s.splitHessian(&split, y, u, weights, adjoint); err != nil {
		return err
	}
	return split.MergeTo(dst)
}

// splitHessian is Hessian, with the last sum of the formula above in factors.
func (s *System) splitHessian(dst *hessian.Split, y, u, weights, adjoint []float64) error {
	if err := cmp.Or(s.checkSteady(), s.checkMultipliers(weights, adjoint)); err != nil {
		return err
	}
	return s.evaluate(y, u, func(at *assembly.Arguments) error {
		at.Adjoint = adjoint
		return s.hessian(dst, weights, at)
	})
}

func (s *System) hessian(dst *hessian.Split, weights []float64, at *assembly.Arguments) error {
	sums := s.innerSums(at)
	weights, rowWeights := weights[:s.firstPointwise()], weights[s.firstPointwise():]
	sumWeights, err := s.sumWeights(weights, sums)
	if err != nil {
		return err
	}
	err = s.pointwise.Hessian(&dst.Sparse, at.Z, weights[0], rowWeights, func(ofIntegrals *sparse.CSR) error {
		err := s.assembler.Hessian(ofIntegrals, sumWeights, at)
		dropUndefined(ofIntegrals)
		return evaluated(ofIntegrals.Values(), err)
	})
	if err != nil || len(sums) == 0 {
		return err
	}

	dst.Curvature = new(sparse.CSR)
	if err := s.outer.Hessian(dst.Curvature, sums, weights); err != nil {
		return err
	}
	dst.Gradients, err = s.innerGradients(at)
	if err != nil {
		return err
	}
	dropUndefined(dst.Curvature)
	dropUndefined(dst.Gradients)
	return nil
}

// dropUndefined sets the entries that are not finite to zero.
func dropUndefined(a *sparse.CSR) {
	values := a.Values()
	for k, value := range values {
		if !linalg.Finite(value) {
			values[k] = 0
		}
	}
}

func (s *System) checkMultipliers(weights, adjoint []float64) error {
	if len(weights) != s.numOutputs() || adjoint != nil && len(adjoint) != s.space.States {
		return fmt.Errorf("fem: %d weights and an adjoint of length %d, for %d outputs and %d states",
			len(weights), len(adjoint), s.numOutputs(), s.space.States)
	}
	return nil
}

// sumWeights returns the factor of each of the assembler's sums in a derivative of weightsᵀg, given t.
func (s *System) sumWeights(weights, innerSums []float64) ([]float64, error) {
	var slopes sparse.CSR
	if err := s.outer.Jacobian(&slopes, innerSums); err != nil {
		return nil, err
	}
	ofInner := make([]float64, len(innerSums))
	slopes.DoNonZero(func(k, i int, slope float64) {
		if weights[k] != 0 { // The slope of another output may be undefined.
			ofInner[i] += weights[k] * slope
		}
	})
	return slices.Concat(weights, ofInner), nil
}

// innerGradients returns the matrix whose rows are the ∇t_i.
func (s *System) innerGradients(at *assembly.Arguments) (*sparse.CSR, error) {
	start := []int{0}
	var index []int
	var values []float64
	gradient := make([]float64, s.space.Unknowns())
	for i := range s.space.Form.Inner {
		support, err := s.assembler.Support(s.firstPointwise() + i)
		if err != nil {
			return nil, err
		}
		if err := s.assembler.AddGradient(gradient, 1, s.firstPointwise()+i, at); err != nil {
			return nil, err
		}
		for _, dof := range support {
			index = append(index, int(dof))
			values = append(values, gradient[dof])
			gradient[dof] = 0
		}
		start = append(start, len(index))
	}
	return sparse.NewCSR(len(start)-1, len(gradient), start, index, values)
}
