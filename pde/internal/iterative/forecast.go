package iterative

import (
	"slices"

	"github.com/saddle-opt/saddle/sparse"
)

// A forecast is what a symmetric factorization of a pattern would take.
type forecast struct {
	// entries are those of the factor L, and operations counts additions and multiplications.
	entries, operations float64
}

const (
	// leafSize is that of a region which is not worth dividing.
	leafSize = 64
	// denseRowFactor is how many times the mean length makes a row dense. An ordering puts such an unknown
	// last, where it costs little, so no search may take a short cut through it.
	denseRowFactor = 30
)

// forecastFactors predicts the factors of a matrix in a few passes over its pattern, which is a small part of
// what ordering it takes.
//
// It follows one branch of a nested dissection, whose separators are levels of a breadth-first search (George
// and Liu, 1978), and takes all other branches to be alike. A separator of s unknowns, in a region with b
// neighbors outside it, has s²/2 + s·b entries and takes s³/3 + s²·b + s·b² operations.
func forecastFactors(a *sparse.CSR) forecast {
	d := newDissection(a)
	var f forecast
	for regions := 1.0; len(d.region) > 0; {
		size := float64(len(d.region))
		separator, neighbors := d.divide()
		s, b := float64(separator), float64(neighbors)
		f.entries += regions * (s*s/2 + s*b)
		f.operations += regions * (s*s*s/3 + s*s*b + s*b*b)
		regions *= (size - s) / float64(max(1, len(d.region)))
	}
	return f
}

// A dissection holds the region that is divided next.
type dissection struct {
	a        *sparse.CSR
	longest  int     // of the rows that are followed
	region   []int32 // its unknowns
	queue    []int32
	levelOf  []int32 // of each unknown: its level in the search, or one of the states below
	touching []int32 // the unknowns outside the region that the search has met
}

// The states of unknowns that have no level.
const (
	unreached = -1 - iota
	outside
	touched
)

func newDissection(a *sparse.CSR) *dissection {
	n, _ := a.Dims()
	d := &dissection{a: a, longest: denseRowFactor * a.NNZ() / max(n, 1), levelOf: make([]int32, n)}
	for i := range n {
		d.levelOf[i] = outside
		if columns, _ := a.Row(i); len(columns) <= d.longest {
			d.region = append(d.region, int32(i))
		}
	}
	return d
}

// divide replaces the region by about half of it. It returns the size of the separator, and the number of the
// old region's neighbors. A region that cannot be divided is its own separator, and leaves nothing.
func (d *dissection) divide() (separator, neighbors int) {
	// The last unknown that a search reaches lies at an end of the region, so levels from there are narrow.
	d.search(d.region[0])
	d.search(d.region[len(d.region)-1])
	whole := d.region
	middle := d.levelOf[whole[len(whole)/2]]
	if len(whole) <= leafSize || middle == d.levelOf[whole[len(whole)-1]] {
		d.region = nil
		return len(whole), len(d.touching)
	}

	firstBeyond := slices.IndexFunc(whole, func(i int32) bool { return d.levelOf[i] > middle })
	for _, i := range whole[:firstBeyond] {
		if d.levelOf[i] == middle && d.reaches(i, middle+1) {
			separator++
		}
	}
	for _, i := range whole[:firstBeyond] {
		d.levelOf[i] = outside
	}
	d.region = whole[firstBeyond:]
	return separator, len(d.touching)
}

// reaches reports whether an unknown has a neighbor on a level.
func (d *dissection) reaches(i, level int32) bool {
	columns, _ := d.a.Row(int(i))
	return slices.ContainsFunc(columns, func(j int) bool { return d.levelOf[j] == level })
}

// search sorts the region by the distance from one unknown. Pieces that hang together follow each other.
func (d *dissection) search(first int32) {
	for _, i := range d.touching {
		d.levelOf[i] = outside
	}
	for _, i := range d.region {
		d.levelOf[i] = unreached
	}
	d.touching = d.touching[:0]
	d.queue = d.queue[:0]
	d.spread(first, 0)
	for _, i := range d.region {
		if d.levelOf[i] == unreached {
			d.spread(i, d.levelOf[d.queue[len(d.queue)-1]]+1)
		}
	}
	copy(d.region, d.queue)
}

// spread adds to the queue all that can be reached from one unknown, which gets the given level.
func (d *dissection) spread(first, level int32) {
	d.levelOf[first] = level
	d.queue = append(d.queue, first)
	for next := len(d.queue) - 1; next < len(d.queue); next++ {
		i := d.queue[next]
		columns, _ := d.a.Row(int(i))
		for _, j := range columns {
			switch d.levelOf[j] {
			case unreached:
				d.levelOf[j] = d.levelOf[i] + 1
				d.queue = append(d.queue, int32(j))
			case outside:
				d.levelOf[j] = touched
				d.touching = append(d.touching, int32(j))
			}
		}
	}
}
