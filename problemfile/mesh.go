package problemfile

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/problemfile/internal/document"
)

// These bounds are beyond any memory. They keep the arithmetic on sizes in range until that is checked.
const (
	maxRefinements  = 30
	maxCellsPerAxis = 10_000_000
)

const outerFacet = "outer facet"

var axes = []string{"x", "y", "z"}

// sides has the names of the two ends of each axis of a box, by its dimension.
var sides = [...][][2]string{
	1: {{"left", "right"}},
	2: {{"left", "right"}, {"bottom", "top"}},
	3: {{"left", "right"}, {"front", "back"}, {"bottom", "top"}},
}

// readMesh sets the unrefined mesh with its named parts, unless it has a mistake.
func (r *reader) readMesh() (refinements int) {
	table := r.root.Get("mesh")
	isWellKeyed := r.checkKeys(table, "file", "box", "cells", "cell", "refine", "boundaries", "regions")
	if n := table.Get("refine"); n != nil {
		refinements, _ = r.count(n, 0, maxRefinements)
	}
	switch {
	case table.Get("file") != nil:
		r.readMeshFile(table)
	case table.Get("box") != nil && table.Get("cells") != nil:
		r.makeBox(table)
	case isWellKeyed:
		r.fail(table.KeySpan, `the mesh needs a "file", or a "box" with "cells"`)
	}
	if r.mesh == nil {
		return 0
	}
	for _, entry := range r.entries(table.Get("regions")) {
		r.mark(entry, "cell", r.mesh.MarkRegion)
	}
	for _, entry := range r.entries(table.Get("boundaries")) {
		if entry.Kind == document.Table {
			r.markInterface(entry)
		} else {
			r.mark(entry, outerFacet, r.mesh.MarkBoundary)
		}
	}
	return refinements
}

// markInterface names the facets between two regions.
func (r *reader) markInterface(entry *document.Node) {
	r.mesh.MarkBoundary(entry.Key, func([]float64) bool { return false }) // so that its uses are no further mistakes
	if !r.checkKeys(entry, "between") {
		return
	}
	regions := items(entry.Get("between"))
	if len(regions) != 2 || !all(regions, func(n *document.Node) bool { return n.Kind == document.Text }) {
		r.fail(entry.KeySpan, `an interface is written %s = { between = ["fluid", "solid"] }`, entry.Key)
		return
	}
	r.failWith(entry.Get("between"), r.mesh.MarkInterface(entry.Key, regions[0].Text, regions[1].Text))
}

func (r *reader) readMeshFile(table *document.Node) {
	for _, key := range []string{"box", "cells", "cell"} {
		if n := table.Get(key); n != nil {
			r.fail(n.KeySpan, "a mesh from a file takes no %q", key)
		}
	}
	n := table.Get("file")
	path, ok := r.filePath(n)
	if !ok {
		return
	}
	var err error
	r.mesh, err = fem.ReadMesh(path)
	r.failWith(n, err)
	r.addToFingerprint(path)
}

// tensorCells has the dimension of each kind of cell that is no simplex.
var tensorCells = map[string]int{"quad": 2, "hex": 3}

func (r *reader) makeBox(table *document.Node) {
	cell := r.choice(table.Get("cell"), "simplex", "quad", "hex")
	lines := r.gridLines(table.Get("box"), table.Get("cells"))
	if lines == nil {
		return
	}
	grid := fem.Grid
	if dim, isTensor := tensorCells[cell]; isTensor {
		grid = fem.TensorGrid
		if dim != len(lines) {
			r.fail(table.Get("cell").Span, "%q is for a box of %d ranges, and this has %d", cell, dim, len(lines))
		}
	}
	var err error
	r.mesh, err = grid(nil, lines...)
	r.failWith(table.Get("cells"), err)
	if err != nil {
		return
	}
	for d, names := range sides[len(lines)] {
		axis := lines[d]
		margin := (axis[1] - axis[0]) / 8 // The centres of all other facets are a third of a cell away.
		for end, at := range []float64{axis[0], axis[len(axis)-1]} {
			if table.Get("boundaries").Get(names[end]) == nil { // The file's own meaning comes first.
				r.mesh.MarkBoundary(names[end], func(x []float64) bool { return math.Abs(x[d]-at) < margin })
			}
		}
	}
}

