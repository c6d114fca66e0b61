package newtoncg

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// minAlpha is the shortest share of a step that is tried. The step of a model that is not convex may not
// descend at first, and one for a smaller region is then worth more than a shorter one.
const minAlpha = 0.2

// search returns a point along the model's step that lowers the merit function, and the share of the step
// that led there.
func (s *solver) search(ctx context.Context, it *run.Iterate, m *model) (*run.Iterate, float64, error) {
	linearized := slices.Clone(it.C)
	for i, row := range m.rows {
		linearized[i] += vector.Dot(row, m.step)
	}
	feasibilityGain := max(0, s.merit.Norm(it.Excess(it.C))-s.merit.Norm(it.Excess(linearized)))
	curvature := vector.Dot(m.step, m.hessianTimesStep)
	objectiveSlope := vector.Dot(it.G, m.step) + min(curvature, 0)/2
	// As in Powell's rule, the penalty falls with the multipliers. One from an infeasible start would refuse
	// each step along a curved constraint.
	s.merit.Penalty = min(s.merit.Penalty, s.merit.Penalty/2+floats.Norm(m.multipliers, math.Inf(1)))
	search := merit.Search{
		Evaluate: func(ctx context.Context, x []float64) (*run.Iterate, error) {
			snapToBounds(x, it)
			return s.run.At(ctx, x, it)
		},
		Merit:    &s.merit,
		Memory:   &s.memory,
		From:     it,
		Step:     m.step,
		Slope:    s.merit.Require(objectiveSlope, curvature, feasibilityGain, m.multipliers),
		MinAlpha: minAlpha,
		Correct:  func(trial *run.Iterate, _ float64) []float64 { return m.correct(it, trial) },
	}
	next, alpha, err := search.Backtrack(ctx, 1)
	if err != nil {
		return nil, 0, err
	}
	next.Multipliers = m.multipliers
	return next, alpha, nil
}

// snapToBounds puts on its bound each variable that a step from an iterate has passed it, or missed it by
// rounding.
func snapToBounds(x []float64, from *run.Iterate) {
	vector.Ranges(len(x), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			v := x[j]
			roundoff := 0x1p-51 * (math.Abs(v) + math.Abs(from.X[j]))
			if v-from.Bounds.Lower[j] <= roundoff {
				x[j] = from.Bounds.Lower[j]
			}
			if from.Bounds.Upper[j]-v <= roundoff {
				x[j] = from.Bounds.Upper[j]
			}
		}
	})
}

// minCorrectionShare is the share of a step's gain that the curvature of the constraints must cost for a
// correction to be worth its evaluation.
const minCorrectionShare = 0.01

// correct returns the point nearest to a refused trial that makes up for the curvature of the constraints, or
// nil if they have shown none. That is the second-order correction.
func (m *model) correct(it, trial *run.Iterate) []float64 {
	step := trial.Moved(-1, it.X) // which has any earlier correction
	shifted := m.polytope
	shifted.rowLower, shifted.rowUpper = slices.Clone(m.rowLower), slices.Clone(m.rowUpper)
	var cost float64
	for i, row := range m.rows {
		curvature := trial.C[i] - it.C[i] - vector.Dot(row, step)
		cost += math.Abs(m.multipliers[i] * curvature)
		shifted.rowLower[i] -= curvature
		shifted.rowUpper[i] -= curvature
		// An active row stays on its bound. If it has curved away from that, the slack is worth spending.
		switch {
		case m.multipliers[i] > 0:
			shifted.rowLower[i] = shifted.rowUpper[i]
		case m.multipliers[i] < 0:
			shifted.rowUpper[i] = shifted.rowLower[i]
		}
	}
	if cost <= minCorrectionShare*math.Abs(m.gain()) {
		return nil
	}
	corrected := make([]float64, len(step))
	if !m.projectSparingly(corrected, shifted) {
		return nil
	}
	return it.Moved(1, corrected)
}
