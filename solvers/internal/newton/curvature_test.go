package newton_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/steptest"
)

// curvatureAt moves the first variable to a value, and returns the matrix's first entry there.
func (s start) curvatureAt(t *testing.T, value float64) float64 {
	t.Helper()
	unit := make([]float64, len(s.it.X))
	unit[0] = 1
	it, err := s.run.At(t.Context(), s.it.Moved(value-s.it.X[0], unit), nil)
	steptest.Check(t, err)
	steptest.Check(t, it.Differentiate())
	matrix, err := s.Curvature.At(it)
	steptest.Check(t, err)
	column := make([]float64, len(unit))
	steptest.Check(t, matrix.Apply(column, unit))
	return column[0]
}

// The secant curvature of x³ between a and b is 3(a + b).
func TestBFGSLearnsSecantsAndStaysPositive(t *testing.T) {
	for _, n := range []int{1, limits.DenseVariables + 1} {
		problem := steptest.Problem(t, make([]float64, n), x.Pow(3))
		atStart(t, problem, solvers.Settings{Hessian: solvers.BFGS}, func(s start) {
			check := func(event string, value, want float64) {
				if got := s.curvatureAt(t, value); math.Abs(got-want) > 1e-10 {
					t.Errorf("%d variables, %s: the curvature is %v, want %v", n, event, got, want)
				}
			}
			check("at first", 1, 1)
			check("after a step", 2, 9)
			s.Curvature.Detach()
			check("when detached", 5, 9)
			check("after a concave step", -6, 9.0/5)
		})
	}
}

func TestSaveRestoresBFGS(t *testing.T) {
	atStart(t, steptest.Problem(t, []float64{0}, x.Pow(3)), solvers.Settings{Hessian: solvers.BFGS}, func(s start) {
		s.curvatureAt(t, 1)
		restore := s.Curvature.Save()
		s.curvatureAt(t, 2)
		restore()
		if got := s.curvatureAt(t, 2); got != 1 {
			t.Errorf("the curvature is %v, want the first, 1", got)
		}
	})
}

// The second derivative of eˣ is eˣ. From 0 to 1 its gradient rises, so the warm start is over.
func TestWarmStartEndsWhenItConvergesSlowly(t *testing.T) {
	settings := solvers.Settings{Curvature: mat.NewSymDense(1, []float64{7})}
	atStart(t, steptest.Problem(t, []float64{0}, expr.Exp(x)), settings, func(s start) {
		if got := s.curvatureAt(t, 0); got != 7 {
			t.Errorf("the first curvature is %v, want the given 7", got)
		}
		if got := s.curvatureAt(t, 1); math.Abs(got-math.E) > 1e-12 {
			t.Errorf("the second curvature is %v, want the exact one, e", got)
		}
	})
}
