package iterative

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/sparse"
)

// One constant for all unknowns of a node would leave the smooth errors of the other component to the sweeps.
func TestGroupsGiveEachComponentItsConstant(t *testing.T) {
	const side, components = 64, 2
	const n = components * side * side
	groups := make([]int, n)
	a, err := sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
		for i := range n {
			groups[i] = i / components
			add(i, i, 4)
			if groups[i]%side > 0 {
				add(i, i-components, -1)
				add(i-components, i, -1)
			}
			if groups[i] >= side {
				add(i, i-components*side, -1)
				add(i-components*side, i, -1)
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	options := Options{Use: Always, Tally: new(work.Tally)}
	solver := options.Plan(a, []int{0}, []int{n}, groups).NewSolver()
	defer solver.Close()
	if err := solver.Update(a); err != nil {
		t.Fatal(err)
	}
	x := mat.NewDense(n, 1, vector.FillNoise(make([]float64, n), 0))
	if err := solver.Solve(x, x, false, 1e-8); err != nil {
		t.Fatal(err)
	}
	if count := options.Tally.Work().Counts.LinearIterations; count > 25 {
		t.Errorf("%d iterations", count)
	}
}
