package gmsh

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/meshfile"
)

// kindOf returns the kind with one of Gmsh's numbers, and fails if that is not supported.
func (r *reader) kindOf(number int) *meshfile.Kind {
	if kind, ok := r.kinds[number]; ok {
		return kind
	}
	kind := newKind(number)
	if kind == nil {
		r.fail("element type %d is not supported; lines, triangles, quadrangles, tetrahedra, pyramids, prisms "+
			"and hexahedra of any order are", number)
		return Kind(meshfile.Point, 1) // for the caller to go on with
	}
	r.kinds[number] = kind
	return kind
}

// expectElements makes room for so many of a kind, as far as the rest of the file can hold them.
func (r *reader) expectElements(n int, kind *meshfile.Kind) {
	r.Elements[kind.Shape.Dim].Grow(min(n, r.room(1+kind.NumNodes)), kind)
}

// readElement reads the nodes of an element that is in the given physical groups. readTag reads the
// tag of one node, whose type depends on the version.
func (r *reader) readElement(tag int, kind *meshfile.Kind, groups []int, readTag func() int) {
	r.nodes = r.nodes[:0]
	for range kind.NumNodes {
		node := readTag()
		index, ok := r.nodeIndex.find(node)
		if !ok {
			r.fail("element %d has node %d, which the file does not define", tag, node)
			return
		}
		r.nodes = append(r.nodes, index)
	}
	// Many elements of an entity in many groups would take memory out of proportion to the file.
	r.memberships += len(groups)
	if r.memberships > len(r.data) {
		r.fail("the elements are in more physical groups than the file has bytes")
		return
	}
	elements := &r.Elements[kind.Shape.Dim]
	for _, group := range groups {
		r.membersOf(entity{dim: kind.Shape.Dim, tag: group}).add(elements.Len())
	}
	elements.Add(kind, tag, r.nodes)
}

// A nodeIndex finds nodes by their tags.
type nodeIndex struct {
	// dense has 1 more than the index for each tag up to some size, or 0, and sparse has the index for any other tag.
	dense  []int32
	sparse map[int]int32
}

func (n *nodeIndex) find(tag int) (index int32, ok bool) {
	if uint(tag) < uint(len(n.dense)) && n.dense[tag] > 0 {
		return n.dense[tag] - 1, true
	}
	index, ok = n.sparse[tag]
	return index, ok
}

// expectNodes makes room for so many more. Their tags seldom have wide gaps, and so mostly fit in an array.
func (r *reader) expectNodes(n int) {
	const tagsPerNode = 2
	n = min(n, r.room(1+meshfile.Coordinates))
	r.nodeTags = slices.Grow(r.nodeTags, n)
	r.Points = slices.Grow(r.Points, meshfile.Coordinates*n)
	r.nodeIndex.dense = append(r.nodeIndex.dense, make([]int32, tagsPerNode*n)...)
}

// addNode gives the next index to the node with a tag. If that is known, the elements go on using the first.
func (r *reader) addNode(tag int) {
	index := int32(len(r.nodeTags))
	r.nodeTags = append(r.nodeTags, tag)
	if _, isKnown := r.nodeIndex.find(tag); isKnown {
		return
	}
	if uint(tag) < uint(len(r.nodeIndex.dense)) {
		r.nodeIndex.dense[tag] = index + 1
	} else {
		r.nodeIndex.sparse[tag] = index
	}
}

// readPoint reads the coordinates of the first node that has none yet.
func (r *reader) readPoint() {
	index := int32(len(r.Points) / meshfile.Coordinates)
	tag := r.nodeTags[index]
	for range meshfile.Coordinates {
		x := r.float()
		if math.IsNaN(x) || math.IsInf(x, 0) {
			r.fail("node %d has the coordinate %v", tag, x)
		}
		r.Points = append(r.Points, x)
	}
	// The format lets sections repeat, as where files are joined or a view is appended with its mesh.
	first, _ := r.nodeIndex.find(tag)
	if first != index && !slices.Equal(r.Point(first), r.Point(index)) {
		r.fail("node %d is defined twice, at different places", tag)
	}
}
