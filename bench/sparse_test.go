//go:build cgo && !nosuitesparse

package bench

import (
	"fmt"
	"math"
	"runtime"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/bench/internal/cholmod"
	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
	"github.com/saddle-opt/saddle/sparse/direct/umfpack"
)

// native names that back end with its kernels.
var native = "native-" + kernel.Best[float64]().Name

// BenchmarkFactorization measures what the main job does with its Jacobian.
func BenchmarkFactorization(b *testing.B) {
	m := flow(b)
	n, _ := m.full.Dims()
	for name, backend := range map[string]direct.Backend{native: direct.Native{}, "mumps": direct.MUMPS{}} {
		options := direct.Options{Backend: backend, Groups: m.groups, PivotThreshold: 1e-4, Single: true}
		solver := must(direct.Analyze(m.full, options))
		check(solver.Factorize(m.full))
		jobs := map[string]func() error{"factorize": func() error { return solver.Factorize(m.full) }}
		for _, count := range []int{1, 34} {
			x, rhs := mat.NewDense(n, count, nil), mat.NewDense(n, count, waves(n*count))
			jobs[fmt.Sprint("solve=", count)] = func() error { return solver.Solve(x, rhs, false) }
		}
		for job, do := range jobs {
			b.Run(name+"-single/"+job, func(b *testing.B) {
				for b.Loop() {
					check(do())
				}
				reportF(b)
			})
		}
		solver.Close()
	}
}

func waves(n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = math.Sin(float64(i))
	}
	return x
}

// A contender is a back end on some threads. Saddle holds OpenBLAS, and so the others, to one.
type contender struct {
	name    string
	backend direct.Backend
	threads int
}

// BenchmarkBackends compares them in double precision. Each round of the loop runs every back
// end once, so that a change in the machine's speed affects all alike. The metrics are each
// one's best times, as shares of those of MUMPS.
func BenchmarkBackends(b *testing.B) {
	for _, c := range []struct {
		name string
		make func() matrix
	}{
		{"flow", func() matrix { return flow(b) }},
		{"elasticity-2d", func() matrix { return elasticity(2, 100) }},
		{"elasticity-3d", func() matrix { return elasticity(3, 10) }},
		{"conduction-3d", func() matrix { return conduction(18) }},
		{"kkt-pde", func() matrix { return lattice(150, 1) }},
		{"kkt-network", func() matrix { return lattice(150, 0.55) }},
	} {
		b.Run(c.name+"/"+native, func(b *testing.B) { compare(b, c.make()) })
	}
}

var steps = [...]string{"analyze", "factorize", "solve"}

func compare(b *testing.B, m matrix) {
	contenders := []contender{
		{"mumps", direct.MUMPS{}, 2},
		{"native", direct.Native{}, 2},
		{"native1", direct.Native{}, 1},
		{"umfpack", umfpack.Backend{}, 2},
	}
	if m.definite {
		contenders = append(contenders, contender{"cholmod", cholmod.Backend{}, 2})
	}
	best := make([][len(steps)]time.Duration, len(contenders))
	for b.Loop() {
		for k, c := range contenders {
			for step, elapsed := range c.measure(b, m) {
				if best[k][step] == 0 || elapsed < best[k][step] {
					best[k][step] = elapsed
				}
			}
		}
	}
	for step, name := range steps {
		b.ReportMetric(best[0][step].Seconds(), "mumps-"+name+"-sec")
		for k, c := range contenders[1:] {
			b.ReportMetric(float64(best[1+k][step])/float64(best[0][step]), c.name+"-"+name+"/mumps")
		}
	}
}

// measure returns the time of each step. Of factorizations and solves, that is the best of a few.
func (c contender) measure(b *testing.B, m matrix) (times [len(steps)]time.Duration) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(c.threads))
	a := m.full
	options := direct.Options{Backend: c.backend, Groups: m.groups, PivotThreshold: 1e-4, Static: true}
	if m.symmetric && c.name != "umfpack" {
		a = m.lowerTriangle()
		options.Symmetric = true
	}
	n, _ := a.Dims()
	rhs, x := image(m.full, waves(n)), make([]float64, n)
	var solver *direct.Solver
	times[0] = fastest(1, func() { solver = must(direct.Analyze(a, options)) })
	defer solver.Close()
	times[1] = fastest(3, func() { check(solver.Factorize(a)) })
	times[2] = fastest(5, func() { check(solver.SolveVec(x, rhs, false)) })
	if residual := floats.Distance(image(m.full, x), rhs, 2) / floats.Norm(rhs, 2); !(residual < 1e-6) {
		b.Fatalf("%s leaves a residual of %g", c.name, residual)
	}
	return times
}

func image(a *sparse.CSR, x []float64) []float64 {
	y := make([]float64, len(x))
	check(a.Apply(y, x))
	return y
}

func fastest(repeats int, do func()) time.Duration {
	best := time.Duration(math.MaxInt64)
	for range repeats {
		start := time.Now()
		do()
		best = min(best, time.Since(start))
	}
	return best
}
