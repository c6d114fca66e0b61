package multigrid_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/internal/multigrid"
	"github.com/saddle-opt/saddle/sparse"
)

// Sweeps alone would take twice as many iterations after each refinement.
func TestIterationsStayLevel(t *testing.T) {
	cube, square := []int{8, 8, 8}, []int{32, 32}
	for name, c := range map[string]struct {
		problem
		most int
	}{
		"triangles":  {problem{equation: diffusion, cells: square}, 16},
		"tetrahedra": {problem{equation: diffusion, cells: cube}, 16},
		"quadratic":  {problem{equation: diffusion, cells: []int{4, 4, 8}, element: fem.P2}, 20},
		"nonlinear":  {problem{equation: "exp(u)*" + diffusion, cells: cube, state: bump}, 16},
		"controlled": {problem{equation: diffusion, cells: square, fix: "u = c on left"}, 16},
		"mass":       {problem{equation: "u*v*dx + 1e-5*" + diffusion, cells: square}, 10},
		"singular":   {problem{equation: diffusion, cells: square, fix: "nothing"}, 16},
		"islands":    {problem{equation: diffusion, cells: []int{12, 12, 12}, coefficient: islands(1e6)}, 35},
		"flat":       {problem{equation: diffusion, cells: cube, tensor: true, lengths: []float64{1, 1, 0.03}}, 20},
		"needles":    {problem{equation: diffusion, cells: cube, tensor: true, lengths: []float64{30, 1, 1}}, 20},
		"wind":       {problem{equation: diffusion + " + 200*(grad(u)[0] + grad(u)[1]/2)*v*dx", cells: square}, 35},
		"solid":      {problem{equation: elasticity, vector: true, tensor: true, cells: []int{8, 6, 6}}, 16},
		"rollers": {problem{
			equation: elasticity + " + u[1]*v[1]*ds(left) + u[2]*v[2]*ds(left)", fix: "u[0] = 0 on left",
			vector: true, cells: []int{8, 6, 6},
		}, 20},
		"beam": {problem{equation: elasticity, vector: true, cells: []int{100, 2, 2}, lengths: []float64{50, 1, 1}}, 22},
		"layout": {problem{
			equation: elasticity, vector: true, tensor: true, cells: square, coefficient: lattice(1e6),
		}, 30},
		"cavity": {problem{
			equation: cavity, vector: true, element: fem.P2, cells: []int{20, 20}, fix: "u = 0",
			coefficient: uniform(200), state: vortex,
		}, 35},
	} {
		factors := []int{1, 2}
		if testsize.Full {
			factors = append(factors, 4)
		}
		for level, factor := range factors {
			p := c.refined(factor)
			p.prolongation = 1 + level
			s := p.assemble()
			bothWays(t, s, func(kind string, h *multigrid.Hierarchy) {
				count := iterations(s.a, h)
				t.Logf("%s, %s: %d iterations with the levels %v", name, kind, count, h.Sizes())
				if count > c.most {
					t.Errorf("%s, refined %d times, %s: %d iterations", name, level, kind, count)
				}
			})
		}
	}
}

func TestMeshLevelsAreUsedWhereTheySuit(t *testing.T) {
	for height, want := range map[float64]bool{1: true, 0.01: false} {
		s := problem{equation: diffusion, cells: []int{64, 64}, lengths: []float64{1, height}, prolongation: 2}.assemble()
		h := must(multigrid.New(s.a, s.options))
		if _, coarse := s.options.Prolongations[0].Dims(); (h.Sizes()[1] == coarse) != want {
			t.Errorf("height %g: the levels are %v", height, h.Sizes())
		}
		h.Close()
	}
}

// reduction returns the factor by which ten cycles reduce a random error. That does not depend on the scales of rows.
func reduction(a *sparse.CSR, h *multigrid.Hierarchy) float64 {
	n, _ := a.Dims()
	e, b := random(n, 1), make([]float64, n)
	for range 10 {
		must(0, a.Apply(b, e))
		for i, v := range apply(h, b) {
			e[i] -= v
		}
	}
	var sum float64
	for _, v := range e {
		sum += v * v
	}
	return math.Sqrt(sum / float64(n))
}

func TestScalesOfRowsDoNotMatter(t *testing.T) {
	source := rand.New(rand.NewPCG(1, 2))
	for name, scale := range map[string]func() float64{
		"tiny":     func() float64 { return 1e-50 },
		"negative": func() float64 { return -1e50 },
		"random":   func() float64 { return math.Copysign(math.Pow(1e12, source.Float64()), source.NormFloat64()) },
	} {
		s := problem{equation: diffusion, cells: []int{48, 48}, fix: "u = c on left", prolongation: 2}.assemble()
		want := map[string]float64{}
		bothWays(t, s, func(kind string, h *multigrid.Hierarchy) { want[kind] = reduction(s.a, h) })
		n, _ := s.a.Dims()
		for i := range n {
			_, values := s.a.Row(i)
			factor := scale()
			for k := range values {
				values[k] *= factor
			}
		}
		bothWays(t, s, func(kind string, h *multigrid.Hierarchy) {
			if got := reduction(s.a, h); !(got < min(1e-3, 10*want[kind])) {
				t.Errorf("%s, %s: the error falls by %g, and unscaled by %g", name, kind, got, want[kind])
			}
		})
	}
}

func TestAnyNumbering(t *testing.T) {
	s := problem{equation: elasticity, vector: true, cells: []int{10, 10, 10}}.assemble()
	n, _ := s.a.Dims()
	order := rand.New(rand.NewPCG(1, 2)).Perm(n)
	a := must(sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
		s.a.DoNonZero(func(i, j int, v float64) { add(order[i], order[j], v) })
	}))
	options := multigrid.Options{Nodes: make([]int, n)}
	for i, node := range s.options.Nodes {
		options.Nodes[order[i]] = 1000*node - 5000
	}
	for _, motion := range s.options.NearNull {
		shuffled := make([]float64, n)
		for i, v := range motion {
			shuffled[order[i]] = v
		}
		options.NearNull = append(options.NearNull, shuffled)
	}
	h := must(multigrid.New(a, options))
	defer h.Close()
	if count := iterations(a, h); count > 20 {
		t.Errorf("%d iterations", count)
	}
}

// The last unknown is coupled to all others, as a mean value is.
func TestDenseRowKeepsTheLevelsSparse(t *testing.T) {
	s := problem{equation: diffusion, cells: []int{96, 96}}.assemble()
	n, _ := s.a.Dims()
	a := must(sparse.Assemble(n+1, n+1, func(add func(i, j int, v float64)) {
		s.a.DoNonZero(add)
		for i := range n {
			add(i, i, 1e-3)
			add(i, n, -1e-3)
			add(n, i, -1e-3)
			add(n, n, 1e-3)
		}
	}))
	h := must(multigrid.New(a, multigrid.Options{}))
	defer h.Close()
	if count := iterations(a, h); count > 20 || h.Work() > 5 {
		t.Errorf("%d iterations, each with the work of %g products", count, h.Work())
	}
}

func TestCycleAllocatesNoVectors(t *testing.T) {
	s := problem{equation: diffusion, cells: []int{128, 128}, prolongation: 3}.assemble()
	n, _ := s.a.Dims()
	bothWays(t, s, func(kind string, h *multigrid.Hierarchy) {
		b := random(n, 1)
		x := apply(h, b)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		h.Apply(x, b)
		runtime.ReadMemStats(&after)
		if bytes := after.TotalAlloc - before.TotalAlloc; bytes > uint64(n) {
			t.Errorf("%s: %d bytes for %d unknowns", kind, bytes, n)
		}
	})
}
