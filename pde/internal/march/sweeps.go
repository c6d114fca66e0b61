package march

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/pde/internal/factored"
	"github.com/saddle-opt/saddle/pde/internal/state"
)

// A sweep is a linear march with several columns. With the Jacobians of the steps, one forward solves
//
//	∂Rₙ/∂yₙ·δyₙ = bₙ − ∂Rₙ/∂yₙ₋₁·δyₙ₋₁ − ∂Rₙ/∂yₙ₋₂·δyₙ₋₂ − ∂Rₙ/∂u·δu,
//
// and one backward, given the derivatives sₙ of some function by the states,
//
//	(∂Rₙ/∂yₙ)ᵀ·pₙ = −sₙ − (∂Rₙ₊₁/∂yₙ)ᵀ·pₙ₊₁ − (∂Rₙ₊₂/∂yₙ)ᵀ·pₙ₊₂.
type sweep struct {
	solver *Solver
	// The sweep has so many columns. With any others that run beside it, they have all.
	columns, all int
	// tol is that of each step.
	tol float64

	// z and image have a row for each entry of z, and rhs one for each state.
	z, image, rhs []float64
	// x is the window that is solved for. reference, if not nil, has a solution for all steps that is close to it.
	x         window
	reference []float64
	step      int
	// sizes has the squared length of each column of the last right-hand side.
	sizes, lastSizes []float64

	// The rest is for a sweep backward. sources has sₙ and its like for the two steps before, with the terms in
	// the later p added, and adjoints the last three p. gradient gathers the derivative by the variables.
	sources, adjoints window
	gradient          []float64
	// solved counts the steps so far.
	solved int
}

// reset readies a sweep whose result is to have some relative accuracy.
func (w *sweep) reset(s *Solver, columns int, tol float64) {
	w.solver = s
	w.columns = columns
	w.all = columns
	w.reference = nil
	// The errors of the steps add up. But their estimates are cautious, and rounding sets a limit.
	w.tol = max(tol/math.Sqrt(float64(s.Grid.Steps)), min(tol, state.AdjointTol))
	w.z = memory.Resize(w.z, s.unknowns()*columns)
	w.image = memory.Resize(w.image, s.unknowns()*columns)
	w.rhs = memory.Resize(w.rhs, s.states*columns)
	w.sizes = memory.Resize(w.sizes, columns)
	w.lastSizes = memory.Resize(w.lastSizes, columns)
	clear(w.sizes)
}

// resetBackward is reset for a sweep that adds to a gradient.
func (w *sweep) resetBackward(s *Solver, columns int, tol float64, gradient []float64) {
	w.reset(s, columns, tol)
	for j := range w.sources {
		w.sources[j] = memory.Resize(w.sources[j], len(w.rhs))
		w.adjoints[j] = memory.Resize(w.adjoints[j], len(w.rhs))
		clear(w.sources[j])
	}
	w.gradient = gradient
	w.solved = 0
}

// isCoupled reports whether an argument of a stage involves anything but yₙ.
func (p *Plan) isCoupled(e stencil, by unsteady.Argument) bool {
	switch {
	case !e.uses.Has(dependences[by]):
		return false
	case by == unsteady.Controls:
		return p.variables > 0
	}
	return e.step > 0 && (by == unsteady.Rate || e.fraction < 1)
}

// stepForward sets the first entry of a window of changes. The directions δu and the source bₙ may be nil.
func (w *sweep) stepForward(l *linearization, y []float64, changes window, directions, source []float64) error {
	s := w.solver
	clear(w.rhs)
	copy(w.rhs, source)
	stages, count := s.stagesOf(l.step)
	for k, stage := range stages[:count] {
		e := s.stencilOf(stage, l.step)
		for by := range unsteady.NumArguments {
			if !s.isCoupled(e, by) || by == unsteady.Controls && directions == nil {
				continue
			}
			e.only(by).gather(w.z, window{nil, changes[1], changes[2]}, directions, w.columns)
			product := w.image[:len(w.rhs)]
			if err := s.fixed.multiply(product, l.jacobians[k][by], s.parts(w.z, w.columns)[by], w.columns); err != nil {
				return err
			}
			floats.Sub(w.rhs, product)
		}
	}
	return w.solve(l, y, changes, false)
}

// add takes in the derivative of the function by z at a stencil, times a scale.
func (w *sweep) add(e stencil, scale float64, byZ []float64) {
	e.scatter(w.sources, w.gradient, scale, byZ, w.columns)
}

// stepBackward returns pₙ, once all of sₙ has been added. It serves until the next call.
func (w *sweep) stepBackward(l *linearization, y []float64) ([]float64, error) {
	s := w.solver
	floats.ScaleTo(w.rhs, -1, w.sources[0])
	w.adjoints = window{w.adjoints[2], w.adjoints[0], w.adjoints[1]}
	known := w.adjoints
	clear(known[min(w.solved+1, len(known)):])
	if err := w.solve(l, y, known, true); err != nil {
		return nil, err
	}
	w.solved++

	stages, count := s.stagesOf(l.step)
	for k, stage := range stages[:count] {
		e := s.stencilOf(stage, l.step)
		for by := range unsteady.NumArguments {
			if !s.isCoupled(e, by) {
				continue
			}
			err := s.fixed.multiplyTransposed(s.parts(w.z, w.columns)[by], l.jacobians[k][by], w.adjoints[0], w.columns)
			if err != nil {
				return nil, err
			}
			e.only(by).scatter(window{nil, w.sources[1], w.sources[2]}, w.gradient, 1, w.z, w.columns)
		}
	}
	clear(w.sources[0])
	w.sources = window{w.sources[1], w.sources[2], w.sources[0]}
	return w.adjoints[0], nil
}

