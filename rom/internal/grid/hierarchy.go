// Package grid coarsens a full-space problem in one dimension to a subset of its nodes, as in
// Chapter 4 of Wang, "A generalized trust region SQP algorithm for equality constrained
// optimization" (2003).
//
// A set of nodes is a []bool with an entry for each node of the fine grid. There are three steps:
//
//  1. [NewHierarchy] orders the nodes by repeated bisection, once for a problem.
//  2. [Hierarchy.Mark] adds nodes to a set until it resolves the residuals at a point.
//  3. [Hierarchy.Coarsen] discretizes the problem on the set, and corrects it to match the fine
//     problem at the centre.
package grid

import (
	"errors"

	"github.com/saddle-opt/saddle/pde"
)

var errUnsuitable = errors.New("adaptive grids need a pde.Grid, linear elements in one dimension, " +
	"and no constraints but the state equation")

// A Hierarchy orders the interior nodes of the fine grid by repeated bisection. It defines the
// hierarchical basis, in which the function of a node is the hat over the interval that it halves.
type Hierarchy struct {
	grid   *pde.Grid
	layout layout
	// bisections has one entry for each interior node, from coarse to fine.
	bisections []bisection
}

// A bisection is a node, with the ends of the interval that it halves. Those are its parents.
type bisection struct{ left, node, right int }

// NewHierarchy returns the hierarchy of a problem's [pde.Grid].
func NewHierarchy(problem *pde.FullSpace) (*Hierarchy, error) {
	if problem == nil || problem.Grid() == nil {
		return nil, errUnsuitable
	}
	grid := problem.Grid()
	layout, err := newLayout(problem.System(), grid.Lines)
	if err != nil {
		return nil, err
	}
	bisections := bisect(len(grid.Lines))
	if len(bisections) == 0 {
		return nil, errors.New("the grid has no interior node")
	}
	return &Hierarchy{grid: grid, layout: layout, bisections: bisections}, nil
}

// bisect halves the range of so many nodes, and then each half, breadth first.
func bisect(nodes int) []bisection {
	var bisections []bisection
	queue := []bisection{{left: 0, right: nodes - 1}}
	for len(queue) > 0 {
		b := queue[0]
		queue = queue[1:]
		if b.right-b.left <= 1 {
			continue
		}
		b.node = (b.left + b.right) / 2
		bisections = append(bisections, b)
		queue = append(queue, bisection{left: b.left, right: b.node}, bisection{left: b.node, right: b.right})
	}
	return bisections
}

// Coarsest returns the set of the two ends and one interior node.
func (h *Hierarchy) Coarsest() []bool {
	nodes := make([]bool, len(h.grid.Lines))
	first := h.bisections[0]
	nodes[first.left] = true
	nodes[first.node] = true
	nodes[first.right] = true
	return nodes
}
