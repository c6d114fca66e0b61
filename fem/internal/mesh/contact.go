package mesh

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

const (
	// A point is in contact with a cell if it is at most contactDepth of the cell's height outside it. That is above
	// the errors of a mesher, and below any gap that a mesh is meant to have.
	contactDepth = 1e-5
	// overlapDepth is the share of that height from which a point is inside beyond doubt.
	overlapDepth = 1e-3
	// probeShift is the share of the way to its cell's centre by which a probe is moved, to see on which side of it
	// the cell in contact lies.
	probeShift = 0.1

	// cellsPerRun is the number of cells along the curve that look for probes together. Most runs find none.
	cellsPerRun = 32
)

// A probe is the centre of an exterior facet, or one of its vertices.
type probe struct {
	x     element.Vector
	facet Facet
	// vertex is a local one, or none for the centre.
	vertex int
}

// A contact is a probe in or on a cell that it does not belong to. side is the one that it is nearest to.
type contact struct {
	probe
	cell, side int
	overlaps   bool
}

// findContacts returns them in the order of the curve. A mesh without slits and faults has none. The work is one pass
// over the cells, and the memory is in proportion to the boundary.
func (m *Mesh) findContacts() []contact {
	tree := newProbeTree(m.probes())
	found := make([][]contact, parallel.Count(m.NumCells(), cellsPerTask))
	parallel.Ranges(m.NumCells(), cellsPerTask, func(lo, hi int) {
		f := &contactFinder{mesh: m, tree: tree, lambda: make([]float64, m.verticesPerCell)}
		for run := range slices.Chunk(m.Curve()[lo:hi], cellsPerRun) {
			f.searchRun(run)
		}
		found[lo/cellsPerTask] = f.contacts
	})
	return slices.Concat(found...)
}

// probes returns them along the curve, with each vertex once.
func (m *Mesh) probes() []probe {
	probes := make([]probe, 0, 2*len(m.exterior))
	isProbed := make([]bool, m.NumVertices())
	exterior := slices.Clone(m.exterior)
	slices.SortStableFunc(exterior, func(a, b Facet) int { return m.Rank(a.Cell) - m.Rank(b.Cell) })
	for _, f := range exterior {
		p := probe{facet: f, vertex: none}
		m.center(p.x[:m.dim], f.Cell, f.Side)
		probes = append(probes, p)
		for _, local := range m.Reference.Sides[f.Side] {
			if vertex := m.Vertices(f.Cell)[local]; !isProbed[vertex] {
				isProbed[vertex] = true
				p.vertex = local
				copy(p.x[:], m.Point(int(vertex)))
				probes = append(probes, p)
			}
		}
	}
	return probes
}

// A probeTree finds the probes in a box. Box k holds the boxes 2k and 2k + 1, and the leaves are the probes.
type probeTree struct {
	probes []probe
	boxes  []box
}

func newProbeTree(probes []probe) *probeTree {
	t := &probeTree{probes: probes, boxes: make([]box, 1<<bits.Len(uint(len(probes))))}
	for k := len(t.boxes) - 1; k >= root; k-- {
		left := t.box(2 * k)
		t.boxes[k] = left.union(t.box(2*k + 1))
	}
	return t
}

func (t *probeTree) box(k int) box {
	switch leaf := k - len(t.boxes); {
	case leaf < 0:
		return t.boxes[k]
	case leaf < len(t.probes):
		return box{low: t.probes[leaf].x, high: t.probes[leaf].x}
	default:
		return emptyBox(element.MaxDim)
	}
}

// appendWithin appends the probes under box k that are in another box.
func (t *probeTree) appendWithin(found []*probe, k int, within *box) []*probe {
	if own := t.box(k); !own.meets(within) {
		return found
	}
	if k >= len(t.boxes) {
		return append(found, &t.probes[k-len(t.boxes)])
	}
	return t.appendWithin(t.appendWithin(found, 2*k, within), 2*k+1, within)
}

