package multigrid

// Sizes returns the number of unknowns on each level, the finest first. It counts those that pad a node.
func (h *Hierarchy) Sizes() (sizes []int) {
	for l := h.top; l != nil; l = l.coarser {
		sizes = append(sizes, len(l.x))
	}
	return sizes
}
