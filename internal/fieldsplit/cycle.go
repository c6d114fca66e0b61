package fieldsplit

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/multigrid"
	"github.com/saddle-opt/saddle/sparse"
)

// A cycle solves with a block by multigrid.
type cycle struct {
	hierarchy *multigrid.Hierarchy
	entries   int // of the block
}

func newCycle(block *sparse.CSR, options multigrid.Options) (*cycle, error) {
	hierarchy, err := multigrid.New(block, options)
	if err != nil {
		return nil, err
	}
	return &cycle{hierarchy, block.NNZ()}, nil
}

func (c *cycle) update(block *sparse.CSR) error { return c.hierarchy.Update(block) }
func (c *cycle) work() float64                  { return c.hierarchy.Work() * float64(c.entries) }
func (c *cycle) close()                         { c.hierarchy.Close() }

func (c *cycle) solve(dst, b []float64, transposed bool) {
	if transposed {
		c.hierarchy.ApplyTranspose(dst, b)
	} else {
		c.hierarchy.Apply(dst, b)
	}
}

// leastEnergy is that of a constant pressure, beside the smallest diagonal entry, below which it is rounding error.
// A pin gives about 1 or more.
const leastEnergy = 1e-6

// A laplacian solves with a symmetric matrix L for which the constant vector e may be almost a null vector. It solves
// for that exactly, and for the rest by a cycle M, as in Mandel's balancing:
//
//	L⁻¹ ≈ e·eᵀ/(eᵀLe) + (I − e·vᵀ)·M·(I − v·eᵀ),  v = Le/(eᵀLe).
//
// For a pinned pressure, this gives the equation that the pin removed its share of the residual.
type laplacian struct {
	*cycle
	energy   float64   // eᵀLe
	outflow  []float64 // v
	balanced []float64
}

func newLaplacian(matrix *sparse.CSR, options multigrid.Options) (*laplacian, error) {
	n, _ := matrix.Dims()
	l := &laplacian{outflow: make([]float64, n), balanced: make([]float64, n)}
	smallest := math.Inf(1)
	for i := range n {
		_, values := matrix.Row(i)
		l.outflow[i] = floats.Sum(values)
		smallest = min(smallest, math.Abs(matrix.At(i, i)))
	}
	l.energy = floats.Sum(l.outflow)
	if !(math.Abs(l.energy) > leastEnergy*smallest) {
		return nil, errors.New("the pressure is determined only up to a constant")
	}
	floats.Scale(1/l.energy, l.outflow)
	var err error
	l.cycle, err = newCycle(matrix, options)
	if err != nil {
		return nil, err
	}
	return l, nil
}

func (l *laplacian) solve(dst, b []float64, transposed bool) {
	source := floats.Sum(b)
	floats.AddScaledTo(l.balanced, b, -source, l.outflow)
	l.cycle.solve(dst, l.balanced, transposed)
	floats.AddConst(source/l.energy-floats.Dot(l.outflow, dst), dst)
}

// restrict returns the options of a field for some of its unknowns, in increasing order. The others are prescribed.
func restrict(field Field, unknowns []int) multigrid.Options {
	options := field.Multigrid
	if len(unknowns) == field.End-field.Start {
		return options
	}
	kept := make([]int, len(unknowns))
	for i, unknown := range unknowns {
		kept[i] = unknown - field.Start
	}
	options.Nodes = pick(options.Nodes, kept)
	options.NearNull = nil
	for _, mode := range field.Multigrid.NearNull {
		options.NearNull = append(options.NearNull, pick(mode, kept))
	}
	if len(options.Prolongations) > 0 {
		options.Prolongations = slices.Clone(options.Prolongations)
		options.Prolongations[0] = pickRows(options.Prolongations[0], kept)
	}
	return options
}

// pick returns some entries of v, or nil if that is.
func pick[T any](v []T, kept []int) []T {
	if v == nil {
		return nil
	}
	picked := make([]T, len(kept))
	for i, k := range kept {
		picked[i] = v[k]
	}
	return picked
}

// pickRows returns some rows of a.
func pickRows(a *sparse.CSR, kept []int) *sparse.CSR {
	start := make([]int, 1, len(kept)+1)
	var index []int
	var values []float64
	for _, i := range kept {
		columns, entries := a.Row(i)
		index = append(index, columns...)
		values = append(values, entries...)
		start = append(start, len(index))
	}
	_, cols := a.Dims()
	return wrap(cols, start, index, values)
}
