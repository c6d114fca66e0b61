package space

import (
	"math"

	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// nodesPerTask is the number of nodes that a goroutine locates at a time, which takes about a millisecond.
const nodesPerTask = 1024

// nodalValue returns a component at a cell's local node, or 0 if a restricted space has left that out.
// Data need no z.
func (s *Space) nodalValue(z []float64, component, cell, local int) float64 {
	if data := s.data[component]; data != nil {
		return data[s.Mesh.Node(s.Form.Element(component), cell, local)]
	}
	dof := s.Dof(component, cell, local)
	if dof == NoDof {
		return 0
	}
	return z[dof]
}

// ValueAt returns a component at the point with the weights lambda in a cell.
func (s *Space) ValueAt(z []float64, component, cell int, lambda []float64) float64 {
	return s.derivativeAt(z, component, 0, cell, lambda)
}

// extendedAt is ValueAt for a field that goes on a little beyond its domain, as another mesh of that may. The
// nearest value stands in for the zeros outside.
func (s *Space) extendedAt(z []float64, component, cell int, lambda []float64) float64 {
	if !s.IsConfined(component) {
		return s.ValueAt(z, component, cell, lambda)
	}
	e := s.Form.Element(component)
	var sum, nearest, shapesOutside float64
	largestShape := math.Inf(-1)
	for local := range e.NumNodes(s.Mesh.Reference) {
		shape := e.Shape(s.Mesh.Reference, local, 0, lambda)
		if !s.supports[component].hasNode(s.Mesh.Node(e, cell, local)) {
			shapesOutside += shape
			continue
		}
		value := s.nodalValue(z, component, cell, local)
		sum += shape * value
		if shape > largestShape {
			nearest = value
			largestShape = shape
		}
	}
	return sum + shapesOutside*nearest
}

// derivativeAt is ValueAt for a derivative, as a [form.Variable] numbers them.
func (s *Space) derivativeAt(z []float64, component, derivative, cell int, lambda []float64) float64 {
	presence := s.PresenceAt(component, cell, lambda)
	if presence == Absent || presence == Trace && derivative > 0 {
		return 0
	}
	e := s.Form.Element(component)
	var sum float64
	for local := range e.NumNodes(s.Mesh.Reference) {
		sum += s.nodalValue(z, component, cell, local) * e.Shape(s.Mesh.Reference, local, derivative, lambda)
	}
	return sum
}

// Function returns a component of z as a function on the nodes of any mesh.
func (s *Space) Function(z []float64, component int, on *mesh.Mesh) form.NodalFunction {
	if on.IsSame(s.Mesh) {
		return func(node mesh.Site, _ []float64) float64 {
			return s.nodalValue(z, component, node.Cell, node.Local)
		}
	}
	e := s.Form.Element(component)
	lambda := make([]float64, s.Mesh.Reference.NumVertices)
	return func(node mesh.Site, _ []float64) float64 {
		cell := s.Mesh.LocateNode(0, lambda, on, e, node)
		return s.ValueAt(z, component, cell, lambda)
	}
}

// InterpolateState sets y to the values at its nodes of the fields in z, which belongs to a space of
// the same form on another mesh.
func (s *Space) InterpolateState(y []float64, from *Space, z []float64) {
	for _, field := range s.Form.Fields {
		s.locateUnknowns(from.Mesh, field.Components, func(component, dof, cell int, lambda []float64) {
			y[dof] = from.extendedAt(z, component, cell, lambda)
		})
	}
}

// locateUnknowns visits the unknowns of components with the same element, several at a time. It gives
// each with its cell in another mesh, and its weights there.
func (s *Space) locateUnknowns(
	in *mesh.Mesh, components []int, visit func(component, dof, cell int, lambda []float64),
) {
	e := s.Form.Element(components[0])
	sites := s.Mesh.Sites(e)
	parallel.Ranges(len(sites), nodesPerTask, func(lo, hi int) {
		lambda := make([]float64, in.Reference.NumVertices)
		var cell int
		for _, site := range sites[lo:hi] {
			cell = in.LocateNode(cell, lambda, s.Mesh, e, site)
			for _, c := range components {
				dof := s.dofs[c][site.Node]
				if s.IsUnknown(dof) && s.leader(c, site.Node) == site.Node {
					visit(c, int(dof), cell, lambda)
				}
			}
		}
	})
}
