package tensor

import (
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/subspace"
	"github.com/saddle-opt/saddle/sparse"
)

// A Source is a full system that can tell whether it is quadratic. rom.QuadraticSystem documents
// the last two methods.
type Source interface {
	pde.System
	pde.HessianSystem
	Quadratic() (residual, outputs bool)
	BilinearTerms() ([]sparse.Bilinear, error)
}

// Terms are the constant second derivatives of a quadratic system.
type Terms struct {
	// groups has the bilinear terms of the residual.
	groups []projector
	// outputHessians is nil unless all outputs are quadratic.
	outputHessians []*hessian.Split
}

// A group is the bilinear terms that couple the same three blocks of a basis.
type group struct {
	coupling
	terms []*sparse.Bilinear
}

// A coupling has the numbers of three blocks of z = (y, u): that of a term's row, and those of its
// left and right factors.
type coupling struct{ row, left, right int }

// manyTerms is the size of a group from which it is projected in single precision, in half the
// time. That leaves an error of a few millionths of the second derivative. The basis is far
// less accurate, and the model stays exact to first order at its centre.
const manyTerms = 10000

// noBlock is the number of the block of indices that do not lie within any.
const noBlock = -1

// NewTerms returns the second derivatives of a system whose state has the given fields, or nil if
// its residual is not quadratic.
func NewTerms(system Source, fields []subspace.Span) (*Terms, error) {
	quadraticResidual, quadraticOutputs := system.Quadratic()
	if !quadraticResidual {
		return nil, nil
	}
	bilinear, err := system.BilinearTerms()
	if err != nil {
		return nil, err
	}
	states, controls, _ := system.Dims()
	blocks := append(slices.Clip(fields), subspace.Span{First: states, Size: controls})

	terms, err := Group(bilinear, blocks, states)
	if err == nil && quadraticOutputs {
		terms.outputHessians, err = outputHessians(system)
	}
	return terms, err
}

// Group returns the terms of a residual with so many equations, whose unknowns lie in some blocks. The first blocks
// are also those of the equations.
func Group(bilinear []sparse.Bilinear, blocks []subspace.Span, equations int) (*Terms, error) {
	terms := new(Terms)
	groups, err := groupTerms(bilinear, blocks, equations)
	if err != nil {
		return nil, err
	}
	for _, g := range groups {
		if len(g.terms) >= manyTerms {
			terms.groups = append(terms.groups, convert[float32](g))
		} else {
			terms.groups = append(terms.groups, convert[float64](g))
		}
	}
	return terms, nil
}

// groupTerms sorts terms by the blocks that they couple.
func groupTerms(terms []sparse.Bilinear, blocks []subspace.Span, equations int) ([]group, error) {
	var groups []group
	for n, term := range terms {
		c := coupling{
			row:   blockOf(blocks, term.Row),
			left:  blockOf(blocks, term.Left...),
			right: blockOf(blocks, term.Right...),
		}
		withinBlocks := c.row != noBlock && term.Row < equations && c.left != noBlock && c.right != noBlock
		if !withinBlocks || len(term.Values) != len(term.Left)*len(term.Right) {
			return nil, fmt.Errorf("a bilinear term of row %d is empty, has the wrong size or crosses blocks", term.Row)
		}
		i := slices.IndexFunc(groups, func(g group) bool { return g.coupling == c })
		if i < 0 {
			i = len(groups)
			groups = append(groups, group{coupling: c})
		}
		groups[i].terms = append(groups[i].terms, &terms[n])
	}
	return groups, nil
}

// blockOf returns the number of the block that has all the indices, or noBlock.
func blockOf(blocks []subspace.Span, indices ...int) int {
	if len(indices) == 0 {
		return noBlock
	}
	lowest := slices.Min(indices)
	highest := slices.Max(indices)
	for i, block := range blocks {
		if block.Has(lowest) && block.Has(highest) {
			return i
		}
	}
	return noBlock
}

// outputHessians returns the Hessian of each quadratic output. It is the same everywhere, and is
// taken at zero.
func outputHessians(system Source) ([]*hessian.Split, error) {
	states, controls, constraints := system.Dims()
	y := make([]float64, states)
	u := make([]float64, controls)
	size := states + controls

	var hessians []*hessian.Split
	var next hessian.Split
	for k := range 1 + constraints {
		if err := cellwise.Hessian(&next, system, y, u, dense.Unit(1+constraints, k), nil); err != nil {
			return nil, err
		}
		kept := next
		kept.Sparse = *next.Sparse.Submatrix(0, size, 0, size) // a copy, since the next call overwrites it
		hessians = append(hessians, &kept)
	}
	return hessians, nil
}
