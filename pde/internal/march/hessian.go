package march

import (
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/pde/internal/state"
)

// A Hessian is the second derivative of weightsᵀg by the variables. With Z = [dy/du; I] it is
//
//	Zᵀ·(Σ pieces)·Z + Gᵀ·C·G,
//
// where the rows of G are the gradients of the curved sums, and C is the second derivative by those.
type Hessian struct {
	trajectory *Trajectory
	number     int
	// These are the weights of the sums and of the rows in the Lagrangian.
	ofSums, ofRows []float64
	// isCurvedByEquation says that the pieces include the second derivatives of the equation.
	isCurvedByEquation bool
	// adjoints has that of the Lagrangian for each step, if it is needed and fits.
	adjoints []float64
	// These are G and C, or nil.
	gradients, curvature *mat.Dense
}

// Hessian returns that for a weight of each output. Gauss-Newton's leaves out the curvature of the equation.
func (t *Trajectory) Hessian(weights []float64, isGaussNewton bool) (*Hessian, error) {
	s := t.solver
	s.hessians++
	h := &Hessian{
		trajectory:         t,
		number:             s.hessians,
		ofRows:             slices.Clone(weights[len(s.Outputs):]),
		isCurvedByEquation: !isGaussNewton && !s.isLinear(),
	}
	weights = weights[:len(s.Outputs)]
	if _, err := t.Gradients(); err != nil {
		return nil, err
	}
	var err error
	h.ofSums, err = s.sumWeights(weights, t.sums)
	if err != nil {
		return nil, err
	}
	h.curvature, err = s.outerCurvature(weights, t.sums)
	if err != nil {
		return nil, err
	}
	if h.curvature != nil {
		h.gradients = asMatrix(t.derivatives.gradients[len(s.Outputs)*s.variables:], s.variables)
	}
	if h.isCurvedByEquation && t.history.isWhole() {
		err = h.findAdjoints(weights)
	}
	return h, err
}

// findAdjoints combines those of the outputs if it can, and otherwise marches back.
func (h *Hessian) findAdjoints(weights []float64) error {
	t := h.trajectory
	s := t.solver
	h.adjoints = memory.Make[float64](len(t.history.all))
	if t.derivatives.adjoints != nil && !slices.ContainsFunc(h.ofRows, isNonzero) {
		byColumn := append(slices.Clone(weights), make([]float64, len(s.curved))...)
		blas.MulVec(h.adjoints, asMatrix(t.derivatives.adjoints, len(byColumn)), byColumn)
		return nil
	}
	return t.marchBack(make([]float64, s.variables), h.adjoints, 1, state.AdjointTol, h.addSources)
}

// addSources adds the gradient of the Lagrangian at a step to a sweep.
func (h *Hessian) addSources(w *sweep, n int, y window) error {
	if err := h.trajectory.addTermGradients(w, n, y, h.ofSums); err != nil {
		return err
	}
	return h.trajectory.addRowGradients(w, n, y, h.ofRows)
}

// beginBackward readies the Hessian for stepBack.
func (h *Hessian) beginBackward() {
	if s := h.trajectory.solver; h.isCurvedByEquation && h.adjoints == nil {
		s.backward[1].resetBackward(s, 1, state.AdjointTol, make([]float64, s.variables))
	}
}

// stepBack returns the curvature of each step in turn, from the last. Adjoints that were not kept are marched along.
func (h *Hessian) stepBack(n int, y window) (*curvature, error) {
	t := h.trajectory
	s := t.solver
	if !h.isCurvedByEquation || h.adjoints != nil {
		return h.curvatureAt(n, y, h.adjointAt(n), true)
	}
	w := &s.backward[1]
	if err := h.addSources(w, n, y); err != nil {
		return nil, err
	}
	l, err := t.linearizationAt(n, y, true)
	if err != nil {
		return nil, err
	}
	adjoint, err := w.stepBackward(l, y[0])
	if err != nil {
		return nil, err
	}
	return h.curvatureAt(n, y, adjoint, true)
}

// adjointAt returns that of a step, or nil if none was kept.
func (h *Hessian) adjointAt(n int) []float64 {
	if h.adjoints == nil {
		return nil
	}
	return windowOf(h.adjoints, h.trajectory.solver.states, n)[0]
}

