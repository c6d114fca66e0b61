package multigrid

import (
	"math"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse"
)

// A meshLevel has the unknowns of one of the caller's meshes.
type meshLevel struct {
	*numbering
	// origins has, for each slot, the unknown of the finest level that is at the same place.
	origins []int32

	// The rest is nil on the finest level.
	prolongation *sparse.CSR
	// twins has, for each slot, the one of the next finer level that is at the same place.
	twins []int32
}

// leastTwinWeight exceeds the weight of a vertex at the middle of an edge. A coarse unknown whose weights are all
// below it has lost its twin to a boundary condition, and is left out.
const leastTwinWeight = 0.51

// coarser returns the level from which p interpolates. The twin of an unknown is the fine one in which it has the
// greatest weight. It takes that one's node, and its place in the order.
func (m *meshLevel) coarser(p *sparse.CSR) *meshLevel {
	rows, cols := p.Dims()
	twins, greatest := make([]int32, cols), make([]float64, cols)
	for i := range rows {
		index, values := p.Row(i)
		for k, j := range index {
			if m.slots[i] != none && math.Abs(values[k]) > greatest[j] {
				twins[j], greatest[j] = m.slots[i], math.Abs(values[k])
			}
		}
	}
	nodeOf := (&space{nodes: m.nodes}).nodeOfTiles()
	labels := make([]int32, cols)
	for j := range labels {
		labels[j] = none
		if greatest[j] > leastTwinWeight {
			labels[j] = nodeOf[tileOf(twins[j], m.side)]
		}
	}
	nodes := groupBy(labels, len(m.nodes)-1)
	var order []int32
	for node := range nodes.count() {
		if len(nodes.of(node)) > 0 {
			order = append(order, int32(node))
		}
	}
	coarse := &meshLevel{numbering: newNumbering(m.side, cols, nodes, order), prolongation: p}
	coarse.twins, coarse.origins = make([]int32, len(coarse.unknowns)), make([]int32, len(coarse.unknowns))
	for slot, j := range coarse.unknowns {
		if j != none {
			coarse.twins[slot], coarse.origins[slot] = twins[j], m.origins[twins[j]]
		}
	}
	return coarse
}

// weights returns the factors that take the caller's unknowns on m to those of its level, given those of the next
// finer. Each is the largest among the slots that it interpolates, or zero for a slot that is spare or fixed.
// The contrast is the largest ratio of two diagonal entries among such slots.
func (m *meshLevel) weights(fine *meshLevel, fineWeights []float64) (weights []float64, contrast float64) {
	weights = memory.Make[float64](len(m.unknowns))
	least := vector.Filled(len(weights), math.Inf(1))
	for i, fineSlot := range fine.slots {
		if fineSlot == none || fineWeights[fineSlot] == 0 {
			continue
		}
		index, values := m.prolongation.Row(i)
		for k, j := range index {
			if slot := m.slots[j]; values[k] != 0 && slot != none {
				weights[slot] = max(weights[slot], fineWeights[fineSlot])
				least[slot] = min(least[slot], fineWeights[fineSlot])
			}
		}
	}
	var ratio float64
	for slot, twin := range m.twins {
		if fineWeights[twin] == 0 {
			weights[slot] = 0
		}
		ratio = max(ratio, weights[slot]/least[slot])
	}
	return weights, ratio * ratio
}

// interpolation returns the prolongation from the level of m to the next finer, given the weights of both.
func (m *meshLevel) interpolation(weights []float64, fine *meshLevel, fineWeights []float64) *matrix[float32] {
	side := m.side
	makeRow := func(r *accumulator, tile int) {
		for c := range side {
			fineWeight := fineWeights[tile*side+c]
			if fineWeight == 0 {
				continue
			}
			index, values := m.prolongation.Row(int(fine.unknowns[tile*side+c]))
			for k, j := range index {
				if slot := m.slots[j]; slot != none && values[k] != 0 && weights[slot] != 0 {
					column := tileOf(slot, side)
					r.tile(int32(column))[c*side+int(slot)-column*side] += values[k] * fineWeight / weights[slot]
				}
			}
		}
	}
	return build[float32](side, fine.tiles(), m.tiles(), func() rowMaker { return makeRow })
}
