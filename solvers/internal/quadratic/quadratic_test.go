package quadratic

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/sparse"
)

// prepared returns a direct and an iterative solver for the Hessian diag(1, 1, last) and the
// constraint with the given row.
func prepared(t *testing.T, last float64, row ...float64) []*Solver {
	t.Helper()
	hessian, err := sparse.Dense(3, 3, []float64{1, 0, 0, 0, 1, 0, 0, 0, last})
	if err != nil {
		t.Fatal(err)
	}
	jacobian, err := sparse.Dense(1, 3, row)
	if err != nil {
		t.Fatal(err)
	}
	program := Program{Hessian: hessian, Jacobian: jacobian, Diagonal: make([]float64, 3), Typical: []float64{1, 4, 9}}
	both := []*Solver{{Direct: new(kkt.Sparse)}, {MaxProducts: 20}}
	t.Cleanup(both[0].Direct.Close)
	for _, s := range both {
		if err := s.Prepare(program); err != nil {
			t.Fatal(err)
		}
	}
	return both
}

// d + (1, 2, 3) + λ(1, 1, 1) = 0 and Σd = 3 give λ = −3.
func TestStep(t *testing.T) {
	for _, s := range prepared(t, 1, 1, 1, 1) {
		d, multipliers, err := s.Step(t.Context(), []float64{1, 2, 3}, []float64{-3})
		if err != nil || !floats.EqualApprox(append(d, multipliers...), []float64{2, 1, 0, -3}, 1e-4) {
			t.Errorf("direct %v: the step is %v with %v; error %v", s.Direct != nil, d, multipliers, err)
		}
	}
}

func TestNegativeCurvatureFollowsTheConstraints(t *testing.T) {
	for _, s := range prepared(t, -1, 0, 0, 1) {
		if d, err := s.NegativeCurvature(t.Context()); d != nil || err != nil {
			t.Errorf("direct %v: found %v, which the constraint forbids; error %v", s.Direct != nil, d, err)
		}
	}
	for _, s := range prepared(t, -1, 1, 1, 0) {
		d, err := s.NegativeCurvature(t.Context())
		if d == nil || err != nil {
			t.Fatalf("direct %v: found no direction; error %v", s.Direct != nil, err)
		}
		if d[0]*d[0]+d[1]*d[1] >= d[2]*d[2] || math.Abs(d[0]+d[1]) > 1e-8*floats.Norm(d, 2) {
			t.Errorf("direct %v: found %v", s.Direct != nil, d)
		}
	}
}
