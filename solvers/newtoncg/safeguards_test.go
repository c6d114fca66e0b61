package newtoncg

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/box"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/steptest"
)

// On −x², Newton's step would lead up to the maximum at 0. The radius is 100 at first. After a move
// of 1 it falls to a quarter, and after a move of 50 it is four times that.
func TestNegativeCurvatureLeadsDownhillToTheRadius(t *testing.T) {
	problem := steptest.Problem(t, []float64{1}, expr.Var(0).Pow(2).Scale(-1))
	steptest.Within(t, problem, solvers.Settings{}, func(r *run.Run) {
		steptest.Begin(t, r)
		f := &finder{run: r, curvature: newton.NewCurvature(&r.Settings)}
		for _, c := range []struct{ x, want float64 }{{1, 100}, {2, 25}, {52, 200}} {
			it, err := r.At(t.Context(), []float64{c.x}, nil)
			steptest.Check(t, err)
			steptest.Check(t, it.Differentiate())
			step, err := f.Direction(t.Context(), it, []float64{it.G[0]}, box.Mask{1})
			steptest.Check(t, err)
			if math.Abs(step[0]-c.want) > 1e-9 {
				t.Errorf("the step from %v is %v, want %v", c.x, step[0], c.want)
			}
		}
	})
}
