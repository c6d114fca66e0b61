package kkt

import (
	"context"
	"errors"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

// Krylov solves systems iteratively, from products alone if need be. The zero
// value is ready to use.
//
// It does not notice indefiniteness. A solve that does not converge is repeated
// with a stronger preconditioner; if that fails too, the error satisfies
// [krylov.IsIncomplete], and the solution is the best that was found.
type Krylov struct {
	// Method is the iteration. The default is flexible GMRES, which also takes
	// over a solve in which another method breaks down.
	Method krylov.Method
	// Preconditioner is built at the first solve with each matrix. The default
	// is [ILU].
	Preconditioner Preconditioner
	// Tol is the relative residual at which Solve stops. The default is 1e-8.
	Tol float64
	// Stop, if not nil, replaces that test. It sees each iterate, and by how
	// much it misses each block of equations.
	Stop func(s, lambda, dual, primal []float64) bool

	// Weight, if not 0, is how much the residual of the constraints counts
	// against the other in what GMRES minimizes.
	Weight float64

	// These sum up all calls so far.
	Solves, Iterations, Builds int
	Building, Iterating        time.Duration

	system   System
	built    bool
	inverse  sparse.Operator
	effort   int
	x, b, at []float64
}

const (
	// A preconditioner that can be strengthened gets fewer iterations.
	preconditionedIterations = 100
	finalIterations          = 3000
	// MaxEffort is the last effort that a [Preconditioner] is asked for.
	MaxEffort = 3
)

// Prepare implements [Solver].
func (k *Krylov) Prepare(system System) error {
	if err := system.check(); err != nil {
		return err
	}
	k.system, k.built, k.inverse = system, false, nil
	return nil
}

// Solve implements [Solver].
func (k *Krylov) Solve(ctx context.Context, s, lambda, g, c []float64) error {
	if err := k.system.checkVectors(s, lambda, g, c); err != nil {
		return err
	}
	n, size := len(g), len(g)+len(c)
	if len(k.x) != size || len(k.at) != n {
		k.x, k.b, k.at = make([]float64, size), make([]float64, size), make([]float64, n)
	}
	floats.ScaleTo(k.b[:n], -1, g)
	floats.ScaleTo(k.b[n:], -1, c)
	if k.Method == nil {
		k.Method = k.gmres()
	}
	settings := krylov.Settings{Tol: k.Tol}
	if k.Stop != nil {
		settings.Stop = func(x, r []float64) bool { return k.Stop(x[:n], x[n:], r[:n], r[n:]) }
	}
	for k.Solves++; ; k.effort, k.built = k.effort+1, false {
		if err := k.build(); err != nil {
			return err
		}
		improvable := k.inverse != nil && k.effort < MaxEffort
		if settings.Preconditioner, settings.MaxIter = k.inverse, finalIterations; improvable {
			settings.MaxIter = preconditionedIterations
		}
		report, err := k.iterate(ctx, k.Method, settings)
		if _, isGMRES := k.Method.(*krylov.GMRES); !isGMRES && errors.Is(err, krylov.ErrBreakdown) {
			report, err = k.iterate(ctx, k.gmres(), settings) // short recurrences can break down on a regular matrix
		}
		copy(lambda, k.x[copy(s, k.x):])
		// At the level of rounding errors no preconditioner helps.
		if !krylov.IsIncomplete(err) || !improvable || report.Residual <= 1e-10 {
			return err
		}
	}
}

// gmres returns the default method, with as long a basis as is affordable.
func (k *Krylov) gmres() krylov.Method {
	return &krylov.GMRES{Flexible: true, Restart: max(50, min(len(k.b), 500, 1<<25/max(len(k.b), 1)))}
}

func (k *Krylov) iterate(ctx context.Context, method krylov.Method, settings krylov.Settings) (krylov.Report, error) {
	start := time.Now()
	a, b := sparse.Products{Rows: len(k.b), Cols: len(k.b), Mul: k.multiply}, k.b
	if _, isGMRES := method.(*krylov.GMRES); isGMRES && k.Weight != 0 {
		b = k.weigh(&a, &settings)
	}
	report, err := method.Solve(ctx, k.x, a, b, settings)
	report.Residual /= floats.Norm(b, 2) // relative, from here on
	k.Iterations, k.Iterating = k.Iterations+report.Iterations, k.Iterating+time.Since(start)
	return report, err
}

// weigh scales the rows of the constraints, out of sight of the preconditioner
// and the stopping test, and returns the right-hand side.
func (k *Krylov) weigh(a *sparse.Products, settings *krylov.Settings) []float64 {
	n, stop, inverse := len(k.at), settings.Stop, settings.Preconditioner
	b, work := slices.Clone(k.b), make([]float64, len(k.b))
	floats.Scale(k.Weight, b[n:])
	unscaled := func(r []float64) []float64 {
		floats.ScaleTo(work[copy(work, r[:n]):], 1/k.Weight, r[n:])
		return work
	}
	a.Mul = func(dst, x []float64) error {
		err := k.multiply(dst, x)
		floats.Scale(k.Weight, dst[n:])
		return err
	}
	if stop != nil {
		settings.Stop = func(x, r []float64) bool { return stop(x, unscaled(r)) }
	}
	if inverse != nil {
		settings.Preconditioner = sparse.Products{Rows: len(b), Cols: len(b), Mul: func(dst, r []float64) error { return inverse.Apply(dst, unscaled(r)) }}
	}
	return b
}

// Residual returns by how much s and λ miss each block of the prepared equations.
func (k *Krylov) Residual(s, lambda, g, c []float64) (dual, primal []float64, err error) {
	if err := k.system.checkVectors(s, lambda, g, c); err != nil {
		return nil, nil, err
	}
	k.at = memory.Resize(k.at, len(s))
	residual := make([]float64, len(g)+len(c))
	err = k.multiply(residual, slices.Concat(s, lambda))
	floats.Add(residual, slices.Concat(g, c))
	floats.Scale(-1, residual)
	return residual[:len(g)], residual[len(g):], err
}

func (k *Krylov) build() (err error) {
	if k.built {
		return nil
	}
	start, build := time.Now(), k.Preconditioner
	if build == nil {
		build = ILU
	}
	k.inverse, err = build(k.system, k.effort)
	if k.built, k.Building = err == nil, k.Building+time.Since(start); k.inverse != nil {
		k.Builds++
	}
	return err
}

func (k *Krylov) multiply(dst, x []float64) error { return k.system.multiply(dst, x, k.at) }
