package assembly

import (
	"fmt"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/space"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/sparse"
)

// prepareShares sets up the matrices that have a row for each cell.
func (a *Assembler) prepareShares() {
	s, d := a.space, a.derivatives
	byCell := func(cols int) window { return window{rows: s.Mesh.NumCells(), cols: cols} }
	a.cellResiduals = sync.OnceValues(func() (*matrix, error) {
		return a.newMatrix(byCell(s.States), d.residual)
	})
	a.cellValues = sync.OnceValues(func() (*matrix, error) {
		return a.newMatrix(byCell(1), d.sums[0]()...)
	})
	a.cellGradients = sync.OnceValues(func() (*matrix, error) {
		return a.newMatrix(byCell(s.Unknowns()), d.lagrangian(1)...)
	})
}

// Shares sets dst to each cell's share of R, of Σ weights[k]·g_k, and of the gradient of that plus pᵀR, where
// p is the arguments' adjoint.
func (a *Assembler) Shares(dst *cellwise.Shares, weights []float64, at *Arguments) error {
	if err := a.ResidualShares(&dst.Residual, at); err != nil {
		return err
	}
	return a.SumShares(&dst.Value, &dst.Gradient, weights, at)
}

// ResidualShares is the first part of [Assembler.Shares].
func (a *Assembler) ResidualShares(dst *sparse.CSR, at *Arguments) error {
	return a.cellResiduals.assemble(dst, at, 1)
}

// SumShares is the rest.
func (a *Assembler) SumShares(values, gradients *sparse.CSR, weights []float64, at *Arguments) error {
	if err := a.cellValues.assemble(values, at, weights...); err != nil {
		return err
	}
	return a.cellGradients.assemble(gradients, at, lagrangianWeights(weights, at)...)
}

// Sample returns the assembler that multiplies the integrals on each cell and its sides by a weight, given
// along the mesh's curve. Its space has only the states that cells with a positive weight involve, whose
// indices it also returns.
func (a *Assembler) Sample(weights []float64) (sample *Assembler, states []int, err error) {
	return a.SampleWith(weights, nil, nil)
}

// SampleWith is [Assembler.Sample] with a space that also serves other assemblers on this one's, and has some
// further entries of z.
func (a *Assembler) SampleWith(
	weights []float64, others []*Assembler, dofs []int32,
) (sample *Assembler, states []int, err error) {
	cells := a.space.Mesh.NumCells()
	if a.weights != nil || len(weights) != cells || floats.HasNaN(weights) || floats.Min(weights) < 0 {
		return nil, nil, fmt.Errorf("fem: a sample needs a whole system, and %d weights that are not negative", cells)
	}
	involved := make([]bool, a.space.Len())
	a.markInvolved(involved, weights)
	for _, other := range others {
		other.markInvolved(involved, weights)
	}
	for _, dof := range dofs {
		involved[dof] = true
	}
	restricted, states := a.space.Restrict(involved)
	weighted := &compiler{space: restricted, weights: slices.Clone(weights), nodal: a.nodal}
	sample, err = newAssembler(weighted, a.derivatives)
	if err != nil {
		return nil, nil, err
	}
	return sample, states, nil
}

// markInvolved marks the entries of z that the cells with a positive weight read or add to. Derivatives
// involve no others than the residual and the sums do.
func (a *Assembler) markInvolved(involved []bool, weights cellWeights) {
	for _, k := range slices.Concat(a.residual, slices.Concat(a.sums...)) {
		lists := slices.Clone(k.sourceDofs)
		for _, b := range k.blocks {
			lists = append(lists, b.dofs...)
		}
		for i, cell := range k.patch.cells {
			if weights.of(a.space.Mesh, cell) == 0 {
				continue
			}
			for _, list := range lists {
				for _, dof := range list.of(i, 1) {
					if dof != space.NoDof {
						involved[dof] = true
					}
				}
			}
		}
	}
}
