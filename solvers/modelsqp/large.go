package modelsqp

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/solvers/newtoncg"
	"github.com/saddle-opt/saddle/sparse"
)

// largeQuadratic is solveQuadratic from products with the Hessian, for many
// variables and few constraints: an augmented Lagrangian method whose subproblems,
// which have only bounds, go to newton-cg.
func largeQuadratic(ctx context.Context, hessian sparse.Operator, it *run.Iterate, c []float64) (step, multipliers []float64, err error) {
	const maxRounds, accuracy = 20, 1e-5
	q, err := newAugmented(hessian, it, c)
	if err != nil {
		return nil, nil, err
	}
	// Where the Hessian is indefinite, only this box keeps the step finite.
	reach := 100 * max(1, run.MaxNorm(it.X))
	callbacks := nlp.Callbacks{Start: make([]float64, len(it.X)), Objective: q.objective, Gradient: q.gradient, Hessian: q.curvature}
	for j, x := range it.X {
		callbacks.Lower = append(callbacks.Lower, max(it.Bounds.Lower[j]-x, -reach))
		callbacks.Upper = append(callbacks.Upper, min(it.Bounds.Upper[j]-x, reach))
	}
	problem, err := callbacks.Problem()
	if err != nil {
		return nil, nil, err
	}
	step = callbacks.Start
	settings, last := solvers.Settings{Tol: accuracy * q.firstError(callbacks.Lower, callbacks.Upper), MaxIter: 50}, math.Inf(1)
	for range maxRounds {
		settings.Start = step
		result, err := newtoncg.Method{}.Minimize(ctx, run.Subproblem{Problem: problem}, settings)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, nil, err
		}
		if result.Status == solvers.EvaluationError {
			return nil, nil, errors.New(result.Reason)
		}
		step = result.X
		next := q.pull(step)
		violation := floats.Distance(next, q.lambda, 2) / q.penalty
		if q.lambda = next; violation <= accuracy*floats.Norm(step, 2) {
			floats.Scale(q.unit, floats.DivTo(next, next, q.lengths))
			return step, next, nil
		}
		if violation > last/10 {
			q.penalty *= 10
		}
		last = violation
	}
	return step, it.Multipliers, nil // those of an infeasible program mean nothing
}

// augmented is the augmented Lagrangian of a quadratic program. Its rows are
// scaled to length one, and its objective to a typical curvature of one.
type augmented struct {
	hessian               sparse.Operator
	g                     []float64
	rows                  [][]float64
	lengths, lower, upper []float64
	lambda                []float64
	unit, penalty         float64
	bentAt, bent          []float64
}

func newAugmented(hessian sparse.Operator, it *run.Iterate, c []float64) (*augmented, error) {
	jacobian, err := sparse.ToDense(it.J)
	if err != nil {
		return nil, err
	}
	q := &augmented{hessian: hessian, g: it.G, unit: 1, penalty: 100, bent: make([]float64, len(it.X))}
	curvature := func(v []float64) float64 {
		err = cmp.Or(err, q.bend(v))
		return floats.Norm(q.bent, 2) / floats.Norm(v, 2) / q.unit
	}
	q.unit = cmp.Or(curvature(space.Probe(len(it.X))), 1)
	for i := range c {
		row := jacobian.RawRowView(i)
		length := cmp.Or(floats.Norm(row, 2), 1)
		q.rows, q.lengths = append(q.rows, floats.ScaleTo(make([]float64, len(row)), 1/length, row)), append(q.lengths, length)
		q.lower, q.upper = append(q.lower, (it.Bounds.ConstraintLower[i]-c[i])/length), append(q.upper, (it.Bounds.ConstraintUpper[i]-c[i])/length)
		q.lambda = append(q.lambda, it.Multipliers[i]*length/q.unit)
		if along := curvature(row); 10*along > q.penalty {
			q.penalty = 10 * along
		}
	}
	return q, err
}

// firstError returns the size of the projected gradient at s = 0, up to one.
func (q *augmented) firstError(lower, upper []float64) float64 {
	gradient, size := make([]float64, len(q.g)), 1e-9
	if q.gradient(gradient, make([]float64, len(q.g))) == nil {
		for j, g := range gradient {
			size = max(size, math.Abs(min(max(-g, lower[j]), upper[j])))
		}
	}
	return min(size, 1)
}

// bend sets bent to H·s.
func (q *augmented) bend(s []float64) error {
	if slices.Equal(s, q.bentAt) {
		return nil
	}
	err := q.hessian.Apply(q.bent, s)
	if q.bentAt = q.bentAt[:0]; err == nil {
		q.bentAt = append(q.bentAt, s...)
	}
	return err
}

// pull returns the multipliers that the penalty gives at s.
func (q *augmented) pull(s []float64) []float64 {
	pull := make([]float64, len(q.rows))
	for i, row := range q.rows {
		shifted := floats.Dot(row, s) + q.lambda[i]/q.penalty
		pull[i] = q.penalty * (shifted - min(max(shifted, q.lower[i]), q.upper[i]))
	}
	return pull
}

func (q *augmented) objective(s []float64) (float64, error) {
	err, pull := q.bend(s), q.pull(s)
	return (floats.Dot(q.g, s)+floats.Dot(s, q.bent)/2)/q.unit + floats.Dot(pull, pull)/(2*q.penalty), err
}

func (q *augmented) gradient(dst, s []float64) error {
	err := q.bend(s)
	floats.Scale(1/q.unit, floats.AddTo(dst, q.g, q.bent))
	for i, pull := range q.pull(s) {
		floats.AddScaled(dst, pull, q.rows[i])
	}
	return err
}

func (q *augmented) curvature(s []float64, _ float64, _ []float64) (sparse.Operator, error) {
	pull := q.pull(s)
	return sparse.Products{Rows: len(s), Cols: len(s), Mul: func(dst, x []float64) error {
		err := q.hessian.Apply(dst, x)
		floats.Scale(1/q.unit, dst)
		for i, row := range q.rows {
			if pull[i] != 0 || q.lower[i] == q.upper[i] {
				floats.AddScaled(dst, q.penalty*floats.Dot(row, x), row)
			}
		}
		return err
	}}, nil
}
