// Package evolving projects a problem in time on a basis.
//
// At each instant the state is ȳ + V·a, where ȳ is the mean of the states at the centre, and V has the leading modes
// of some histories (pod.go). With w = (a, u − ū, ȧ), the reduced equation is
//
//	f(t, w) = VᵀF(t, ȳ + V·a, u, V·ȧ) − dₙ = 0.
//
// The basis cannot hold the centre's states exactly. The defect dₙ of step n is the value of the first term at
// their projections, so that those solve the reduced equation at the centre's controls. A model thus predicts only how
// the states change, and has no error at its centre however few modes it has.
//
// The defect also takes up whatever does not depend on w, such as sources. So f is L·w + ½·T(w, w) − dₙ if F is
// quadratic, with the tensor of package tensor. For any other F it is L·w and a remainder, which is evaluated on a
// sample of the cells (sample.go), or else on the mesh. equation.go has all three, and term.go the same for the outputs.
//
// Start reading at [Case.Reduce].
package evolving

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/galerkin"
	"github.com/saddle-opt/saddle/rom/internal/subspace"
	"github.com/saddle-opt/saddle/rom/internal/tensor"
	"github.com/saddle-opt/saddle/sparse"
)

// A Case is one problem in time, with what all its models share.
type Case struct {
	problem          *unsteady.Problem
	states, controls int
	maxColumns       int
	// spans are the ranges of the fields that have states, and blocks their indices in the problem.
	spans  []subspace.Span
	blocks []int
	// Tensors returns those of the differential and of the algebraic rows, or nil if models have none.
	tensors func() ([]*tensor.Terms, error)

	// The rest is set by Examine.
	structure *unsteady.Structure
	fields    []subspace.Field
	// termHessians has those that are constant.
	termHessians map[int]*hessian.Split
}

// NewCase returns that of a problem. Each field of its models has at most so many modes.
func NewCase(problem *unsteady.Problem, maxColumns int, usesTensors bool) *Case {
	c := &Case{problem: problem, maxColumns: maxColumns, termHessians: map[int]*hessian.Split{}}
	c.states, c.controls = problem.Dims()
	c.spans, c.blocks = nonEmptySpans(problem.Blocks)
	c.tensors = sync.OnceValues(func() ([]*tensor.Terms, error) {
		if !usesTensors {
			return nil, nil
		}
		return c.groupBilinearTerms()
	})
	return c
}

// Examine finds the part that each field plays, near a mean state and the controls at one instant. It does so once.
func (c *Case) Examine(mean, controls []float64) (err error) {
	if c.fields != nil {
		return nil
	}
	c.structure, err = c.problem.FindStructure(controls)
	if err != nil {
		return err
	}
	// A derivative may vanish by chance at one instant, but not at a random one nearby.
	const probeSize, probeFloor = 1e-4, 1e-3
	random := rand.New(rand.NewPCG(1, 1))
	at := c.reference(mean, controls)
	nearby := unsteady.Instant{
		Time:     c.problem.Grid.End / math.Sqrt2,
		State:    dense.Perturb(mean, probeSize, probeFloor, random),
		Controls: dense.Perturb(controls, probeSize, probeFloor, random),
		Rate:     dense.Perturb(at.Rate, probeSize, probeFloor, random),
	}
	var here, there galerkin.Derivatives
	if err := c.problem.Equation.Jacobian(&here.ByState, unsteady.State, at); err != nil {
		return err
	}
	fields := make([]subspace.Field, len(c.spans))
	for f, span := range c.spans {
		fields[f].Span = span
		if c.structure.Kinds[c.blocks[f]] == unsteady.Evolving || !subspace.IsZero(&here.ByState, span, span) {
			continue
		}
		fields[f].Multiplier = true
		// States that an initial equation gives need not meet the constraint.
		fields[f].Dropped = c.problem.InitialEquation == nil && c.differentiate(&there, nearby) == nil &&
			galerkin.DropsOut(span, c.spans, &here, &there) && c.isSteadyConstraint(span, at, nearby.Time)
	}
	c.fields = fields
	return nil
}

