package scale

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

func estimate(t *testing.T, sample Sample, given solvers.Scaling) Units {
	t.Helper()
	n, m := len(sample.X), len(sample.Constraints)
	bounds, err := solvers.Bounds{}.Complete(n, m)
	if err != nil {
		t.Fatal(err)
	}
	estimator := NewEstimator(NewGroups(n, nil), NewGroups(m, nil), bounds, given)
	if err := estimator.Add(sample); err != nil {
		t.Fatal(err)
	}
	found, err := estimator.Estimate(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return found.Fitted
}

func matrix(t *testing.T, rows, columns int, entry func(i, j int) float64) *sparse.CSR {
	t.Helper()
	a, err := sparse.Assemble(rows, columns, func(add func(i, j int, v float64)) {
		for k := range rows * columns {
			add(k/columns, k%columns, entry(k/columns, k%columns))
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return a
}

// Each magnitude is about 1 in hidden units, and the first variable starts at 0.
func TestTheFitFindsHiddenUnits(t *testing.T) {
	const n, m = 5, 3
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 4))
		aboutOne := func() float64 { return 0.7 + 0.7*random.Float64() }
		list := make([]float64, 1+n+m)
		for k := range list {
			list[k] = math.Ldexp(1, random.IntN(41)-20)
		}
		hidden := FromList(list, n)
		sample := Sample{X: Times(Ones(n), hidden.Variables), Objective: hidden.Objective, Constraints: hidden.Constraints}
		sample.X[0] = 0
		for _, unit := range hidden.Gradient() {
			sample.Gradient = append(sample.Gradient, aboutOne()*unit)
		}
		sample.Jacobian = matrix(t, m, n, func(i, j int) float64 {
			return aboutOne() * hidden.Constraints[i] / hidden.Variables[j]
		})
		if got := estimate(t, sample, solvers.Scaling{}); got.Ratio(hidden) > 2 {
			t.Errorf("seed %d: the units are %v, want %v", seed, got, hidden)
		}
		given := solvers.Scaling{Objective: 8, Variables: []float64{0, 0.25, 0, 0, 0}}
		if got := estimate(t, sample, given); got.Objective != 0.125 || got.Variables[1] != 4 {
			t.Errorf("seed %d: the units %v do not keep %+v", seed, got, given)
		}
	}
}

// The rows are Σxⱼᵏ, in which the high powers of small variables vanish.
func TestVanishingTermsDoNotSetUnits(t *testing.T) {
	const n = 60
	sample := Sample{Gradient: make([]float64, n), Constraints: Ones(n)}
	for j := range n {
		sample.X = append(sample.X, float64(j+1)/n)
	}
	sample.Jacobian = matrix(t, n, n, func(i, j int) float64 { return float64(i+1) * math.Pow(sample.X[j], float64(i)) })
	for j, unit := range estimate(t, sample, solvers.Scaling{}).Variables {
		if ratio := unit / sample.X[j]; ratio > 16 || ratio < 1.0/16 {
			t.Errorf("the variable %v has the unit %v", sample.X[j], unit)
		}
	}
}
