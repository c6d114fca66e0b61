package scattered

import "slices"

// A grid has a value wherever its lines cross.
type grid struct {
	lines  [][]float64 // of each axis, in increasing order
	values []float64   // with the last axis running fastest
}

// newGrid returns the grid that distinct samples fill, or nil if they fill none.
func newGrid(dim int, samples []sample) *grid {
	g := new(grid)
	crossings := 1.0
	for d := range dim {
		lines := make([]float64, len(samples))
		for i, s := range samples {
			lines[i] = s.at[d]
		}
		slices.Sort(lines)
		lines = slices.Compact(lines)
		g.lines = append(g.lines, slices.Clone(lines))
		crossings *= float64(len(lines))
	}
	if crossings != float64(len(samples)) {
		return nil
	}
	g.values = make([]float64, len(samples))
	for _, s := range samples {
		index := 0
		for d, lines := range g.lines {
			i, _ := slices.BinarySearch(lines, s.at[d])
			index = index*len(lines) + i
		}
		g.values[index] = s.value
	}
	return g
}

// at is a [Function]. Outside the grid it has the value at the nearest place inside.
func (g *grid) at(x []float64) float64 { return g.along(0, 0, x) }

// along interpolates along the axes from d on, at a given index on the earlier ones.
func (g *grid) along(d, index int, x []float64) float64 {
	if d == len(g.lines) {
		return g.values[index]
	}
	lines := g.lines[d]
	onLine := func(i int) float64 { return g.along(d+1, index*len(lines)+i, x) }
	above, isOnLine := slices.BinarySearch(lines, x[d])
	if isOnLine || above == 0 || above == len(lines) {
		return onLine(min(above, len(lines)-1))
	}
	share := (x[d] - lines[above-1]) / (lines[above] - lines[above-1])
	return (1-share)*onLine(above-1) + share*onLine(above)
}
