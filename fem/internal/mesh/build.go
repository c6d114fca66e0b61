package mesh

import (
	"errors"
	"fmt"
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// bytesPerCell is about the most that a mesh takes for each cell while it is read and built.
const bytesPerCell = 400

// nodeTol is how far apart two cells may put a node that they share, as a share of a cell's smallest height. It
// covers coordinates that were written with few digits.
const nodeTol = 1e-3

// An Input is what a mesh is built from.
type Input struct {
	Reference *element.Cell
	// Geometry is P1 for cells that are given by their vertices, and P2 for those with all nodes.
	Geometry element.Element
	// Points has Dim coordinates for each point. The mesh keeps it.
	Points []float64
	// Nodes has the points of each cell, in the order of its local nodes. Cells are connected by their vertices
	// alone, so each may have points of its own for the other nodes.
	Nodes []int
	// Name says what an error calls a cell. It may be nil.
	Name func(cell int) string
}

// New returns a mesh of simplices. points holds dim coordinates for each vertex, and cells holds
// dim + 1 vertices for each cell. The mesh keeps the points.
func New(dim int, points []float64, cells []int) (*Mesh, error) {
	if dim < 1 || dim > element.MaxDim {
		return nil, fmt.Errorf("fem: a mesh has 1, 2 or 3 dimensions, not %d", dim)
	}
	return prefixed(Build(Input{Reference: element.Simplex(dim), Geometry: element.P1, Points: points, Nodes: cells}))
}

// prefixed begins an error of [Build] as the user sees it.
func prefixed(m *Mesh, err error) (*Mesh, error) {
	if err != nil {
		return nil, fmt.Errorf("fem: %w", err)
	}
	return m, nil
}

// Build checks cells and connects them. They may have either orientation. If all are straight, the mesh has the
// geometry P1 even if they came with more nodes.
func Build(c Input) (*Mesh, error) {
	if c.Name == nil {
		c.Name = func(cell int) string { return fmt.Sprintf("cell %d", cell) }
	}
	vertices, err := c.vertices()
	if err != nil {
		return nil, err
	}
	m := newMesh(c.Reference, c.Points, vertices)
	if err := m.checkShapes(&c); err != nil {
		return nil, err
	}
	m.number()
	neighbors, err := m.findNeighbors(c.Name)
	if err != nil {
		return nil, err
	}
	m.setNeighbors(neighbors)
	if err := m.checkTwists(c.Name); err != nil {
		return nil, err
	}
	if c.Geometry == element.P2 {
		if err := m.takeBulges(&c); err != nil {
			return nil, err
		}
	}
	m.markBent()
	return m, nil
}

// newMesh returns one of straight cells that is not yet numbered or connected.
func newMesh(reference *element.Cell, points []float64, cells []int32) *Mesh {
	m := &Mesh{
		Reference:       reference,
		Regions:         map[string][]int{},
		Boundaries:      map[string][]Facet{},
		dim:             reference.Dim,
		verticesPerCell: reference.NumVertices,
		numCells:        len(cells) / reference.NumVertices,
		points:          points,
		cells:           cells,
	}
	m.Locator = sync.OnceValue(func() *Locator { return NewLocator(m) })
	return m
}

// checkCount returns an error if so many cells have more nodes than 32 bits can number.
func checkCount(reference *element.Cell, cells float64) error {
	if cells*float64(len(reference.Nodes)) > math.MaxInt32 {
		return fmt.Errorf("a mesh of %.3g cells overflows 32-bit indices", cells)
	}
	return nil
}

// vertices returns those of each cell, or an error unless all nodes are points that exist.
func (c *Input) vertices() ([]int32, error) {
	dim, perCell := c.Reference.Dim, c.Geometry.NumNodes(c.Reference)
	if len(c.Points)%dim != 0 || len(c.Nodes)%perCell != 0 || len(c.Nodes) == 0 {
		return nil, fmt.Errorf("%d coordinates and %d vertex numbers make no mesh in %d dimensions, with %d to a cell",
			len(c.Points), len(c.Nodes), dim, perCell)
	}
	numCells, numPoints := len(c.Nodes)/perCell, len(c.Points)/dim
	if err := checkCount(c.Reference, float64(max(numCells, numPoints/len(c.Reference.Nodes)+1))); err != nil {
		return nil, err
	}
	vertices := memory.Make[int32](numCells * c.Reference.NumVertices)[:0]
	for cell := range numCells {
		for local, point := range c.Nodes[cell*perCell:][:perCell] {
			if point < 0 || point >= numPoints {
				return nil, fmt.Errorf("%s has vertex %d, and there are %d", c.Name(cell), point, numPoints)
			}
			if local < c.Reference.NumVertices {
				vertices = append(vertices, int32(point))
			}
		}
	}
	return vertices, nil
}

// place sets p to one of the cells. Its nodes must be points that exist.
func (c *Input) place(p *element.Placement, cell int) {
	dim, perCell := c.Reference.Dim, c.Geometry.NumNodes(c.Reference)
	p.Reference = c.Reference
	p.Geometry = c.Geometry
	for local, point := range c.Nodes[cell*perCell:][:perCell] {
		copy(p.Nodes[local][:], c.Points[point*dim:][:dim])
	}
}

// checkShapes returns an error if a cell is degenerate or folded.
func (m *Mesh) checkShapes(c *Input) error {
	errs := make([]error, parallel.Count(m.numCells, cellsPerTask))
	parallel.Ranges(m.numCells, cellsPerTask, func(lo, hi int) {
		var p element.Placement
		for cell := lo; cell < hi; cell++ {
			c.place(&p, cell)
			if err := p.Check(); err != nil {
				errs[lo/cellsPerTask] = m.shapeError(c.Name, cell, err)
				return
			}
		}
	})
	return firstError(errs)
}

// firstError returns that of the first task that has one.
func firstError(errs []error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

// shapeError explains an error of [element.Placement.Check].
func (m *Mesh) shapeError(name func(cell int) string, cell int, err error) error {
	x := make([]float64, m.dim)
	m.center(x, cell, element.WholeCell)
	if errors.Is(err, element.ErrFolded) {
		return fmt.Errorf("%s is %w: around %.6g, part of it is turned inside out; a corner may point inward, "+
			"an edge may curve across the cell, or the nodes may be out of order", name(cell), err, x)
	}
	return fmt.Errorf("%s is %w: its vertices, around %.6g, enclose no volume, or one of its corners is flat",
		name(cell), err, x)
}

// takeBulges makes the mesh curved, with the cells' nodes that are no vertices. It returns an error if two
// cells put one in different places.
func (m *Mesh) takeBulges(c *Input) error {
	m.bulges = make([]float64, m.dim*m.inner().count)
	// The curve meets the nodes in the order of their numbers.
	firstPoints := make([]int, 0, m.inner().count)
	for _, narrow := range m.order {
		cell := int(narrow)
		for k, node := range m.inner().of(cell) {
			local := m.verticesPerCell + k
			own := c.Nodes[cell*len(m.Reference.Nodes)+local]
			if int(node) == len(firstPoints) {
				firstPoints = append(firstPoints, own)
				m.setBulge(cell, local, m.Point(own))
			}
			first := firstPoints[node]
			if own != first && floats.Distance(m.Point(own), m.Point(first), 2) > nodeTol*m.Size(cell) {
				return fmt.Errorf("%s has a node at %.6g, which a cell with the same edge or face has at %.6g",
					c.Name(cell), m.Point(own), m.Point(first))
			}
		}
	}
	return nil
}
