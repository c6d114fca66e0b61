package newtoncg

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// A model is the quadratic program of one step d:
//
//	minimize q(d) = gᵀd + ½dᵀ(H + μD)d  within a polytope.
//
// The polytope has the bounds, the move limits and the linearized constraints. The program is solved roughly,
// as in Lin and Moré, "Newton's method for large bound-constrained optimization problems" (1999). Each round
// picks a face, runs conjugate gradients on that, and searches along the projection of their result. So q
// falls in every round, and many variables can reach or leave their bounds in one.
type model struct {
	gradient []float64       // g
	hessian  sparse.Operator // H
	region   *region         // μD
	polytope
	projector      *projector
	preconditioner *preconditioner
	block          *denseBlock

	// step is d, and hessianTimesStep is H·d.
	step, hessianTimesStep []float64
	// residual is ∇q(d), and multipliers are those of the rows that make it smallest.
	residual, multipliers []float64
	// products counts those with H, and the price of its columns.
	products, maxProducts int
	// effort also counts those with a dense block, and has the same limit. lastEffort is that of the model before.
	effort, lastEffort int
	// spareLower and spareUpper are work space for the bounds of a cone or a face.
	spareLower, spareUpper []float64
}

// newModel returns that at an iterate, with the step 0, and as yet without a Hessian.
func newModel(it *run.Iterate, r *region) (*model, error) {
	n := len(it.X)
	jacobian, err := sparse.ToDense(it.J)
	if err != nil {
		return nil, err
	}
	within := polytope{lower: make([]float64, n), upper: make([]float64, n)}
	vector.Ranges(n, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			limit := r.radius * r.spans[j]
			within.lower[j] = max(it.Bounds.Lower[j]-it.X[j], -limit)
			within.upper[j] = min(it.Bounds.Upper[j]-it.X[j], limit)
		}
	})
	for i, c := range it.C {
		within.rows = append(within.rows, jacobian.RawRowView(i))
		within.rowLower = append(within.rowLower, it.Bounds.ConstraintLower[i]-c)
		within.rowUpper = append(within.rowUpper, it.Bounds.ConstraintUpper[i]-c)
	}
	return modelWithin(within, it.G, it.Multipliers, r), nil
}

// modelWithin is newModel for any polytope and gradient.
func modelWithin(within polytope, gradient, multipliers []float64, r *region) *model {
	n := len(gradient)
	return &model{
		gradient:         gradient,
		region:           r,
		polytope:         within,
		projector:        newProjector(r.diagonal),
		step:             make([]float64, n),
		hessianTimesStep: make([]float64, n),
		residual:         slices.Clone(gradient),
		multipliers:      multipliers,
	}
}

// spareBounds returns a polytope with the model's rows, whose bounds on the variables are work space.
func (m *model) spareBounds() polytope {
	m.spareLower = memory.Resize(m.spareLower, len(m.step))
	m.spareUpper = memory.Resize(m.spareUpper, len(m.step))
	return polytope{lower: m.spareLower, upper: m.spareUpper, rows: m.rows}
}

// A round does not pay if each of its products gains less than minRateShare of the mean so far. That is the
// test of Nash and Sofer.
const minRateShare = 0.03

// solve lowers q until its gradient along the polytope has fallen by a factor, or more work does not pay. A function
// gives that factor, from the first preconditioned gradient.
func (m *model) solve(ctx context.Context, tolFor func(preconditioned []float64) float64) error {
	if err := m.reachPolytope(); err != nil {
		return err
	}
	f := newFace(m)
	if err := f.choose(); err != nil {
		return err
	}
	tol := tolFor(f.preconditioned)
	goal := tol * tol * f.squaredNorm
	m.block.serve(m)
	var gained float64
	for f.squaredNorm > goal && max(m.products, m.effort) < m.maxProducts {
		before := m.products
		gain, err := f.round(ctx, goal)
		isRepeated := errors.Is(err, errOldBlock)
		if err != nil && !isRepeated {
			return err
		}
		if err := f.choose(); err != nil {
			return err
		}
		gained += gain
		if !isRepeated && gain/float64(m.products-before) <= minRateShare*gained/float64(m.products) {
			break
		}
	}
	return m.region.err()
}

// A violation that cannot be removed within the bounds is reduced by a share. That is halved until it can
// be, down to minShare.
const minShare = 1e-4

var errOutOfReach = run.Stalled("no step within the bounds comes nearer to the constraints")

// reachPolytope makes the step the shortest one that meets the linearized constraints, or relaxed ones.
func (m *model) reachPolytope() error {
	if len(m.rows) == 0 && run.Between(m.lower, m.step, m.upper) {
		return nil
	}
	rowLower, rowUpper := slices.Clone(m.rowLower), slices.Clone(m.rowUpper)
	shortest, product := make([]float64, len(m.step)), make([]float64, len(m.step))
	for share := 1.0; share >= minShare; share /= 2 {
		for i := range m.rows {
			remainder := (1 - share) * min(max(0, rowLower[i]), rowUpper[i])
			m.rowLower[i] = rowLower[i] - remainder
			m.rowUpper[i] = rowUpper[i] - remainder
		}
		if !m.projectSparingly(shortest, m.polytope) {
			continue
		}
		if run.MaxNorm(shortest) == 0 {
			return nil
		}
		err := m.multiply(product, shortest)
		m.moveTo(shortest, product)
		return err
	}
	copy(m.rowLower, rowLower)
	copy(m.rowUpper, rowUpper)
	return m.acceptRoundoff()
}

