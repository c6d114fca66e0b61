package rom

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A hierarchy orders the nodes of a grid by repeated bisection.
type hierarchy struct {
	*pde.Grid
	layout
	// splits go from coarse to fine.
	splits []split
}

// A split is a node, with the two whose interval it halves.
type split struct{ left, node, right int }

// A layout tells where the entries of z = (y, u) are.
type layout struct {
	states, size int
	// entries[c][node] is that of a component at a node of the fine grid, or −1.
	entries map[int][]int
	scalars []int // the controls that are single numbers
}

func newHierarchy(problem *pde.FullSpace) (h *hierarchy, err error) {
	if problem == nil || problem.Grid() == nil {
		return nil, errNoHierarchy
	}
	h = &hierarchy{Grid: problem.Grid()}
	if h.layout, err = h.layOut(problem); err != nil {
		return nil, err
	}
	for queue := []split{{right: len(h.Lines) - 1}}; len(queue) > 0; queue = queue[1:] {
		if s := queue[0]; s.right-s.left > 1 {
			s.node = (s.left + s.right) / 2
			h.splits, queue = append(h.splits, s), append(queue, split{left: s.left, right: s.node}, split{left: s.node, right: s.right})
		}
	}
	if len(h.splits) == 0 {
		return nil, errors.New("the grid has no interior node")
	}
	return h, nil
}

func (h *hierarchy) layOut(problem *pde.FullSpace) (layout, error) {
	system, ok := problem.System().(*fem.System)
	if !ok {
		return layout{}, errNoHierarchy
	}
	components, positions := system.Sites()
	states, _, constraints := system.Dims()
	if constraints > 0 || len(positions) != len(components) {
		return layout{}, errNoHierarchy
	}
	l := layout{states: states, size: len(components), entries: map[int][]int{}}
	for i, c := range components {
		if c < 0 {
			l.scalars = append(l.scalars, i)
			continue
		}
		node, found := slices.BinarySearch(h.Lines, positions[i])
		if !found {
			return l, errNoHierarchy
		}
		if l.entries[c] == nil {
			l.entries[c] = slices.Repeat([]int{-1}, len(h.Lines))
		}
		l.entries[c][node] = i
	}
	return l, nil
}

// coarsest returns the grid with one interior node.
func (h *hierarchy) coarsest() []bool {
	nodes, s := make([]bool, len(h.Lines)), h.splits[0]
	nodes[s.left], nodes[s.node], nodes[s.right] = true, true, true
	return nodes
}

// mark returns a grid with more nodes, which misses at most the given shares of
// the constraints and of the Lagrangian's gradient at a point: AM6 and AM5.
func (h *hierarchy) mark(nodes []bool, p solvers.Point, accuracy solvers.Accuracy) ([]bool, error) {
	c, gradient := make([]float64, h.size), make([]float64, h.size)
	p.Constraints(c[:h.states])
	if err := p.Gradient(gradient); err != nil {
		return nil, err
	}
	if accuracy.Multipliers != nil {
		pull := make([]float64, h.size)
		jacobian, err := p.Jacobian()
		if err != nil {
			return nil, err
		}
		if err := jacobian.ApplyTrans(pull, accuracy.Multipliers); err != nil {
			return nil, err
		}
		floats.Add(gradient, pull)
	}
	nodes = slices.Clone(nodes)
	h.capture(nodes, h.energies(c), accuracy.Constraints)
	h.capture(nodes, h.energies(gradient), accuracy.Gradient)
	for _, s := range slices.Backward(h.splits) {
		if nodes[s.node] {
			nodes[s.left], nodes[s.right] = true, true
		}
	}
	return nodes, nil
}

// energies returns each node's part in the squared H⁻¹ norm of a residual. The
// hierarchical basis is orthogonal in H¹₀, so the parts just add up.
func (h *hierarchy) energies(residual []float64) []float64 {
	energies, r := make([]float64, len(h.Lines)), make([]float64, len(h.Lines))
	for _, c := range h.components() {
		for node, i := range h.entries[c] {
			if r[node] = 0; i >= 0 {
				r[node] = residual[i]
			}
		}
		for _, s := range slices.Backward(h.splits) {
			a, b := h.Lines[s.node]-h.Lines[s.left], h.Lines[s.right]-h.Lines[s.node]
			r[s.left], r[s.right] = r[s.left]+r[s.node]*b/(a+b), r[s.right]+r[s.node]*a/(a+b)
			energies[s.node] += r[s.node] * r[s.node] * a * b / (a + b)
		}
	}
	return energies
}

func (l layout) components() []int { return slices.Sorted(maps.Keys(l.entries)) }

// capture adds the fewest nodes that leave at most a share of the norm outside.
func (h *hierarchy) capture(nodes []bool, energies []float64, share float64) {
	var outside []int
	for node, kept := range nodes {
		if !kept {
			outside = append(outside, node)
		}
	}
	slices.SortFunc(outside, func(a, b int) int { return cmp.Or(cmp.Compare(energies[a], energies[b]), a-b) })
	allowed := share * share * floats.Sum(energies)
	for _, node := range outside {
		allowed -= energies[node]
		nodes[node] = allowed < 0
	}
}

// transfers returns linear interpolation from a subset of the nodes, and the
// injection into it.
func (h *hierarchy) transfers(kept []int, coarse layout) (prolong, inject *sparse.CSR, err error) {
	if len(coarse.scalars) != len(h.scalars) || !slices.Equal(coarse.components(), h.components()) {
		return nil, nil, errors.New("the problem has other fields or controls on a coarse grid")
	}
	weights := func(add func(i, j int, v float64)) {
		for k, i := range h.scalars {
			add(i, coarse.scalars[k], 1)
		}
		for _, c := range h.components() {
			fine, at := h.entries[c], coarse.entries[c]
			for k, left := range kept {
				if fine[left] >= 0 && at[left] >= 0 {
					add(fine[left], at[left], 1)
				}
				for node := left + 1; k+1 < len(kept) && node < kept[k+1]; node++ {
					right := kept[k+1]
					t := (h.Lines[node] - h.Lines[left]) / (h.Lines[right] - h.Lines[left])
					if fine[node] >= 0 && at[left] >= 0 {
						add(fine[node], at[left], 1-t)
					}
					if fine[node] >= 0 && at[right] >= 0 {
						add(fine[node], at[right], t)
					}
				}
			}
		}
	}
	if prolong, err = sparse.Assemble(h.size, coarse.size, weights); err != nil {
		return nil, nil, err
	}
	inject, err = sparse.Assemble(coarse.size, h.size, func(add func(i, j int, v float64)) {
		prolong.DoNonZero(func(i, j int, v float64) {
			if v == 1 {
				add(j, i, 1)
			}
		})
	})
	return prolong, inject, err
}
