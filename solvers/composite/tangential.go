package composite

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

const (
	// cgTol is the factor by which conjugate gradients reduce the projected residual, as in ROL.
	cgTol = 1e-2
	// cgPrecision is the share of the gradient below which its projection is rounding error.
	cgPrecision = 1e-15
	// Every direction is kept, as four vectors. maxCGIterations bounds the cost of
	// orthogonalizing against them, and cgMemory the numbers that those beyond the first
	// minCGIterations may take up, which is 512 MB.
	maxCGIterations = 300
	minCGIterations = 10
	cgMemory        = 1 << 26
	// maxOrthogonalityLoss is the bound on ‖Ŝ‖ of Remark B.2.
	maxOrthogonalityLoss = 0.5
)

// A tangentialSolution is an approximate solution of the tangential subproblem.
type tangentialSolution struct {
	// step is t̃, and cauchy the first iterate on the way to it.
	step, cauchy []float64
	// isCauchy says that the two are the same.
	isCauchy bool
	// gradient is the projected gradient W̃g, as a dual vector.
	gradient []float64
}

// slope returns ⟨W̃g, t̃⟩.
func (t *tangentialSolution) slope() float64 {
	return floats.Dot(t.gradient, t.step)
}

// A cgIteration is what one iteration of conjugate gradients leaves for later ones.
type cgIteration struct {
	residual      []float64 // r̃, a dual vector
	projected     []float64 // z̃, its projection
	projectedNorm float64   // ‖z̃‖

	direction             []float64 // p̃
	hessianTimesDirection []float64 // Hp̃
	curvature             float64   // ⟨p̃, Hp̃⟩

	// rowSum and columnSum are this iteration's sums of the magnitudes in Ŝ.
	rowSum, columnSum float64
}

// tangentialStep is Algorithm 4.5, truncated conjugate gradients with inexact projections W̃. It
// approximately minimizes ⟨W̃g, t⟩ + ½⟨t, Ht⟩ over the t near the null space with ‖n + t‖ ≤ Δ.
func (m *model) tangentialStep(ctx context.Context, g, normal []float64, xi float64) (*tangentialSolution, error) {
	// Step 0, under the rule (4.20).
	gradientNorm := m.x.DualNorm(g)
	projected, err := m.projectResidual(ctx, g, xi, min(m.radius, gradientNorm))
	if err != nil {
		return nil, err
	}
	residual := m.x.Dual(projected)
	step := make([]float64, len(g))
	solution := &tangentialSolution{step: step, cauchy: step, isCauchy: true, gradient: residual}
	total := slices.Clone(normal) // n + t̃
	tol := max(cgTol*m.x.Norm(projected), cgPrecision*gradientNorm)

	var earlier []cgIteration
	for i := range min(len(g), maxCGIterations, minCGIterations+cgMemory/(4*len(g)+1)) {
		// Step (a).
		current := cgIteration{residual: residual, projected: projected, projectedNorm: m.x.Norm(projected)}
		if !(current.projectedNorm > tol) {
			break
		}
		if !m.FixedTolerance && lostOrthogonality(earlier, &current) {
			break
		}

		// Steps (b) to (g).
		if err := m.setDirection(&current, earlier); err != nil {
			return nil, err
		}
		m.statistics.CGIterations++
		alpha, isLast := m.stepLength(&current, total)
		floats.AddScaled(step, alpha, current.direction)
		floats.AddScaled(total, alpha, current.direction)
		earlier = append(earlier, current)
		solution.isCauchy = i == 0
		if solution.isCauchy {
			solution.cauchy = slices.Clone(step)
		}
		if isLast {
			break
		}

		// Steps (h) and (i), under the rule (4.22).
		residual = floats.AddScaledTo(make([]float64, len(g)), residual, alpha, current.hessianTimesDirection)
		projected, err = m.projectResidual(ctx, residual, xi, m.x.DualNorm(residual))
		if err != nil {
			return nil, err
		}
	}
	return solution, nil
}

