// Package sphere finds where a step leaves a trust region.
package sphere

import "math"

// Reach returns the α ≥ 0 with ‖x + αp‖ = radius for an x inside, given
// ⟨x, x⟩, ⟨x, p⟩ and ⟨p, p⟩ in any inner product.
func Reach(xx, xp, pp, radius float64) float64 {
	room := max(0, radius*radius-xx)
	root := math.Sqrt(xp*xp + pp*room)
	if xp > 0 {
		return room / (root + xp)
	}
	return (root - xp) / pp
}
