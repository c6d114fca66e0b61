package newton

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// Convexify prepares the solver and calls solve, which returns a step. It does
// so with the given system, and then with ever more convex versions of it until
// one is definite: first blends with the Gauss-Newton matrix at the iterate, if
// there is one, and then shifts.
func (s *Stepper) Convexify(system kkt.System, it *run.Iterate, solve func() ([]float64, error)) error {
	try := func() error {
		s.Shift = system.Shift
		err := s.Solver.Prepare(system)
		if err != nil && (!s.AcceptIndefinite || !errors.Is(err, kkt.ErrIndefinite)) {
			return err
		}
		step, failure := solve()
		if err == nil || failure == nil && isProductive(system, step) {
			return failure
		}
		return err
	}
	// Deep in a nonconvex region, the unshifted matrix is not worth a try.
	const longStreak = 3
	if s.shifted < longStreak || s.easy >= 2 || s.Shift == 0 {
		if err := try(); !errors.Is(err, kkt.ErrIndefinite) {
			s.shifted = 0
			return err
		}
	}
	hessian := system.H
	if s.Fallback != nil {
		fallback, err := s.Fallback()
		if err != nil {
			return err
		}
		if fallback != nil {
			system.H = fallback
			if err := try(); !errors.Is(err, kkt.ErrIndefinite) {
				return err
			}
		}
	}
	convex, err := s.Curvature.ConvexAt(it)
	if err != nil {
		return err
	}
	if _, n := system.A.Dims(); convex != nil && n > limits.DenseVariables {
		system.H, convex = convex, nil // a blend would have to be formed
		if err := try(); !errors.Is(err, kkt.ErrIndefinite) {
			return err
		}
	}
	for share := 0.125; convex != nil && share <= 1; share *= 2 {
		system.H = &blend{hessian, convex, share}
		err := try()
		if err == nil && share < 1 {
			// A barely definite matrix gives a wild step, so go a little further.
			system.H = &blend{hessian, convex, 1.5 * share}
			err = try()
		}
		if !errors.Is(err, kkt.ErrIndefinite) {
			return err
		}
	}
	shift, growth := max(s.lastShift/3, 1e-40, 2*system.Shift), 8.0
	if s.lastShift == 0 {
		shift, growth = max(1e-4, 2*system.Shift), 10
	}
	for system.Shift = shift; system.Shift < 1e40; system.Shift *= growth {
		if err := try(); !errors.Is(err, kkt.ErrIndefinite) {
			if s.lastShift, s.shifted, s.easy = system.Shift, s.shifted+1, s.easy+1; system.Shift > shift {
				s.easy = 0
			}
			return err
		}
	}
	return run.Stalled("no shift makes the Hessian positive definite")
}

// isProductive applies tests (5.8) and (5.9) of Curtis (2007): the curvature
// along the step outweighs its tangential part, or that part is small.
func isProductive(system kkt.System, step []float64) bool {
	const theta1, theta2 = 1, 0.75
	a, ok := system.A.(*sparse.CSR)
	if !ok {
		return false
	}
	rows, _ := a.Dims()
	image, bent := make([]float64, rows), make([]float64, len(step))
	if a.Apply(image, step) != nil || system.H.Apply(bent, step) != nil {
		return false
	}
	var normal float64 // a lower bound on the square of the normal part
	if rows > 0 {
		normal = floats.Dot(image, image) / max(squaredNormBound(a), math.SmallestNonzeroFloat64)
	}
	square := floats.Dot(step, step)
	return theta1*(square-normal) <= floats.Dot(step, bent)+system.Shift*square || theta2*square <= normal
}

// squaredNormBound returns ‖A‖₁·‖A‖∞, which is at least ‖A‖₂².
func squaredNormBound(a *sparse.CSR) float64 {
	rows, cols := a.Dims()
	columns, widest := make([]float64, cols), 0.0
	for i := range rows {
		index, values := a.Row(i)
		for k, j := range index {
			columns[j] += math.Abs(values[k])
		}
		widest = max(widest, floats.Norm(values, 1))
	}
	return widest * run.MaxNorm(columns)
}
