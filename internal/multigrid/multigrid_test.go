package multigrid_test

import (
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/multigrid"
	"github.com/saddle-opt/saddle/sparse"
)

// bothWays calls do with the hierarchy on the mesh levels, and with the algebraic one.
func bothWays(t *testing.T, s linearSystem, do func(kind string, h *multigrid.Hierarchy)) {
	t.Helper()
	for _, kind := range []string{"geometric", "algebraic"} {
		h, err := multigrid.New(s.a, s.options)
		if err != nil {
			t.Fatalf("%s: %v", kind, err)
		}
		do(kind, h)
		h.Close()
		s.options.Prolongations = nil
	}
}

func apply(h *multigrid.Hierarchy, b []float64) []float64 {
	x := make([]float64, len(b))
	h.Apply(x, b)
	return x
}

func TestAdjointIdentity(t *testing.T) {
	for name, p := range map[string]problem{
		"nonlinear":  {equation: "exp(u)*" + diffusion, cells: []int{80, 80}, state: bump, prolongation: 2},
		"controlled": {equation: diffusion, cells: []int{64, 64}, fix: "u = c on left", prolongation: 2},
		"flow": {
			equation: cavity, vector: true, element: fem.P2, cells: []int{6, 6, 6},
			coefficient: uniform(200), state: vortex, prolongation: 2,
		},
	} {
		s := p.assemble()
		n, _ := s.a.Dims()
		bothWays(t, s, func(kind string, h *multigrid.Hierarchy) {
			x, y, backward := random(n, 1), random(n, 2), make([]float64, n)
			h.ApplyTranspose(backward, y)
			if ratio := floats.Dot(apply(h, x), y) / floats.Dot(backward, x); !(math.Abs(ratio-1) < 1e-10) {
				t.Errorf("%s, %s: ⟨Mx, y⟩/⟨x, Mᵀy⟩ = %v", name, kind, ratio)
			}
		})
	}
}

func TestSymmetricMatrixHasSymmetricPositiveCycle(t *testing.T) {
	s := problem{
		equation: elasticity, vector: true, cells: []int{12, 12, 8}, coefficient: lattice(1e6), prolongation: 2,
	}.assemble()
	n, _ := s.a.Dims()
	bothWays(t, s, func(kind string, h *multigrid.Hierarchy) {
		x, y := random(n, 1), random(n, 2)
		if ratio := floats.Dot(apply(h, x), y) / floats.Dot(apply(h, y), x); !(math.Abs(ratio-1) < 1e-9) {
			t.Errorf("%s: ⟨Mx, y⟩/⟨x, My⟩ = %v", kind, ratio)
		}
		if energy := floats.Dot(apply(h, x), x); !(energy > 0) {
			t.Errorf("%s: ⟨Mx, x⟩ = %v", kind, energy)
		}
	})
}

func TestSameBitsOnAnyNumberOfThreads(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, p := range []problem{
		{equation: "exp(u)*" + diffusion, cells: []int{192, 160}, state: bump, prolongation: 1},
		{equation: elasticity, vector: true, cells: []int{6, 6, 40}, prolongation: 1},
	} {
		s := p.assemble()
		n, _ := s.a.Dims()
		results := map[string][]float64{}
		for _, threads := range []int{1, 5} {
			runtime.GOMAXPROCS(threads)
			bothWays(t, s, func(kind string, h *multigrid.Hierarchy) {
				x := apply(h, random(n, 1))
				if threads > 1 && !slices.Equal(x, results[kind]) {
					t.Errorf("%s, %s: the results differ", p.equation, kind)
				}
				results[kind] = x
			})
		}
	}
}

func TestUpdateIsLikeNewAndKeepsNoValues(t *testing.T) {
	p := problem{equation: elasticity, vector: true, cells: []int{12, 8, 8}, coefficient: uniform(1), prolongation: 1}
	before := p.assemble()
	p.coefficient = lattice(1e6)
	after := p.assemble()
	n, _ := after.a.Dims()
	fresh, updated := must(multigrid.New(after.a, after.options)), must(multigrid.New(before.a, before.options))
	defer fresh.Close()
	defer updated.Close()
	want := apply(fresh, random(n, 1))
	must(0, updated.Update(after.a))
	clear(after.a.Values())
	if !slices.Equal(apply(updated, random(n, 1)), want) {
		t.Error("the results differ")
	}
	if updated.Update(after.a) == nil {
		t.Error("a zero matrix was accepted")
	}
}

func TestBadInputIsAnError(t *testing.T) {
	dense := func(values ...float64) *sparse.CSR { return must(sparse.Dense(2, len(values)/2, values)) }
	good := dense(2, -1, -1, 2)
	for _, c := range []struct {
		a       *sparse.CSR
		options multigrid.Options
		want    string
	}{
		{a: dense(1, 2), want: "not square"},
		{a: dense(0, 1, 1, 0), want: "row 0 of the matrix has a zero on the diagonal"},
		{a: dense(1, 0, 0, 0), want: "row 1 of the matrix has a zero on the diagonal"},
		{a: dense(1, math.NaN(), 1, 2), want: "row 0 of the matrix is not finite"},
		{a: dense(1, 0, 0, math.Inf(1)), want: "row 1 of the matrix is not finite"},
		{good, multigrid.Options{Nodes: []int{1}}, "nodes for 1 unknowns of 2"},
		{good, multigrid.Options{NearNull: [][]float64{{1}}}, "has length 1"},
		{good, multigrid.Options{NearNull: [][]float64{{1, math.NaN()}}}, "near-null"},
		{good, multigrid.Options{Prolongations: []*sparse.CSR{nil}}, "is nil"},
		{good, multigrid.Options{Prolongations: []*sparse.CSR{dense(1, 1), good}}, "has 2 rows, not 1"},
	} {
		if _, err := multigrid.New(c.a, c.options); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}
