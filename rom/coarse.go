package rom

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A coarseGrid is the problem on a subset of the nodes. Its objective gets
// offset + tiltᵀ(x − start), and its constraints get shift, so that at the start
// they match the restrictions of the fine ones.
type coarseGrid struct {
	nodes   []bool
	lines   int
	problem *pde.FullSpace

	prolong, prolongStates, injectStates *sparse.CSR
	start, tilt, shift                   []float64
	offset                               float64
}

func (h *hierarchy) coarsen(nodes []bool, x []float64, center solvers.Point) (*coarseGrid, error) {
	var kept []int
	var lines []float64
	for node, in := range nodes {
		if in {
			kept, lines = append(kept, node), append(lines, h.Lines[node])
		}
	}
	problem, err := h.Discretize(lines)
	if err != nil {
		return nil, err
	}
	coarse, err := h.layOut(problem)
	if err != nil {
		return nil, err
	}
	prolong, inject, err := h.transfers(kept, coarse)
	if err != nil {
		return nil, err
	}
	g := &coarseGrid{
		nodes: nodes, lines: len(lines), problem: problem, prolong: prolong,
		prolongStates: prolong.Submatrix(0, h.states, 0, coarse.states), injectStates: inject.Submatrix(0, coarse.states, 0, h.states),
		start: make([]float64, coarse.size), tilt: make([]float64, coarse.size), shift: make([]float64, coarse.states),
	}
	if err := inject.Apply(g.start, x); err != nil {
		return nil, err
	}
	return g, g.match(center)
}

func (g *coarseGrid) match(center solvers.Point) error {
	own, err := g.problem.At(context.Background(), g.start)
	if err != nil {
		return err
	}
	size, _ := g.prolong.Dims()
	states, _ := g.prolongStates.Dims()
	gradient, c := make([]float64, size), make([]float64, states)
	center.Constraints(c)
	if err := errors.Join(center.Gradient(gradient), g.prolong.ApplyTrans(g.tilt, gradient), g.prolongStates.ApplyTrans(g.shift, c)); err != nil {
		return err
	}
	gradient, c = gradient[:len(g.tilt)], c[:len(g.shift)]
	own.Constraints(c)
	err = own.Gradient(gradient)
	floats.Sub(g.tilt, gradient)
	floats.Sub(g.shift, c)
	g.offset = center.Objective() - own.Objective()
	return err
}

// coarsePoint is what a point of a pde.FullSpace can do.
type coarsePoint interface {
	solvers.Point
	solvers.HessianPoint
	solvers.GaussNewtonPoint
}

type gridPoint struct {
	coarsePoint
	grid *coarseGrid
	step []float64
}

func (g *coarseGrid) at(ctx context.Context, x []float64) (solvers.Point, error) {
	point, err := g.problem.At(ctx, x)
	if err != nil {
		return nil, err
	}
	return &gridPoint{point.(coarsePoint), g, floats.SubTo(make([]float64, len(x)), x, g.start)}, nil
}

func (p *gridPoint) Objective() float64 {
	return p.coarsePoint.Objective() + p.grid.offset + floats.Dot(p.grid.tilt, p.step)
}

func (p *gridPoint) Constraints(dst []float64) {
	p.coarsePoint.Constraints(dst)
	floats.Add(dst, p.grid.shift)
}

func (p *gridPoint) Gradient(dst []float64) error {
	err := p.coarsePoint.Gradient(dst)
	floats.Add(dst, p.grid.tilt)
	return err
}

// distance returns how far the point's values are from the restricted true ones.
func (p *gridPoint) distance(truth solvers.Point) (objective, constraints float64, err error) {
	states, size := p.grid.prolongStates.Dims()
	c, restricted, own := make([]float64, states), make([]float64, size), make([]float64, size)
	truth.Constraints(c)
	p.Constraints(own)
	err = p.grid.prolongStates.ApplyTrans(restricted, c)
	return math.Abs(truth.Objective() - p.Objective()), floats.Distance(restricted, own, 1), err
}
