package gmsh

import "github.com/saddle-opt/saddle/fem/internal/meshfile"

// readNodes2 reads, for each node, a tag and three coordinates. A parametric node also has the
// dimension and the tag of its entity, and its parameters on that.
func (r *reader) readNodes2(parametric bool) {
	n := r.countLine(4, "nodes")
	r.expectNodes(n)
	for range r.times(n) {
		r.addNode(r.integer())
		r.readPoint()
		if parametric {
			dim := r.integer()
			r.integer()           // the tag of the entity
			r.skipFloats(dim % 3) // a volume has no parameters
		}
	}
}

// readElements2 reads the elements. As text, each begins with its own tag, its type and its number
// of further tags. In binary, a run of elements shares the last two.
func (r *reader) readElements2() {
	left := r.countLine(4, "elements")
	if r.isText() {
		for range r.times(left) {
			tag := r.integer()
			kind := r.kindOf(r.integer())
			numTags := r.integer()
			r.readElement2(tag, kind, numTags)
		}
		return
	}
	for left > 0 && r.err == nil {
		kind := r.kindOf(r.integer())
		run := r.integer()
		numTags := r.integer()
		if run < 1 || run > left {
			r.fail("a run of %d elements, where %d are left", run, left)
		}
		for range r.times(run) {
			tag := r.integer()
			r.readElement2(tag, kind, numTags)
		}
		left -= run
	}
}

// readElement2 reads an element's further tags, of which the first is its physical group or 0, and its nodes.
func (r *reader) readElement2(tag int, kind *meshfile.Kind, numTags int) {
	groups := make([]int, 0, 1)
	for i := range r.checkCount(numTags, 1, "tags") {
		value := r.integer()
		if i == 0 && value != 0 {
			groups = append(groups, value)
		}
	}
	r.readElement(tag, kind, groups, r.integer)
}
