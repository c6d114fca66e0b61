package linalg

import "math"

// StepToBoundary returns the α ≥ 0 with ‖x + αp‖ = radius for an x inside, given
// ⟨x, x⟩, ⟨x, p⟩ and ⟨p, p⟩ in any inner product.
func StepToBoundary(xx, xp, pp, radius float64) float64 {
	// α solves ⟨p, p⟩α² + 2⟨x, p⟩α − room = 0. Of the two forms of that root, each
	// is taken where it does not cancel.
	room := max(0, radius*radius-xx)
	root := math.Sqrt(xp*xp + pp*room)
	if xp > 0 {
		return room / (root + xp)
	}
	return (root - xp) / pp
}