// A contactFinder is the work space of one goroutine.
type contactFinder struct {
	mesh     *Mesh
	tree     *probeTree
	contacts []contact

	boxes        [cellsPerRun]box
	near, within []*probe // the box of a run, and that of a cell
	lambda       []float64
}

func (f *contactFinder) searchRun(run []int32) {
	m := f.mesh
	all := emptyBox(m.dim)
	for i, cell := range run {
		b := &f.boxes[i]
		*b = m.cellBox(int(cell))
		b.widen(contactDepth)
		all = all.union(*b)
	}
	f.near = f.tree.appendWithin(f.near[:0], root, &all)
	for i, cell := range run {
		f.within = f.within[:0]
		for _, p := range f.near {
			if f.boxes[i].isNear(p.x[:m.dim], 0) && !m.owns(int(cell), p) {
				f.within = append(f.within, p)
			}
		}
		if len(f.within) > 0 {
			f.searchCell(int(cell))
		}
	}
}

// owns reports whether a probe belongs to a cell.
func (m *Mesh) owns(cell int, p *probe) bool {
	if p.vertex == none {
		return cell == p.facet.Cell
	}
	return slices.Contains(m.Vertices(cell), m.Vertices(p.facet.Cell)[p.vertex])
}

// searchCell looks at the probes within the box of a cell. It spares Newton's method those that lie further beyond a
// side, by the linear map at the centre, than the whole hull of the cell does.
func (f *contactFinder) searchCell(cell int) {
	reference := f.mesh.Reference
	placement := f.mesh.Placement(cell)
	reference.Center(f.lambda, element.WholeCell)
	middle := reference.Coordinates(f.lambda)
	center := placement.Point(f.lambda)
	linear := placement.MapAt(f.lambda)
	estimate := func(x *element.Vector) {
		xi := linear.Step(center[:], x[:])
		for a := range xi {
			xi[a] += middle[a]
		}
		reference.Weights(f.lambda, xi)
	}

	var hull [element.MaxNodes]element.Vector
	var reach [2 * element.MaxDim]float64 // the least depth of the hull for each side, or 0
	for k := range placement.Hull(&hull) {
		estimate(&hull[k])
		for side := range reference.Sides {
			reach[side] = min(reach[side], reference.Depth(f.lambda, side))
		}
	}
	for _, p := range f.within {
		estimate(&p.x)
		isNear := true
		for side := range reference.Sides {
			isNear = isNear && reference.Depth(f.lambda, side) >= reach[side]-contactDepth
		}
		if isNear {
			f.try(p, cell, &placement)
		}
	}
}

// try records the contact of a probe with a cell, if there is one.
func (f *contactFinder) try(p *probe, cell int, placement *element.Placement) {
	side, depth := f.locate(placement, p.x)
	if !(depth >= -contactDepth) {
		return
	}
	m := f.mesh
	var inner element.Vector
	m.Reference.Center(f.lambda, p.facet.Side)
	if p.vertex != none {
		element.P1.NodeCoordinates(f.lambda, m.Reference, p.vertex)
	}
	floats.Scale(1-probeShift, f.lambda)
	floats.AddConst(probeShift/float64(len(f.lambda)), f.lambda)
	m.Position(inner[:m.dim], p.facet.Cell, f.lambda)
	_, innerDepth := f.locate(placement, inner)
	overlaps := depth > overlapDepth || innerDepth > overlapDepth
	f.contacts = append(f.contacts, contact{probe: *p, cell: cell, side: side, overlaps: overlaps})
}

// locate returns the side of a cell that a point is least deep within, and that depth.
func (f *contactFinder) locate(placement *element.Placement, x element.Vector) (side int, depth float64) {
	reference := f.mesh.Reference
	placement.Find(f.lambda, x[:reference.Dim])
	depth = math.Inf(1)
	for other := range reference.Sides {
		if own := reference.Depth(f.lambda, other); !(own >= depth) {
			side, depth = other, own
		}
	}
	return side, depth
}
