package surrogate

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// Models work in the problem's own units, and methods in the scaled units of the run. Where one
// number stands for constraints with different units, the conversion takes the worst case.

// inOwnUnits converts an accuracy from the units of the run to those of the problem.
func (m *Models) inOwnUnits(accuracy solvers.Accuracy) solvers.Accuracy {
	units := m.Run.Scales()
	accuracy.Value *= units.Objective
	accuracy.Multipliers = scale.Times(accuracy.Multipliers, units.Multipliers())
	if len(units.Constraints) > 0 {
		accuracy.Penalty *= slices.Max(units.Multipliers())
	}
	return accuracy
}

// Error is [solvers.Model.Error] in the units of the run. It returns e_f and e_c of (3.1).
func (m *Models) Error(ctx context.Context, p solvers.Point) (objective, constraints float64, err error) {
	if itemized, ok := m.Model.(solvers.ItemizedModel); ok {
		return m.itemizedError(ctx, itemized, p)
	}
	units := m.Run.Scales()
	objective, constraints, err = m.Model.Error(ctx, p)
	if len(units.Constraints) > 0 {
		constraints /= slices.Min(units.Constraints)
	}
	return objective / units.Objective, constraints, err
}

// itemizedError is Error for a model that has the error of each constraint, so that each can
// be converted by its own unit.
func (m *Models) itemizedError(
	ctx context.Context, model solvers.ItemizedModel, p solvers.Point,
) (objective, constraints float64, err error) {
	items, err := model.Errors(ctx, p)
	if err != nil {
		return 0, 0, err
	}
	units := m.Run.Scales()
	if len(items) != 1+len(units.Constraints) {
		return 0, 0, fmt.Errorf("the model has %d errors, for %d constraints", len(items), len(units.Constraints))
	}
	objective = math.Abs(items[0]) / units.Objective
	constraints = floats.Norm(scale.Over(items[1:], units.Constraints), 1)
	return objective, constraints, nil
}
