package rom

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// A Hyperreduction says when a model is evaluated on a sample of the cells.
type Hyperreduction int

// The choices. They matter only for a *fem.System with at most 100 controls, whose
// models have neither tensors nor a rigorous bound.
const (
	WhenItPays Hyperreduction = iota // if the mesh is large beside the basis
	Always
	Never
)

const (
	// cellsPerColumn is how many it takes for a sample to pay.
	cellsPerColumn = 20
	// quadratureShare is the part of the gradient's allowed error that quadrature may take.
	quadratureShare = 0.01
	// keepFactor is by how much the last model's weights may miss that, and be kept.
	keepFactor = 30
	// One cell in spreadFraction, up to maxSpread, together get spreadShare of the weight.
	spreadFraction, maxSpread, spreadShare = 32, 1000, 0.9
)

// A training finds the weights of a model's cells.
type training struct {
	*galerkin
	system *fem.System
	taylor *expansion
	// adjoints are the reduced ones, and curved the same or, for Gauss-Newton, nils.
	adjoints, curved [][]float64
	// inverse is that of the reduced Jacobian, and tangents is dw/du.
	inverse, tangents *mat.Dense
	shares            *fem.Shares // work space
}

// hyperreduce returns the sampled version of a model's system, or else the system.
func (m *model) hyperreduce(g *galerkin, at *sample) (pde.System, error) {
	b := m.builder
	system, ok := g.full.(*fem.System)
	if !ok || len(g.u0) > manyControls || b.options.Hyperreduction == Never ||
		b.options.Hyperreduction == WhenItPays && system.NumCells() < cellsPerColumn*g.basis.size {
		return g, nil
	}
	defer b.tally.Since(phaseTraining, time.Now())
	t, err := newTraining(g, system, at, b.problem.PreferredHessian() != solvers.GaussNewton)
	if err != nil {
		return nil, err
	}
	t.shares = &b.shares
	tol := max(1e-9, quadratureShare*m.accuracy.Gradient*math.Pow(0.1, float64(len(m.corrections))))
	var visited [][]float64
	for _, c := range last(m.corrections, 3) {
		w := slices.Concat(make([]float64, g.basis.size), floats.SubTo(make([]float64, len(g.u0)), c.controls, g.u0))
		restrict(w, g.basis.states(), floats.SubTo(make([]float64, len(c.state)), c.state, g.basis.origin))
		visited = append(visited, w)
	}
	points := append(visited, t.likelyPoints(b.problem)...)
	if len(points) == 0 {
		return g, nil
	}
	if b.weights == nil {
		b.weights = spread(slices.Repeat([]float64{1}, system.NumCells()))
	}
	s, err := newSampled(t, b.weights)
	if err == nil && (len(visited) > 0 || s == nil || !t.holds(s, points[0], keepFactor*tol)) {
		if b.weights, err = t.weights(points, tol, m.accuracy); err == nil {
			s, err = newSampled(t, b.weights)
		}
	}
	if s == nil {
		return g, err
	}
	return s, nil
}

func newTraining(g *galerkin, system *fem.System, at *sample, exact bool) (t *training, err error) {
	size, controls := g.basis.size, len(g.u0)
	t = &training{galerkin: g, system: system, inverse: new(mat.Dense), tangents: mat.NewDense(size+controls, controls, nil)}
	if err := t.inverse.Inverse(g.byState); err != nil {
		return nil, fmt.Errorf("the reduced Jacobian: %w", err)
	}
	blas.MulAdd(t.tangents.Slice(0, size, 0, controls).(*mat.Dense), -1, t.inverse, g.byControl, 0)
	for j := range controls {
		t.tangents.Set(size+j, j, 1)
	}
	t.curved = make([][]float64, len(at.gradients))
	for _, gradient := range at.gradients {
		source, adjoint := make([]float64, size), make([]float64, size)
		restrict(source, g.basis.states(), gradient)
		floats.Scale(-1, source)
		blas.MulVecTrans(adjoint, t.inverse, source)
		t.adjoints = append(t.adjoints, adjoint)
	}
	if exact {
		t.curved = t.adjoints
	}
	t.taylor, err = g.expand(at, t.curved)
	return t, err
}

// holds reports whether a sample has the state at w to the tolerance, relative to
// its change.
func (t *training) holds(s *sampled, w []float64, tol float64) bool {
	a, u := w[:t.basis.size], floats.AddTo(make([]float64, len(t.u0)), t.u0, w[t.basis.size:])
	whole, few := make([]float64, len(a)), make([]float64, len(a))
	err := cmp.Or(t.Residual(whole, a, u), s.Residual(few, a, u))
	floats.Sub(whole, few)
	blas.MulVec(few, t.inverse, whole)
	return err == nil && floats.Norm(few, 2) <= tol*floats.Norm(a, 2)
}
