package evolving

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/subspace"
	"github.com/saddle-opt/saddle/sparse"
)

// A frame maps reduced instants to those on the mesh, or on a sample of it, and derivatives back. It is not safe for
// concurrent use.
type frame struct {
	*subspace.Basis
	// joint is Z = diag(V, I, V), which takes w to z − z̄. moving has only its blocks for a and ȧ.
	joint, moving subspace.BlockDiagonal
	// controls is ū.
	controls []float64

	// The rest is work space.
	lifted      unsteady.Instant
	w, gradient []float64
}

func newFrame(basis *subspace.Basis, controls []float64) *frame {
	f := &frame{Basis: basis, controls: controls}
	states := len(basis.Origin)
	rates := slices.Clone(basis.Trial)
	for i := range rates {
		rates[i].Full.First += states + len(controls)
		rates[i].Reduced.First += basis.Size + len(controls)
	}
	f.joint = slices.Concat(basis.Joint, rates)
	f.moving = slices.Concat(basis.Trial, rates)
	f.lifted.State = make([]float64, states)
	f.lifted.Rate = make([]float64, states)
	return f
}

// unknowns returns the length of w, and fullUnknowns that of z.
func (f *frame) unknowns() int { return 2*f.Size + len(f.controls) }

func (f *frame) fullUnknowns() int { return 2*len(f.Origin) + len(f.controls) }

// spanOf returns the range of an argument in w.
func (f *frame) spanOf(by unsteady.Argument) subspace.Span {
	return [...]subspace.Span{
		unsteady.State:    {Size: f.Size},
		unsteady.Controls: {First: f.Size, Size: len(f.controls)},
		unsteady.Rate:     {First: f.Size + len(f.controls), Size: f.Size},
	}[by]
}

// center returns the reduced instant with w = 0, at a time.
func (f *frame) center(t float64) unsteady.Instant {
	zeros := make([]float64, f.Size)
	return unsteady.Instant{Time: t, State: zeros, Controls: f.controls, Rate: zeros}
}

// coordinates returns w, which serves until the next call. It has zeros for the arguments that are not in use, since
// those may hold anything.
func (f *frame) coordinates(at unsteady.Instant, uses unsteady.Dependence) []float64 {
	if f.w == nil {
		f.w = make([]float64, f.unknowns())
	}
	clear(f.w)
	if uses.Has(unsteady.OnState) {
		copy(f.w, at.State)
	}
	if uses.Has(unsteady.OnControls) {
		floats.SubTo(f.spanOf(unsteady.Controls).Of(f.w), at.Controls, f.controls)
	}
	if uses.Has(unsteady.OnRate) {
		copy(f.spanOf(unsteady.Rate).Of(f.w), at.Rate)
	}
	return f.w
}

// lift returns the instant on the mesh, which serves until the next call.
func (f *frame) lift(at unsteady.Instant, uses unsteady.Dependence) unsteady.Instant {
	f.lifted.Time = at.Time
	f.lifted.Controls = at.Controls
	if uses.Has(unsteady.OnState) {
		f.expand(f.lifted.State, at.State)
		floats.Add(f.lifted.State, f.Origin)
	}
	if uses.Has(unsteady.OnRate) {
		f.expand(f.lifted.Rate, at.Rate)
	}
	return f.lifted
}

// expand sets dst = V·a.
func (f *frame) expand(dst, a []float64) {
	for _, block := range f.Trial {
		if block.Vectors == nil {
			clear(block.Full.Of(dst))
		} else {
			blas.MulVec(block.Full.Of(dst), block.Vectors, block.Reduced.Of(a))
		}
	}
}

// projectJacobian returns Vᵀ·J·V, or Vᵀ·J for that by the controls. It is nil if there are none of those.
func (f *frame) projectJacobian(jacobian *sparse.CSR, by unsteady.Argument) (*mat.Dense, error) {
	switch {
	case by != unsteady.Controls:
		return f.ProjectStateJacobian(jacobian)
	case len(f.controls) == 0:
		return nil, nil
	}
	return f.ProjectControlJacobian(jacobian)
}

// addHessian adds the entries of scale·ZᵀHZ to a list, for a sparse H in z. Each block of w that H involves is full,
// but that between the controls, which has the pattern of H.
func (f *frame) addHessian(list *[]entry, scale float64, h *sparse.CSR) error {
	controls := f.Controls()
	for _, left := range f.moving {
		for _, right := range f.joint {
			if left.Reduced.Size == 0 || right.Reduced.Size == 0 || !hasEntries(h, left.Full, right.Full) {
				continue
			}
			block, err := subspace.Project(atOrigin(left), h, atOrigin(right))
			if err != nil {
				return err
			}
			for i := range left.Reduced.Size {
				for j, v := range block.RawRowView(i) {
					e := entry{row: left.Reduced.First + i, column: right.Reduced.First + j, value: scale * v}
					*list = append(*list, e)
					if right.Full == controls.Full {
						*list = append(*list, entry{row: e.column, column: e.row, value: e.value})
					}
				}
			}
		}
	}
	shift := controls.Reduced.First - controls.Full.First
	for i := controls.Full.First; i < controls.Full.End(); i++ {
		columns, values := h.Row(i)
		for k, j := range columns {
			if controls.Full.Has(j) {
				*list = append(*list, entry{row: i + shift, column: j + shift, value: scale * values[k]})
			}
		}
	}
	return nil
}

// atOrigin returns a block as a whole matrix, whose columns count from 0.
func atOrigin(b subspace.Block) subspace.BlockDiagonal {
	b.Reduced.First = 0
	return subspace.BlockDiagonal{b}
}

// hasEntries reports whether the pattern of a matrix has any in a block.
func hasEntries(a *sparse.CSR, rows, cols subspace.Span) bool {
	start, index, _ := a.Raw()
	return slices.ContainsFunc(index[start[rows.First]:start[rows.End()]], cols.Has)
}

// An entry is one of a reduced Hessian.
type entry struct {
	row, column int
	value       float64
}

// setEntries makes dst the sum of some, in w.
func (f *frame) setEntries(dst *sparse.CSR, lists ...[]entry) error {
	return dst.Set(f.unknowns(), f.unknowns(), func(add func(i, j int, v float64)) {
		for _, list := range lists {
			for _, e := range list {
				add(e.row, e.column, e.value)
			}
		}
	})
}

// projectLowRank gives dst the dense part of a Hessian in z, as one in w.
func (f *frame) projectLowRank(dst, full *hessian.Split) (err error) {
	dst.Gradients, dst.Curvature = nil, nil
	if full.Gradients == nil {
		return nil
	}
	rank, _ := full.Gradients.Dims()
	rows := make([]float64, rank*f.unknowns())
	gradient := make([]float64, f.fullUnknowns())
	for i := range rank {
		if err := full.Gradients.ApplyTrans(gradient, dense.Unit(rank, i)); err != nil {
			return err
		}
		f.joint.Restrict(rows[i*f.unknowns():], gradient)
	}
	dst.Curvature = new(sparse.CSR)
	dst.Curvature.CloneFrom(full.Curvature)
	dst.Gradients, err = sparse.Dense(rank, f.unknowns(), rows)
	return err
}
