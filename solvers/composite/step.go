package composite

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

const (
	// normalShare is ζ, the share of the radius that the quasi-normal step may take.
	normalShare = 0.8
	// maxResidualShare is η₀ of (3.10). It must be below 1 − η₁.
	maxResidualShare = 0.5
	// maxTangentialLength is ξ₄ of (3.13), with the paper's value.
	maxTangentialLength = 2
	// tightening divides the forcing parameter ξ when a step fails one of those two conditions.
	tightening = 10
	// extraTightening divides it further if that changed nothing, because the solve was already
	// better than its rule asked.
	extraTightening = 100
	// minForcing is the ξ below which both conditions are waived. The paper tightens until they
	// hold, but at the level of rounding errors a solve gets no better, and that loop might never
	// end. The ratio test still judges the step.
	minForcing = 1e-13
)

// A model is the quadratic model at an iterate.
type model struct {
	*solver
	it      *run.Iterate
	hessian sparse.Operator
}

// substeps are the two parts of a step, before the tangential one is projected for the last time.
type substeps struct {
	// normal is n.
	normal []float64
	// linearized is c + An.
	linearized []float64
	// normalDecrease is −∇Lᵀn − ½nᵀHn, the decrease along n in the model of the Lagrangian L.
	normalDecrease float64
	// tangential has t̃.
	tangential *tangentialSolution
}

// step is Algorithm 4.18. It returns a trial step s = n + t that meets (3.10), (3.12) and
//
//	‖t̃‖ ≤ ξ₄‖s‖.  (3.13)
//
// With exact projections, n and t̃ are orthogonal and that always holds. If it fails, t̃ is far
// from the null space, and the decrease that it predicts says little about s.
func (m *model) step(ctx context.Context) (*trial, error) {
	xi := m.forcing
	sub, err := m.substeps(ctx, xi) // Step 0.
	if err != nil {
		return nil, err
	}
	if m.FixedTolerance {
		return m.try(ctx, sub, sub.tangential.step)
	}
	for {
		t, err := m.projectAndTry(ctx, sub, xi) // Step 1(a).
		if err != nil {
			return nil, err
		}
		if xi < minForcing || m.x.Norm(sub.tangential.step) <= maxTangentialLength*t.length {
			return t, nil
		}

		// Step 1(b): fall back on the Cauchy point, which needs no new solves. If that fails
		// too, begin again with tighter tolerances.
		m.statistics.Refinements++
		if !sub.tangential.isCauchy {
			sub.tangential.step = sub.tangential.cauchy
			sub.tangential.isCauchy = true
			continue
		}
		xi /= tightening
		sub, err = m.substeps(ctx, xi)
		if err != nil {
			return nil, err
		}
	}
}

// substeps computes n and t̃ with the forcing parameter ξ.
func (m *model) substeps(ctx context.Context, xi float64) (*substeps, error) {
	normal, err := m.normalStep(ctx, xi)
	if err != nil {
		return nil, err
	}
	gradient, err := m.it.LagrangianGradient(m.it.Multipliers)
	if err != nil {
		return nil, err
	}
	hessianTimesNormal := make([]float64, len(normal))
	linearized := make([]float64, len(m.it.C))
	if err := errors.Join(m.hessian.Apply(hessianTimesNormal, normal), m.it.J.Apply(linearized, normal)); err != nil {
		return nil, err
	}
	floats.Add(linearized, m.it.C)
	sub := &substeps{
		normal:         normal,
		linearized:     linearized,
		normalDecrease: -floats.Dot(gradient, normal) - floats.Dot(hessianTimesNormal, normal)/2,
	}

	// The tangential subproblem starts at the end of n, where the model's gradient is ∇L + Hn.
	floats.Add(gradient, hessianTimesNormal)
	sub.tangential, err = m.tangentialStep(ctx, gradient, normal, xi)
	return sub, err
}

// normalStep is Algorithm 4.1, a dogleg step on ‖c + An‖ within the radius ζΔ. The way from the
// Cauchy point to the shortest solution of c + An = 0 solves (4.3), under the rule (4.5).
func (m *model) normalStep(ctx context.Context, xi float64) ([]float64, error) {
	fromCauchy := func(cauchy, linearized []float64) ([]float64, error) {
		rule := atMost(xi * m.y.DualNorm(linearized))
		rest, _, err := m.solve(ctx, m.atIterate, m.x.Dual(cauchy), linearized, rule)
		return rest, err
	}
	return space.Dogleg(m.x, m.y, m.it.J, m.it.C, normalShare*m.radius, fromCauchy)
}

// projectAndTry is step 1(a) of Algorithm 4.18. It projects t̃ to t ever more exactly, until what
// is left of At changes the predicted reduction by only a share:
//
//	|rpred| ≤ η₀·pred.  (3.10)
//
// That is waived for an rpred at the level of rounding errors, and for a step that is rejected
// without a prediction.
func (m *model) projectAndTry(ctx context.Context, sub *substeps, xi float64) (*trial, error) {
	lastResidual := math.Inf(1)
	for {
		tangential, err := m.projectTangential(ctx, sub, xi)
		if err != nil {
			return nil, err
		}
		t, err := m.try(ctx, sub, tangential)
		if err != nil || t.next == nil {
			return t, err
		}
		residual := math.Abs(t.residualReduction)
		if xi < minForcing || residual <= max(maxResidualShare*t.reduction.Predicted, t.reduction.RoundingError) {
			return t, nil
		}

		if residual == lastResidual {
			xi /= extraTightening
		}
		xi /= tightening
		lastResidual = residual
	}
}

// projectTangential returns the projection t of t̃, under the rule (4.26), which ensures (3.12).
// That allows the residual min(Δ², Δ‖n + t‖, ξ‖t̃‖).
func (m *model) projectTangential(ctx context.Context, sub *substeps, xi float64) ([]float64, error) {
	unprojected := sub.tangential.step
	length := m.x.Norm(unprojected)
	step := make([]float64, len(unprojected))
	rule := func(t []float64) float64 {
		floats.AddTo(step, sub.normal, t)
		return min(m.radius*min(m.radius, m.x.Norm(step)), xi*length)
	}
	return m.project(ctx, m.x.Dual(unprojected), rule)
}
