package gmsh

// A kind is a complete or incomplete Lagrange simplex. Its vertices come first
// among its nodes.
type kind struct{ dim, nodes int }

// kinds are by Gmsh's numbers for element types.
var kinds = map[int]kind{
	15: {0, 1},
	1:  {1, 2}, 8: {1, 3}, 26: {1, 4}, 27: {1, 5}, 28: {1, 6},
	2: {2, 3}, 9: {2, 6}, 20: {2, 9}, 21: {2, 10}, 22: {2, 12}, 23: {2, 15}, 24: {2, 15}, 25: {2, 21},
	4: {3, 4}, 11: {3, 10}, 29: {3, 20}, 30: {3, 35}, 31: {3, 56},
}

var otherShapes = map[int]string{
	3: "quadrangles", 10: "quadrangles", 16: "quadrangles",
	5: "hexahedra", 12: "hexahedra", 17: "hexahedra",
	6: "prisms", 13: "prisms", 18: "prisms",
	7: "pyramids", 14: "pyramids", 19: "pyramids",
}

func (r *reader) kind(number int) kind {
	k, ok := kinds[number]
	if shape, known := otherShapes[number]; known {
		r.fail("the mesh has %s (element type %d), and only lines, triangles and tetrahedra are supported; mesh without Recombine", shape, number)
	} else if !ok {
		r.fail("element type %d is not supported; lines, triangles and tetrahedra of orders 1 to 5 are", number)
	}
	return k
}

// element reads the nodes of an element that is in the given physical groups.
func (r *reader) element(tag int, k kind, groups []int, next func() int) {
	elements := &r.Elements[k.dim]
	for i := range k.nodes {
		node := next()
		index, ok := r.nodes[node]
		if !ok {
			r.fail("element %d has node %d, which the file does not define", tag, node)
		}
		if i <= k.dim {
			elements.Vertices = append(elements.Vertices, index)
		}
	}
	if r.memberships += len(groups); r.memberships > len(r.data) {
		r.fail("the elements are in more physical groups than the file has bytes")
		return
	}
	for _, group := range groups {
		key := entity{k.dim, group}
		r.members[key] = append(r.members[key], len(elements.Tags))
	}
	elements.Tags = append(elements.Tags, tag)
}

func (r *reader) node(tag int) {
	if _, again := r.nodes[tag]; again {
		r.fail("node %d is defined twice", tag)
	}
	r.nodes[tag] = len(r.NodeTags)
	r.NodeTags = append(r.NodeTags, tag)
}

func (r *reader) point() {
	for range 3 {
		x := r.float()
		if x*0 != 0 {
			r.fail("node %d has the coordinate %v", r.NodeTags[len(r.Points)/3], x)
		}
		r.Points = append(r.Points, x)
	}
}
