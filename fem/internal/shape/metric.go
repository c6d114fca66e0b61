package shape

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// A metric measures offsets h by the energy that it takes to move the mesh by them:
//
//	‖h‖² = min over d of (d, h)ᵀ ⎡ A  B ⎤ (d, h) = hᵀ(C − BᵀA⁻¹B)h.
//	                             ⎣ Bᵀ C ⎦
//
// The matrix is the second derivative of the energy in extension.go, at the start and with μ = 1. This Schur
// complement is a Steklov-Poincaré operator. It weighs a wave by its wave number, as the Hessian of a drag or a
// compliance does, so conjugate gradients take as many steps on every mesh. A term in h² gives a shift of the whole
// mesh a length too.
type metric struct {
	coupling, offsets *sparse.CSR // B and C
	// These are the factors of A, and of the whole matrix.
	inside, whole *direct.Solver

	lock sync.Mutex // guards the factors and the work space
	work []float64  // for (d, h)
}

// Metric implements [cellwise.Shape]. The factors are made at the first product, and freed with the shape.
func (m *Moving) Metric() solvers.Metric {
	operator := func(apply func(*metric, []float64, []float64) error) sparse.Operator {
		return sparse.Products{Rows: len(m.controls), Cols: len(m.controls), Mul: func(dst, x []float64) error {
			metric, err := m.metric()
			if err != nil {
				return fmt.Errorf("fem: the inner product of the shape: %w", err)
			}
			metric.lock.Lock()
			defer metric.lock.Unlock()
			return apply(metric, dst, x)
		}}
	}
	return solvers.Metric{Gram: operator((*metric).multiply), Inverse: operator((*metric).solve)}
}

// energy returns that of a small displacement and its offsets.
func (s *Shape) energy() []form.Integral {
	f := s.form
	d := f.Values(form.State, f.Displacement()...)
	gradient := s.gradient(d)
	stress := gradient.Mul(expr.Const(1 + turnStiffness)).Add(gradient.Transpose())
	terms := []form.Integral{s.inCells(stress.Inner(gradient))}
	for _, b := range s.boundaries {
		gap, offset := s.gap(b), f.Values(form.Control, b.Offset)[0]
		shift := offset.Mul(offset).Mul(s.cellSize()).Scale(1 / (offsetStiffness * s.radius))
		terms = append(terms, s.onFacets(b.Domain, offsetStiffness, gap.Mul(gap).Add(shift)))
	}
	return append(terms, s.againstWalls(d, d)...)
}

func (m *Moving) newMetric(a *assembly.Assembler) (*metric, error) {
	space := m.space
	zero := &assembly.Arguments{Z: space.Join(nil, make([]float64, space.States), make([]float64, space.Controls))}
	all, err := a.Gram(m.energy(), zero)
	if err != nil {
		return nil, err
	}

	// The entries of z that count are the states of d, and then the offsets.
	first, end := StateRange(space)
	states := end - first
	size := states + len(m.controls)
	place := func(i int) int {
		if i < space.States {
			return i - first
		}
		k, _ := slices.BinarySearch(m.controls, i-space.States)
		return states + k
	}
	joint, err := sparse.Assemble(size, size, func(add func(i, j int, v float64)) {
		all.DoNonZero(func(i, j int, v float64) { add(place(i), place(j), v) })
	})
	if err != nil {
		return nil, err
	}

	result := &metric{
		coupling: joint.Submatrix(0, states, states, size),
		offsets:  joint.Submatrix(states, size, states, size),
		work:     make([]float64, size),
	}
	var errs [2]error
	parallel.Do(
		func() { result.inside, errs[0] = factorize(joint.Submatrix(0, states, 0, states)) },
		func() { result.whole, errs[1] = factorize(joint) },
	)
	return result, cmp.Or(errs[:]...)
}

// factorize returns the factors of a symmetric positive definite matrix, whose solves need no refinement.
func factorize(a *sparse.CSR) (*direct.Solver, error) {
	solver, err := direct.Analyze(a, direct.Options{DetectSymmetry: true, Static: true, KeepTinyPivots: true})
	if err != nil {
		return nil, err
	}
	return solver, solver.Factorize(a)
}

// multiply sets dst = (C − BᵀA⁻¹B)h.
func (m *metric) multiply(dst, h []float64) error {
	states := len(m.work) - len(h)
	d, relief := m.work[:states], m.work[states:]
	if err := m.coupling.Apply(d, h); err != nil {
		return err
	}
	if err := m.inside.SolveVec(d, d, false); err != nil {
		return err
	}
	if err := cmp.Or(m.coupling.ApplyTrans(relief, d), m.offsets.Apply(dst, h)); err != nil {
		return err
	}
	floats.Sub(dst, relief)
	return nil
}

// solve is the inverse of multiply. It finds the offsets under a load that acts on them alone.
func (m *metric) solve(dst, load []float64) error {
	states := len(m.work) - len(load)
	clear(m.work[:states])
	copy(m.work[states:], load)
	err := m.whole.SolveVec(m.work, m.work, false)
	copy(dst, m.work[states:])
	return err
}