// acceptRoundoff shifts the rows to admit the step 0, if that misses them only by rounding errors. Those cannot
// be removed where rows repeat each other, or where one holds all of its variables at their bounds.
func (m *model) acceptRoundoff() error {
	for i, row := range m.rows {
		var terms float64
		for j, a := range row {
			terms += math.Abs(a) * m.region.sizes[j]
		}
		violation := min(max(0, m.rowLower[i]), m.rowUpper[i])
		if math.Abs(violation) > rowSlack*terms {
			return errOutOfReach
		}
		m.rowLower[i] -= violation
		m.rowUpper[i] -= violation
	}
	return nil
}

// stickiness is the step along the steepest descent that a variable on a bound must overcome to leave it.
const stickiness = 1e3

// projectSparingly sets dst to a point of a polytope near the step, and reports whether there is one. It takes
// variables off their bounds only if the others do not suffice, and then those that are pressed least. Moving
// each by a little would free them all.
func (m *model) projectSparingly(dst []float64, onto polytope) bool {
	copy(dst, m.residual)
	for i, lambda := range m.multipliers {
		floats.AddScaled(dst, lambda, m.rows[i])
	}
	for j, d := range m.step {
		push := -stickiness * dst[j] / m.region.diagonal[j]
		dst[j] = d
		if onto.clip(j, d+push) == d {
			dst[j] += push
		}
	}
	return m.projector.project(dst, dst, onto)
}

var errNotFinite = errors.New("a product with the Hessian is not finite")

// multiply sets dst = H·v.
func (m *model) multiply(dst, v []float64) error {
	m.products++
	m.effort++
	if err := m.hessian.Apply(dst, v); err != nil {
		return err
	}
	if !run.Finite(run.MaxNorm(dst)) {
		return errNotFinite
	}
	return nil
}

// dampedCurvature returns vᵀ(H + μD)v, given H·v.
func (m *model) dampedCurvature(v, hessianTimesV []float64) float64 {
	return vector.Dot(v, hessianTimesV) + m.region.damping*m.region.squaredNorm(v)
}

// decrease returns by how much q falls along v from where it has a gradient, given H·v.
func (m *model) decrease(gradient, v, hessianTimesV []float64) float64 {
	return -vector.Dot(gradient, v) - m.dampedCurvature(v, hessianTimesV)/2
}

// moveTo replaces the step, given H times the change.
func (m *model) moveTo(step, hessianTimesChange []float64) {
	copy(m.step, step)
	vector.AddScaled(m.hessianTimesStep, 1, hessianTimesChange)
	m.updateResidual()
}

func (m *model) updateResidual() {
	vector.AddScaledTo(m.residual, m.gradient, 1, m.hessianTimesStep)
	m.region.addDamping(m.residual, m.step)
}

// gain returns by how much the step lowers the Lagrangian, according to the model without its damping.
func (m *model) gain() float64 {
	change := vector.Dot(m.gradient, m.step) + vector.Dot(m.step, m.hessianTimesStep)/2
	for i, lambda := range m.multipliers {
		change += lambda * vector.Dot(m.rows[i], m.step)
	}
	return -change
}

// rowSlack is the distance from its bound, relative to its terms, within which a row counts as active.
const rowSlack = 1e-12

// estimateMultipliers projects the steepest descent −D⁻¹∇q onto the directions in which the step can move
// within the polytope. It stores the result in descent, and keeps the multipliers of that projection.
func (m *model) estimateMultipliers(descent []float64) {
	if len(m.rows) == 0 {
		m.descendWithinBounds(descent)
		return
	}
	cone := m.spareBounds()
	for j, d := range m.step {
		descent[j] = -m.residual[j] / m.region.diagonal[j]
		cone.lower[j] = coneBound(d > m.lower[j], -1)
		cone.upper[j] = coneBound(d < m.upper[j], 1)
	}
	for i := range m.rows {
		lower, upper := m.roomInRow(i)
		cone.rowLower = append(cone.rowLower, coneBound(lower < 0, -1))
		cone.rowUpper = append(cone.rowUpper, coneBound(upper > 0, 1))
	}
	m.projector.project(descent, descent, cone) // The cone has the point 0, and a near miss will do.
	m.multipliers = m.projector.multipliers
}

// descendWithinBounds is [model.estimateMultipliers] without rows, where each variable is projected by itself.
func (m *model) descendWithinBounds(descent []float64) {
	vector.Ranges(len(descent), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			v := -m.residual[j] / m.region.diagonal[j]
			if m.step[j] <= m.lower[j] && v < 0 || m.step[j] >= m.upper[j] && v > 0 {
				v = 0
			}
			descent[j] = v
		}
	})
	m.multipliers = []float64{}
}

// roomInRow returns between which values a change of the step must keep row i. An active side has 0.
func (m *model) roomInRow(i int) (lower, upper float64) {
	var value, terms float64
	for j, a := range m.rows[i] {
		value += a * m.step[j]
		terms += math.Abs(a) * (math.Abs(m.step[j]) + m.region.sizes[j])
	}
	if value > m.rowLower[i]+rowSlack*terms {
		lower = m.rowLower[i] - value
	}
	if value < m.rowUpper[i]-rowSlack*terms {
		upper = m.rowUpper[i] - value
	}
	return lower, upper
}

// coneBound returns that on one side: infinite if there is room, and otherwise 0.
func coneBound(hasRoom bool, sign int) float64 {
	if hasRoom {
		return math.Inf(sign)
	}
	return 0
}
