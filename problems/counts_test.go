package problems_test

import (
	"sync/atomic"
	"testing"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/problems/burgers"
	"github.com/saddle-opt/saddle/problems/thermalfin"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/composite"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// counting is the native back end, with a count of its factorizations.
type counting struct{ count *atomic.Int64 }

type countedFactors struct {
	direct.SymmetricFactors
	counting
}

func (c counting) Analyze(pattern *sparse.CSR, options direct.Options) (direct.Factors, error) {
	factors, err := direct.Native{}.Analyze(pattern, options)
	if err != nil {
		return nil, err
	}
	return countedFactors{factors.(direct.SymmetricFactors), c}, nil
}

func (f countedFactors) Factorize(values []float64) error {
	f.count.Add(1)
	return f.SymmetricFactors.Factorize(values)
}

func TestEveryFactorizationIsCounted(t *testing.T) {
	var made atomic.Int64
	direct.Use(counting{&made})
	defer direct.Use(nil)

	coercive, _ := fin(t, func(*thermalfin.Config) {})
	weighted := must(burgers.New(t.Context(), burgers.Default()))
	for _, c := range []struct {
		problem solvers.Problem
		method  solvers.Method
	}{
		{coercive, modelsearch.Method{}}, // whose error bound has a norm
		{weighted, composite.Method{}},   // which inverts the inner products
		{weighted, interior.Method{}},    // whose stopping test factorizes too
	} {
		made.Store(0)
		result := must(saddle.Minimize(t.Context(), c.problem, solvers.Settings{Method: c.method}))
		if want := int(made.Load()); result.Counts.Factorizations != want || want == 0 {
			t.Errorf("%s reports %d factorizations, and made %d", result.Method, result.Counts.Factorizations, want)
		}
	}
}
