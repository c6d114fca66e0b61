package steptest

import (
	"context"
	"math"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
)

// A Script builds models of a function of one variable, whose errors a test dictates. It records
// what a method asks of them.
type Script struct {
	// Objective returns f(x), which is minimized from Start.
	Objective func(x expr.Expr) expr.Expr
	Start     float64
	// Bias returns what a model adds to f at the offset d from its centre, until it is refined.
	// Nil adds nothing.
	Bias func(d expr.Expr) expr.Expr
	// Error is the error function, at a distance from the centre of a model that has been refined
	// so many times. It need not tell the truth. Nil claims no error.
	Error func(distance float64, refinements int) float64
	// Unanchored has the models withhold the true point at their centre.
	Unanchored bool

	// Moves and Refinements are the calls of Recenter and of Refine, in order.
	Moves, Refinements []Request
}

// A Request is a call for a new model at the point To, by the model that is centred at From.
type Request struct {
	From, To float64
	Accuracy solvers.Accuracy
}

// Minimize runs a method whose builder is the script for so many iterations, in the problem's
// own units.
func (s *Script) Minimize(t *testing.T, method solvers.Method, iterations int) *solvers.Result {
	t.Helper()
	problem, err := s.Problem()
	Check(t, err)
	result, err := method.Minimize(t.Context(), problem, solvers.Settings{MaxIter: iterations, Units: solvers.OwnUnits})
	Check(t, err)
	return result
}

// FirstMove runs one iteration of such a method, and returns where that first tried to go.
func (s *Script) FirstMove(t *testing.T, method solvers.Method) Request {
	t.Helper()
	result := s.Minimize(t, method, 1)
	if len(s.Moves) == 0 {
		t.Fatalf("no move: %s", result.Reason)
	}
	return s.Moves[0]
}

// Problem returns the true problem.
func (s *Script) Problem() (solvers.Problem, error) {
	return nlp.Formulas{Start: []float64{s.Start}, Objective: s.Objective(expr.Vars(1)[0])}.Problem()
}

// Build implements [solvers.ModelBuilder].
func (s *Script) Build(ctx context.Context, x []float64, _ solvers.Accuracy) (solvers.Model, error) {
	return s.model(ctx, x[0], 0)
}

func (s *Script) model(ctx context.Context, center float64, refinements int) (solvers.Model, error) {
	x := expr.Vars(1)[0]
	objective := s.Objective(x)
	if s.Bias != nil && refinements == 0 {
		objective = objective.Add(s.Bias(x.Shift(-center)))
	}
	biased, err := nlp.Formulas{Start: []float64{center}, Objective: objective}.Problem()
	if err != nil {
		return nil, err
	}
	model := scriptedModel{
		Wrapper:     solvers.Wrapper{Problem: biased},
		script:      s,
		center:      center,
		refinements: refinements,
	}
	if s.Unanchored {
		return model, nil
	}

	problem, err := s.Problem()
	if err != nil {
		return nil, err
	}
	anchor, err := problem.At(ctx, []float64{center})
	return anchoredModel{scriptedModel: model, anchor: anchor}, err
}

type scriptedModel struct {
	solvers.Wrapper
	script      *Script
	center      float64
	refinements int
}

type anchoredModel struct {
	scriptedModel
	anchor solvers.Point
}

func (m anchoredModel) Anchor() solvers.Point { return m.anchor }

// A scriptedPoint knows where it is.
type scriptedPoint struct {
	solvers.Point
	solvers.HessianPoint
	x float64
}

func (m scriptedModel) At(ctx context.Context, x []float64) (solvers.Point, error) {
	point, err := m.Problem.At(ctx, x)
	if err != nil {
		return nil, err
	}
	return scriptedPoint{Point: point, HessianPoint: point.(solvers.HessianPoint), x: x[0]}, nil
}

func (m scriptedModel) Error(_ context.Context, p solvers.Point) (objective, constraints float64, err error) {
	if m.script.Error == nil {
		return 0, 0, nil
	}
	return m.script.Error(math.Abs(p.(scriptedPoint).x-m.center), m.refinements), 0, nil
}

func (m scriptedModel) Refine(ctx context.Context, p solvers.Point, accuracy solvers.Accuracy) (solvers.Model, error) {
	request := Request{From: m.center, To: p.(scriptedPoint).x, Accuracy: accuracy}
	m.script.Refinements = append(m.script.Refinements, request)
	return m.script.model(ctx, m.center, m.refinements+1)
}

func (m scriptedModel) Recenter(
	ctx context.Context, p solvers.Point, accuracy solvers.Accuracy,
) (solvers.Model, error) {
	request := Request{From: m.center, To: p.(scriptedPoint).x, Accuracy: accuracy}
	m.script.Moves = append(m.script.Moves, request)
	return m.script.model(ctx, request.To, 0)
}

// Quartic returns the script that minimizes x⁴ + shift from 1. Newton's step multiplies x by 2/3, so
// the Cauchy point is 2/3, with the decrease D = 1 − (2/3)⁴ = 0.80. With the default shares, the
// error may be 0.95·(1 − 0.7)·D = 0.2287 there.
func Quartic(shift float64, errorFunction func(float64, int) float64) *Script {
	return &Script{Objective: Power(4, shift), Start: 1, Error: errorFunction}
}

// Power returns the function xᵖ + shift.
func Power(p, shift float64) func(expr.Expr) expr.Expr {
	return func(x expr.Expr) expr.Expr { return x.Pow(p).Shift(shift) }
}

// OffCenter returns an error function that is e beyond a distance from the centre, until the
// model is refined. Otherwise it is 0.
func OffCenter(beyond, e float64) func(float64, int) float64 {
	return func(distance float64, refinements int) float64 {
		if distance > beyond && refinements == 0 {
			return e
		}
		return 0
	}
}
