//go:build cgo && !nosuitesparse

package umfpack_test

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/boussinesq"
	"github.com/saddle-opt/saddle/sparse/direct/directtest"
	"github.com/saddle-opt/saddle/sparse/direct/umfpack"
)

func TestConformance(t *testing.T) { directtest.Run(t, umfpack.Backend{}) }

func TestSolvesAFlow(t *testing.T) {
	original, err := boussinesq.New(t.Context(), boussinesq.Config{Re: 10, Gr: 2000, Pr: 0.72, Penalty: 1e-2, Refine: 1, Unconstrained: true})
	if err != nil {
		t.Fatal(err)
	}
	options := original.Options()
	options.Backend = umfpack.Backend{}
	problem, err := pde.NewProblem(original.System(), options)
	if err != nil {
		t.Fatal(err)
	}
	defer problem.Close()
	point, err := problem.At(t.Context(), make([]float64, 34))
	if err != nil || math.Abs(point.Objective()-2.123276663461007) > 1e-9 {
		t.Errorf("got %v and %v", point, err)
	}
}
