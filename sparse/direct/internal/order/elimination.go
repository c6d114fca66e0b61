package order

import "slices"

// An Elimination is an order with the structure of its Cholesky factor. Parent and Below
// are indexed by positions in the order.
type Elimination struct {
	// Order lists the vertices. Each subtree of the elimination tree is contiguous in it.
	Order []int32
	// Parent is the elimination tree, with −1 for a root.
	Parent []int32
	// Below counts the rows of the factor below each vertex's own unknowns.
	Below []int32
	// Work is the number of multiplications in an LU factorization.
	Work float64
}

// Eliminate predicts the factor of g in an order, which it rearranges without changing
// the fill. It takes time about linear in the edges, however large the factor is.
func Eliminate(g Graph, order []int32) Elimination {
	parent := eliminationTree(g, order)
	post := postorder(parent)
	moved := Invert(post)
	e := Elimination{Order: make([]int32, len(order)), Parent: nones(len(order))}
	for k, old := range post {
		e.Order[k] = order[old]
		if parent[old] != none {
			e.Parent[k] = moved[parent[old]]
		}
	}
	e.Below = columnCounts(g, e.Order, e.Parent)
	for k, v := range e.Order {
		e.Below[k] -= g.Weights[v]
		for own := range g.Weights[v] {
			rows := float64(e.Below[k] + own)
			e.Work += rows * rows
		}
	}
	return e
}

// eliminationTree is Liu's algorithm, with path compression.
func eliminationTree(g Graph, order []int32) []int32 {
	position := Invert(order)
	parent := nones(len(order))
	ancestor := nones(len(order))
	for k := range int32(len(order)) {
		for _, w := range g.Of(order[k]) {
			for j := position[w]; j != none && j < k; {
				next := ancestor[j]
				ancestor[j] = k
				if next == none {
					parent[j] = k
				}
				j = next
			}
		}
	}
	return parent
}

// postorder returns the nodes of a forest so that each directly follows its descendants.
// Every parent must have a higher number than its children, and a root has −1.
func postorder(parent []int32) []int32 {
	size := slices.Repeat([]int32{1}, len(parent))
	for v, p := range parent {
		if p != none {
			size[p] += size[v]
		}
	}
	// Subtrees are laid out from the end. free[v] is where the room for v's children ends.
	post := make([]int32, len(parent))
	free := make([]int32, len(parent))
	freeForRoots := int32(len(parent))
	for v := int32(len(parent)) - 1; v >= 0; v-- {
		end := &freeForRoots
		if parent[v] != none {
			end = &free[parent[v]]
		}
		free[v] = *end - 1
		post[free[v]] = v
		*end -= size[v]
	}
	return post
}

// columnCounts returns the weight of each column of the factor, with its diagonal, by the
// method of Gilbert, Ng and Peyton (1994). The order must be a postorder.
//
// The entries of row i form a subtree with the root i. Adding the row's weight at each of
// its entries in A, and taking it away at the common ancestor of each two in turn and
// above i, makes the sum over a column's descendants count the row just if it is in that column.
func columnCounts(g Graph, order, parent []int32) []int32 {
	position := Invert(order)
	counts := make([]int32, len(order))
	lastColumn := nones(len(order))
	// Following ancestor from a finished column leads to its lowest unfinished ancestor.
	ancestor := identity(len(order))
	addEntry := func(row, column, weight int32) {
		counts[column] += weight
		if lastColumn[row] != none {
			counts[findRoot(ancestor, lastColumn[row])] -= weight
		}
		lastColumn[row] = column
	}
	for k := range int32(len(order)) {
		v := order[k]
		addEntry(k, k, g.Weights[v])
		for _, w := range g.Of(v) {
			if position[w] > k {
				addEntry(position[w], k, g.Weights[w])
			}
		}
		if parent[k] != none {
			counts[parent[k]] += counts[k] - g.Weights[v]
			ancestor[k] = parent[k]
		}
	}
	return counts
}

// findRoot follows links until one leads to itself, and halves the path.
func findRoot(link []int32, v int32) int32 {
	for link[v] != v {
		link[v] = link[link[v]]
		v = link[v]
	}
	return v
}
