package grid

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
)

// Mark returns a set with the given nodes, and enough others to resolve two residuals at a point
// of the fine problem. With r⊥ the part of a residual r that the set misses, and H⁻¹ norms,
//
//	‖c⊥‖  ≤ accuracy.Constraints·‖c‖   for the constraints c, and
//	‖∇L⊥‖ ≤ accuracy.Gradient·‖∇L‖     for the gradient of the Lagrangian L = f + λᵀc.
//
// These stand for Wang's assumptions AM6 and AM5.
func (h *Hierarchy) Mark(nodes []bool, p solvers.Point, accuracy solvers.Accuracy) ([]bool, error) {
	// Each equation has the place of its state in x, and the places of the controls stay zero.
	constraints := make([]float64, h.layout.variables)
	p.Constraints(constraints[:h.layout.states])
	gradient := make([]float64, h.layout.variables)
	if err := lagrangianGradient(gradient, p, accuracy.Multipliers); err != nil {
		return nil, err
	}

	nodes = slices.Clone(nodes)
	addLargest(nodes, h.energies(constraints), accuracy.Constraints)
	addLargest(nodes, h.energies(gradient), accuracy.Gradient)
	h.addParents(nodes)
	return nodes, nil
}

// lagrangianGradient sets dst to ∇f + c′ᵀλ. Nil multipliers λ count as zero.
func lagrangianGradient(dst []float64, p solvers.Point, multipliers []float64) error {
	if err := p.Gradient(dst); err != nil {
		return err
	}
	if multipliers == nil {
		return nil
	}
	jacobian, err := p.Jacobian()
	if err != nil {
		return err
	}
	constraintTerm := make([]float64, len(dst))
	if err := jacobian.ApplyTrans(constraintTerm, multipliers); err != nil {
		return err
	}
	floats.Add(dst, constraintTerm)
	return nil
}

// energies returns each node's part in the squared H⁻¹ norm of a residual r.
//
// The hierarchical basis is orthogonal in H¹₀, so ‖r‖² = Σ r(φ)²/‖φ‖² over its functions φ. A hat
// that rises over a length a and falls over a length b has ‖φ‖² = 1/a + 1/b = (a + b)/(a·b).
func (h *Hierarchy) energies(residual []float64) []float64 {
	positions := h.grid.Lines
	energies := make([]float64, len(positions))
	r := make([]float64, len(positions))
	for _, c := range h.layout.components() {
		clear(r)
		for node, i := range h.layout.index[c] {
			if i != absent {
				r[node] = residual[i]
			}
		}
		// From fine to coarse, r changes from the nodal basis to the hierarchical one: each node
		// passes its value to its parents, weighted by the height of their hats at the node.
		for _, s := range slices.Backward(h.bisections) {
			a := positions[s.node] - positions[s.left]
			b := positions[s.right] - positions[s.node]
			r[s.left] += r[s.node] * b / (a + b)
			r[s.right] += r[s.node] * a / (a + b)
			energies[s.node] += r[s.node] * r[s.node] * a * b / (a + b)
		}
	}
	return energies
}

// addLargest adds to a set the fewest nodes that leave at most share² of the total energy outside.
func addLargest(nodes []bool, energies []float64, share float64) {
	var outside []int
	for node, inside := range nodes {
		if !inside {
			outside = append(outside, node)
		}
	}
	slices.SortFunc(outside, func(a, b int) int {
		return cmp.Or(cmp.Compare(energies[a], energies[b]), a-b)
	})

	// The nodes with the least energy stay outside until the allowance is spent.
	allowance := share * share * floats.Sum(energies)
	for _, node := range outside {
		allowance -= energies[node]
		nodes[node] = allowance < 0
	}
}

// addParents adds the ancestors of each node of a set. Linear elements on the set then span
// exactly the hierarchical functions of its nodes.
func (h *Hierarchy) addParents(nodes []bool) {
	for _, b := range slices.Backward(h.bisections) {
		if nodes[b.node] {
			nodes[b.left] = true
			nodes[b.right] = true
		}
	}
}
