package grid

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A Coarse is the problem on a subset of the nodes, corrected to match the fine one at a centre x₀.
//
// Let f and c be the fine objective and constraints, f̂ and ĉ their coarse discretizations, x̂₀ the
// values of x₀ at the kept nodes, and P the prolongation. The corrected problem is
//
//	m(x̂) = f̂(x̂) + offset + tiltᵀ(x̂ − x̂₀)    offset = f(x₀) − f̂(x̂₀),  tilt = Pᵀ∇f(x₀) − ∇f̂(x̂₀)
//	h(x̂) = ĉ(x̂) + shift                     shift  = Pᵀc(x₀) − ĉ(x̂₀)
//
// and its point x̂ stands for the fine x₀ + P(x̂ − x̂₀). Evaluating it costs nothing of the fine
// grid's size.
type Coarse struct {
	// Nodes is the set of the nodes that are kept, and Interior their number without the two ends.
	Nodes    []bool
	Interior int
	// Problem has f̂ and ĉ.
	Problem *pde.FullSpace
	// Start is x̂₀.
	Start []float64
	// Prolong is P. ProlongStates is its block for the states, and InjectStates picks the coarse
	// states out of the fine ones. Both also serve the multipliers, of which each state has one.
	Prolong, ProlongStates, InjectStates *sparse.CSR

	center      []float64 // x₀
	offset      float64
	tilt, shift []float64
}

// Coarsen returns the problem on a set of nodes, given the centre x and the fine problem's point there.
func (h *Hierarchy) Coarsen(nodes []bool, x []float64, center solvers.Point) (*Coarse, error) {
	var kept []int
	var positions []float64
	for node, inside := range nodes {
		if inside {
			kept = append(kept, node)
			positions = append(positions, h.grid.Lines[node])
		}
	}
	problem, err := h.grid.Discretize(positions)
	if err != nil {
		return nil, err
	}
	layout, err := newLayout(problem.System(), h.grid.Lines)
	if err != nil {
		return nil, err
	}
	prolong, err := h.prolongation(kept, layout)
	if err != nil {
		return nil, err
	}
	inject, err := injection(prolong)
	if err != nil {
		return nil, err
	}

	c := &Coarse{
		Nodes:         nodes,
		Interior:      len(kept) - 2,
		Problem:       problem,
		Start:         make([]float64, layout.variables),
		Prolong:       prolong,
		ProlongStates: prolong.Submatrix(0, h.layout.states, 0, layout.states),
		InjectStates:  inject.Submatrix(0, layout.states, 0, h.layout.states),
		center:        x,
		tilt:          make([]float64, layout.variables),
		shift:         make([]float64, layout.states),
	}
	if err := inject.Apply(c.Start, x); err != nil {
		return nil, err
	}
	if err := c.match(center); err != nil {
		return nil, err
	}
	return c, nil
}

// match sets the offset, the tilt and the shift, given the fine problem's point at the centre.
func (c *Coarse) match(fine solvers.Point) error {
	coarse, err := c.Problem.At(context.Background(), c.Start)
	if err != nil {
		return err
	}
	c.offset = fine.Objective() - coarse.Objective()

	fineGradient := make([]float64, len(c.center))
	coarseGradient := make([]float64, len(c.tilt))
	if err := errors.Join(fine.Gradient(fineGradient), coarse.Gradient(coarseGradient)); err != nil {
		return err
	}
	if err := c.Prolong.ApplyTrans(c.tilt, fineGradient); err != nil {
		return err
	}
	floats.Sub(c.tilt, coarseGradient)

	if err := c.restrictConstraints(c.shift, fine); err != nil {
		return err
	}
	coarseConstraints := make([]float64, len(c.shift))
	coarse.Constraints(coarseConstraints)
	floats.Sub(c.shift, coarseConstraints)
	return nil
}

// restrictConstraints sets dst to Pᵀc, for the constraints c at a point of the fine problem.
func (c *Coarse) restrictConstraints(dst []float64, fine solvers.Point) error {
	states, _ := c.ProlongStates.Dims()
	constraints := make([]float64, states)
	fine.Constraints(constraints)
	return c.ProlongStates.ApplyTrans(dst, constraints)
}

// Dims returns the lengths of x̂ and h.
func (c *Coarse) Dims() (variables, constraints int) {
	return len(c.Start), len(c.shift)
}

// At evaluates the corrected problem at x̂. The result is a [*Point].
func (c *Coarse) At(ctx context.Context, x []float64) (solvers.Point, error) {
	point, err := c.Problem.At(ctx, x)
	if err != nil {
		return nil, err
	}
	step := floats.SubTo(make([]float64, len(x)), x, c.Start)
	return &Point{uncorrected: point.(uncorrected), Grid: c, step: step}, nil
}

// uncorrected is what a point of a pde.FullSpace can do.
type uncorrected interface {
	solvers.Point
	solvers.HessianPoint
	solvers.GaussNewtonPoint
}

// A Point is a point of a [Coarse] problem. The corrections leave the Jacobian and the Hessians
// as they are.
type Point struct {
	uncorrected
	// Grid is the problem that the point belongs to.
	Grid *Coarse
	step []float64 // x̂ − x̂₀
}

// Objective returns m.
func (p *Point) Objective() float64 {
	return p.uncorrected.Objective() + p.Grid.offset + floats.Dot(p.Grid.tilt, p.step)
}

// Constraints sets dst to h.
func (p *Point) Constraints(dst []float64) {
	p.uncorrected.Constraints(dst)
	floats.Add(dst, p.Grid.shift)
}

// Gradient sets dst to ∇m.
func (p *Point) Gradient(dst []float64) error {
	if err := p.uncorrected.Gradient(dst); err != nil {
		return err
	}
	floats.Add(dst, p.Grid.tilt)
	return nil
}

// Lift returns the fine x₀ + P(x̂ − x̂₀) that the point stands for.
func (p *Point) Lift() ([]float64, error) {
	x := make([]float64, len(p.Grid.center))
	if err := p.Grid.Prolong.Apply(x, p.step); err != nil {
		return nil, err
	}
	floats.Add(x, p.Grid.center)
	return x, nil
}

// Distance returns |f − m| and ‖Pᵀc − h‖₁, given the fine problem's point at [Point.Lift].
func (p *Point) Distance(fine solvers.Point) (objective, constraints float64, err error) {
	restricted := make([]float64, len(p.Grid.shift))
	if err := p.Grid.restrictConstraints(restricted, fine); err != nil {
		return 0, 0, err
	}
	own := make([]float64, len(restricted))
	p.Constraints(own)
	return math.Abs(fine.Objective() - p.Objective()), floats.Distance(restricted, own, 1), nil
}
