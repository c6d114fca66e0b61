package direct_test

import (
	"fmt"
	"testing"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
	"github.com/saddle-opt/saddle/sparse/direct/directtest"
)

func TestLAPACK(t *testing.T) { directtest.Run(t, direct.LAPACK{}) }

func TestNative(t *testing.T) { directtest.Run(t, direct.Native{}) }

func Example() {
	a, _ := sparse.Dense(2, 2, []float64{2, 1, 0, 4})
	solver, err := direct.Analyze(a, direct.Options{})
	if err != nil {
		panic(err)
	}
	defer solver.Close()
	if err := solver.Factorize(a); err != nil {
		panic(err)
	}
	x := []float64{4, 8}
	err = solver.SolveVec(x, x, false)
	fmt.Println(x, err)
	// Output: [1 2] <nil>
}
