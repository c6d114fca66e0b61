package iterative

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/internal/fieldsplit"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// stencil returns a definite matrix that couples each point of a grid with all that touch it.
func stencil(t *testing.T, nx, ny, nz int) *sparse.CSR {
	n := nx * ny * nz
	a, err := sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
		for i := range n {
			add(i, i, 28)
			for k := range 27 {
				x, y, z := i%nx+k%3-1, i/nx%ny+k/3%3-1, i/nx/ny+k/9-1
				if min(x, y, z) >= 0 && x < nx && y < ny && z < nz {
					add(i, x+nx*(y+ny*z), -1)
				}
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func TestForecastIsNearTheTrueFactors(t *testing.T) {
	for _, size := range [][3]int{{20, 20, 20}, {100, 100, 1}, {200, 7, 7}, {50, 50, 4}} {
		a := stencil(t, size[0], size[1], size[2])
		lu, err := direct.Analyze(a, direct.Options{DetectSymmetry: true})
		if err != nil {
			t.Fatal(err)
		}
		if err := lu.Factorize(a); err != nil {
			t.Fatal(err)
		}
		ratio := forecastFactors(a).entries / float64(lu.FactorBytes()[0]/8)
		lu.Close()
		if ratio < 0.5 || ratio > 2.5 {
			t.Errorf("the forecast for a grid of %v is %.2f times the truth", size, ratio)
		}
	}
}

func TestWeightedRowsHaveNoUnits(t *testing.T) {
	entries := [][3]float64{{0, 0, 4}, {0, 1, -1}, {1, 0, -1}, {1, 1, 3}, {0, 2, 1}, {1, 2, -2}, {2, 0, 1}, {2, 1, -2}}
	fields := []fieldsplit.Field{{Start: 0, End: 2}, {Start: 2, End: 3}}
	// weighted returns the ratio of the weighted residuals of the two equations, in some units.
	weighted := func(ofEquations, ofFields [2]float64) float64 {
		a, err := sparse.Assemble(3, 3, func(add func(i, j int, v float64)) {
			for _, e := range entries {
				i, j := int(e[0]), int(e[1])
				add(i, j, ofEquations[i/2]*e[2]/ofFields[j/2])
			}
		})
		if err != nil {
			t.Fatal(err)
		}
		var w weights
		if err := w.fit(a, fields); err != nil {
			t.Fatal(err)
		}
		return ofEquations[0] * w.rows[0] / (ofEquations[1] * w.rows[2])
	}
	want := weighted([2]float64{1, 1}, [2]float64{1, 1})
	if got := weighted([2]float64{1e-9, 1e4}, [2]float64{1e3, 1e-12}); math.Abs(got/want-1) > 1e-6 {
		t.Errorf("the ratio %g becomes %g in other units", want, got)
	}
}
