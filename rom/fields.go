package rom

import (
	"math/rand/v2"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/galerkin"
	"github.com/saddle-opt/saddle/rom/internal/subspace"
)

const (
	// A derivative is constant if it has the same bits at a point nearby. Each variable x moves by up
	// to probeSize·(|x| + probeFloor): far above rounding, yet too little to leave the system's domain.
	probeSize  = 1e-4
	probeFloor = 1e-3
)

// stateBlocks returns the ranges of the blocks of the state that are not empty.
func stateBlocks(problem *pde.Problem) []subspace.Span {
	var blocks []subspace.Span
	first := 0
	for _, size := range problem.Options().Blocks {
		if size > 0 {
			blocks = append(blocks, subspace.Span{First: first, Size: size})
			first += size
		}
	}
	return blocks
}

// findFields returns the blocks of the state, with the part that each plays in the equations. The
// builder's derivatives must be those at the given centre.
func (b *Builder) findFields(center *pde.Point) []subspace.Field {
	blocks := stateBlocks(b.problem)
	fields := make([]subspace.Field, len(blocks))
	for i, block := range blocks {
		fields[i].Span = block
		// A Petrov-Galerkin model is a least-squares one, which needs every field and no supremizers.
		if !b.options.PetrovGalerkin && subspace.IsZero(&b.derivatives.ByState, block, block) {
			fields[i].Multiplier = true
			fields[i].Dropped = dropsOut(block, blocks, center, &b.derivatives)
		}
	}
	return fields
}

// dropsOut reports whether a multiplier field p cancels in the projected equations, given the
// derivatives at a centre.
func dropsOut(p subspace.Span, blocks []subspace.Span, center *pde.Point, here *galerkin.Derivatives) bool {
	// A derivative may vanish at the centre by chance, as at a state of rest, but not at a random
	// point nearby.
	random := rand.New(rand.NewPCG(1, 1))
	y := dense.Perturb(center.State(), probeSize, probeFloor, random)
	u := dense.Perturb(center.Controls(), probeSize, probeFloor, random)
	var nearby galerkin.Derivatives
	if err := nearby.Evaluate(center.Problem().System(), y, u); err != nil {
		return false
	}
	return galerkin.DropsOut(p, blocks, here, &nearby)
}
