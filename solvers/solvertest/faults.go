package solvertest

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/fixture"
	"github.com/saddle-opt/saddle/sparse"
)

// A fault is a way in which a callback misbehaves.
type fault int

const (
	none fault = iota
	fails
	givesNaN
	givesInf
	givesMinusInf
	writesNothing
	wrongSize
	faults
)

// faulty is a problem whose callbacks misbehave when next says so. With products
// set, it has operators in place of matrices.
type faulty struct {
	solvers.Wrapper
	next     func() fault
	products bool
}

func (f *faulty) Reliable() solvers.Problem { return f.Problem }

// Assembled takes back that promise of the problem inside.
func (f *faulty) Assembled() bool { return false }

// Bounds is for a method that asks by a type assertion.
func (f *faulty) Bounds() solvers.Bounds {
	bounds, _ := solvers.BoundsOf(f.Problem) // the cases' are valid
	return bounds
}

func (f *faulty) At(ctx context.Context, x []float64) (solvers.Point, error) {
	switch f.next() {
	case fails:
		return nil, errOutOfReach
	case writesNothing:
		return nil, nil
	}
	point, err := f.Problem.At(ctx, x)
	return &faultyPoint{point, f, f.next(), f.next()}, err
}

// spoil returns what a callback that stores true values does to dst.
func (k fault) spoil(dst []float64, store func([]float64) error) error {
	if k == writesNothing {
		return nil
	}
	err := store(dst)
	if bad, ok := map[fault]float64{givesNaN: math.NaN(), givesInf: math.Inf(1), givesMinusInf: math.Inf(-1)}[k]; ok && len(dst) > 0 {
		dst[len(dst)/2] = bad
	} else if k == fails {
		return errOutOfReach
	}
	return err
}

type faultyPoint struct {
	solvers.Point
	problem                *faulty
	objective, constraints fault
}

func (p *faultyPoint) Objective() float64 {
	f := []float64{p.Point.Objective()}
	_ = p.objective.spoil(f, func([]float64) error { return nil })
	return f[0]
}

func (p *faultyPoint) Constraints(dst []float64) {
	_ = p.constraints.spoil(dst, func(c []float64) error { p.Point.Constraints(c); return nil })
}

func (p *faultyPoint) Gradient(dst []float64) error {
	return p.problem.next().spoil(dst, p.Point.Gradient)
}

func (p *faultyPoint) Jacobian() (sparse.Operator, error) {
	return p.problem.matrix(p.Point.Jacobian())
}

func (p *faultyPoint) Hessian(weight float64, multipliers []float64) (sparse.Operator, error) {
	return p.problem.matrix(p.Point.(solvers.HessianPoint).Hessian(weight, multipliers))
}

func (f *faulty) matrix(a sparse.Operator, err error) (sparse.Operator, error) {
	if err != nil {
		return nil, err
	}
	k := f.next()
	rows, cols := a.Dims()
	switch {
	case k == wrongSize:
		return sparse.Dense(rows+1, cols, nil)
	case k == writesNothing && f.products:
		return nil, nil
	case k == writesNothing:
		return (*sparse.CSR)(nil), nil
	case f.products:
		spoilt := func(product func(dst, x []float64) error) func(dst, x []float64) error {
			return func(dst, x []float64) error {
				return f.next().spoil(dst, func(dst []float64) error { return product(dst, x) })
			}
		}
		return sparse.Products{Rows: rows, Cols: cols, Mul: spoilt(a.Apply), MulTrans: spoilt(a.ApplyTrans)}, nil
	}
	spoilt := new(sparse.CSR)
	spoilt.CloneFrom(a.(*sparse.CSR))
	return spoilt, k.spoil(spoilt.Values(), func([]float64) error { return nil })
}

func (s suite) testRandomFaults(t *testing.T) {
	recovered := 0
	for _, c := range s.cases {
		for seed := range uint64(24) {
			random, rate := rand.New(rand.NewPCG(seed, 1)), []float64{0.005, 0.03, 0.3}[seed%3]
			var struck bool
			problem := &faulty{Wrapper: solvers.Wrapper{Problem: c.Problem}, products: seed%2 == 0, next: func() fault {
				if random.Float64() > rate {
					return none
				}
				struck = true
				return 1 + fault(random.IntN(int(faults)-1))
			}}
			switch result := s.minimize(t.Context(), t, problem, solvers.Settings{MaxIter: 100}); result.Status {
			case solvers.Infeasible, solvers.Unbounded, solvers.Cancelled, solvers.TimeLimit:
				t.Errorf("%s, seed %d: %s: %s", c.Name, seed, result.Status, result.Reason)
			case solvers.Optimal:
				if struck {
					recovered++
				}
			}
		}
	}
	if recovered == 0 {
		t.Error("no run recovered from a fault")
	}
}

// testCancellation cancels during ever later callbacks.
func (s suite) testCancellation(t *testing.T) {
	for _, c := range s.cases {
		for moment, reached := 0, true; reached; moment += 1 + moment/5 {
			ctx, cancel := context.WithCancel(t.Context())
			calls := 0
			problem := &faulty{Wrapper: solvers.Wrapper{Problem: c.Problem}, next: func() fault {
				if calls++; calls > moment {
					cancel()
				}
				return none
			}}
			result := s.minimize(ctx, t, problem, solvers.Settings{})
			reached = ctx.Err() != nil
			if cancel(); result.Status != solvers.Optimal && result.Status != solvers.Cancelled || calls > moment+50 {
				t.Fatalf("%s, cancelled at call %d of %d: %s: %s", c.Name, moment, calls, result.Status, result.Reason)
			}
		}
	}
}

// misshapen has sizes that contradict each other.
type misshapen struct {
	solvers.Wrapper
	variables int
	bounds    solvers.Bounds
}

func (m misshapen) Dims() (variables, constraints int) { return m.variables, 0 }
func (m misshapen) Bounds() solvers.Bounds             { return m.bounds }

func (s suite) testSizes(t *testing.T) {
	for _, problem := range []misshapen{
		{variables: -1},
		{variables: 2, bounds: solvers.Bounds{Lower: []float64{0}}},
		{variables: 2, bounds: solvers.Bounds{ConstraintUpper: []float64{0}}},
	} {
		problem.Problem = fixture.Named("rosenbrock")
		if _, err := s.makeMethod(problem).Minimize(t.Context(), problem, solvers.Settings{}); err == nil {
			t.Errorf("%+v was accepted", problem)
		}
	}
	// Without variables, the constraints either hold or do not.
	for want, constraints := range map[solvers.Status][][]nlp.Constraint{
		solvers.Optimal:    {nil, {nlp.Equal(expr.Const(2), 2)}},
		solvers.Infeasible: {{nlp.Equal(expr.Const(2), 3)}},
	} {
		for _, list := range constraints {
			problem, _ := nlp.Formulas{Objective: expr.Const(7), Constraints: list}.Problem() // they are valid
			if list != nil && s.scope&Equations == 0 {
				continue
			}
			if result := s.minimize(t.Context(), t, problem, solvers.Settings{}); result.Status != want || result.Objective != 7 {
				t.Errorf("no variables: %s at %v, want %s: %s", result.Status, result.Objective, want, result.Reason)
			}
		}
	}
}