// gridLines returns those of each axis of a box, or nil after a mistake.
func (r *reader) gridLines(box, cells *document.Node) [][]float64 {
	ranges := items(box)
	if len(ranges) == 2 && ranges[0].Kind != document.List { // an interval, without the outer brackets
		ranges = []*document.Node{box}
	}
	isRange := func(n *document.Node) bool { return n.Kind == document.List && len(n.Children) == 2 }
	if len(ranges) < 1 || len(ranges) > len(axes) || !all(ranges, isRange) {
		r.fail(box.Span, "a box is one to three ranges, such as [[0, 2], [0, 1]]")
		return nil
	}
	counts := cells.Children
	if cells.Kind != document.List {
		counts = slices.Repeat([]*document.Node{cells}, len(ranges))
	}
	if len(counts) != len(ranges) {
		r.fail(cells.Span, `"cells" has %d counts, and the box %d ranges`, len(counts), len(ranges))
		return nil
	}

	var lines [][]float64
	for d, ends := range ranges {
		low, hasLow := r.number(ends.Children[0])
		high, hasHigh := r.number(ends.Children[1])
		count, hasCount := r.count(counts[d], 1, maxCellsPerAxis)
		switch {
		case !hasLow || !hasHigh || !hasCount:
		case low >= high:
			r.fail(ends.Children[1].Span, "the range of %s must rise, and goes from %v to %v", axes[d], low, high)
		default:
			lines = append(lines, fem.Subdivide(count, low, high))
		}
	}
	if len(lines) < len(ranges) {
		return nil
	}
	return lines
}

func all(nodes []*document.Node, holds func(*document.Node) bool) bool {
	return !slices.ContainsFunc(nodes, func(n *document.Node) bool { return !holds(n) })
}

// roundingOfZero is the size, relative to the largest coordinate of a centre, below which another counts
// as 0. A mesher leaves 1e-17 where the user expects x = 0 to hold.
const roundingOfZero = 1e-13

// mark names the parts of the mesh at whose centre a condition holds. part says what they are.
func (r *reader) mark(entry *document.Node, part string, mark func(name string, holds func(x []float64) bool)) {
	condition := r.withoutForm(entry)
	isOutside := func(axis int) bool { return axis >= r.mesh.Dim() }
	switch {
	case !condition.IsValid():
	case len(condition.Shape) > 0:
		r.fail(entry.Span, "a condition is true or false, and this is %s", condition.Describe())
	case condition.Entries[0].Uses(isOutside):
		r.fail(entry.Span, "this uses a coordinate that a mesh of dimension %d does not have", r.mesh.Dim())
	default:
		r.markWhere(entry, part, condition.Entries[0], mark)
		return
	}
	mark(entry.Key, func([]float64) bool { return false }) // so that its uses are no further mistakes
}

func (r *reader) markWhere(
	entry *document.Node, part string, condition expr.Expr, mark func(string, func([]float64) bool),
) {
	compiled, err := expr.NewMap(r.mesh.Dim(), condition)
	if err != nil {
		r.failWith(entry, err)
		return
	}
	center := make([]float64, r.mesh.Dim())
	truth := make([]float64, 1)
	found := false
	mark(entry.Key, func(x []float64) bool {
		for d := range x {
			center[d] = x[d]
			if math.Abs(x[d]) < roundingOfZero*floats.Norm(x, math.Inf(1)) {
				center[d] = 0
			}
		}
		_ = compiled.Values(truth, center) // It fails only for wrong lengths.
		if truth[0] != 0 && truth[0] != 1 {
			err = fmt.Errorf("a condition compares, as x < 0.5 does, and this is %v at %.6g", truth[0], x)
		}
		found = found || truth[0] == 1
		return truth[0] == 1
	})
	if err == nil && !found {
		err = fmt.Errorf("this holds at the centre of no %s of the unrefined mesh", part)
		if part == outerFacet {
			err = fmt.Errorf(`%w; a boundary inside it is written { between = ["region", "region"] }`, err)
		}
	}
	r.failWith(entry, err)
}
