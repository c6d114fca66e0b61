// Package newtoncg is a truncated Newton method, for problems with simple
// bounds or none. It needs only products with the Hessian.
package newtoncg

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/box"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

const (
	// Where the curvature is negative or tiny, a radius bounds the step. It begins at
	// firstRadius times max(1, ‖x‖), which hardly ever cuts a Newton step short. Then it is
	// radiusFactor times the last move, but falls by no more than that factor at a time.
	firstRadius  = 100
	radiusFactor = 4

	// maxLinearTol has conjugate gradients gain at least a digit. Near a solution they go on to
	// √‖∇f‖, which makes the convergence superlinear.
	maxLinearTol = 0.1
	// Conjugate gradients need n iterations without rounding. They get
	// iterationsPerVariable·n + extraIterations.
	iterationsPerVariable = 5
	extraIterations       = 10
)

// Method is the algorithm. The zero value works.
type Method struct {
	// LinearTol, in (0, 1), is the relative residual at which conjugate
	// gradients stop. The default is min(0.1, √‖∇f‖).
	LinearTol float64
}

// Minimize implements [solvers.Method].
func (m Method) Minimize(
	ctx context.Context, problem solvers.Problem, settings solvers.Settings,
) (*solvers.Result, error) {
	if !(m.LinearTol >= 0 && m.LinearTol < 1) {
		return nil, fmt.Errorf("newton-cg: the linear tolerance must be between 0 and 1, not %v", m.LinearTol)
	}
	loop := func(ctx context.Context, r *run.Run) error {
		return box.Minimize(ctx, r, &finder{Method: m, run: r, curvature: newton.NewCurvature(&r.Settings)})
	}
	return run.Do(ctx, "newton-cg", problem, settings, loop, run.Iterative{})
}

// A finder supplies the directions for package box, which has the main loop.
type finder struct {
	Method
	run       *run.Run
	curvature *newton.Curvature
	last      []float64 // the x of the last direction
	cg        krylov.CG // its radius bounds the step, where the curvature does not
}

// Reset reports that there is nothing to forget.
func (*finder) Reset() bool { return false }

// Carry takes the finder to or from a checkpoint.
func (f *finder) Carry(c *run.Carrier) {
	f.curvature.Carry(c)
	c.Float("radius", &f.cg.Radius)
	c.List("last point", &f.last)
}

// Direction solves H·s = −g roughly, in the free variables. It overwrites g.
func (f *finder) Direction(ctx context.Context, it *run.Iterate, g []float64, free box.Mask) ([]float64, error) {
	hessian, err := f.curvature.At(it)
	if err != nil {
		return nil, err
	}
	if len(f.last) != len(it.X) {
		f.cg.Radius = firstRadius * max(1, floats.Norm(it.X, 2))
	} else {
		f.cg.Radius = max(f.cg.Radius/radiusFactor, radiusFactor*floats.Distance(it.X, f.last, 2))
	}
	f.last = it.X

	restricted := sparse.Products{Rows: len(g), Cols: len(g), Mul: func(dst, x []float64) error {
		err := hessian.Apply(dst, x)
		floats.Mul(dst, free)
		return err
	}}
	tol := f.LinearTol
	if tol == 0 {
		tol = min(maxLinearTol, math.Sqrt(floats.Norm(g, 2)))
	}
	step := make([]float64, len(g))
	floats.Scale(-1, g)
	settings := krylov.Settings{Tol: tol, MaxIter: iterationsPerVariable*len(g) + extraIterations}
	report, err := f.cg.Solve(ctx, step, restricted, g, settings)
	f.run.Counts.LinearIterations += report.Iterations
	if report.Iterations > 0 && krylov.IsIncomplete(err) {
		err = nil // every iterate descends
	}
	return step, err
}