// AddProducts adds those with some directions to dst. Both have a row for each variable, and so many columns.
//
// A march forward finds Z·directions. The pieces times that are the sources of a march back, which multiplies by Zᵀ.
func (h *Hessian) AddProducts(dst, directions []float64, columns int, tol float64) error {
	t := h.trajectory
	s := t.solver
	if err := s.begin(t.number); err != nil {
		return err
	}
	t.derivatives.keepsJacobians = true
	progress := newProgress(t.listener, "marching for a product with the Hessian", s.Grid)
	defer progress.end()

	tangents := t.newTangents(directions, columns, tol, progress)
	if err := s.tangents.record(tangents.advance); err != nil {
		return err
	}
	w := &s.backward[0]
	w.resetBackward(s, columns, tol, dst)
	h.beginBackward()
	err := s.tangents.rewind(tangents.advance, func(n int, both window) error {
		progress.at(n)
		y, changes := tangents.split(n, both)
		c, err := h.stepBack(n, y)
		if err != nil {
			return err
		}
		for _, p := range c.pieces {
			p.gather(w.z, changes, directions, columns)
			if err := p.multiply(w); err != nil {
				return err
			}
			w.add(p.stencil, p.weight, w.image)
		}
		l, err := t.linearizationAt(n, y, true)
		if err == nil {
			_, err = w.stepBackward(l, y[0])
		}
		return err
	})
	if err != nil || h.curvature == nil {
		return err
	}
	var slopes, weighted mat.Dense
	slopes.Mul(h.gradients, asMatrix(directions, columns))
	weighted.Mul(h.curvature, &slopes)
	var product mat.Dense
	product.Mul(h.gradients.T(), &weighted)
	floats.Add(dst, product.RawMatrix().Data)
	return nil
}

// tangents are the changes of the states along some directions, on the solver's tape. If the trajectory has not
// kept its states, each vector on that has the state first.
type tangents struct {
	trajectory *Trajectory
	directions []float64
	progress   *progress
}

func (t *Trajectory) newTangents(directions []float64, columns int, tol float64, progress *progress) tangents {
	s := t.solver
	width := s.states * columns
	if !t.history.isWhole() {
		width += s.states
	}
	s.forward.reset(s, columns, tol)
	// Each column has a budget of its own, or else many would leave too few checkpoints.
	s.tangents.reset(s.Plan, width, s.options.Budget*float64(width/s.states))
	return tangents{trajectory: t, directions: directions, progress: progress}
}

// split returns the states and their changes, given a window on the tape.
func (g tangents) split(n int, both window) (y, changes window) {
	t := g.trajectory
	if t.history.isWhole() {
		return t.history.window(n), both
	}
	for j, vector := range both {
		if vector != nil {
			y[j], changes[j] = vector[:t.solver.states], vector[t.solver.states:]
		}
	}
	return y, changes
}

func (g tangents) advance(n int, both window) error {
	t := g.trajectory
	g.progress.at(n)
	y, changes := g.split(n, both)
	if !t.history.isWhole() {
		if err := t.recompute(n, y); err != nil {
			return err
		}
	}
	l, err := t.linearizationAt(n, y, true)
	if err != nil {
		return err
	}
	return t.solver.forward.stepForward(l, y[0], changes, g.directions, nil)
}

// MaxColumns returns how many directions may be given to AddProducts, so that their changes stay within the budget.
func (h *Hessian) MaxColumns() int {
	s := h.trajectory.solver
	const most = 16 // More share the passes over the factors no better.
	return int(min(max(s.options.Budget/s.tapeBytes(s.states), 1), most))
}

// AddTo adds the matrix to dst. That takes one march forward, with a column for each variable.
func (h *Hessian) AddTo(dst *mat.Dense, tol float64) error {
	t := h.trajectory
	if h.isCurvedByEquation && h.adjoints == nil { // Those can be had only in reverse.
		return h.addByProducts(dst, tol)
	}
	panels, err := t.solver.unitPanels()
	if err != nil {
		return err
	}
	err = t.marchPanels(panels, tol, func(n int, y window, active []*panel) error {
		c, err := h.curvatureAt(n, y, h.adjointAt(n), false)
		if err != nil {
			return err
		}
		defer t.solver.tally.Since(state.PhaseAssembly, time.Now())
		return addProjections(dst, c.pieces, active)
	})
	if err != nil || h.curvature == nil {
		return err
	}
	var outer mat.Dense
	outer.Product(h.gradients.T(), h.curvature, h.gradients)
	dst.Add(dst, &outer)
	return nil
}

// addByProducts is AddTo with a product for each few columns.
func (h *Hessian) addByProducts(dst *mat.Dense, tol float64) error {
	variables := h.trajectory.solver.variables
	const width = 16
	for first := 0; first < variables; first += width {
		columns := min(width, variables-first)
		products := make([]float64, variables*columns)
		if err := h.AddProducts(products, Identity(variables, first, columns), columns, tol); err != nil {
			return err
		}
		block := dst.Slice(0, variables, first, first+columns).(*mat.Dense)
		block.Add(block, asMatrix(products, columns))
	}
	return nil
}

// Identity returns some columns of that of a size, from the first on.
func Identity(size, first, columns int) []float64 {
	identity := make([]float64, size*columns)
	for c := range columns {
		identity[(first+c)*columns+c] = 1
	}
	return identity
}
