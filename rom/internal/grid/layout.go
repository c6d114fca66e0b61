package grid

import (
	"maps"
	"slices"

	"github.com/saddle-opt/saddle/pde"
)

// A nodalSystem tells where its unknowns lie, as a *fem.System and any type that embeds one do.
// Nothing else of the system is bypassed: values come from its own methods, and coarse systems
// from the problem's own pde.Grid.
type nodalSystem interface {
	// Sites returns, for each entry of x = (y, u), the number of its scalar function and the
	// coordinates of its node. A control that is a single number has a negative number.
	Sites() (components []int, positions []float64)
}

// absent is the index of a nodal value that is not an unknown, because a boundary condition
// fixes it or the grid lacks the node.
const absent = -1

// A layout tells which entry of x = (y, u) belongs to which function and node.
type layout struct {
	states    int // the length of y
	variables int // the length of x
	// index[c][node] is the entry of component c at a node of the fine grid, or absent.
	index map[int][]int
	// scalars are the entries of the controls that are single numbers.
	scalars []int
}

// newLayout returns the layout of a system on the fine grid or on a subset of it. Either way the
// nodes are numbered as in the fine grid, whose positions are given.
func newLayout(system pde.System, finePositions []float64) (layout, error) {
	nodal, ok := system.(nodalSystem)
	if !ok {
		return layout{}, errUnsuitable
	}
	components, positions := nodal.Sites()
	states, controls, constraints := system.Dims()
	oneDimensional := len(positions) == len(components)
	// A type that embeds a *fem.System may have added unknowns, which then have no site.
	complete := len(components) == states+controls
	if constraints > 0 || !oneDimensional || !complete {
		return layout{}, errUnsuitable
	}

	l := layout{states: states, variables: len(components), index: map[int][]int{}}
	for i, c := range components {
		if c < 0 {
			l.scalars = append(l.scalars, i)
			continue
		}
		node, found := slices.BinarySearch(finePositions, positions[i])
		if !found {
			// The unknown lies inside a cell, so the elements are not linear.
			return layout{}, errUnsuitable
		}
		if l.index[c] == nil {
			l.index[c] = slices.Repeat([]int{absent}, len(finePositions))
		}
		l.index[c][node] = i
	}
	return l, nil
}

// components returns the numbers of the scalar functions, in increasing order.
func (l layout) components() []int {
	return slices.Sorted(maps.Keys(l.index))
}
