package solvers

import (
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/mat"
)

// Settings are the choices common to all methods. The zero value works.
type Settings struct {
	// Method is what saddle.Minimize runs. By default it picks one from the
	// structure of the problem. The methods themselves ignore this field.
	Method Method

	// Tol bounds [Result.Optimality] at an optimum. The default is 1e-6.
	Tol float64
	// FeasibilityTol bounds each constraint's violation at an optimum, relative to the
	// sum of its absolute terms. Methods bring [Result.Violation] itself below it
	// where they can. The default is 1e-8.
	FeasibilityTol float64
	// MaxIter limits the iterations. The default is 10000.
	MaxIter int
	// TimeLimit limits the wall time. The default is no limit.
	TimeLimit time.Duration

	// Hessian selects the second derivatives. The default is exact ones if
	// the problem has them, and otherwise BFGS.
	Hessian Hessian

	// Merit selects the merit function. The default depends on the method.
	Merit Merit

	// Units selects those in which the method works. By default it scales a problem
	// that has a [Scaling], or whose own units suit it badly.
	Units Units

	// Start is the first x. The default is the problem's.
	Start []float64
	// Multipliers is the first λ. The default is the least-squares estimate.
	Multipliers []float64
	// Curvature is the positive definite matrix that BFGS starts from. The
	// default is a multiple of the identity. If it is set and Hessian is not,
	// BFGS runs first, for as long as each step cuts the error tenfold. If it
	// proves to be far too large, the method starts again without it.
	Curvature mat.Symmetric

	// Memory, with the Start and the Multipliers of the same [Iteration], continues
	// an earlier run. A method ignores that of another.
	Memory Memory
	// Monitor is called at the start and after each iteration. If it returns
	// an error, the run ends as [Cancelled].
	Monitor func(Iteration) error
}

// A Hessian is a source of second derivatives.
type Hessian string

// The sources of second derivatives.
const (
	Exact       Hessian = "exact"
	GaussNewton Hessian = "gauss-newton"
	BFGS        Hessian = "bfgs"
)

// A Merit is a function by which steps are judged.
type Merit string

// The merit functions.
const (
	// L1 is f + π‖c‖₁, with π above the multipliers.
	L1 Merit = "l1"
	// L2 is f + π‖c‖₂, with π just large enough for the step to descend.
	L2 Merit = "l2"
	// Flexible accepts a step that lowers f + π‖c‖₂ for any π in an interval.
	Flexible Merit = "flexible"
)

// Validate returns an error that names the first invalid setting.
func (s *Settings) Validate() error {
	switch {
	case !(s.Tol >= 0) || math.IsInf(s.Tol, 0):
		return fmt.Errorf("the tolerance must be positive and finite, not %v", s.Tol)
	case !(s.FeasibilityTol >= 0) || math.IsInf(s.FeasibilityTol, 0):
		return fmt.Errorf("the feasibility tolerance must be positive and finite, not %v", s.FeasibilityTol)
	case s.MaxIter < 0:
		return fmt.Errorf("the iteration limit must be positive, not %d", s.MaxIter)
	case s.TimeLimit < 0:
		return fmt.Errorf("the time limit must be positive, not %v", s.TimeLimit)
	case s.Hessian != "" && s.Hessian != Exact && s.Hessian != GaussNewton && s.Hessian != BFGS:
		return fmt.Errorf("unknown Hessian %q; choose %s, %s or %s", s.Hessian, Exact, GaussNewton, BFGS)
	case s.Merit != "" && s.Merit != L1 && s.Merit != L2 && s.Merit != Flexible:
		return fmt.Errorf("unknown merit function %q; choose %s, %s or %s", s.Merit, L1, L2, Flexible)
	case s.Units != "" && s.Units != ScaledUnits && s.Units != OwnUnits:
		return fmt.Errorf("unknown units %q; choose %s or %s", s.Units, ScaledUnits, OwnUnits)
	}
	return nil
}
