package kkt

import (
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/precond"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

// A Preconditioner returns an approximate inverse of a system's whole matrix,
// acting on (s, λ), or nil for none. effort starts at 0, and rises up to
// [MaxEffort] when solves fail.
type Preconditioner func(system System, effort int) (sparse.Operator, error)

// assembledHessian returns the entries of H and the diagonal, as far as they are
// at hand. A Hessian that is known only by products counts as the identity.
func (s *System) assembledHessian() sparse.Entries {
	h, ok := s.H.(*sparse.CSR)
	if low, isLow := s.H.(*LowRank); isLow {
		h, ok = low.Base, true
	}
	_, n := s.A.Dims()
	return func(add func(i, j int, v float64)) {
		for i := range n {
			if add(i, i, s.diagonal(i)); !ok && s.H != nil {
				add(i, i, 1)
			}
		}
		if ok {
			h.DoNonZero(add)
		}
	}
}

// ILU is the [Preconditioner] that factorizes the whole matrix incompletely, by
// [precond.ILUT]. There is none unless A is a *sparse.CSR.
func ILU(system System, effort int) (sparse.Operator, error) {
	a, ok := system.A.(*sparse.CSR)
	if !ok {
		return nil, nil
	}
	m, n := a.Dims()
	matrix, err := sparse.Assemble(n+m, n+m, func(add func(i, j int, v float64)) {
		system.assembledHessian()(add)
		a.DoNonZero(func(i, j int, v float64) {
			add(n+i, j, v)
			add(j, n+i, v)
		})
	})
	if err != nil {
		return nil, err
	}
	return precond.ILUT(matrix, ilutOptions(effort))
}

func ilutOptions(effort int) precond.ILUTOptions {
	return precond.ILUTOptions{Drop: 1e-4 * math.Pow(1e-3, float64(effort)), Fill: 20 << (2 * effort)}
}

// schurControls is the number of controls up to which their Schur complement
// is formed.
const schurControls = 100

// StateControl is a [Preconditioner] for assembled problems whose constraints
// determine their first variables, the states, from the rest. It inverts
// only the state Jacobian and the controls' Hessian, by multigrid or ILU(0),
// so its memory is linear in the problem. It suits problems in
// three dimensions whose controls are few or regularized.
func StateControl(system System, effort int) (sparse.Operator, error) {
	states, n := system.A.Dims()
	a, ok := system.A.(*sparse.CSR)
	if !ok || states > n {
		return nil, fmt.Errorf("kkt: StateControl needs an assembled Jacobian with no more rows than columns, not a %d×%d %T", states, n, system.A)
	}
	blocks := precond.Blocks{A: a, H: sparse.Products{Rows: n, Cols: n, Mul: system.curvature}}
	var err error
	if blocks.StateInverse, err = innerSolve(a.Submatrix(0, states, 0, states), effort); err != nil {
		return nil, err
	}
	if n-states <= schurControls {
		return precond.Schur(blocks)
	}
	controls, err := sparse.Assemble(n-states, n-states, func(add func(i, j int, v float64)) {
		system.assembledHessian()(func(i, j int, v float64) {
			if i >= states && j >= states {
				add(i-states, j-states, v)
			}
		})
	})
	if err != nil {
		return nil, err
	}
	controlInverse, err := innerSolve(controls, effort)
	if err != nil {
		return nil, err
	}
	return precond.Block(blocks, controlInverse)
}

// innerSolve returns a crude inverse: a multigrid cycle where that may do, or
// else a preconditioned Krylov method.
func innerSolve(a *sparse.CSR, effort int) (sparse.Operator, error) {
	settings := krylov.Settings{Tol: 1e-2 * math.Pow(0.1, float64(effort)), MaxIter: 200 << effort}
	var err error
	switch {
	case effort >= 2:
		settings.Preconditioner, err = precond.ILUT(a, ilutOptions(effort-2))
	case !a.IsSymmetric():
		settings.Preconditioner, err = precond.ILU0(a)
	case effort == 0:
		return precond.Multigrid(a)
	default:
		settings.Preconditioner, err = precond.Multigrid(a)
	}
	return krylov.Inverse(&krylov.GMRES{Restart: 30}, a, settings), err
}