// reference returns the instant around which the functions are expanded.
func (c *Case) reference(mean, controls []float64) unsteady.Instant {
	return unsteady.Instant{Time: c.problem.Grid.End, State: mean, Controls: controls, Rate: make([]float64, c.states)}
}

// differentiate sets the derivatives of the equation at an instant, with a gradient for each term.
func (c *Case) differentiate(d *galerkin.Derivatives, at unsteady.Instant) error {
	if err := c.problem.Equation.Jacobian(&d.ByState, unsteady.State, at); err != nil {
		return err
	}
	if err := c.problem.Equation.Jacobian(&d.ByControl, unsteady.Controls, at); err != nil {
		return err
	}
	d.Gradients = [][]float64{make([]float64, c.states)} // which marks the states that any term reads
	gradient := make([]float64, 2*c.states+c.controls)
	for _, term := range c.problem.Terms {
		if err := term.Gradient(gradient, at); err != nil {
			return err
		}
		for i, slope := range gradient[:c.states] {
			d.Gradients[0][i] += math.Abs(slope)
		}
	}
	return nil
}

// isSteadyConstraint reports whether the rows of a field are the same at another time, and have no rate.
func (c *Case) isSteadyConstraint(rows subspace.Span, at unsteady.Instant, other float64) bool {
	first, second := make([]float64, c.states), make([]float64, c.states)
	if c.problem.Equation.Residual(first, at) != nil {
		return false
	}
	at.Time = other
	return c.problem.Equation.Residual(second, at) == nil && slices.Equal(rows.Of(first), rows.Of(second)) &&
		!slices.Contains(c.structure.IsAlgebraic[rows.First:rows.End()], false)
}

// stages returns the parts of the equation that a step takes at different times. Algebraic rows that have no
// basis are left out.
func (c *Case) stages() []unsteady.Equation {
	for _, field := range c.fields {
		hasAlgebraicRows := slices.Contains(c.structure.IsAlgebraic[field.First:field.End()], true)
		if c.structure.Algebraic != nil && !field.Dropped && hasAlgebraicRows {
			return []unsteady.Equation{c.structure.Differential, c.structure.Algebraic}
		}
	}
	return []unsteady.Equation{c.structure.Differential}
}

// isInStage reports whether a row belongs to one of those.
func (c *Case) isInStage(row, stage int) bool {
	return c.structure.Algebraic == nil || c.structure.IsAlgebraic[row] == (stage == 1)
}

// groupBilinearTerms returns those of each stage, or nil if the equation is not quadratic.
func (c *Case) groupBilinearTerms() ([]*tensor.Terms, error) {
	source, isReducible := c.problem.Source.(unsteady.Reducible)
	if !isReducible || !source.IsQuadratic() {
		return nil, nil
	}
	curvesWithControls := c.problem.Equation.JacobianUses(unsteady.Controls) != 0
	if c.controls > limits.FewControls && curvesWithControls {
		return nil, nil
	}
	all, err := source.BilinearTerms()
	if err != nil {
		return nil, err
	}
	spans := append(slices.Clone(c.spans), subspace.Span{First: c.states, Size: c.controls})
	for _, span := range c.spans {
		spans = append(spans, subspace.Span{First: c.states + c.controls + span.First, Size: span.Size})
	}
	var groups []*tensor.Terms
	for stage := range c.stages() {
		isOther := func(term sparse.Bilinear) bool { return !c.isInStage(term.Row, stage) }
		terms, err := tensor.Group(slices.DeleteFunc(slices.Clone(all), isOther), spans, c.states)
		if err != nil {
			return nil, err
		}
		groups = append(groups, terms)
	}
	return groups, nil
}

// isLinear reports whether an equation has the same Jacobians at all instants.
func isLinear(e unsteady.Equation) bool {
	return e.JacobianUses(unsteady.State)|e.JacobianUses(unsteady.Controls)|e.JacobianUses(unsteady.Rate) == 0
}
