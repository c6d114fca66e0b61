package gmsh

import "math"

// A kind is a complete or incomplete Lagrange simplex. Its dim + 1 vertices come first among its nodes.
type kind struct{ dim, nodes int }

// kinds are the supported element types, by Gmsh's numbers for them.
var kinds = map[int]kind{
	15: {dim: 0, nodes: 1},

	1:  {dim: 1, nodes: 2},
	8:  {dim: 1, nodes: 3},
	26: {dim: 1, nodes: 4},
	27: {dim: 1, nodes: 5},
	28: {dim: 1, nodes: 6},

	2:  {dim: 2, nodes: 3},
	9:  {dim: 2, nodes: 6},
	20: {dim: 2, nodes: 9},
	21: {dim: 2, nodes: 10},
	22: {dim: 2, nodes: 12},
	23: {dim: 2, nodes: 15},
	24: {dim: 2, nodes: 15},
	25: {dim: 2, nodes: 21},

	4:  {dim: 3, nodes: 4},
	11: {dim: 3, nodes: 10},
	29: {dim: 3, nodes: 20},
	30: {dim: 3, nodes: 35},
	31: {dim: 3, nodes: 56},
}

// otherShapes are the common element types that are not supported, so that an error can name them.
var otherShapes = map[int]string{
	3: "quadrangles", 10: "quadrangles", 16: "quadrangles",
	5: "hexahedra", 12: "hexahedra", 17: "hexahedra",
	6: "prisms", 13: "prisms", 18: "prisms",
	7: "pyramids", 14: "pyramids", 19: "pyramids",
}

// kindOf returns the kind with one of Gmsh's numbers, and fails if that is not supported.
func (r *reader) kindOf(number int) kind {
	if k, ok := kinds[number]; ok {
		return k
	}
	if shape, ok := otherShapes[number]; ok {
		r.fail("the mesh has %s (element type %d), and only lines, triangles and tetrahedra are supported; "+
			"mesh without Recombine", shape, number)
	} else {
		r.fail("element type %d is not supported; lines, triangles and tetrahedra of orders 1 to 5 are", number)
	}
	return kind{}
}

// readElement reads the nodes of an element that is in the given physical groups. readTag reads the
// tag of one node, whose type depends on the version.
func (r *reader) readElement(tag int, k kind, groups []int, readTag func() int) {
	elements := &r.Elements[k.dim]
	for i := range k.nodes {
		node := readTag()
		index, ok := r.nodeIndex[node]
		if !ok {
			r.fail("element %d has node %d, which the file does not define", tag, node)
		}
		if i <= k.dim {
			elements.Vertices = append(elements.Vertices, index)
		}
	}
	// Many elements of an entity in many groups would take memory out of proportion to the file.
	r.memberships += len(groups)
	if r.memberships > len(r.data) {
		r.fail("the elements are in more physical groups than the file has bytes")
		return
	}
	for _, group := range groups {
		key := entity{dim: k.dim, tag: group}
		r.members[key] = append(r.members[key], len(elements.Tags))
	}
	elements.Tags = append(elements.Tags, tag)
}

// addNode gives the next index to the node with a tag.
func (r *reader) addNode(tag int) {
	if _, ok := r.nodeIndex[tag]; ok {
		r.fail("node %d is defined twice", tag)
	}
	r.nodeIndex[tag] = len(r.NodeTags)
	r.NodeTags = append(r.NodeTags, tag)
}

// readPoint reads the coordinates of the first node that has none yet.
func (r *reader) readPoint() {
	for range coordinates {
		x := r.float()
		if math.IsNaN(x) || math.IsInf(x, 0) {
			r.fail("node %d has the coordinate %v", r.NodeTags[len(r.Points)/coordinates], x)
		}
		r.Points = append(r.Points, x)
	}
}

// groupTag returns the tag of a physical group without its sign, which is an orientation.
func groupTag(signed int) int { return max(signed, -signed) }
