package hyper

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/galerkin"
)

// A tableLayout names the columns of a table, which has a row for each cell with its share of every
// quantity that the sample must get right. The columns are the reduced residual r, and then for each
// output m_k with the adjoint p_k and the Lagrangian L_k = m_k + p_kᵀr:
//
//	∇_a L_k    the residual of the adjoint equation
//	∇_u L_k    the gradient in the controls
//	m_k        the value
type tableLayout struct {
	states, controls, outputs int // the lengths of a, u and m
}

func newTableLayout(whole *galerkin.System) tableLayout {
	states, controls, constraints := whole.Dims()
	return tableLayout{states: states, controls: controls, outputs: 1 + constraints}
}

// gradient returns the first column of ∇L_k = (∇_a L_k, ∇_u L_k).
func (l tableLayout) gradient(k int) int { return l.states + k*(l.states+l.controls+1) }

// value returns the column of m_k.
func (l tableLayout) value(k int) int { return l.gradient(k) + l.states + l.controls }

// width returns the number of columns.
func (l tableLayout) width() int { return l.gradient(l.outputs) }

// tabulate returns the table of the cells' shares at w, with the adjoints of the centre.
func (t *training) tabulate(w []float64) (*mat.Dense, error) {
	basis := t.Whole.Basis
	a, u := t.Whole.Arguments(w)
	y := basis.Lift(a)
	table := mat.NewDense(t.Cells.NumCells(), t.layout.width(), nil)
	for k, adjoint := range t.adjoints {
		onlyOutputK := dense.Unit(t.layout.outputs, k)
		if err := t.Cells.Split(t.Shares, y, u, onlyOutputK, basis.Test.Expand(adjoint)); err != nil {
			return nil, err
		}
		if err := basis.Joint.ProjectRows(table, t.layout.gradient(k), &t.Shares.Gradient); err != nil {
			return nil, err
		}
		t.Shares.Value.DoNonZero(func(cell, _ int, share float64) {
			table.Set(cell, t.layout.value(k), share)
		})
	}
	// Every split has given the same shares of the residual.
	if err := basis.Test.ProjectRows(table, 0, &t.Shares.Residual); err != nil {
		return nil, err
	}
	if !linalg.Finite(floats.Sum(table.RawMatrix().Data)) {
		return nil, errors.New("the system is not finite at a training point")
	}
	return table, nil
}

// columnSums returns the totals of a table over the whole mesh.
func columnSums(table *mat.Dense) []float64 {
	rows, cols := table.Dims()
	sums := make([]float64, cols)
	blas.MulVecTrans(sums, table, slices.Repeat([]float64{1}, rows))
	return sums
}