// projectResidual returns the projection z of a dual vector, from a solve whose residual is at
// most ξ·min(‖z‖, bound). It is thus accurate beside z, however much shorter that is.
func (m *model) projectResidual(ctx context.Context, r []float64, xi, bound float64) ([]float64, error) {
	return m.project(ctx, r, func(z []float64) float64 {
		return xi * min(m.x.Norm(z), bound)
	})
}

// setDirection is step (b): p̃ is −z̃, made conjugate to all earlier directions. Inexact
// projections break the short recurrence by which the last one would be enough.
func (m *model) setDirection(current *cgIteration, earlier []cgIteration) error {
	p := floats.ScaleTo(make([]float64, len(current.projected)), -1, current.projected)
	for _, e := range earlier {
		floats.AddScaled(p, -floats.Dot(p, e.hessianTimesDirection)/e.curvature, e.direction)
	}
	current.direction = p
	current.hessianTimesDirection = make([]float64, len(p))
	if err := m.hessian.Apply(current.hessianTimesDirection, p); err != nil {
		return err
	}
	current.curvature = floats.Dot(p, current.hessianTimesDirection)
	return nil
}

// stepLength is steps (c) to (g). It returns the α that minimizes the model along p̃ within the
// trust region, from the total step n + t̃ so far, and whether the iteration ends there. With
// inexact projections p̃ may point uphill, and α is then negative.
func (m *model) stepLength(current *cgIteration, total []float64) (alpha float64, isLast bool) {
	p := current.direction
	slope := floats.Dot(current.residual, p)
	squaredLength := m.x.Dot(p, p)
	isStationary := slope == 0 && current.curvature >= 0
	if !(squaredLength > 0) || !run.Finite(current.curvature) || isStationary {
		return 0, true
	}

	downhill := -math.Copysign(1, slope)
	toBoundary := linalg.StepToBoundary(m.x.Dot(total, total), downhill*m.x.Dot(total, p), squaredLength, m.radius)
	switch {
	case current.curvature <= 0:
		m.statistics.Nonconvex++
	case math.Abs(slope) < toBoundary*current.curvature:
		return -slope / current.curvature, false
	}
	return downhill * toBoundary, true
}

// lostOrthogonality is the test of Remark B.2, after which more iterations would not help. It adds
// the current iteration's row and column to the matrix
//
//	Ŝᵢⱼ = ⟨z̃ᵢ, r̃ⱼ⟩/(‖z̃ᵢ‖‖z̃ⱼ‖) − δᵢⱼ,
//
// which is 0 with exact projections, and reports whether that has grown too large. The paper takes
// its 2-norm. The bound √(‖Ŝ‖₁‖Ŝ‖∞) on that is cheaper to update. The first iteration always
// passes, since the Cauchy point is needed.
func lostOrthogonality(earlier []cgIteration, current *cgIteration) bool {
	entry := func(i, j *cgIteration) float64 {
		return floats.Dot(i.projected, j.residual) / (i.projectedNorm * j.projectedNorm)
	}
	diagonal := math.Abs(entry(current, current) - 1)
	current.rowSum = diagonal
	current.columnSum = diagonal

	var maxRowSum, maxColumnSum float64
	for i := range earlier {
		e := &earlier[i]
		below := math.Abs(entry(current, e))
		current.rowSum += below
		e.columnSum += below
		above := math.Abs(entry(e, current))
		current.columnSum += above
		e.rowSum += above
		maxRowSum = max(maxRowSum, e.rowSum)
		maxColumnSum = max(maxColumnSum, e.columnSum)
	}
	squaredBound := max(maxRowSum, current.rowSum) * max(maxColumnSum, current.columnSum)
	return len(earlier) > 0 && squaredBound > maxOrthogonalityLoss*maxOrthogonalityLoss
}
