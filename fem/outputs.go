package fem

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/sparse"
)

// The assembler knows sums of integrals: one for each output, and then one for each misfit m_i. This
// file makes the objective of them, with its derivatives:
//
//	g_0 = s_0 + ½ Σ m_i²,
//	∇g_0 = ∇s_0 + Σ m_i·∇m_i,
//	∇²g_0 = ∇²s_0 + Σ m_i·∇²m_i + Σ ∇m_i·∇m_iᵀ.

// bytesPerEntry is what sparse.Assemble takes for an entry: a value and an index, before and after sorting.
const bytesPerEntry = 32

// Outputs sets dst to g(y, u).
func (s *System) Outputs(dst, y, u []float64) error {
	if err := checkRoom(dst, s.numOutputs(), "outputs"); err != nil {
		return err
	}
	return s.evaluate(y, u, func(at *assembly.Arguments) error {
		for k, output := range s.space.Form.Outputs {
			dst[k] = s.assembler.Sum(k, at) + output.Constant
		}
		misfits := s.misfits(at)
		dst[0] += floats.Dot(misfits, misfits) / 2
		return nil
	})
}

// misfits returns the value of each m_i.
func (s *System) misfits(at *assembly.Arguments) []float64 {
	values := make([]float64, len(s.space.Form.Misfits))
	for i, misfit := range s.space.Form.Misfits {
		values[i] = s.assembler.Sum(s.numOutputs()+i, at) + misfit.Constant
	}
	return values
}

// OutputGradient sets dst to the gradient of output k with respect to y and
// then u.
func (s *System) OutputGradient(dst []float64, k int, y, u []float64) error {
	if k < 0 || k >= s.numOutputs() {
		return fmt.Errorf("fem: there is no output %d among %d", k, s.numOutputs())
	}
	if err := checkRoom(dst, s.space.Unknowns(), "results"); err != nil {
		return err
	}
	clear(dst)
	return s.evaluate(y, u, func(at *assembly.Arguments) error {
		if err := s.assembler.AddGradient(dst, 1, k, at); err != nil {
			return err
		}
		if k > 0 {
			return nil
		}
		for i, misfit := range s.misfits(at) {
			if err := s.assembler.AddGradient(dst, misfit, s.numOutputs()+i, at); err != nil {
				return err
			}
		}
		return nil
	})
}

// Hessian sets dst to the second derivative of weightsᵀg + adjointᵀR with
// respect to y and then u. A nil adjoint leaves R out, of the pattern too.
// Entries that are not finite, as those of |∇y|³ at zero, count as zero.
func (s *System) Hessian(dst *sparse.CSR, y, u, weights, adjoint []float64) error {
	if err := s.checkMultipliers(weights, adjoint); err != nil {
		return err
	}
	err := s.evaluate(y, u, func(at *assembly.Arguments) error {
		at.Adjoint = adjoint
		if len(s.space.Form.Misfits) == 0 {
			return s.assembler.Hessian(dst, weights, at)
		}
		var curvature sparse.CSR
		if err := s.assembler.Hessian(&curvature, s.sumWeights(weights, at), at); err != nil {
			return err
		}
		return s.addGaussNewton(dst, &curvature, weights[0], at)
	})
	if err != nil {
		return err
	}
	values := dst.Values()
	for k, value := range values {
		if !linalg.Finite(value) {
			values[k] = 0
		}
	}
	return nil
}

func (s *System) checkMultipliers(weights, adjoint []float64) error {
	if len(weights) != s.numOutputs() || adjoint != nil && len(adjoint) != s.space.States {
		return fmt.Errorf("fem: %d weights and an adjoint of length %d, for %d outputs and %d states",
			len(weights), len(adjoint), s.numOutputs(), s.space.States)
	}
	return nil
}

// sumWeights returns the factor of each of the assembler's sums in a derivative of weightsᵀg.
func (s *System) sumWeights(weights []float64, at *assembly.Arguments) []float64 {
	misfits := s.misfits(at)
	floats.Scale(weights[0], misfits)
	return slices.Concat(weights, misfits)
}

// addGaussNewton sets dst to base + weight·Σ ∇m_i·∇m_iᵀ.
func (s *System) addGaussNewton(dst, base *sparse.CSR, weight float64, at *assembly.Arguments) error {
	n := s.space.Unknowns()
	count := len(s.space.Form.Misfits)
	supports := make([][]int32, count)
	gradients := make([][]float64, count)
	for i := range count {
		support, err := s.assembler.Support(s.numOutputs() + i)
		if err != nil {
			return err
		}
		entries := float64(len(support)) * float64(len(support))
		if err := memory.Check("fem: the Hessian of a misfit", bytesPerEntry*entries); err != nil {
			return err
		}
		supports[i] = support
		gradients[i] = make([]float64, n)
		if err := s.assembler.AddGradient(gradients[i], 1, s.numOutputs()+i, at); err != nil {
			return err
		}
	}

	sum, err := sparse.Assemble(n, n, func(add func(row, col int, value float64)) {
		base.DoNonZero(add)
		for i, gradient := range gradients {
			for _, row := range supports[i] {
				for _, col := range supports[i] {
					add(int(row), int(col), weight*gradient[row]*gradient[col])
				}
			}
		}
	})
	if err != nil {
		return err
	}
	*dst = *sum
	return nil
}
