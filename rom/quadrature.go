package rom

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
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
	// quadratureShare is the part of the gradient's allowed error that training aims
	// at. The last model's weights are kept while within keepFactor of that.
	quadratureShare, keepFactor = 0.01, 30
	// spreadShare is the part of the weight that goes to cells spread over the mesh.
	spreadShare = 0.9
	// A sample pays while it has less than one cell in payingFraction.
	payingFraction = 5
)

// A rule is what a model inherits of the last one's quadrature.
type rule struct {
	weights []float64 // nil if they are to be found anew
	// doublings counts the samples that have proved too small.
	doublings int
}

// size returns the number of cells to spread.
func (r rule) size(cells, columns int) int {
	return min(cells, max(min(cells/32, 1000), 4*columns)<<min(r.doublings, 20))
}

// A training finds the weights of a model's cells.
type training struct {
	*galerkin
	system cellwise.System
	taylor *expansion
	// adjoints are the reduced ones, and curved the same or, for Gauss-Newton, nils.
	adjoints, curved [][]float64
	// inverse is that of the reduced Jacobian, and tangents is dw/du.
	inverse, tangents *mat.Dense
	size              int // of the spread
	tol               float64
	accuracy          solvers.Accuracy
	shares            *cellwise.Shares // work space
}

// hyperreduce returns the sampled version of a model's system, and the rule for the
// next model. Where there is none to be had, the system itself serves.
func (m *model) hyperreduce(g *galerkin, at *sample) (pde.System, rule) {
	b, r := m.builder, m.rule
	form, ok := g.full.(*fem.System)
	if !ok || len(g.u0) == 0 || len(g.u0) > limits.FewControls || b.options.Hyperreduction == Never {
		return g, r
	}
	system := form.Cellwise()
	size := r.size(system.NumCells(), g.basis.size)
	// Training holds up to fifteen tables with a row for each cell, which may take a
	// third of the memory.
	bytes := 15 * 8 * float64(system.NumCells()) * float64(g.basis.size+len(at.gradients)*(g.basis.size+len(g.u0)+1))
	if b.options.Hyperreduction == WhenItPays && payingFraction*size > system.NumCells() || memory.Check("", 3*bytes) != nil {
		return g, r
	}
	defer b.tally.Since(phaseTraining, time.Now())
	t, err := newTraining(g, system, at, b.problem.PreferredHessian() != solvers.GaussNewton)
	if err != nil {
		return g, r
	}
	t.shares, t.size, t.accuracy = &b.shares, size, m.accuracy
	t.tol = max(1e-9, quadratureShare*m.accuracy.Gradient*math.Pow(0.1, float64(len(m.corrections))))
	points := append(t.pointsAt(last(m.corrections, 3)), t.likelyPoints(b.problem)...)
	if len(points) == 0 {
		return g, r
	}
	if r.weights != nil {
		if s, err := newSampled(t, r.weights); err == nil && t.holds(s, points[0]) {
			return s, r
		}
	}
	if r.weights, err = t.weights(points); err == nil {
		if s, err := newSampled(t, r.weights); err == nil {
			return s, r
		}
	}
	return g, rule{doublings: r.doublings}
}

// pointsAt returns the w of corrections.
func (t *training) pointsAt(corrections []correction) (points [][]float64) {
	for _, c := range corrections {
		w := t.coordinates(make([]float64, t.basis.size), c.controls)
		restrict(w, t.basis.states(), floats.SubTo(make([]float64, len(c.state)), c.state, t.basis.origin))
		points = append(points, w)
	}
	return points
}

func newTraining(g *galerkin, system cellwise.System, at *sample, exact bool) (t *training, err error) {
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
func (t *training) holds(s *sampled, w []float64) bool {
	a, u := w[:t.basis.size], floats.AddTo(make([]float64, len(t.u0)), t.u0, w[t.basis.size:])
	whole, few := make([]float64, len(a)), make([]float64, len(a))
	err := cmp.Or(t.Residual(whole, a, u), s.Residual(few, a, u))
	floats.Sub(whole, few)
	blas.MulVec(few, t.inverse, whole)
	return err == nil && floats.Norm(few, 2) <= keepFactor*t.tol*floats.Norm(a, 2)
}
