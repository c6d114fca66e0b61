package gmsh

// heading reads the count that begins a section of version 2, which is text.
func (r *reader) heading(values int, items string) int {
	n := r.decimal()
	r.line()
	return r.count(n, values, items)
}

func (r *reader) nodes2(parametric bool) {
	for range r.times(r.heading(4, "nodes")) {
		r.node(r.integer())
		if r.point(); parametric {
			dim, _ := r.integer(), r.integer()
			for range r.times(dim % 3) { // a volume has no parameters
				r.float()
			}
		}
	}
}

func (r *reader) elements2() {
	for left := r.heading(4, "elements"); left > 0 && r.err == nil; {
		if r.order == nil {
			tag, k := r.integer(), r.kind(r.integer())
			r.element2(tag, k, r.integer())
			left--
			continue
		}
		// In binary, a run of elements shares its type and number of tags.
		k, run, tags := r.kind(r.integer()), r.integer(), r.integer()
		if run < 1 || run > left {
			r.fail("a run of %d elements, where %d are left", run, left)
		}
		for range r.times(run) {
			r.element2(r.integer(), k, tags)
		}
		left -= run
	}
}

// element2 reads an element's tags, of which the first is its physical group
// or 0, and its nodes.
func (r *reader) element2(tag int, k kind, tags int) {
	var groups []int
	for i := range r.count(tags, 1, "tags") {
		if group := r.integer(); i == 0 && group != 0 {
			groups = []int{max(group, -group)}
		}
	}
	r.element(tag, k, groups, r.integer)
}
