package march

import (
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/pde/internal/state"
)

// A piece is a term weight·Eᵀ·H·E of the second derivative of the Lagrangian by the states and the variables.
type piece struct {
	stencil
	of      function
	weight  float64
	hessian *hessian.Split // H
	// isShared says that H is the same at all steps.
	isShared bool
}

// A curvature has the pieces of one step.
type curvature struct {
	// owner is the Hessian that it was made for, if it is complete.
	owner  int
	step   int
	pieces []piece
	// own has the matrices that are not shared, for each function that has needed one.
	own map[function]*hessian.Split
}

// A function is a stage, a term at one of its places in a step, or some rows. Each has a pattern of its own.
type function struct {
	kind, index int
	fraction    float64
}

// The kinds of function.
const (
	ofInitialStage = iota
	ofStage
	ofTerm
	ofRows
)

// matrixOf returns the storage for a function.
func (c *curvature) matrixOf(f function) *hessian.Split {
	if c.own[f] == nil {
		if c.own == nil {
			c.own = map[function]*hessian.Split{}
		}
		c.own[f] = new(hessian.Split)
	}
	return c.own[f]
}

// bytes returns the memory of its own matrices.
func (c *curvature) bytes() float64 {
	entries := 0
	for _, p := range c.pieces {
		if !p.isShared {
			entries += p.hessian.Sparse.NNZ()
		}
	}
	return bytesPerNumber * float64(entries)
}

// lagrangian has the weights of sums and rows, and the adjoint of one step, which is nil to leave the equation out.
type lagrangian struct{ ofSums, ofRows, adjoint []float64 }

// isLinear reports whether no equation has a second derivative.
func (p *Plan) isLinear() bool {
	return unsteady.IsLinear(p.Equation) && (p.InitialEquation == nil || unsteady.IsLinear(p.InitialEquation))
}

// findCurvature sets the pieces of a step. constant has the matrices of the terms that are the same at all.
func (e *evaluator) findCurvature(
	c *curvature, n int, y window, variables []float64, l lagrangian, constant map[int]*hessian.Split,
) error {
	c.owner = 0
	c.step = n
	c.pieces = c.pieces[:0]
	for f := range c.own {
		if f.kind == ofTerm && e.Terms[f.index].When == unsteady.AtTime { // These would pile up.
			delete(c.own, f)
		}
	}
	if err := e.addStagePieces(c, y, variables, l.adjoint); err != nil {
		return err
	}
	if err := e.addTermPieces(c, y, variables, l.ofSums, constant); err != nil {
		return err
	}
	for r := range e.rowSamplesOf(n) {
		f := function{kind: ofRows, index: r.index}
		h := c.matrixOf(f)
		if err := r.Hessian(h, r.instant(e.z, y, variables), l.ofRows[r.first:r.end]); err != nil {
			return err
		}
		c.pieces = append(c.pieces, piece{stencil: r.stencil, of: f, weight: 1, hessian: h})
	}

	for _, p := range c.pieces {
		if err := linalg.CheckDims("Hessian", &p.hessian.Sparse, e.unknowns(), e.unknowns()); err != nil {
			return err
		}
		if !p.isShared {
			dropUndefined(p.hessian.Sparse.Values())
		}
	}
	isEmpty := func(p piece) bool { return p.hessian.Sparse.NNZ() == 0 && p.hessian.Gradients == nil }
	c.pieces = slices.DeleteFunc(c.pieces, isEmpty)
	return nil
}

func (e *evaluator) addStagePieces(c *curvature, y window, variables, adjoint []float64) error {
	stages, count := e.stagesOf(c.step)
	for k, s := range stages[:count] {
		if adjoint == nil || unsteady.IsLinear(s.equation) {
			continue
		}
		f := function{kind: ofStage, index: k}
		if c.step == 0 {
			f.kind = ofInitialStage
		}
		p := piece{stencil: e.stencilOf(s, c.step), of: f, weight: 1, hessian: c.matrixOf(f)}
		if err := s.equation.Hessian(&p.hessian.Sparse, p.instant(e.z, y, variables), adjoint); err != nil {
			return err
		}
		p.uses = curvedArguments(s.equation)
		c.pieces = append(c.pieces, p)
	}
	return nil
}

