package fem

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/vtu"
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// readVTU returns arrays on cells of one [CellType] as the functions that they are. With any other cells, their
// values count as scattered.
func (file DataFile) readVTU(data []byte, m *mesh.Mesh) (source dataSource, err error) {
	if file.Decimal != 0 {
		return source, errors.New("a VTU file has no choice of decimal mark")
	}
	grid, err := vtu.Parse(data)
	if err != nil {
		return source, err
	}
	names, err := file.columns(grid.Names())
	if err != nil {
		return source, err
	}
	if hasDepth(grid, m.Dim()) {
		return source, fmt.Errorf("its cells have more dimensions than the mesh, which has %d; "+
			"in ParaView, apply Slice and Clean to Grid", m.Dim())
	}
	var points []float64
	for point := range slices.Chunk(grid.Points, element.MaxDim) {
		points = append(points, point[:m.Dim()]...)
	}
	if !linalg.Finite(floats.Sum(points)) {
		return source, errors.New("a point has a coordinate that is not finite")
	}
	if holdsMesh, hasSameUnit := m.CompareBox(points); !file.AllowOutside && (!holdsMesh || !hasSameUnit) {
		return source, fmt.Errorf("its points do not cover the mesh, which spans %s, or cover far more; %s",
			m.Extent(), unitAdvice)
	}
	cells, err := cellsOf(m.Dim(), points, grid)
	if err != nil {
		return source, err
	}

	for _, name := range names {
		array, err := grid.Array(name)
		if err != nil {
			return source, err
		}
		if k := slices.IndexFunc(array.Values, isUndefined); k >= 0 {
			return source, fmt.Errorf("entry %d of the array %q is %v", k, name, array.Values[k])
		}
		next, err := file.interpolateArray(m.Dim(), points, grid, cells, withoutPadding(array, m.Dim()))
		if err != nil {
			return source, fmt.Errorf("in the array %q: %w", name, err)
		}
		source.element = next.element
		source.components = append(source.components, next.components...)
	}
	return source, nil
}

// hasDepth reports whether a grid has cells of more than dim dimensions, in more than the one layer with which
// finite volume programs state a plane problem. Dropping its further axes would mix the values of all depths.
func hasDepth(grid *vtu.Grid, dim int) bool {
	isAbove := func(vtkType int) bool { return !element.IsVTKTypeBelow(vtkType, dim+1) }
	if dim == element.MaxDim || !slices.ContainsFunc(grid.Types, isAbove) {
		return false
	}
	for axis := dim; axis < element.MaxDim; axis++ {
		depths := column(grid.Points, element.MaxDim, axis)
		low, high := floats.Min(depths), floats.Max(depths)
		margin := layerTolerance * (high - low)
		if slices.ContainsFunc(depths, func(x float64) bool { return low+margin < x && x < high-margin }) {
			return true
		}
	}
	return false
}

// layerTolerance is the share of its thickness by which rounding may move the points of a layer.
const layerTolerance = 1e-3

// withoutPadding drops the zeros with which VTK fills a vector up to three components.
func withoutPadding(array vtu.Array, dim int) vtu.Array {
	if array.Components != element.MaxDim {
		return array
	}
	var kept []float64
	for vector := range slices.Chunk(array.Values, element.MaxDim) {
		if floats.Norm(vector[dim:], 1) != 0 {
			return array
		}
		kept = append(kept, vector[:dim]...)
	}
	return vtu.Array{Values: kept, Components: dim, OnCells: array.OnCells}
}

