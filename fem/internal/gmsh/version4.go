package gmsh

import "github.com/saddle-opt/saddle/fem/internal/meshfile"

// readEntities reads which physical groups each point, curve, surface and volume is in.
func (r *reader) readEntities(partitioned bool) {
	if partitioned {
		r.numPartitions = r.size()
		r.readTags(2) // the ghost entities, each with its partition
	}
	var counts [4]int // by dimension
	for dim := range counts {
		counts[dim] = r.size()
	}
	for dim, n := range counts {
		for range r.times(r.checkCount(n, 5, "entities")) {
			r.readEntity(dim, partitioned)
		}
	}
}

func (r *reader) readEntity(dim int, partitioned bool) {
	r.geometryDim = max(r.geometryDim, dim)
	tag := r.integer()
	parentDim := dim // that of the entity from which a partitioned one was cut
	if partitioned {
		parentDim = r.integer()
		r.integer() // the tag of the parent
		partitions := r.readTags(1)
		if len(partitions) == 1 { // A border also names those beyond it, which may be in other files.
			r.partitions[partitions[0]] = true
		}
	}
	if dim == 0 {
		r.skipFloats(meshfile.Coordinates) // the position
	} else {
		r.skipFloats(2 * meshfile.Coordinates) // the bounding box
	}
	groups := r.readTags(1)
	// A border between partitions repeats the groups of what it cuts, and does not belong to them.
	if parentDim == dim {
		r.groupsOf[entity{dim: dim, tag: tag}] = groups
	}
	if dim > 0 {
		r.readTags(1) // the entities that bound it
	}
}

// warnOfMissingPartitions warns of a file that is a valid mesh, but of only a part of the domain.
func (r *reader) warnOfMissingPartitions() {
	if len(r.partitions) < r.numPartitions {
		r.warn("the file has only %d of the mesh's %d partitions; save it without -part_split "+
			"(Mesh.PartitionSplitMeshFiles)", len(r.partitions), r.numPartitions)
	}
}

// readTags reads a count, and then so many tuples of the given width.
func (r *reader) readTags(width int) []int {
	var tags []int
	count := r.checkCount(r.size(), width, "tags")
	for range r.times(width * count) {
		tags = append(tags, r.integer())
	}
	return tags
}

// readBlocks reads a section of nodes or elements, which has a block for each entity. readBlock gets
// the entity, the third number of the block's heading, and the number of items in the block.
func (r *reader) readBlocks(items string, readBlock func(of entity, detail, n int)) {
	blocks := r.size()
	announced := r.size()
	r.size() // the smallest tag
	r.size() // the largest tag
	r.checkCount(announced, 2, items)
	found := 0
	for range r.times(r.checkCount(blocks, 4, "blocks")) {
		var of entity
		of.dim = r.integer()
		of.tag = r.integer()
		detail := r.integer()
		n := r.checkCount(r.size(), 2, items)
		readBlock(of, detail, n)
		found += n
	}
	if found != announced {
		r.fail("%d %s are announced, and there are %d", announced, items, found)
	}
}

// readNodes4 reads blocks that have the tags of all their nodes, and then the coordinates.
func (r *reader) readNodes4() {
	r.readBlocks("nodes", func(of entity, parametric, n int) {
		r.expectNodes(n)
		for range r.times(n) {
			r.addNode(r.size())
		}
		for range r.times(n) {
			r.readPoint()
			if parametric > 0 {
				r.skipFloats(of.dim) // the parameters on the entity
			}
		}
	})
}

// readElements4 reads blocks of elements of one type, each with its tag and its nodes.
func (r *reader) readElements4() {
	r.readBlocks("elements", func(of entity, elementType, n int) {
		kind := r.kindOf(elementType)
		groups := r.groupsOf[of]
		r.expectElements(n, kind)
		for range r.times(n) {
			tag := r.size()
			r.readElement(tag, kind, groups, r.size)
		}
	})
}
