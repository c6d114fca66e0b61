package fem

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/sparse"
)

// An output is the sum of integrals and a constant.
type output struct {
	integrals []Integral
	constant  float64
	// lower and upper bound a constraint.
	lower, upper float64
}

// Objective adds integrals to the function that is minimized.
func (f *Form) Objective(integrals ...Integral) {
	f.checkAll("the objective", integrals, false)
	f.outputs[0].integrals = append(f.outputs[0].integrals, integrals...)
}

// Misfit adds ½(sum of the integrals − target)² to the objective. The Hessian
// then couples all nodes of their domains, which should therefore be small, as a
// boundary or a sensor is.
func (f *Form) Misfit(target float64, integrals ...Integral) {
	if f.checkAll("a misfit", integrals, false); math.IsNaN(0 * target) {
		f.fail("the target of a misfit is %v", target)
	}
	f.misfits = append(f.misfits, output{integrals: slices.Clone(integrals), constant: -target})
}

// Equal adds the constraint that the integrals sum to value.
func (f *Form) Equal(value float64, integrals ...Integral) {
	if math.IsNaN(0 * value) {
		f.fail("the value of constraint %d is %v", len(f.outputs)-1, value)
	}
	f.constrain(output{integrals: slices.Clone(integrals), constant: -value})
}

// AtLeast adds the constraint that the integrals sum to lower or more.
func (f *Form) AtLeast(lower float64, integrals ...Integral) {
	f.Between(lower, math.Inf(1), integrals...)
}

// AtMost adds the constraint that the integrals sum to upper or less.
func (f *Form) AtMost(upper float64, integrals ...Integral) {
	f.Between(math.Inf(-1), upper, integrals...)
}

// Between adds the constraint that the sum of the integrals lies between two
// bounds, which may be infinite.
func (f *Form) Between(lower, upper float64, integrals ...Integral) {
	if !(lower <= upper) {
		f.fail("nothing lies between the bounds %v and %v of constraint %d", lower, upper, len(f.outputs)-1)
	}
	f.constrain(output{integrals: slices.Clone(integrals), lower: lower, upper: upper})
}

func (f *Form) constrain(o output) {
	f.checkAll(fmt.Sprintf("constraint %d", len(f.outputs)-1), o.integrals, false)
	f.outputs = append(f.outputs, o)
}

// sums returns the outputs and then the misfits.
func (f *Form) sums() []output { return slices.Concat(f.outputs, f.misfits) }

// sums returns the values of [Form.sums], from the given one on.
func (s *System) sums(first int, y, u []float64) ([]float64, error) {
	sums := s.form.sums()[first:]
	values := make([]float64, len(sums))
	return values, s.with(y, u, func(at arguments) {
		for k, o := range sums {
			s.outputs[first+k].addTo(values[k:k+1], 1, at)
			values[k] += o.constant
		}
	})
}

// Outputs sets dst to g(y, u).
func (s *System) Outputs(dst, y, u []float64) error {
	if len(dst) != len(s.form.outputs) {
		return fmt.Errorf("fem: room for %d outputs, where there are %d", len(dst), len(s.form.outputs))
	}
	values, err := s.sums(0, y, u)
	misfits := values[copy(dst, values):]
	dst[0] += floats.Dot(misfits, misfits) / 2
	return err
}

// OutputGradient sets dst to the gradient of output k with respect to y and
// then u.
func (s *System) OutputGradient(dst []float64, k int, y, u []float64) error {
	gradients, err := s.gradientKernels()
	count := len(s.form.outputs)
	if err != nil {
		return err
	}
	if k < 0 || k >= count {
		return fmt.Errorf("fem: there is no output %d among %d", k, count)
	}
	if err := s.vector(dst, s.unknowns(), gradients[k], y, u); err != nil || k > 0 || len(s.form.misfits) == 0 {
		return err
	}
	misfits, err := s.sums(count, y, u)
	if err != nil {
		return err
	}
	return s.with(y, u, func(at arguments) {
		for i, misfit := range misfits {
			gradients[count+i].addTo(dst, misfit, at)
		}
	})
}

// partWeights returns the factors of the outputs, the misfits and the equation in
// a derivative of weightsᵀg + adjointᵀR.
func (s *System) partWeights(y, u, weights, adjoint []float64) ([]float64, error) {
	if len(weights) != len(s.form.outputs) || adjoint != nil && len(adjoint) != s.states {
		return nil, fmt.Errorf("fem: %d weights and an adjoint of length %d, for %d outputs and %d states",
			len(weights), len(adjoint), len(s.form.outputs), s.states)
	}
	misfits, err := s.sums(len(weights), y, u)
	floats.Scale(weights[0], misfits)
	equation := []float64{0}
	if slices.ContainsFunc(adjoint, func(v float64) bool { return v != 0 }) {
		equation[0] = 1
	}
	return slices.Concat(weights, misfits, equation), err
}

// Hessian sets dst to the second derivative of weightsᵀg + adjointᵀR with
// respect to y and then u. A nil adjoint leaves R out, of the pattern too.
// Entries that are not finite, as those of |∇y|³ at zero, count as zero.
func (s *System) Hessian(dst *sparse.CSR, y, u, weights, adjoint []float64) error {
	all, err := s.partWeights(y, u, weights, adjoint)
	if err != nil {
		return err
	}
	compiled := s.hessian
	if adjoint == nil {
		compiled = s.outputHessian
	}
	defer func() {
		for k, v := range dst.Values() {
			if v*0 != 0 {
				dst.Values()[k] = 0
			}
		}
	}()
	if len(s.form.misfits) == 0 {
		return s.assemble(dst, compiled, y, u, adjoint, all...)
	}
	var curvature sparse.CSR
	if err := s.assemble(&curvature, compiled, y, u, adjoint, all...); err != nil {
		return err
	}
	return s.addMisfitSquares(dst, &curvature, weights[0], y, u)
}

// addMisfitSquares sets dst to base + weight·Σ ∇m∇mᵀ over the misfits m.
func (s *System) addMisfitSquares(dst, base *sparse.CSR, weight float64, y, u []float64) error {
	all, err := s.gradientKernels()
	if err != nil {
		return err
	}
	var supports [][]int32
	var gradients [][]float64
	for _, ks := range all[len(s.form.outputs):] {
		var support []int32
		for _, b := range ks.blocks() {
			support = append(support, b.targets...)
		}
		slices.Sort(support)
		support = slices.DeleteFunc(slices.Compact(support), func(i int32) bool { return int(i) >= s.unknowns() })
		gradient := make([]float64, s.unknowns())
		if err := memory.Check("fem: the Hessian of a misfit", 32*float64(len(support))*float64(len(support))); err != nil {
			return err
		}
		if err := s.vector(gradient, len(gradient), ks, y, u); err != nil {
			return err
		}
		supports, gradients = append(supports, support), append(gradients, gradient)
	}
	sum, err := sparse.Assemble(s.unknowns(), s.unknowns(), func(add func(i, j int, v float64)) {
		base.DoNonZero(add)
		for k, g := range gradients {
			for _, i := range supports[k] {
				for _, j := range supports[k] {
					add(int(i), int(j), weight*g[i]*g[j])
				}
			}
		}
	})
	if err == nil {
		*dst = *sum
	}
	return err
}
