package shape

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/spatial/r3"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// A cell's thickness is about the least eigenvalue of its stretch, as extension.go defines that. It vanishes as the
// cell is squeezed flat, or turned by a right angle.
const (
	// minThickness is that below which a cell counts as folded.
	minThickness = 1e-4
	// collapsedThickness is that below which the cell's own stiffness outweighs offsetStiffness. The shape then
	// hardly follows its offsets, and a small slope by those shows no optimum.
	collapsedThickness = 1 / offsetStiffness
)

// placement returns a cell of the moved mesh.
func (m *Moving) placement(y []float64, cell int) element.Placement {
	p := m.mesh.Placement(cell)
	for local := range m.element.NumNodes(m.mesh.Reference) {
		for axis, d := range m.displacement(y, cell, local) {
			p.Nodes[local][axis] += d
		}
	}
	return p
}

// Check returns an error if the moved mesh folds, within a cell or over itself.
func (m *Moving) Check(y []float64) error {
	if err := m.checkCells(y, minThickness); err != nil {
		return err
	}
	return m.checkOverlap(y)
}

// Collapse implements [cellwise.Shape].
func (m *Moving) Collapse(y []float64) error { return m.checkCells(y, collapsedThickness) }

// minCosine is that of the angle by which a free facet may have turned at an optimum, which is 85°. None can reach a
// right angle. A boundary that should do so stands almost along its offsets instead, which then hardly move it.
const minCosine = 0.087

// Overturn implements [cellwise.Shape].
func (m *Moving) Overturn(y []float64) error {
	lambda := make([]float64, m.mesh.Reference.NumVertices)
	for _, b := range m.boundaries {
		for _, facet := range b.facets {
			vertices := m.mesh.Reference.Sides[facet.Side]
			clear(lambda)
			for _, vertex := range vertices {
				lambda[vertex] = 1 / float64(len(vertices))
			}
			before, after := m.mesh.Placement(facet.Cell), m.placement(y, facet.Cell)
			if r3.Dot(normalAt(&before, facet, lambda), normalAt(&after, facet, lambda)) < minCosine {
				return fmt.Errorf("the boundary has turned by nearly a right angle at %s",
					m.describe(vector(after.Point(lambda))))
			}
		}
	}
	return nil
}

// overshoot is the factor of the displacement at which [Moving.Obstruction] looks.
const overshoot = 1.05

// Obstruction implements [cellwise.Shape].
func (m *Moving) Obstruction(y []float64) error {
	return m.Check(floats.ScaleTo(make([]float64, m.space.States), overshoot, y[:m.space.States]))
}

// checkCells returns an error if one folds, or has less than a thickness.
func (m *Moving) checkCells(y []float64, least float64) error {
	points := extremePoints(m.mesh)
	for cell := range m.mesh.NumCells() {
		before, after := m.mesh.Placement(cell), m.placement(y, cell)
		for _, lambda := range points {
			if !(thickness(&before, &after, lambda) >= least) {
				at := m.describe(vector(after.Point(lambda)))
				return fmt.Errorf("the shape flattens or twists the cell at %s", at)
			}
		}
		if after.Check() != nil {
			return fmt.Errorf("the shape folds the cell at %s", m.describe(vector(after.Nodes[0])))
		}
	}
	return nil
}

// thickness returns 1/trace C⁻¹ at a point of a cell, or 0 unless its stretch C is positive definite.
func thickness(before, after *element.Placement, lambda []float64) float64 {
	unmoved, jacobian := before.MapAt(lambda), after.Jacobian(lambda)
	dim := before.Reference.Dim
	var c element.Jacobian
	for i := dim; i < element.MaxDim; i++ {
		c[i][i] = 1
	}
	for i := range dim {
		for j := range dim {
			for a := range dim {
				c[i][j] += (jacobian[a][i]*unmoved.Inverse[a][j] + jacobian[a][j]*unmoved.Inverse[a][i]) / 2
			}
		}
	}
	minor := func(i, j int) float64 { return c[i][i]*c[j][j] - c[i][j]*c[j][i] }
	if !(c[0][0] > 0 && minor(0, 1) > 0 && c.Det() > 0) {
		return 0
	}
	return c.Det() / (minor(0, 1) + minor(0, 2) + minor(1, 2))
}

