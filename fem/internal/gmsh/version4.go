package gmsh

// entities reads which physical groups each point, curve, surface and volume is in.
func (r *reader) entities(partitioned bool) {
	if partitioned {
		r.size()
		r.integers(2) // the ghost entities
	}
	for dim, n := range [4]int{r.size(), r.size(), r.size(), r.size()} {
		for range r.times(r.count(n, 5, "entities")) {
			tag, parentDim := r.integer(), dim
			if partitioned {
				parentDim, _ = r.integer(), r.integer()
				r.integers(1)
			}
			for range min(3+3*dim, 6) { // a position, or a bounding box
				r.float()
			}
			// A border between partitions repeats the groups of what it cuts.
			if groups := r.integers(1); parentDim == dim {
				for i, group := range groups {
					groups[i] = max(group, -group) // the sign is an orientation
				}
				r.groupsOf[entity{dim, tag}] = groups
			}
			if dim > 0 {
				r.integers(1) // its boundary
			}
		}
	}
}

// integers reads a count, and then so many tuples.
func (r *reader) integers(width int) (list []int) {
	for range r.times(width * r.count(r.size(), width, "tags")) {
		list = append(list, r.integer())
	}
	return list
}

// blocks reads a section of nodes or elements. read gets a block's entity, the
// third number of its heading, and its length.
func (r *reader) blocks(items string, read func(of entity, detail, n int)) {
	blocks, left, _, _ := r.size(), r.size(), r.size(), r.size()
	total := r.count(left, 2, items)
	for range r.times(r.count(blocks, 4, "blocks")) {
		of, detail, n := entity{r.integer(), r.integer()}, r.integer(), r.count(r.size(), 2, items)
		read(of, detail, n)
		left -= n
	}
	if left != 0 {
		r.fail("%d %s are announced, and there are %d", total, items, total-left)
	}
}

func (r *reader) nodes4() {
	r.blocks("nodes", func(of entity, parametric, n int) {
		for range r.times(n) {
			r.node(r.size())
		}
		for range r.times(n) {
			r.point()
			for range r.times(min(parametric, 1) * of.dim) {
				r.float()
			}
		}
	})
}

func (r *reader) elements4() {
	r.blocks("elements", func(of entity, number, n int) {
		k := r.kind(number)
		for range r.times(n) {
			r.element(r.size(), k, r.groupsOf[of], r.size)
		}
	})
}
