package blockwise

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/pde/internal/iterative"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// An inverse solves with one matrix, by its factors or by iteration. At most one of its fields is set.
type inverse struct {
	lu     *direct.Solver
	krylov *iterative.Solver
}

// newInverse returns one for matrices with the pattern of a. It iterates if there is a plan to.
func newInverse(a *sparse.CSR, options direct.Options, plan *iterative.Plan) (inverse, error) {
	if plan != nil {
		return inverse{krylov: plan.NewSolver()}, nil
	}
	lu, err := direct.Analyze(a, options)
	return inverse{lu: lu}, err
}

func (v inverse) exists() bool { return v != inverse{} }

// update makes it that of a.
func (v inverse) update(ctx context.Context, a *sparse.CSR) error {
	if v.krylov != nil {
		return v.krylov.Update(a)
	}
	return v.lu.FactorizeContext(ctx, a)
}

// factorizations returns how many an update takes.
func (v inverse) factorizations() int {
	if v.lu == nil {
		return 0
	}
	return 1
}

func (v inverse) solve(x, b *mat.Dense, transposed bool, tol float64) error {
	if v.krylov != nil {
		return v.krylov.Solve(x, b, transposed, tol)
	}
	return v.lu.Solve(x, b, transposed)
}

func (v inverse) factorBytes() (bytes int64) {
	if v.lu == nil {
		return 0
	}
	for _, onRank := range v.lu.FactorBytes() {
		bytes += onRank
	}
	return bytes
}

func (v inverse) close() {
	if v.lu != nil {
		v.lu.Close()
	}
	if v.krylov != nil {
		v.krylov.Close()
	}
}
