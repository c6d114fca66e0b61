package modelsearch

import (
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

// stepTol is the relative accuracy of a step. Products cost little beside even
// a model's evaluation, so it is tight.
const stepTol = 1e-6

// A finder minimizes quadratic approximations over the feasible set.
type finder struct {
	run   *run.Run
	space *space.Space
	cg    krylov.CG

	hessian sparse.Operator
	at      []float64 // where it was evaluated
	reuses  int
	longest float64 // of the distances between such points
}

// curvature returns the Hessian, or the last one after a short step. It is the
// dearest part of a model that is evaluated on a mesh.
func (f *finder) curvature(source *newton.Curvature, it *run.Iterate) (_ sparse.Operator, err error) {
	const short = 0.05
	if f.hessian != nil && f.run.Hessian != solvers.BFGS {
		distance := floats.Distance(it.X, f.at, 2)
		if f.longest = max(f.longest, distance); distance < short*f.longest && f.reuses < 4 {
			f.reuses++
			return f.hessian, nil
		}
	}
	f.at, f.reuses = it.X, 0
	f.hessian, err = source.At(it)
	return f.hessian, err
}

func newFinder(r *run.Run) (*finder, error) {
	x, _, err := r.Spaces()
	if r.Bounds.OnVariables() && !isDiagonal(x.Gram) {
		x.Metric = solvers.Metric{} // clipping is no projection in that inner product
	}
	return &finder{run: r, space: x}, err
}

func isDiagonal(a sparse.Operator) bool {
	matrix, diagonal := a.(*sparse.CSR)
	if diagonal {
		matrix.DoNonZero(func(i, j int, v float64) { diagonal = diagonal && (i == j || v == 0) })
	}
	return diagonal
}

// find takes the truncated Newton step if that stays in the set.
func (f *finder) find(ctx context.Context, stepper *newton.Stepper, model run.Evaluator, it *run.Iterate) (*newton.Direction, error) {
	hessian, err := f.curvature(stepper.Curvature, it)
	if err != nil {
		return nil, err
	}
	step := make([]float64, len(it.X))
	f.cg.Radius = 10 * max(1, floats.Norm(it.X, 2))
	report, err := f.cg.Solve(ctx, step, hessian, floats.ScaleTo(slices.Clone(step), -1, it.G), krylov.Settings{Tol: stepTol, Preconditioner: f.space.Inverse})
	if f.run.Counts.LinearIterations += report.Iterations; err != nil && !krylov.IsIncomplete(err) {
		return nil, err
	}
	end := it.Moved(1, step)
	if err := model.Project(end); err != nil {
		return nil, err
	}
	if !slices.Equal(end, it.Moved(1, step)) || !(floats.Dot(it.G, step) < 0) {
		if step, err = f.projectedStep(ctx, hessian, it); err != nil {
			return nil, err
		}
	}
	direction := stepper.Search(ctx, model.Within(it), it, step, nil, floats.Dot(it.G, step))
	direction.Correct = nil
	return direction, nil
}

// projectedStep minimizes the quadratic by projected gradients with the step
// lengths of Barzilai and Borwein. It returns the lowest iterate that descends,
// so it does at least as well as the first, which is the Cauchy step (6).
func (f *finder) projectedStep(ctx context.Context, hessian sparse.Operator, it *run.Iterate) ([]float64, error) {
	const maxIterations, memory = 2000, 10
	n := len(it.X)
	step, best, g, bent := make([]float64, n), make([]float64, n), slices.Clone(it.G), make([]float64, n)
	values, lowest, length, first := []float64{0}, 0.0, 1/max(1, f.space.DualNorm(g)), 0.0
	for k := 0; k < maxIterations && ctx.Err() == nil && floats.Norm(step, 2) < f.cg.Radius; k++ {
		d := it.Moved(1, step)
		floats.AddScaled(d, -length, f.space.Primal(g))
		if err := errors.Join(f.space.Err, f.run.Project(d)); err != nil {
			return nil, err
		}
		floats.Sub(d, it.X)
		floats.Sub(d, step)
		slope, square := floats.Dot(g, d), f.space.Dot(d, d)
		if first = max(first, square/(length*length)); !(slope < 0) || square <= stepTol*stepTol*first*min(1, length*length) {
			break
		}
		if err := hessian.Apply(bent, d); err != nil {
			return nil, err
		}
		f.run.Counts.LinearIterations++
		curvature, alpha, value := floats.Dot(d, bent), 1.0, values[len(values)-1]
		if value+slope+curvature/2 > slices.Max(values[max(0, len(values)-memory):])+1e-4*slope {
			alpha = -slope / curvature
		}
		floats.AddScaled(step, alpha, d)
		floats.AddScaled(g, alpha, bent)
		value += alpha * (slope + alpha*curvature/2)
		if values = append(values, value); value < lowest && floats.Dot(it.G, step) < 0 {
			lowest = value
			copy(best, step)
		}
		if length *= 4; curvature > 0 {
			length = square / curvature
		}
	}
	return best, ctx.Err()
}
