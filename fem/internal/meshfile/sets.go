package meshfile

import "slices"

// A setTable finds elements by their vertices, in whatever order. They stand in a linked list for each lowest vertex.
// Those lists are short, and take a tenth of the memory of a map.
type setTable struct {
	// first has the head of the list of each vertex, and next the successor of each element.
	first, next []int32
	verticesOf  func(i int) []int32
}

func newSetTable(numVertices, numElements int, verticesOf func(i int) []int32) *setTable {
	return &setTable{
		first:      slices.Repeat([]int32{none}, numVertices),
		next:       make([]int32, numElements),
		verticesOf: verticesOf,
	}
}

// add returns an earlier element with the vertices of element i, or else enters i and returns it.
func (t *setTable) add(i int) int {
	vertices := t.verticesOf(i)
	if earlier := t.find(vertices); earlier != none {
		return earlier
	}
	lowest := slices.Min(vertices)
	t.next[i] = t.first[lowest]
	t.first[lowest] = int32(i)
	return i
}

// find returns the element with some vertices, or none.
func (t *setTable) find(vertices []int32) int {
	for i := t.first[slices.Min(vertices)]; i != none; i = t.next[i] {
		if other := t.verticesOf(int(i)); holdsAll(other, vertices) && holdsAll(vertices, other) {
			return int(i)
		}
	}
	return none
}

func holdsAll(set, vertices []int32) bool {
	for _, vertex := range vertices {
		if !slices.Contains(set, vertex) {
			return false
		}
	}
	return true
}

// hasRepeats reports whether an element has collapsed, as when a program writes a prism as a hexahedron.
func hasRepeats(vertices []int32) bool {
	for i, vertex := range vertices {
		if slices.Contains(vertices[:i], vertex) {
			return true
		}
	}
	return false
}
