package modelsqp_test

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/solvertest"
)

// poorBuilder makes models that are no reduced-order models and deliberately
// bad. Each adds to the true objective a ripple, which refining damps.
//
// With exact set, the ripple and its slope vanish at the centre, the model is
// anchored, and its error function is 0.01 of the truth. Otherwise the model is
// wrong at the centre too, by as much as the requested accuracy allows.
type poorBuilder struct {
	truth       solvers.Problem // evaluated at each centre
	formula     solvers.Problem // the same, but never failing
	exact       bool
	refinements int
}

type poorModel struct {
	solvers.Problem
	builder   *poorBuilder
	center    []float64
	amplitude float64
}

type anchored struct {
	*poorModel
	anchor solvers.Point
}

func (a anchored) Anchor() solvers.Point { return a.anchor }

func (b *poorBuilder) Build(ctx context.Context, x []float64, accuracy solvers.Accuracy) (solvers.Model, error) {
	anchor, err := b.truth.At(ctx, x)
	if err != nil {
		return nil, err
	}
	m := &poorModel{b.formula, b, slices.Clone(x), 1000}
	if b.exact {
		return anchored{m, anchor}, nil
	}
	m.amplitude = min(m.amplitude, accuracy.Value/2)
	return m, nil
}

func (m *poorModel) Recenter(ctx context.Context, p solvers.Point, accuracy solvers.Accuracy) (solvers.Model, error) {
	return m.builder.Build(ctx, p.(*poorPoint).x, accuracy)
}

func (m *poorModel) Refine(ctx context.Context, _ solvers.Point, accuracy solvers.Accuracy) (solvers.Model, error) {
	m.builder.refinements++
	refined := *m
	refined.amplitude /= 10
	if !m.builder.exact {
		refined.amplitude = min(refined.amplitude, accuracy.Value/2)
		return &refined, nil
	}
	anchor, err := m.At(ctx, m.center)
	if err != nil {
		return nil, err
	}
	return anchored{&refined, anchor}, nil
}

func (m *poorModel) Error(_ context.Context, p solvers.Point) (objective, constraints float64, err error) {
	if m.builder.exact {
		return 0.01 * math.Abs(p.(*poorPoint).ripple()), 0, nil
	}
	return 2 * m.amplitude, 0, nil
}

func (m *poorModel) At(ctx context.Context, x []float64) (solvers.Point, error) {
	point, err := m.Problem.At(ctx, x)
	return &poorPoint{point, point.(solvers.HessianPoint), m, slices.Clone(x)}, err
}

// A poorPoint has the true Hessian, which is wrong for the model.
type poorPoint struct {
	solvers.Point
	solvers.HessianPoint
	model *poorModel
	x     []float64
}

func (p *poorPoint) phase() float64 {
	if p.model.builder.exact {
		return floats.Sum(p.x) - floats.Sum(p.model.center)
	}
	return floats.Sum(p.x)
}

func (p *poorPoint) ripple() float64 {
	return -2 * p.model.amplitude * math.Pow(math.Sin(p.phase()/2), 2)
}

func (p *poorPoint) Objective() float64 { return p.Point.Objective() + p.ripple() }

func (p *poorPoint) Gradient(dst []float64) error {
	err := p.Point.Gradient(dst)
	floats.AddConst(-p.model.amplitude*math.Sin(p.phase()), dst)
	return err
}

func TestPoorAnchoredModels(t *testing.T) {
	var builders []*poorBuilder
	solvertest.Run(t, solvertest.Equations, func(problem solvers.Problem) solvers.Method {
		builders = append(builders, &poorBuilder{truth: problem, formula: solvertest.Reliable(problem), exact: true})
		return modelsqp.Method{Builder: builders[len(builders)-1]}
	})
	if !slices.ContainsFunc(builders, func(b *poorBuilder) bool { return b.refinements > 0 }) {
		t.Error("no model was refined")
	}
}

func TestModelsThatAreWrongAtTheirCentre(t *testing.T) {
	for _, c := range solvertest.Cases(solvertest.Equations) {
		builder := &poorBuilder{truth: c.Problem, formula: c.Problem}
		result, err := modelsqp.Method{Builder: builder}.Minimize(t.Context(), c.Problem, solvers.Settings{})
		if err != nil || result.Status != solvers.Optimal || math.Abs(result.Objective-c.Minimum) > 1e-6 {
			t.Errorf("%s: %+v, %v", c.Name, result, err)
			continue
		}
		if builder.refinements == 0 || result.Counts.Evaluations > 2 {
			t.Errorf("%s: %d refinements and %d true evaluations", c.Name, builder.refinements, result.Counts.Evaluations)
		}
	}
}

func TestBadParameters(t *testing.T) {
	problem := solvertest.Cases(solvertest.Equations)[0].Problem
	builder := &poorBuilder{truth: problem, formula: problem}
	for _, method := range []modelsqp.Method{{}, {Builder: builder, Exponent: 1}, {Builder: builder, Decrease: math.NaN()}} {
		if _, err := method.Minimize(t.Context(), problem, solvers.Settings{}); err == nil {
			t.Errorf("%+v was accepted", method)
		}
	}
}
