package interior_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
)

// Wilkinson's matrix W₂₁⁻ has an eigenvalue d within 10⁻¹² of 1. With d ≤ 1 as a bound, the multipliers of
// (d − W)·v = 0 and v·v = 1 may be anything up to 10¹⁵, but those that are returned must balance the gradient.
func TestMultipliersBalanceAtADegenerateBound(t *testing.T) {
	const order = 21
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 1))
		unit := func() float64 { return math.Pow10(random.IntN(13) - 6) }

		// The variables are v and then d, each in a unit of its own.
		var f nlp.Formulas
		var units []float64
		x := expr.Vars(order + 1)
		for j := range x {
			units = append(units, unit())
			x[j] = x[j].Scale(units[j])
			f.Lower = append(f.Lower, -1/units[j])
			f.Upper = append(f.Upper, 1/units[j])
			f.Start = append(f.Start, 1/math.Sqrt(order)/units[j])
		}
		v, d := x[:order], x[order]
		f.Start[order] = f.Upper[order]
		f.Objective = d

		var rowUnits []float64
		for i := range v {
			row := d.Shift(float64(i - order/2)).Mul(v[i])
			if i > 0 {
				row = row.Sub(v[i-1])
			}
			if i+1 < order {
				row = row.Sub(v[i+1])
			}
			rowUnits = append(rowUnits, unit())
			f.Constraints = append(f.Constraints, nlp.Equal(row.Scale(rowUnits[i]), 0))
		}
		f.Constraints = append(f.Constraints, nlp.Equal(v.Dot(v), 1))

		result := must(interior.Method{}.Minimize(t.Context(), must(f.Problem()), solvers.Settings{}))
		if result.Status != solvers.Optimal {
			t.Errorf("seed %d: %s", seed, result.Reason)
			continue
		}
		multiplier := func(i int) float64 {
			if i < 0 || i >= order {
				return 0
			}
			return result.Multipliers[i] * rowUnits[i]
		}
		for i := range v {
			diagonal := (result.Objective + float64(i-order/2)) * multiplier(i)
			norm := 2 * result.Multipliers[order] * result.X[i] * units[i]
			slope := diagonal - multiplier(i-1) - multiplier(i+1) + norm
			terms := math.Abs(multiplier(i-1)) + math.Abs(multiplier(i)) + math.Abs(multiplier(i+1))
			if math.Abs(slope) > 1e-3*max(1, terms) {
				t.Errorf("seed %d: ∂L/∂v[%d] = %g, with terms of %g", seed, i, slope, terms)
				break
			}
		}
	}
}
