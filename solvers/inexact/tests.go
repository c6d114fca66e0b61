package inexact

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

// The constants of Table 4.1 and (4.3), and those of (5.8) and (5.9).
const (
	epsilon = 0.1
	sigma   = 0.1 * (1 - epsilon)
	theta1  = 1e-10
	theta2  = 0.75
)

// tests judge the Krylov iterates at one point.
type tests struct {
	*solver
	it *run.Iterate
	// gradient is g + Aᵀλ. The sizes are those of it, of c, and of A.
	gradient                           []float64
	dualSize, primalSize, jacobianSize float64

	// These describe the last iterate that was measured.
	dual, primal float64 // ‖ρ‖ and ‖r‖
	cost, gain   float64 // gᵀd and ‖c‖ − ‖r‖
	curvature    float64 // dᵀWd
	square       float64 // ‖d‖²
	normal       float64 // a lower bound on ‖v‖², by (5.10)
}

func (s *solver) newTests(it *run.Iterate) (*tests, error) {
	gradient, err := it.LagrangianGradient(it.Multipliers)
	if err != nil {
		return nil, err
	}
	t := &tests{solver: s, it: it, gradient: gradient, dualSize: floats.Norm(gradient, 2), primalSize: floats.Norm(it.C, 2)}
	if s.beta == 0 {
		s.beta = max(t.dualSize/(t.primalSize+1), 1) // (4.4)
	}
	t.jacobianSize, err = estimateNorm(it.J)
	return t, err
}

// estimateNorm returns about ‖A‖, by the power method.
func estimateNorm(a sparse.Operator) (size float64, err error) {
	m, n := a.Dims()
	x, image := space.Probe(n), make([]float64, m)
	for i := 0; i < 4 && err == nil && floats.Norm(x, 2) > 0; i++ {
		floats.Scale(1/floats.Norm(x, 2), x)
		err = errors.Join(a.Apply(image, x), a.ApplyTrans(x, image))
		size = math.Sqrt(floats.Norm(x, 2))
	}
	return size, err
}

// measure takes the step d with the change δ in λ, and what is left of the
// equations: dual = −ρ and primal = −r.
func (t *tests) measure(d, delta, dual, primal []float64) {
	t.dual, t.primal = floats.Norm(dual, 2), floats.Norm(primal, 2)
	t.cost, t.gain, t.square = floats.Dot(t.it.G, d), t.primalSize-t.primal, floats.Dot(d, d)
	// Ad = r − c and Wd = ρ − gradient − Aᵀδ, so no more products are needed.
	var moved float64
	t.curvature = -floats.Dot(d, dual) - floats.Dot(d, t.gradient)
	for i, c := range t.it.C {
		t.curvature += delta[i] * (primal[i] + c)
		moved += (primal[i] + c) * (primal[i] + c)
	}
	t.normal = min(t.square, moved/max(t.jacobianSize*t.jacobianSize, math.SmallestNonzeroFloat64))
}

// isAccurate is (3.4).
func (t *tests) isAccurate() bool {
	return math.Hypot(t.dual, t.primal) <= t.LinearTol*math.Hypot(t.dualSize, t.primalSize)
}

// reducesModel is (3.3), for the present penalty.
func (t *tests) reducesModel() bool {
	penalty := t.stepper.Merit.Penalty
	return -t.cost-max(t.curvature, 0)/2+penalty*t.gain >= sigma*penalty*max(t.primalSize, -t.gain)
}

// isCurved is (5.8) or (5.9).
func (t *tests) isCurved() bool {
	return theta1*(t.square-t.normal) <= t.curvature || theta2*t.square <= t.normal
}

func (t *tests) passes() bool {
	first := t.reducesModel() && t.dual <= max(t.beta*t.primalSize, epsilon*t.dualSize) // (3.5)
	second := t.primal <= epsilon*t.primalSize && t.dual <= t.beta*t.primalSize         // (3.6)
	return t.ResidualOnly || first || second
}

// stop ends the Krylov iteration at an acceptable step, or at an accurate one
// that shows negative curvature.
func (t *tests) stop(d, delta, dual, primal []float64) bool {
	t.measure(d, delta, dual, primal)
	telling := math.Hypot(t.dual, t.primal) <= epsilon*math.Hypot(t.dualSize, t.primalSize)
	return t.isAccurate() && (t.passes() && t.isCurved() || telling && !t.isCurved())
}

// judge returns kkt.ErrIndefinite if the Hessian must be modified. The step of
// a solve that did not finish is used if it can descend.
func (t *tests) judge(d, multipliers []float64, solveErr error) error {
	if solveErr != nil && !krylov.IsIncomplete(solveErr) {
		return solveErr
	}
	if solveErr != nil || floats.Norm(d, 1) == 0 { // stop may have last seen another iterate
		delta := slices.Clone(multipliers)
		floats.Sub(delta, t.it.Multipliers)
		dual, primal, err := t.linear.Residual(d, delta, t.gradient, t.it.C)
		if err != nil {
			return err
		}
		t.measure(d, delta, dual, primal)
	}
	useless := solveErr != nil && !t.isAccurate() && (t.dual > epsilon*max(t.dualSize, t.beta*t.primalSize) || t.cost >= 0 && t.gain <= 0)
	if !t.isCurved() || useless && t.stepper.Shift < 1e8 {
		return kkt.ErrIndefinite
	}
	return nil
}
