package solvertest

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"testing"
	"time"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
)

// residentBytes returns 0 where the system does not tell.
func residentBytes() int {
	debug.FreeOSMemory()
	text, _ := os.ReadFile("/proc/self/statm")
	var size, pages int
	_, _ = fmt.Sscan(string(text), &size, &pages)
	return pages * os.Getpagesize()
}

// testLeaks solves a problem that is just large enough for a sparse factorization,
// each of which holds over 30 kB outside Go's heap.
func (s suite) testLeaks(t *testing.T) {
	const n, solves, allowed = 120, 1000, 10 << 20
	x := expr.Vars(n)
	f := nlp.Formulas{Start: make([]float64, n)}
	for j := range x {
		f.Objective = expr.Sum(f.Objective, x[j].Shift(-float64(j%2*2-1)).Pow(2), x[j].Mul(x[(j+1)%n]).Scale(0.1))
	}
	problem, _ := f.Problem() // it is valid
	repeat := func(count int) (goroutines, bytes int) {
		for range count {
			if _, err := s.makeMethod(problem).Minimize(t.Context(), problem, solvers.Settings{MaxIter: 2, TimeLimit: time.Hour}); err != nil {
				t.Fatal(err)
			}
		}
		bytes = residentBytes()
		return runtime.NumGoroutine(), bytes
	}
	goroutines, bytes := repeat(solves / 10)
	// Helpers of the last parallel loop may still be on their way out.
	if moreGoroutines, moreBytes := repeat(solves); moreGoroutines > goroutines+runtime.GOMAXPROCS(0) || moreBytes > bytes+allowed {
		t.Errorf("%d solves left %d goroutines and %d kB behind", solves, moreGoroutines-goroutines, (moreBytes-bytes)>>10)
	}
}
