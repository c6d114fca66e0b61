package hyper

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom/internal/galerkin"
	"github.com/saddle-opt/saddle/solvers"
)

const (
	// toleranceShare is the part of the gradient's allowed relative error that training aims at.
	// It is small because the error grows away from the training points.
	toleranceShare = 0.01
	// tightening multiplies the tolerance at each refinement of the model.
	tightening = 0.1
	// minTolerance keeps the weights from being fitted to rounding error.
	minTolerance = 1e-9
	// keepFactor is how many times the tolerance the last model's weights may miss by and still be
	// kept. They were fitted at other points, and keeping them saves a training.
	keepFactor = 30
	// maxRefinementPoints is the number of the latest refinements that serve as training points.
	maxRefinementPoints = 3
)

// A Task is what [Reduce] needs to know of a model.
type Task struct {
	// Problem is the full problem, which has the bounds and prefers a kind of Hessian.
	Problem *pde.Problem
	// Cells is its system cell by cell, and Center has that system's derivatives at the centre.
	Cells  cellwise.System
	Center *galerkin.Derivatives
	// Whole is the reduced system on the whole mesh. Its tilt is not yet set.
	Whole *galerkin.System
	// Accuracy is what the optimizer asks of the model.
	Accuracy solvers.Accuracy
	// Refinements has the w of each point at which the model was refined, the oldest first.
	Refinements [][]float64
	// Shares is work space, which successive models reuse.
	Shares *cellwise.Shares
}

// Reduce returns the model's system on a sample of the cells, given the rule that the model has
// inherited, and the rule that it hands on. The system is nil if no sample was found. That is no
// error, since the whole mesh then serves.
func Reduce(task Task, rule Rule) (*System, Rule) {
	t, err := newTraining(task)
	if err != nil {
		return nil, rule
	}
	points := t.points()
	if len(points) == 0 {
		return nil, rule
	}

	if rule.weights != nil {
		system, err := t.newSystem(rule.weights)
		if err == nil && t.stillAccurate(system, points[0]) {
			return system, rule
		}
	}

	size := rule.sampleSize(task.Cells.NumCells(), task.Whole.Basis.Size)
	rule.weights, err = t.findWeights(points, size)
	if err != nil {
		return nil, rule.WithoutWeights()
	}
	system, err := t.newSystem(rule.weights)
	if err != nil {
		return nil, rule.WithoutWeights()
	}
	return system, rule
}

// A training finds the weights of one model. Its fields describe the reduced system r(a, u) = 0 on
// the whole mesh, at the centre.
type training struct {
	Task
	layout tableLayout
	// tol is the error allowed in each quantity, relative to its change from the centre.
	tol float64

	// inverse is (∂r/∂a)⁻¹.
	inverse *mat.Dense
	// tangents is dw/du, which has −(∂r/∂a)⁻¹·∂r/∂u above an identity matrix.
	tangents *mat.Dense
	// adjoints has p_k = −(∂r/∂a)⁻ᵀ·∇_a m_k for each output m_k.
	adjoints [][]float64
	// hessianAdjoints are those that weigh the equation's curvature in the Taylor polynomials: the
	// same, or nils for a problem that prefers Gauss-Newton.
	hessianAdjoints [][]float64
	taylor          *galerkin.Taylor
}

func newTraining(task Task) (*training, error) {
	whole := task.Whole
	size := whole.Basis.Size
	controls := len(whole.U0)
	refinements := float64(len(task.Refinements))
	t := &training{
		Task:     task,
		layout:   newTableLayout(whole),
		tol:      max(minTolerance, toleranceShare*task.Accuracy.Gradient*math.Pow(tightening, refinements)),
		inverse:  new(mat.Dense),
		tangents: mat.NewDense(size+controls, controls, nil),
	}
	if err := t.inverse.Inverse(whole.ByState); err != nil {
		return nil, fmt.Errorf("the reduced Jacobian: %w", err)
	}

	sensitivities := t.tangents.Slice(0, size, 0, controls).(*mat.Dense)
	blas.MulAdd(sensitivities, -1, t.inverse, whole.ByControl, 0)
	for j := range controls {
		t.tangents.Set(size+j, j, 1)
	}

	source := make([]float64, size)
	for _, gradient := range task.Center.Gradients {
		whole.Basis.Trial.Restrict(source, gradient)
		floats.Scale(-1, source)
		adjoint := make([]float64, size)
		blas.MulVecTrans(adjoint, t.inverse, source)
		t.adjoints = append(t.adjoints, adjoint)
	}
	t.hessianAdjoints = t.adjoints
	if task.Problem.PreferredHessian() == solvers.GaussNewton {
		t.hessianAdjoints = make([][]float64, len(t.adjoints))
	}

	var err error
	t.taylor, err = whole.Taylor(task.Center, t.hessianAdjoints)
	return t, err
}

// stillAccurate reports whether a system with inherited weights is good enough at w. Its error in
// the residual moves the state, which is compared with the state's change a from the centre:
//
//	‖(∂r/∂a)⁻¹·(r(w) − r̃(w))‖ ≤ keepFactor·tol·‖a‖.
func (t *training) stillAccurate(system *System, w []float64) bool {
	a, u := t.Whole.Arguments(w)
	difference := make([]float64, len(a))
	sampled := make([]float64, len(a))
	if t.Whole.Residual(difference, a, u) != nil || system.Residual(sampled, a, u) != nil {
		return false
	}
	floats.Sub(difference, sampled)
	stateError := make([]float64, len(a))
	blas.MulVec(stateError, t.inverse, difference)
	return floats.Norm(stateError, 2) <= keepFactor*t.tol*floats.Norm(a, 2)
}