// curvedArguments returns those in which an equation has second derivatives.
func curvedArguments(e unsteady.Equation) (uses unsteady.Dependence) {
	for by := range unsteady.NumArguments {
		uses |= e.JacobianUses(by)
	}
	return uses
}

func (e *evaluator) addTermPieces(
	c *curvature, y window, variables, weights []float64, constant map[int]*hessian.Split,
) error {
	for s := range e.samplesOf(c.step) {
		term := &e.Terms[s.term]
		p := piece{stencil: s.stencil, weight: s.weight * weights[term.Sum], isShared: term.HessianUses == 0}
		p.of = function{kind: ofTerm, index: s.term, fraction: s.fraction}
		p.hessian = constant[s.term]
		if p.hessian == nil {
			p.hessian = new(hessian.Split)
			if !p.isShared {
				p.hessian = c.matrixOf(p.of)
			}
			if err := term.Hessian(p.hessian, s.instant(e.z, y, variables)); err != nil {
				return err
			}
			p.isShared = p.isShared && isFinite(&p.hessian.Sparse)
		}
		if p.isShared {
			constant[s.term] = p.hessian
		}
		c.pieces = append(c.pieces, p)
	}
	return nil
}

// curvatureAt returns that of a step, given its adjoint. If it is to be kept and there is room, a later call finds it
// again. Otherwise it serves until the next call.
func (h *Hessian) curvatureAt(n int, y window, adjoint []float64, keep bool) (*curvature, error) {
	t := h.trajectory
	s := t.solver
	cache := &s.curvatures[0]
	if h.isCurvedByEquation {
		cache = &s.curvatures[1]
	}
	c := cache.slot(n, keep, t.spareBytes())
	if c.owner == h.number && c.step == n {
		return c, nil
	}
	defer s.tally.Since(state.PhaseAssembly, time.Now())
	if s.termHessians == nil {
		s.termHessians = map[int]*hessian.Split{}
	}
	l := lagrangian{ofSums: h.ofSums, ofRows: h.ofRows, adjoint: adjoint}
	if err := s.findCurvature(c, n, y, t.variables, l, s.termHessians); err != nil {
		return nil, err
	}
	for _, p := range c.pieces {
		if _, isKnown := s.fixed[&p.hessian.Sparse]; p.isShared && !isKnown {
			s.fixed.add(&p.hessian.Sparse)
		}
	}
	c.owner = h.number
	cache.bytes = max(cache.bytes, c.bytes())
	return c, nil
}

// multiply sets w.image = H·w.z, in the arguments that the piece uses.
func (p piece) multiply(w *sweep) error {
	h := p.hessian
	switch {
	case w.columns == 1 && h.Gradients == nil:
		return w.solver.fixed.multiply(w.image, &h.Sparse, w.z, 1)
	case w.columns == 1:
		return h.Apply(w.image, w.z)
	case h.Gradients != nil:
		return h.MulDense(asMatrix(w.image, w.columns), asMatrix(w.z, w.columns))
	}
	first := 0
	for by, image := range p.plan.parts(w.image, w.columns) {
		if len(image) > 0 && p.uses.Has(dependences[by]) {
			if err := h.Sparse.MulDense(asMatrix(image, w.columns), first, asMatrix(w.z, w.columns), 0); err != nil {
				return err
			}
		}
		first += len(image) / w.columns
	}
	return nil
}

// addProduct adds weight·H·w.z to a sum.
func (p piece) addProduct(sum []float64, w *sweep) error {
	if err := p.multiply(w); err != nil {
		return err
	}
	sums := p.plan.parts(sum, w.columns)
	for by, image := range p.plan.parts(w.image, w.columns) {
		if p.uses.Has(dependences[by]) {
			floats.AddScaled(sums[by], p.weight, image)
		}
	}
	return nil
}
