package pointwise

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/scattered"
)

// The multiplier of a row shrinks with the row's measure as the mesh is refined. Their ratio, the density, is
// a function in space, which can be drawn and carried to another mesh.

// leastWeight is the sum of shape functions below which a point counts as out of reach of their rows.
const leastWeight = 1e-9

// densities returns that of each row.
func (c *Constraint) densities(multipliers []float64) []float64 {
	if c.element.Degree() == 2 && !c.mesh.Reference.IsTensor {
		return c.linearDensities(multipliers)
	}
	return floats.DivTo(make([]float64, len(multipliers)), multipliers, c.Measures)
}

// linearDensities is densities for a quadratic simplex. Its shape functions have unequal integrals, which are 0 for
// the vertices of a triangle, so an even density gives very uneven multipliers. Here each edge gives half of its
// multiplier and of its measure to each end, and takes the mean of their densities.
func (c *Constraint) linearDensities(multipliers []float64) []float64 {
	endsOf := make([][]int32, c.NumRows()) // for each edge's row, the rows that its vertices have
	for part := range c.parts {
		rows := c.rowsOf(part)
		for local, vertices := range c.mesh.Reference.Nodes {
			row := rows[local]
			if len(vertices) == 1 || row == noRow || endsOf[row] != nil {
				continue
			}
			ends := []int32{rows[vertices[0]], rows[vertices[1]]}
			endsOf[row] = slices.DeleteFunc(ends, func(end int32) bool { return end == noRow })
		}
	}

	sums, measures := slices.Clone(multipliers), slices.Clone(c.Measures)
	for edge, ends := range endsOf {
		for _, end := range ends {
			sums[end] += multipliers[edge] / 2
			measures[end] += c.Measures[edge] / 2
		}
	}
	densities := floats.DivTo(make([]float64, len(sums)), sums, measures)
	for edge, ends := range endsOf {
		if len(ends) > 0 {
			first, last := ends[0], ends[len(ends)-1]
			densities[edge] = (sums[first]/measures[first] + sums[last]/measures[last]) / 2
		}
	}
	return densities
}

// densityAt returns the mean of the densities of a part's rows, weighted by the positive parts of their shape
// functions at lambda. So it keeps a sign that they share. It reports whether any row has a weight there.
func (c *Constraint) densityAt(densities []float64, part int, lambda []float64) (density float64, ok bool) {
	var sum, weights float64
	for local, row := range c.rowsOf(part) {
		if row != noRow {
			weight := max(0, c.element.Shape(c.mesh.Reference, local, 0, lambda))
			sum += weight * densities[row]
			weights += weight
		}
	}
	if weights < leastWeight {
		return 0, false
	}
	return sum / weights, true
}

// EachDensity visits the nodes of an element in the domain, once for each cell or facet that has them, with
// the density of the multipliers there.
func (c *Constraint) EachDensity(multipliers []float64, e element.Element, visit func(node int, density float64)) {
	densities := c.densities(multipliers)
	reference := c.mesh.Reference
	lambda := make([]float64, reference.NumVertices)
	for i, part := range c.parts {
		for local := range e.NumNodes(reference) {
			if !reference.OnSide(local, part.Side) {
				continue
			}
			e.NodeCoordinates(lambda, reference, local)
			density, _ := c.densityAt(densities, i, lambda)
			visit(c.mesh.Node(e, part.Cell, local), density)
		}
	}
}

// Interpolate sets dst to multipliers with the density of those of the same constraint on another mesh. Where
// that has no row in reach, the nearest stands in.
func (c *Constraint) Interpolate(dst []float64, from *Constraint, multipliers []float64) error {
	if from.NumRows() == 0 {
		clear(dst)
		return nil
	}
	densities := from.densities(multipliers)
	partsOf := make([][]int, from.mesh.NumCells())
	for i, part := range from.parts {
		partsOf[part.Cell] = append(partsOf[part.Cell], i)
	}
	nearest := sync.OnceValues(func() (scattered.Function, error) { return from.nearestDensity(densities) })

	x := make([]float64, c.mesh.Dim())
	lambda := make([]float64, from.mesh.Reference.NumVertices)
	for row := range dst {
		c.Position(x, row)
		cell := from.mesh.Locator().Locate(lambda, c.mesh, mesh.Site{Cell: c.rows.points[row].Cell}, x)
		density, ok := 0.0, false
		if parts := partsOf[cell]; parts != nil {
			density, ok = from.densityAt(densities, from.nearestPart(parts, lambda), lambda)
		}
		if !ok {
			function, err := nearest()
			if err != nil {
				return err
			}
			density = function(x)
		}
		dst[row] = density * c.Measures[row]
	}
	return nil
}

// nearestPart returns the one among those of a cell that is nearest to a point. Only facets can be several.
func (c *Constraint) nearestPart(parts []int, lambda []float64) int {
	distance := func(part int) float64 { return math.Abs(c.mesh.Reference.Depth(lambda, c.parts[part].Side)) }
	nearest := parts[0]
	for _, part := range parts[1:] {
		if distance(part) < distance(nearest) {
			nearest = part
		}
	}
	return nearest
}

// nearestDensity returns the function that has the density of the nearest row. Of rows at one place, it
// takes the first.
func (c *Constraint) nearestDensity(densities []float64) (scattered.Function, error) {
	dim := c.mesh.Dim()
	var coordinates, values []float64
	isTaken := map[[element.MaxDim]float64]bool{}
	for row, density := range densities {
		var x [element.MaxDim]float64
		c.Position(x[:dim], row)
		if !isTaken[x] {
			isTaken[x] = true
			coordinates = append(coordinates, x[:dim]...)
			values = append(values, density)
		}
	}
	return scattered.New(dim, coordinates, values, true)
}
