package assembly

import (
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// The functions here move numbers between a global vector and a table with a column for each cell of a batch.
// They take its rows three at a time while they can, which halves the instructions for each entry. The loops
// over the cells are not inlined, since only on their own do they keep all variables in registers.

// gatherCoordinates sets dst to one coordinate of the position, with a row for each local node of the geometry.
// On bent cells, those are its coefficients in the hierarchical basis.
func (k *kernel) gatherCoordinates(dst []float64, position form.Variable, cells *batch) {
	m := k.patch.space.Mesh
	if !k.patch.isBent {
		m.GatherCorners(dst, position.Axis, k.patch.cells[cells.first:][:cells.count])
		return
	}
	for i, cell := range k.patch.cells[cells.first:][:cells.count] {
		frame := mesh.OwnFrame(cell)
		if position.Across {
			frame = k.patch.beyond[cells.first+i]
		}
		m.GatherHierarchy(dst[i:], cells.count, position.Axis, frame)
	}
}

// gather sets dst to the entries of a vector at a batch's dofs, with a row for each local node.
func gather(dst, vector []float64, list dofList, cells *batch) {
	dofs := list.of(cells.first, cells.count)
	n := cells.count
	row := 0
	for ; row+3 <= list.perCell; row += 3 {
		gatherThreeRows(dst[row*n:][:3*n], vector, dofs[row:], list.perCell)
	}
	for ; row < list.perCell; row++ {
		gatherRow(dst[row*n:][:n], vector, dofs[row:], list.perCell)
	}
}

// gatherRow sets dst[i] = vector[dofs[i·step]].
//
//go:noinline
func gatherRow(dst, vector []float64, dofs []int32, step int) {
	next := 0
	for i := range dst {
		dst[i] = entry(vector, dofs[next])
		next += step
	}
}

//go:noinline
func gatherThreeRows(dst, vector []float64, dofs []int32, step int) {
	first, second, third := threeRows(dst)
	next := 0
	for i := range first {
		own := (*[3]int32)(dofs[next : next+3])
		first[i] = entry(vector, own[0])
		second[i] = entry(vector, own[1])
		third[i] = entry(vector, own[2])
		next += step
	}
}

func threeRows(table []float64) (first, second, third []float64) {
	n := len(table) / 3
	return table[:n], table[n:][:n], table[2*n:][:n]
}

// scatter multiplies a batch's local tensors by scale, and adds them to dst at their targets.
func scatter(dst []float64, list dofList, scale float64, local []float64, cells *batch) {
	if scale != 1 {
		vectorUnit.Scale(local, scale, local)
	}
	targets := list.of(cells.first, cells.count)
	n := cells.count
	row := 0
	for ; row+3 <= list.perCell; row += 3 {
		scatterThreeRows(dst, targets[row:], list.perCell, local[row*n:][:3*n])
	}
	for ; row < list.perCell; row++ {
		scatterRow(dst, targets[row:], list.perCell, local[row*n:][:n])
	}
}

// scatterRow adds row[i] to dst[targets[i·step]].
//
//go:noinline
func scatterRow(dst []float64, targets []int32, step int, row []float64) {
	next := 0
	for _, value := range row {
		addToEntry(dst, targets[next], value)
		next += step
	}
}

//go:noinline
func scatterThreeRows(dst []float64, targets []int32, step int, rows []float64) {
	first, second, third := threeRows(rows)
	next := 0
	for i := range first {
		own := (*[3]int32)(targets[next : next+3])
		addToEntry(dst, own[0], first[i])
		addToEntry(dst, own[1], second[i])
		addToEntry(dst, own[2], third[i])
		next += step
	}
}

// entry returns that of a vector. A dof beyond it gives 0, as a test function is at a fixed node.
func entry(vector []float64, dof int32) float64 {
	if inRange(int(dof), len(vector)) {
		return vector[dof]
	}
	return 0
}

// addToEntry adds to that of a vector. A target beyond it is dropped.
func addToEntry(vector []float64, target int32, value float64) {
	if inRange(int(target), len(vector)) {
		vector[target] += value
	}
}

// inRange reports whether 0 ≤ i < n, in one comparison that also spares a bounds check.
func inRange(i, n int) bool { return uint(i) < uint(n) }