// interpolateArray returns the functions with the values of one. cells is nil unless the grid is a mesh.
func (file DataFile) interpolateArray(
	dim int, points []float64, grid *vtu.Grid, cells *gridCells, array vtu.Array,
) (dataSource, error) {
	switch {
	case cells != nil && (array.OnCells || !file.Nearest):
		return cells.source(array), nil
	case !array.OnCells:
		return interpolatePoints(dim, points, array.Values, file.Nearest)
	}
	// The values on facets are not those of the space around them. They count only if there are no others.
	hasFullCells := slices.ContainsFunc(grid.Types, func(t int) bool { return !element.IsVTKTypeBelow(t, dim) })
	var centers, values []float64
	for i, cell := range grid.Cells {
		if hasFullCells && element.IsVTKTypeBelow(grid.Types[i], dim) {
			continue
		}
		center := make([]float64, dim)
		for _, point := range cell {
			floats.AddScaled(center, 1/float64(len(cell)), points[point*dim:][:dim])
		}
		centers = append(centers, center...)
		values = append(values, array.Values[i*array.Components:][:array.Components]...)
	}
	source, err := interpolatePoints(dim, centers, values, true)
	source.element = DG0
	return source, err
}

// gridCells are those of a grid, as a mesh.
type gridCells struct {
	mesh *mesh.Mesh
	grid *vtu.Grid
	// cells has the number in the grid of each.
	cells []int
	// element is P1 or P2.
	element element.Element
}

// cellsOf returns those of one type that fill the space of a grid, or nil if it has none or other cells too. Cells
// of fewer dimensions, such as the facets that Gmsh writes, are left out.
func cellsOf(dim int, points []float64, grid *vtu.Grid) (*gridCells, error) {
	s := &gridCells{grid: grid}
	for i, vtkType := range grid.Types {
		if !element.IsVTKTypeBelow(vtkType, dim) {
			s.cells = append(s.cells, i)
		}
	}
	for _, reference := range []*element.Cell{element.Simplex(dim), element.Tensor(dim)} {
		for _, e := range []element.Element{element.P1, element.P2} {
			isOther := func(i int) bool {
				return grid.Types[i] != int(e.VTKType(reference)) || len(grid.Cells[i]) != e.NumNodes(reference)
			}
			if len(s.cells) > 0 && !slices.ContainsFunc(s.cells, isOther) {
				s.element = e
				return s.build(reference, points)
			}
		}
	}
	return nil, nil
}

// build makes the mesh. It returns nil for cells that only their corners or their curves make invalid, since
// other programs allow those, and their values can still count as scattered.
func (s *gridCells) build(reference *element.Cell, points []float64) (*gridCells, error) {
	var inVTKOrder []int
	for _, i := range s.cells {
		inVTKOrder = append(inVTKOrder, s.grid.Cells[i]...)
	}
	var err error
	s.mesh, err = buildFromVTK(mesh.Input{Reference: reference, Geometry: s.element, Points: points}, inVTKOrder)
	if err != nil && (reference.IsTensor || s.element == element.P2) {
		return nil, nil
	}
	return s, err
}

// source returns the functions with the values of an array.
func (s *gridCells) source(array vtu.Array) dataSource {
	source := dataSource{element: Element(s.element)}
	nodes := s.element.NumNodes(s.mesh.Reference)
	switch {
	case array.OnCells:
		source.element = DG0
	case len(s.cells) > 1 && len(array.Values) == array.Components*nodes*len(s.cells): // no point is shared
		source.element = Element(element.ForDrawing([]element.Element{s.element, element.DG0}))
	}
	for c := range array.Components {
		values := column(array.Values, array.Components, c)
		source.components = append(source.components, func(on *mesh.Mesh) form.NodalFunction {
			lambda := make([]float64, s.mesh.Reference.NumVertices)
			return func(node mesh.Site, x []float64) float64 {
				cell := s.cells[s.mesh.Locator().Locate(lambda, on, node, x)]
				if array.OnCells {
					return values[cell]
				}
				return s.interpolate(values, cell, lambda)
			}
		})
	}
	return source
}

// interpolate returns the value in a cell of the grid. Outside it, that is the value on its boundary.
func (s *gridCells) interpolate(values []float64, cell int, lambda []float64) float64 {
	s.mesh.Reference.Clamp(lambda)
	var sum float64
	for k, local := range s.element.VTKNodes(s.mesh.Reference) {
		sum += values[s.grid.Cells[cell][k]] * s.element.Shape(s.mesh.Reference, local, 0, lambda)
	}
	return sum
}