// Quality implements [cellwise.Shape].
func (m *Moving) Quality(y []float64) float64 {
	return WorstQuality(m.mesh, func(cell int) element.Placement { return m.placement(y, cell) })
}

// WorstQuality returns the least of the cells of a mesh, as a function places them.
func WorstQuality(m *mesh.Mesh, place func(cell int) element.Placement) float64 {
	worst := 1.0
	points := extremePoints(m)
	for cell := range m.NumCells() {
		p := place(cell)
		for _, lambda := range points {
			worst = min(worst, meanRatio(&p, lambda))
		}
	}
	return worst
}

// extremePoints returns those of a cell at which it is examined: its nodes, or one if all cells are affine.
func extremePoints(m *mesh.Mesh) (points [][]float64) {
	count := m.Geometry().NumNodes(m.Reference)
	if hasOneJacobian(m) {
		count = 1
	}
	for node := range count {
		lambda := make([]float64, m.Reference.NumVertices)
		m.Geometry().NodeCoordinates(lambda, m.Reference, node)
		points = append(points, lambda)
	}
	return points
}

// meanRatio returns dim·|det T|^(2/dim) / ‖T‖², where T maps the regular simplex, the square or the cube to the cell
// at a point. It is 1 for those, and 0 for a flat cell.
func meanRatio(p *element.Placement, lambda []float64) float64 {
	jacobian := p.Jacobian(lambda)
	dim := float64(p.Reference.Dim)
	squaredDet := jacobian.Det() * jacobian.Det()
	var squaredNorm float64
	var sum r3.Vec
	for _, edge := range jacobian[:p.Reference.Dim] {
		squaredNorm += r3.Norm2(vector(edge))
		sum = r3.Add(sum, vector(edge))
	}
	if !p.Reference.IsTensor { // The edges of a regular simplex at one vertex have the Gram matrix (I + 11ᵀ)/2.
		squaredNorm = 2 * (squaredNorm - r3.Norm2(sum)/(dim+1))
		squaredDet *= math.Exp2(dim) / (dim + 1)
	}
	return dim * math.Pow(squaredDet, 1/dim) / squaredNorm
}

// Mesh returns the moved one, with the same regions and boundaries.
func (m *Moving) Mesh(y []float64) (*mesh.Mesh, error) {
	dim, count := m.mesh.Dim(), m.element.NumNodes(m.mesh.Reference)
	cells := mesh.Input{Reference: m.mesh.Reference, Geometry: m.element}
	cells.Points = make([]float64, dim*m.mesh.NodeBound(m.element))
	for cell := range m.mesh.NumCells() {
		p := m.placement(y, cell)
		for local := range count {
			node := m.mesh.Node(m.element, cell, local)
			cells.Nodes = append(cells.Nodes, node)
			copy(cells.Points[dim*node:][:dim], p.Nodes[local][:])
		}
	}
	moved, err := mesh.Build(cells)
	if err != nil {
		return nil, fmt.Errorf("fem: in the moved mesh, %w", err)
	}
	for name, region := range m.mesh.Regions {
		moved.Regions[name] = slices.Clone(region)
	}
	for name, boundary := range m.mesh.Boundaries {
		moved.Boundaries[name] = slices.Clone(boundary)
	}
	return moved, nil
}

// InPlace returns integrals in which each point is replaced by the one that has moved there. At a point that the
// domain has left, the value is NaN. A point on a free boundary moves with that.
func (m *Moving) InPlace(integrals []form.Integral, y []float64) ([]form.Integral, error) {
	integrals = slices.Clone(integrals)
	movedMesh := sync.OnceValues(func() (*mesh.Mesh, error) { return m.Mesh(y) })
	for i, integral := range integrals {
		if integral.Domain.Kind != mesh.Point || integral.Unmoved {
			continue
		}
		nodes, err := m.nodesAround(integral.Domain.At)
		if err != nil {
			return nil, err
		}
		if m.areOnFreeBoundary(nodes) {
			continue
		}
		moved, err := movedMesh()
		if err != nil {
			return nil, err
		}
		cell, lambda, err := moved.Place(integral.Domain)
		if err != nil {
			integrals[i].Integrand = expr.Const(math.NaN())
			continue
		}
		integrals[i].Domain.At = make([]float64, m.mesh.Dim())
		m.mesh.Position(integrals[i].Domain.At, cell, lambda)
	}
	return integrals, nil
}
