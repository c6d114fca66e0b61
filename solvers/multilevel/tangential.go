package multilevel

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/sqp"
	"github.com/saddle-opt/saddle/sparse"
)

const (
	// innerTolerance is the share of the tolerances left to the subproblems.
	innerTolerance = 0.1
	// barrierShare sets ς to this share of χ·Δ, the most that a step can gain.
	barrierShare       = 0.1
	maxInnerIterations = 40
)

// tangentialStep solves (3.108) by SQP. It keeps the constraints at their values
// after the quasi-normal step, so (3.11) holds.
func (l *level) tangentialStep(ctx context.Context, normal *run.Iterate, radius float64) (*run.Iterate, error) {
	projected, multipliers, err := l.solve(ctx, normal, normal.G, make([]float64, len(normal.C)))
	if err != nil {
		projected, multipliers = l.x.Primal(normal.G), l.origin.Multipliers
	}
	problem := &barrier{level: l, normal: normal, radius: radius, weight: barrierShare * l.x.Norm(projected) * radius}
	result, err := sqp.Method{}.Minimize(ctx, run.Subproblem{Problem: problem}, solvers.Settings{
		Tol: l.tol, FeasibilityTol: l.feasibilityTol, MaxIter: maxInnerIterations,
		Hessian: l.run.Hessian, Multipliers: multipliers,
	})
	if err != nil {
		return nil, run.Unsuitable(err)
	}
	end := *normal
	if point, ok := result.Point.(*barrierPoint); ok {
		end = *point.it
	}
	if end.Multipliers = multipliers; result.Status == solvers.Optimal {
		end.Multipliers = result.Multipliers
	}
	return &end, ctx.Err()
}

// A barrier is the model with −ς·log(1 − ‖s‖²/Δ²) added to its objective.
type barrier struct {
	*level
	normal         *run.Iterate
	radius, weight float64
}

func (b *barrier) Dims() (variables, constraints int) { return len(b.normal.X), len(b.normal.C) }
func (b *barrier) Start(dst []float64)                { copy(dst, b.normal.X) }

func (b *barrier) At(ctx context.Context, x []float64) (solvers.Point, error) {
	return (&barrierPoint{barrier: b, it: b.normal}).Near(ctx, x)
}

type barrierPoint struct {
	*barrier
	it *run.Iterate
	// pull is M·s, and used is ‖s‖²/Δ².
	pull []float64
	used float64
}

func (p *barrierPoint) Near(ctx context.Context, x []float64) (_ solvers.Point, err error) {
	step := floats.SubTo(make([]float64, len(x)), x, p.origin.X)
	next := &barrierPoint{barrier: p.barrier, it: p.it, pull: p.x.Dual(step)}
	if next.used = floats.Dot(step, next.pull) / (p.radius * p.radius); !(next.used < 1) {
		return nil, errors.New("the point is outside the trust region")
	}
	if !floats.Equal(x, p.it.X) {
		next.it, err = p.evaluator.At(ctx, append([]float64(nil), x...), p.it)
	}
	return next, err
}

func (p *barrierPoint) Objective() float64        { return p.it.F - p.weight*math.Log1p(-p.used) }
func (p *barrierPoint) Constraints(dst []float64) { floats.SubTo(dst, p.it.C, p.normal.C) }

// stiffness is the factor of M·s in the barrier's gradient.
func (p *barrierPoint) stiffness() float64 {
	return 2 * p.weight / (p.radius * p.radius * (1 - p.used))
}

func (p *barrierPoint) Gradient(dst []float64) error {
	err := p.it.Differentiate()
	if err == nil {
		floats.AddScaledTo(dst, p.it.G, p.stiffness(), p.pull)
	}
	return err
}

func (p *barrierPoint) Jacobian() (sparse.Operator, error) {
	err := p.it.Differentiate()
	return p.it.J, err
}

func (p *barrierPoint) Hessian(weight float64, multipliers []float64) (sparse.Operator, error) {
	hessian, err := p.it.Hessian(solvers.Exact, weight, multipliers)
	return p.stiffen(hessian, weight), err
}

func (p *barrierPoint) GaussNewton(weight float64, multipliers []float64) (sparse.Operator, error) {
	hessian, err := p.it.Hessian(solvers.GaussNewton, weight, multipliers)
	return p.stiffen(hessian, weight), err
}

// stiffen adds the barrier's curvature. Its term of rank one is replaced by the
// multiple of M that agrees with it along s, which keeps the matrix sparse.
func (p *barrierPoint) stiffen(hessian sparse.Operator, weight float64) sparse.Operator {
	n, shift := len(p.pull), weight*p.stiffness()*(1+p.used)/(1-p.used)
	h, assembled := hessian.(*sparse.CSR)
	if gram, ok := p.x.Gram.(*sparse.CSR); assembled && (ok || p.x.Gram == nil) {
		sum, err := sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
			if h.DoNonZero(add); ok {
				gram.DoNonZero(func(i, j int, v float64) { add(i, j, shift*v) })
			}
			for i := 0; !ok && i < n; i++ {
				add(i, i, shift)
			}
		})
		if err == nil {
			return sum
		}
	}
	return sparse.Products{Rows: n, Cols: n, Mul: func(dst, v []float64) error {
		err := hessian.Apply(dst, v)
		floats.AddScaled(dst, shift, p.x.Dual(v))
		return err
	}}
}
