// Package subspace builds the basis of a reduced model, and projects vectors and matrices on it.
//
// A model restricts the state to y₀ + V·a, and requires the residual to be orthogonal to the
// columns of W. V is block diagonal, with a block for each field, as in Section 4.3 of Grundvig and
// Heinkenschloss (2025). Start with [New], which makes V and W from snapshots.
package subspace

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/sparse"
)

// dropTol is the singular value, among snapshots of length one, below which a direction is not
// worth a column.
const dropTol = 1e-6

// A Field is a block of the state that is one physical quantity.
type Field struct {
	Span
	// Multiplier is set if the field's diagonal block of the Jacobian is zero, so that it acts as
	// the Lagrange multiplier of a constraint on the others. A pressure does.
	Multiplier bool
	// Dropped is set if the field cancels in the projected equations, and so needs no basis.
	Dropped bool
}

// A Basis maps the reduced coordinates w = (a, u − u₀) to the full z = (y₀ + V·a, u).
type Basis struct {
	// Origin is y₀, the state at the centre.
	Origin []float64
	// Size is the length of a.
	Size int
	// Trial is V, and Test is W. Galerkin's method has W = V.
	Trial, Test BlockDiagonal
	// Joint is Z = diag(V, I), which takes w to z − z₀. Its last block is for the controls.
	Joint BlockDiagonal
	// PetrovGalerkin is set if W differs from V.
	PetrovGalerkin bool
}

// Options shape a basis.
type Options struct {
	// MaxColumns limits the columns of each field, before supremizers. Zero means no limit.
	MaxColumns int
	// PetrovGalerkin makes W span J·V, in place of W = V.
	PetrovGalerkin bool
}

// New returns the basis that spans the snapshots field by field, for a centre with the given state,
// number of controls and state Jacobian J. The snapshots are the columns of several matrices, of
// which the first is spanned whatever the limit on columns.
func New(
	fields []Field, origin []float64, controls int, jacobian *sparse.CSR, snapshots []*mat.Dense, options Options,
) (*Basis, error) {
	trial := make(BlockDiagonal, len(fields))
	for i, field := range fields {
		trial[i].Full = field.Span
		if !field.Dropped {
			trial[i].Vectors = orthonormalBasis(field.Span, snapshots, options.MaxColumns)
		}
	}
	for i, field := range fields {
		if field.Multiplier && trial[i].Vectors != nil {
			if err := addSupremizers(trial, fields, trial[i], jacobian); err != nil {
				return nil, err
			}
		}
	}

	// The blocks take up the entries of a in turn.
	size := 0
	for i, block := range trial {
		trial[i].Reduced.First = size
		if block.Vectors != nil {
			_, trial[i].Reduced.Size = block.Vectors.Dims()
		}
		size = trial[i].Reduced.End()
	}
	if size == 0 {
		return nil, errors.New("the state does not matter here: its sensitivities and adjoints are all zero")
	}

	b := galerkinBasis(origin, trial, controlBlock(len(origin), size, controls))
	if options.PetrovGalerkin {
		if err := b.testWithImages(jacobian); err != nil {
			return nil, err
		}
	}
	return b, nil
}

// galerkinBasis returns the basis with W = V.
func galerkinBasis(origin []float64, trial BlockDiagonal, controls Block) *Basis {
	return &Basis{
		Origin: origin,
		Size:   controls.Reduced.First,
		Trial:  trial,
		Test:   trial,
		Joint:  append(slices.Clip(trial), controls),
	}
}

// orthonormalBasis returns orthonormal columns that span some rows of the snapshots, or nil if those
// are zero. With a limit, it spans the first matrix, and fills the columns that are left with the
// leading singular vectors of the rest: a proper orthogonal decomposition.
func orthonormalBasis(rows Span, snapshots []*mat.Dense, limit int) *mat.Dense {
	extend := func(basis *mat.Dense, more []*mat.Dense, columns int) *mat.Dense {
		return blas.Extend(basis, dense.SideBySide(more, rows.First, rows.Size), dropTol, columns)
	}
	if limit == 0 || len(snapshots) == 1 {
		return extend(nil, snapshots, math.MaxInt)
	}
	required := extend(nil, snapshots[:1], math.MaxInt)
	if required != nil {
		limit -= required.RawMatrix().Cols
	}
	return extend(required, snapshots[1:], limit)
}

// addSupremizers keeps the reduced system regular in the presence of a multiplier field p. Each
// ordinary field v that p acts on gets the columns J_vp·V_p, which are the directions on which the
// basis of p acts most strongly. Without them, the projection of J_vp could lose rank.
func addSupremizers(trial BlockDiagonal, fields []Field, p Block, jacobian *sparse.CSR) error {
	_, columns := p.Vectors.Dims()
	for i, v := range fields {
		if v.Multiplier || IsZero(jacobian, v.Span, p.Full) {
			continue
		}
		supremizers := mat.NewDense(v.Size, columns, nil)
		if err := jacobian.MulDense(supremizers, v.First, p.Vectors, p.Full.First); err != nil {
			return err
		}
		trial[i].Vectors = blas.Extend(trial[i].Vectors, supremizers, dropTol, math.MaxInt)
	}
	return nil
}

// controlBlock returns the identity on the controls, which follow so many full and reduced states.
func controlBlock(fullStates, reducedStates, controls int) Block {
	block := Block{
		Full:    Span{First: fullStates, Size: controls},
		Reduced: Span{First: reducedStates, Size: controls},
	}
	if controls > limits.FewControls {
		block.Identity = true
		return block
	}
	block.Vectors = mat.NewDense(controls, controls, nil)
	for j := range controls {
		block.Vectors.Set(j, j, 1)
	}
	return block
}

// testWithImages makes W an orthonormal basis of J·V. The reduced equation WᵀR = 0 is then the
// condition for the least ‖R‖, with R linearized at the centre. J mixes the fields, so W is one block.
func (b *Basis) testWithImages(jacobian *sparse.CSR) error {
	states := len(b.Origin)
	images := mat.NewDense(states, b.Size, nil)
	image := make([]float64, states)
	for i := range b.Size {
		if err := jacobian.Apply(image, b.Trial.Column(i)); err != nil {
			return err
		}
		images.SetCol(i, image)
	}
	dense.QR(images)
	b.Test = BlockDiagonal{{Full: Span{Size: states}, Reduced: Span{Size: b.Size}, Vectors: images}}
	b.PetrovGalerkin = true
	return nil
}

// Controls returns the last block of Z, the identity on the controls.
func (b *Basis) Controls() Block { return b.Joint[len(b.Joint)-1] }

// Lift returns y₀ + V·a.
func (b *Basis) Lift(a []float64) []float64 {
	y := b.Trial.Expand(a)
	floats.Add(y, b.Origin)
	return y
}

// OnRows returns the basis for a system that has only the given states, which are in increasing
// order. The reduced coordinates stay the same, so its columns are not orthonormal.
func (b *Basis) OnRows(states []int) *Basis {
	origin := make([]float64, len(states))
	for k, i := range states {
		origin[k] = b.Origin[i]
	}
	controls := b.Controls()
	controls.Full.First = len(states)
	narrow := galerkinBasis(origin, b.Trial.onRows(states), controls)
	if b.PetrovGalerkin {
		narrow.Test = b.Test.onRows(states)
		narrow.PetrovGalerkin = true
	}
	return narrow
}
