package steptest

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

// maxUnfinishedSolves is far more than any step needs, unless it loops for ever.
const maxUnfinishedSolves = 1000

// Unfinished is a Krylov method that never converges. Whatever the matrix and the tolerance, its
// answer is Factor times the right-hand side. In the end it fails outright, which stops a caller
// that would ask for more accuracy for ever.
type Unfinished struct {
	Factor float64
	solves int
}

// Solve implements [krylov.Method].
func (u *Unfinished) Solve(
	_ context.Context, x []float64, _ sparse.Operator, b []float64, _ krylov.Settings,
) (krylov.Report, error) {
	u.solves++
	if u.solves > maxUnfinishedSolves {
		return krylov.Report{}, errors.New("the solves never end")
	}
	floats.ScaleTo(x, u.Factor, b)
	return krylov.Report{}, krylov.ErrNotConverged
}
