package direct_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// triangles has the pattern of linear elements on a grid of nx × ny nodes, with so many
// fields at each. A wind makes it unsymmetric.
func triangles(nx, ny, fields int, wind float64) *sparse.CSR {
	n := nx * ny * fields
	return must(sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
		couple := func(node, other int) {
			for k := range fields * fields {
				i, j := node*fields+k/fields, other*fields+k%fields
				add(i, j, -1-wind)
				add(j, i, -1+wind)
			}
		}
		for i := range n {
			add(i, i, float64(7*fields))
		}
		for node := range nx * ny {
			hasLeft, hasBelow := node%nx > 0, node >= nx
			if hasLeft {
				couple(node, node-1)
			}
			if hasBelow {
				couple(node, node-nx)
			}
			if hasLeft && hasBelow {
				couple(node, node-nx-1)
			}
		}
	}))
}

// BenchmarkTimeStep times what a march in time repeats, for matrices that stay in the cache.
func BenchmarkTimeStep(b *testing.B) {
	for _, c := range []struct {
		name    string
		a       *sparse.CSR
		single  bool
		columns []int
	}{
		{"heat", triangles(63, 63, 1, 0), false, []int{1, 2, 18, 32}},
		{"reaction", triangles(65, 33, 1, 0), true, []int{1, 2, 18}},
		{"flow", triangles(71, 71, 4, 0.1), true, []int{1, 2, 32}},
	} {
		run := func(name string, do func() error) {
			b.Run(c.name+"/"+name, func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					if err := do(); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
		solver := factorized(b, c.a, direct.Options{Static: true, DetectSymmetry: true, Single: c.single})
		n, _ := c.a.Dims()
		run("Factorize", func() error { return solver.Factorize(c.a) })
		for _, columns := range c.columns {
			x, y := mat.NewDense(n, columns, nil), mat.NewDense(n, columns, nil)
			x.Apply(func(i, j int, _ float64) float64 { return math.Cos(float64(i + 5*j)) }, x)
			run(fmt.Sprint("Solve", columns), func() error { return solver.Solve(y, x, false) })
			run(fmt.Sprint("SolveTrans", columns), func() error { return solver.Solve(y, x, true) })
			if columns == 1 {
				run("Apply", func() error { return c.a.Apply(y.RawMatrix().Data, x.RawMatrix().Data) })
				run("ApplyTrans", func() error { return c.a.ApplyTrans(y.RawMatrix().Data, x.RawMatrix().Data) })
				continue
			}
			run(fmt.Sprint("MulDense", columns), func() error { return c.a.MulDense(y, 0, x, 0) })
			run(fmt.Sprint("MulDenseTrans", columns), func() error { return c.a.MulDenseTrans(y, x) })
		}
	}
}
