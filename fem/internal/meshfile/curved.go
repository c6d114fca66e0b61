package meshfile

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/element"
)

// pointBetween returns the point of element i midway between some of its corners. It adds one if no node is there.
func (m *Mesh) pointBetween(i int, corners cornerSet) int {
	nodes := m.elements.Nodes(i)
	within := m.elements.kinds[i].partWith(corners)
	isDiagonal := within.corners != corners
	if !isDiagonal && len(within.middle) == 1 {
		return int(nodes[within.middle[0].node])
	}
	x := m.file.sum(nodes, within.middle)
	// The middle of a straight face is off its diagonals, unless it is a parallelogram.
	if isDiagonal && x.plus(-1, m.file.mean(nodes, within.corners)).length() <= m.tolerance {
		x = m.file.mean(nodes, corners)
	}
	for _, axis := range m.axes {
		m.Points = append(m.Points, x[axis])
	}
	return len(m.Points)/len(m.axes) - 1
}

// sum returns a weighted sum of an element's nodes.
func (f *File) sum(nodes []int32, terms []term) (x vector) {
	for _, t := range terms {
		x = x.plus(t.weight, vector(f.Point(nodes[t.node])))
	}
	return x
}

// mean returns that of some corners of an element.
func (f *File) mean(nodes []int32, corners cornerSet) (x vector) {
	for vertex := range maxVertices {
		if corners&cornersOf(vertex) != 0 {
			x = x.plus(1/float64(corners.count()), vector(f.Point(nodes[vertex])))
		}
	}
	return x
}

// warnOfLostOrder says how far the edges of elements above the second order lie from their parabolas, if they do.
func (m *Mesh) warnOfLostOrder() {
	var order int
	var farthest float64
	for i, kind := range m.elements.kinds {
		if kind.Order <= 2 {
			continue
		}
		order = max(order, kind.Order)
		for edge := range kind.layout.Edges {
			if distance := m.file.offParabola(kind, m.elements.Nodes(i), edge); distance > farthest {
				farthest = distance
			}
		}
	}
	if farthest > m.tolerance {
		m.Remarks.warn("cells of order %d are read as cells of order 2, which moves their edges by about %.1g",
			order, farthest)
	}
}

// offParabola returns the largest distance of the nodes of an edge from the parabola through its ends and its middle,
// which is start + t·chord + 4t(1 − t)·sag. A shift along that does not count.
func (f *File) offParabola(kind *Kind, nodes []int32, edge int) (farthest float64) {
	ends := kind.layout.Edges[edge]
	start := nodes[ends[0]]
	chord := f.between(start, nodes[ends[1]])
	middle := f.sum(nodes, kind.partWith(cornersOf(ends...)).middle)
	sag := middle.plus(-1, vector(f.Point(start))).plus(-0.5, chord)
	for i := 1; i < kind.Order; i++ {
		t := float64(i) / float64(kind.Order)
		off := f.between(start, nodes[kind.firstOnEdge(edge)+i-1]).plus(-t, chord).plus(-4*t*(1-t), sag)
		tangent := chord.plus(4*(1-2*t), sag)
		farthest = max(farthest, off.cross(tangent).length()/tangent.length())
	}
	return farthest
}

// Unfold straightens the curved cells that fold, and warns of that. A neighbor that then folds is straightened too.
// It reports whether there were any.
func (m *Mesh) Unfold() bool {
	if m.Geometry == element.P1 {
		return false
	}
	isStraight := make([]bool, m.NumCells())
	isPinned := make([]bool, len(m.Points)/len(m.axes)) // the vertices of those cells
	count := 0
	for {
		before := count
		for cell := range isStraight {
			if isStraight[cell] || !m.folds(cell) {
				continue
			}
			isStraight[cell] = true
			count++
			for _, vertex := range m.nodesOf(cell)[:m.Reference.NumVertices] {
				isPinned[vertex] = true
			}
		}
		if count == before {
			break
		}
		m.straightenBetween(isPinned)
	}
	if count > 0 {
		m.Remarks.warn("%d of the curved cells fold, first %s, and are read with straight edges; "+
			"mesh finer there, or let Gmsh mend them with -optimize_ho", count, m.Name(slices.Index(isStraight, true)))
	}
	return count > 0
}

func (m *Mesh) folds(cell int) bool {
	placement := element.Placement{Reference: m.Reference, Geometry: m.Geometry}
	for local, node := range m.nodesOf(cell) {
		copy(placement.Nodes[local][:], m.point(node))
	}
	return placement.Check() != nil
}

// straightenBetween moves each node between pinned vertices to their mean.
func (m *Mesh) straightenBetween(isPinned []bool) {
	for cell := range m.NumCells() {
		nodes := m.nodesOf(cell)
		for local := m.Reference.NumVertices; local < len(nodes); local++ {
			corners := m.Reference.Nodes[local]
			if slices.ContainsFunc(corners, func(vertex int) bool { return !isPinned[nodes[vertex]] }) {
				continue
			}
			x := m.point(nodes[local])
			clear(x)
			for _, vertex := range corners {
				floats.AddScaled(x, 1/float64(len(corners)), m.point(nodes[vertex]))
			}
		}
	}
}
