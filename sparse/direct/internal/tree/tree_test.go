package tree

import (
	"testing"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct/internal/order"
)

// chain returns the lower triangle of a band, with a leaf on each of its n rows.
func chain(t *testing.T, n, width int) *sparse.CSR {
	a, err := sparse.Assemble(2*n, 2*n, func(add func(i, j int, v float64)) {
		for i := range n {
			for j := max(0, i-width); j <= i; j++ {
				add(i, j, 1)
			}
			add(n+i, i, 1)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func TestAChainIsSharedWithoutMoreFill(t *testing.T) {
	const n = 10000
	for _, width := range []int{1, 4} {
		pattern := chain(t, n, width)
		graph, _ := order.Quotient(pattern, nil)
		plain := order.Best(graph)
		if twisted := twist(graph, plain); twisted.Work > plain.Work {
			t.Errorf("width %d: the work rose from %v to %v", width, plain.Work, twisted.Work)
		}

		analysis, err := Analyze(pattern, Options{Symmetric: true, Branches: true})
		if err != nil {
			t.Fatal(err)
		}
		var largest, inBranches int
		for _, front := range analysis.Fronts {
			if front.Branch != nil {
				largest = max(largest, front.Pivots)
				inBranches += front.Pivots
			}
		}
		if largest > 1.1*n || inBranches < 1.99*n {
			t.Errorf("width %d: of %d rows, branches have %d, and one has %d", width, 2*n, inBranches, largest)
		}
	}
}
