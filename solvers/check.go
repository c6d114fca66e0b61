package solvers

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/sparse"
)

// A DerivativeError names the entry of a derivative that is furthest from its
// finite difference.
type DerivativeError struct {
	// Function is the constraint's index, or −1 for the objective.
	Function int
	// Variables has one index for a first derivative and two for a second.
	Variables       []int
	Got, Difference float64
}

// Error implements error.
func (e *DerivativeError) Error() string {
	function := "the objective"
	if e.Function >= 0 {
		function = fmt.Sprintf("constraint %d", e.Function)
	}
	entry := fmt.Sprintf("derivative of %s by x[%d]", function, e.Variables[0])
	if len(e.Variables) == 2 {
		entry = fmt.Sprintf("second %s and x[%d]", entry, e.Variables[1])
	}
	return fmt.Sprintf("the %s is %.8g, but finite differences give %.8g", entry, e.Got, e.Difference)
}

// CheckDerivatives compares the gradient, the Jacobian and, if there is one,
// the exact Hessian of each function with central differences at x, or at the
// problem's start if x is nil. It takes two evaluations for each variable, and forms
// dense Hessians, so for many variables use [TaylorTest].
//
// The error is a [*DerivativeError] if an entry is off by more than tol times
// the largest entry of the same gradient or Hessian, beyond rounding. A tol of
// 0 means 1e-5. First derivatives are judged first.
func CheckDerivatives(ctx context.Context, problem Problem, x []float64, tol float64) error {
	n, m := problem.Dims()
	if x == nil {
		x = make([]float64, n)
		problem.Start(x)
	}
	if len(x) != n || !(tol >= 0) {
		return fmt.Errorf("the check needs %d variables and a positive tolerance, not %d and %v", n, len(x), tol)
	}
	if tol == 0 {
		tol = 1e-5
	}
	center, err := problem.At(ctx, x)
	if err != nil {
		return err
	}
	here, err := sample(center, n, m)
	if err != nil {
		return err
	}
	hessians, err := sampleHessians(center, n, m)
	if err != nil {
		return err
	}
	var first, second suspect
	for j := range n {
		h := 1e-5 * max(1, math.Abs(x[j]))
		var sides [2]*samples
		for side, step := range []float64{-h, h} {
			moved := slices.Clone(x)
			moved[j] += step
			if sides[side], err = sampleAt(ctx, problem, moved); err != nil {
				return fmt.Errorf("with x[%d] moved by %.3g: %w", j, step, err)
			}
		}
		for k, gradient := range here.gradients {
			size := floats.Norm(gradient, math.Inf(1))
			first.compare(gradient[j], sides[0].values[k], sides[1].values[k], h, tol*size, k, j)
			if hessians == nil {
				continue
			}
			allowed := tol*floats.Norm(hessians[k], math.Inf(1)) + noise*size/h
			for i := range n {
				second.compare(hessians[k][i*n+j], sides[0].gradients[k][i], sides[1].gradients[k][i], h, allowed, k, i, j)
			}
		}
	}
	for _, worst := range []suspect{first, second} {
		if worst.excess > 1 {
			return &worst.DerivativeError
		}
	}
	return nil
}

// noise is the relative error granted to the numbers that are differenced.
const noise = 1e-13

// suspect is the worst entry so far.
type suspect struct {
	DerivativeError
	excess float64
}

func (s *suspect) compare(got, below, above, h, allowed float64, output int, variables ...int) {
	difference := (above - below) / (2 * h)
	if got == difference {
		return
	}
	if math.IsNaN(allowed) {
		allowed = math.Inf(1) // so that the NaN entry itself is blamed
	}
	// h² stands for the truncation error, which is all there is at a stationary point.
	excess := math.Abs(got-difference) / (allowed + noise*max(math.Abs(below), math.Abs(above))/h + 10*h*h)
	if math.IsNaN(excess) {
		excess = math.Inf(1)
	}
	if excess > s.excess {
		*s = suspect{DerivativeError{output - 1, slices.Clone(variables), got, difference}, excess}
	}
}

// samples holds the objective and then each constraint, and their gradients.
type samples struct {
	values    []float64
	gradients [][]float64
}

func sampleAt(ctx context.Context, problem Problem, x []float64) (*samples, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	point, err := problem.At(ctx, x)
	if err != nil {
		return nil, err
	}
	n, m := problem.Dims()
	return sample(point, n, m)
}

func sample(point Point, n, m int) (*samples, error) {
	unwritten := func(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }
	s := &samples{unwritten(1 + m), [][]float64{unwritten(n)}}
	s.values[0] = point.Objective()
	point.Constraints(s.values[1:])
	if err := point.Gradient(s.gradients[0]); err != nil || m == 0 {
		return s, err
	}
	jacobian, err := point.Jacobian()
	if err != nil {
		return nil, err
	}
	entries, err := rowMajor("Jacobian", jacobian, m, n)
	if err != nil {
		return nil, err
	}
	for k := range m {
		s.gradients = append(s.gradients, entries[k*n:][:n])
	}
	return s, nil
}

// sampleHessians returns the Hessian of each function, or nil if there are none.
func sampleHessians(point Point, n, m int) ([][]float64, error) {
	second, ok := point.(HessianPoint)
	if !ok {
		return nil, nil
	}
	hessians := make([][]float64, 1+m)
	for k := range hessians {
		weights := make([]float64, 1+m)
		weights[k] = 1
		hessian, err := second.Hessian(weights[0], weights[1:])
		if errors.Is(err, errors.ErrUnsupported) {
			return nil, nil
		}
		if err != nil {
			return nil, err
		}
		if hessians[k], err = rowMajor("Hessian", hessian, n, n); err != nil {
			return nil, err
		}
	}
	return hessians, nil
}

func rowMajor(name string, a sparse.Operator, rows, cols int) ([]float64, error) {
	if err := linalg.CheckDims(name, a, rows, cols); err != nil {
		return nil, err
	}
	dense, err := sparse.ToDense(a)
	if err != nil {
		return nil, err
	}
	return dense.RawMatrix().Data, nil
}
