package solvertest

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
)

// RunModels is [Run] for a model-based method, on poor models. It also gives the
// method models that never improve, and error functions that lie: the run must
// then end, and not with a false optimum.
func RunModels(t *testing.T, scope Scope, makeMethod func(solvers.ModelBuilder) solvers.Method) {
	var builders []*PoorBuilder
	Run(t, scope, func(problem solvers.Problem) solvers.Method {
		builders = append(builders, &PoorBuilder{Problem: problem, Exact: true})
		return makeMethod(builders[len(builders)-1])
	})
	t.Run("refinement", func(t *testing.T) {
		if !slices.ContainsFunc(builders, func(b *PoorBuilder) bool { return b.Refinements > 0 }) {
			t.Error("no model was refined")
		}
	})
	t.Run("hopeless models", func(t *testing.T) {
		for kind := range 8 {
			s := suite{func(problem solvers.Problem) solvers.Method {
				return makeMethod(&PoorBuilder{Problem: problem, Exact: kind&1 > 0, Stubborn: kind&2 > 0, Liar: kind&4 > 0})
			}}
			s.minimize(t.Context(), t, Named("rosenbrock"), solvers.Settings{MaxIter: 300})
		}
	})
	t.Run("no builder", func(t *testing.T) {
		if _, err := makeMethod(nil).Minimize(t.Context(), Named("rosenbrock"), solvers.Settings{}); err == nil {
			t.Error("the method ran without models")
		}
	})
}

// A PoorBuilder makes models that are no reduced-order models and deliberately
// bad. Each adds to the true objective a ripple, which refining damps.
//
// With Exact set, the ripple and its slope vanish at the centre, the model is
// anchored, and its error function is 0.01 of the truth. Otherwise the model is
// wrong at the centre too, by as much as the requested accuracy allows.
type PoorBuilder struct {
	// Problem must have Hessians.
	Problem solvers.Problem
	Exact   bool
	// Stubborn has the models ignore every request for accuracy, and Liar has
	// them claim to be exact.
	Stubborn, Liar bool
	// Refinements counts them.
	Refinements int
}

type poorModel struct {
	solvers.Problem
	builder   *PoorBuilder
	center    []float64
	amplitude float64
}

type anchored struct {
	*poorModel
	anchor solvers.Point
}

func (a anchored) Anchor() solvers.Point { return a.anchor }

// Build implements [solvers.ModelBuilder].
func (b *PoorBuilder) Build(ctx context.Context, x []float64, accuracy solvers.Accuracy) (solvers.Model, error) {
	anchor, err := b.Problem.At(ctx, x)
	if err != nil {
		return nil, err
	}
	m := &poorModel{Reliable(b.Problem), b, slices.Clone(x), 1000}
	if b.Exact {
		return anchored{m, anchor}, nil
	}
	if !b.Stubborn {
		m.amplitude = min(m.amplitude, accuracy.Value/2)
	}
	return m, nil
}

func (m *poorModel) Recenter(ctx context.Context, p solvers.Point, accuracy solvers.Accuracy) (solvers.Model, error) {
	return m.builder.Build(ctx, p.(*poorPoint).x, accuracy)
}

func (m *poorModel) Refine(ctx context.Context, _ solvers.Point, accuracy solvers.Accuracy) (solvers.Model, error) {
	m.builder.Refinements++
	refined := *m
	if !m.builder.Stubborn {
		refined.amplitude /= 10
	}
	if !m.builder.Exact {
		if !m.builder.Stubborn {
			refined.amplitude = min(refined.amplitude, accuracy.Value/2)
		}
		return &refined, nil
	}
	anchor, err := m.At(ctx, m.center)
	if err != nil {
		return nil, err
	}
	return anchored{&refined, anchor}, nil
}

func (m *poorModel) Error(_ context.Context, p solvers.Point) (objective, constraints float64, err error) {
	if m.builder.Liar {
		return 0, 0, nil
	}
	if m.builder.Exact {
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
	if p.model.builder.Exact {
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