// solve sets the first entry of x to the solution with the right-hand side. The others are those of the steps before.
func (w *sweep) solve(l *linearization, y []float64, x window, transposed bool) error {
	s := w.solver
	if _, count := s.stagesOf(l.step); count == 0 {
		copy(x[0], w.rhs)
		return nil
	}
	w.x = x
	w.step = l.step
	return s.sequenceOf(l.step).Solve(l.diagonal, y, factored.Linear{
		X:          mat.NewDense(s.states, w.columns, x[0]),
		B:          mat.NewDense(s.states, w.columns, w.rhs),
		Transposed: transposed,
		Guess:      w,
		Columns:    w.all,
		Tol:        w.tol,
	})
}

// minShrinkage is the ratio of a right-hand side's squared length to that of the last, below which extrapolation
// would lead far from the solution.
const minShrinkage = 0.25

// Guess sets the first entry of x to one, and reports whether there is one. It extrapolates the solutions, or else
// their distances from the reference, which is for a sweep backward.
func (w *sweep) Guess() bool {
	x := w.x
	w.sizes, w.lastSizes = w.lastSizes, w.sizes
	clear(w.sizes)
	for first := 0; first < len(w.rhs); first += w.columns {
		for c, v := range w.rhs[first : first+w.columns] {
			w.sizes[c] += v * v
		}
	}
	if x[1] == nil || x[2] == nil {
		return false
	}
	weights := [3]float64{0, 2, -1}
	combine(x[0], weights, x, 0)
	if w.reference != nil {
		width := len(x[0])
		floats.Add(x[0], w.reference[w.step*width:][:width])
		for j := 1; j < len(weights); j++ {
			floats.AddScaled(x[0], -weights[j], w.reference[(w.step+j)*width:][:width])
		}
	}
	for c, size := range w.sizes {
		if size > minShrinkage*w.lastSizes[c] || size == 0 && w.lastSizes[c] == 0 && isZero(x[0], c, w.columns) {
			continue
		}
		for i := c; i < len(x[0]); i += w.columns {
			x[0][i] = 0
		}
	}
	return true
}

// isZero reports whether a column is.
func isZero(x []float64, column, columns int) bool {
	for i := column; i < len(x); i += columns {
		if x[i] != 0 {
			return false
		}
	}
	return true
}

func asMatrix(values []float64, columns int) *mat.Dense {
	return mat.NewDense(len(values)/columns, columns, values)
}

// rolling returns the window of a step within storage for three.
func rolling(storage []float64, n int) (y window) {
	width := len(storage) / len(y)
	for j := range min(len(y), n+1) {
		y[j] = storage[(n-j)%len(y)*width:][:width]
	}
	return y
}

// SolveLinearized solves R_y·X = B, with the states of all steps in the rows.
func (t *Trajectory) SolveLinearized(x, b []float64, columns int, tol float64) error {
	s := t.solver
	s.forward.reset(s, columns, tol)
	width := s.states * columns
	progress := newProgress(t.listener, "marching the linearized equation", s.Grid)
	defer progress.end()
	return t.replay(func(n int, y window) error {
		progress.at(n)
		l, err := t.linearizationAt(n, y, true)
		if err != nil {
			return err
		}
		return s.forward.stepForward(l, y[0], windowOf(x, width, n), nil, b[n*width:][:width])
	})
}

// SolveAdjoint solves R_yᵀ·X = B.
func (t *Trajectory) SolveAdjoint(x, b []float64, columns int, tol float64) error {
	s := t.solver
	width := s.states * columns
	gradient := make([]float64, s.variables*columns)
	subtract := func(w *sweep, n int, _ window) error {
		floats.Sub(w.sources[0], b[n*width:][:width])
		return nil
	}
	return t.marchBack(gradient, x, columns, tol, subtract)
}

// marchBack adds the derivative of some functions by the variables to a gradient, with a column for each. addSources
// adds their derivatives at a step to the sweep. The adjoints are stored, unless those are nil.
func (t *Trajectory) marchBack(
	gradient, adjoints []float64, columns int, tol float64, addSources func(w *sweep, n int, y window) error,
) error {
	s := t.solver
	w := &s.backward[0]
	w.resetBackward(s, columns, tol, gradient)
	if len(t.derivatives.nearby) == len(adjoints) && t.derivatives.gradients == nil {
		w.reference = t.derivatives.nearby
	}
	defer func() { w.reference = nil }()
	progress := newProgress(t.listener, "marching the adjoint back", s.Grid)
	defer progress.end()
	return t.rewind(func(n int, y window) error {
		progress.at(n)
		if err := addSources(w, n, y); err != nil {
			return err
		}
		l, err := t.linearizationAt(n, y, t.derivatives.keepsJacobians)
		if err != nil {
			return err
		}
		p, err := w.stepBackward(l, y[0])
		if adjoints != nil {
			copy(adjoints[n*len(p):], p)
		}
		return err
	})
}
