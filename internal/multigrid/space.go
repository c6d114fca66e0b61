package multigrid

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
)

// A space is what aggregation must know about the slots of a level.
type space struct {
	side  int
	nodes []int32 // node k has the tiles from nodes[k] to nodes[k+1]
	// modes has the near-null vectors side by side: width numbers for each slot. The first few, the constants,
	// tell which nodes are strongly coupled.
	modes            []float64
	width, constants int
}

func (s *space) numNodes() int { return len(s.nodes) - 1 }

// modesAt returns the rows of the modes for the slots of a tile.
func (s *space) modesAt(tile int) []float64 {
	size := s.side * s.width
	return s.modes[tile*size : (tile+1)*size]
}

// nodeOfTiles returns the node of each tile.
func (s *space) nodeOfTiles() []int32 {
	of := memory.Make[int32](int(s.nodes[s.numNodes()]))
	for node := range s.numNodes() {
		for tile := s.nodes[node]; tile < s.nodes[node+1]; tile++ {
			of[tile] = int32(node)
		}
	}
	return of
}

// overlap returns the product of the constants at two slots, which is zero unless they are of the same component.
func (s *space) overlap(i, j int) (sum float64) {
	for m := range s.constants {
		sum += s.modes[i*s.width+m] * s.modes[j*s.width+m]
	}
	return sum
}

// hasNeedlessModes reports whether there are several components, which A hardly couples. Rotations are then no
// nearer to its null space than other linear functions. It looks at a sample of the rows.
func (s *space) hasNeedlessModes(a *matrix[float64], symmetric bool) bool {
	if s.constants == 1 || s.constants == s.width {
		return false
	}
	// In elasticity the ratio of the two sums is about that of a cell's height to its width. Convection couples the
	// components too, but not symmetrically.
	weak := 0.1
	if symmetric {
		weak = 1e-6
	}
	const samples = 1000
	var within, across float64
	slots, side := a.rows()*a.side, a.side
	for slot := 0; slot < slots; slot += 1 + slots/samples {
		index, values := a.row(slot / side)
		for k, tile := range index {
			for c, v := range values[(k*side+slot%side)*side:][:side] {
				switch other := int(tile)*side + c; {
				case other == slot:
				case s.overlap(slot, other) != 0:
					within += math.Abs(v)
				default:
					across += math.Abs(v)
				}
			}
		}
	}
	return across < weak*within
}

// withConstantsOnly returns the space without its other modes.
func (s *space) withConstantsOnly() *space {
	if s.constants == s.width {
		return s
	}
	modes := memory.Make[float64](len(s.modes) / s.width * s.constants)[:0]
	for row := range slices.Chunk(s.modes, s.width) {
		modes = append(modes, row[:s.constants]...)
	}
	return &space{side: s.side, nodes: s.nodes, modes: modes, width: s.constants, constants: s.constants}
}

// nearNull is the caller's near-null vectors, with the constants first.
type nearNull struct {
	vectors   [][]float64
	constants int
}

// sortNearNull takes for a constant a vector whose entries are equal where they are not zero. If there is none
// such, the first vector serves.
func sortNearNull(vectors [][]float64, n int) nearNull {
	if len(vectors) == 0 {
		return nearNull{[][]float64{vector.Filled(n, 1)}, 1}
	}
	var constants, others [][]float64
	for _, v := range vectors {
		first := slices.IndexFunc(v, func(x float64) bool { return x != 0 })
		if first >= 0 && !slices.ContainsFunc(v, func(x float64) bool { return x != 0 && x != v[first] }) {
			constants = append(constants, v)
		} else {
			others = append(others, v)
		}
	}
	return nearNull{append(constants, others...), max(1, len(constants))}
}

// on returns the space of a mesh level. Each mode gets the largest entry 1, so that no component's unit matters.
func (b nearNull) on(level *meshLevel, weights []float64) *space {
	width := len(b.vectors)
	modes := memory.Make[float64](len(weights) * width)
	for k, v := range b.vectors {
		largest := vector.Max(len(weights), func(lo, hi int) (largest float64) {
			for slot := lo; slot < hi; slot++ {
				if weights[slot] != 0 {
					modes[slot*width+k] = weights[slot] * v[level.origins[slot]]
					largest = max(largest, math.Abs(modes[slot*width+k]))
				}
			}
			return largest
		})
		if largest == 0 {
			continue
		}
		vector.Ranges(len(weights), func(lo, hi int) {
			for slot := lo; slot < hi; slot++ {
				modes[slot*width+k] /= largest
			}
		})
	}
	return &space{side: level.side, nodes: level.nodes, modes: modes, width: width, constants: b.constants}
}
