package galerkin

import (
	"math/rand/v2"
	"slices"

	"github.com/saddle-opt/saddle/rom/internal/subspace"
	"github.com/saddle-opt/saddle/sparse"
)

// parallelTol is the squared sine of the angle below which two vectors count as parallel.
const parallelTol = 1e-12

// DropsOut reports whether a multiplier field p cancels in the projected equations, given the
// derivatives at a centre and at a random point nearby.
//
// It does if it only enforces a fixed linear constraint D·v = d on one other field v, and enters the
// equations of v as a multiple of Dᵀp. A pressure on a fixed mesh does that. Differences of states,
// sensitivities and adjoints then all satisfy D·v = 0. So does the basis V of v, and VᵀDᵀp = 0
// whatever p is.
func DropsOut(p subspace.Span, blocks []subspace.Span, here, nearby *Derivatives) bool {
	var coupled []subspace.Span
	for _, other := range blocks {
		if !subspace.IsZero(&here.ByState, p, other) || !subspace.IsZero(&here.ByState, other, p) {
			coupled = append(coupled, other)
		}
	}
	if len(coupled) != 1 {
		return false
	}

	// If d depended on u, sensitivities would violate D·v = 0. If an output read p, adjoints would.
	_, controls := nearby.ByControl.Dims()
	independentOfControls := subspace.IsZero(&nearby.ByControl, p, subspace.Span{Size: controls})
	return independentOfControls &&
		!entersOutputs(p, nearby.Gradients) &&
		sameCoupling(p, &here.ByState, &nearby.ByState) &&
		isSymmetricCoupling(&here.ByState, p, coupled[0])
}

// entersOutputs reports whether any of the outputs' gradients has an entry for the field p.
func entersOutputs(p subspace.Span, gradients [][]float64) bool {
	for _, gradient := range gradients {
		if slices.ContainsFunc(p.Of(gradient), func(v float64) bool { return v != 0 }) {
			return true
		}
	}
	return false
}

// sameCoupling reports whether two Jacobians agree in the rows and the columns of the field p.
func sameCoupling(p subspace.Span, a, b *sparse.CSR) bool {
	if !a.SamePattern(b) {
		return false
	}
	rows, _ := a.Dims()
	for i := range rows {
		index, valuesA := a.Row(i)
		_, valuesB := b.Row(i)
		for k, j := range index {
			if valuesA[k] != valuesB[k] && (p.Has(i) || p.Has(j)) {
				return false
			}
		}
	}
	return true
}

// isSymmetricCoupling reports whether the block J_vp of a Jacobian is a multiple of J_pvᵀ, so that
// states and adjoints share one constraint. It tests whether J_vp·x and J_pvᵀ·x are parallel for a
// random x.
func isSymmetricCoupling(jacobian *sparse.CSR, p, v subspace.Span) bool {
	random := rand.New(rand.NewPCG(1, 1))
	n, _ := jacobian.Dims()
	x := make([]float64, n)
	for i := p.First; i < p.End(); i++ {
		x[i] = random.Float64()
	}
	forward := make([]float64, n)
	backward := make([]float64, n)
	if jacobian.Apply(forward, x) != nil || jacobian.ApplyTrans(backward, x) != nil {
		return false
	}

	var forwardSquared, backwardSquared, product float64
	for i := v.First; i < v.End(); i++ {
		forwardSquared += forward[i] * forward[i]
		backwardSquared += backward[i] * backward[i]
		product += forward[i] * backward[i]
	}
	return product*product > (1-parallelTol)*forwardSquared*backwardSquared
}
