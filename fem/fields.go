package fem

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/expr"
)

// Fields are given on a mesh by their values at its points, ready to be drawn
// or written.
type Fields struct {
	// Points has Dim coordinates for each point.
	Dim    int
	Points []float64
	// Cells has the points of each simplex in VTK's order: its vertices and then,
	// if Quadratic, the midpoints of its edges.
	Cells     []int
	Quadratic bool
	List      []Field
}

// A Field is one of [Fields].
type Field struct {
	Name string
	// Values has so many Components for each point.
	Components int
	Values     []float64
	// Control tells a control from a part of the state.
	Control bool
}

// vtkEdges are the edges in VTK's order, of which each dimension uses a prefix.
var vtkEdges = [...][2]int{{0, 1}, {1, 2}, {0, 2}, {0, 3}, {1, 3}, {2, 3}}

// Fields returns the state y and the control fields in u, on the mesh as the
// controls move it. If any is discontinuous, each cell has points of its own.
func (s *System) Fields(y, u []float64) (*Fields, error) {
	element := s.drawingElement()
	sites, bound := s.mesh.sites(element)
	pointOf := make([]int, bound)
	for i, site := range sites {
		pointOf[site.node] = i
	}
	f := &Fields{Dim: s.mesh.dim, Quadratic: element.degree() == 2}
	for cell := range s.mesh.NumCells() {
		f.Cells = s.mesh.appendDrawn(f.Cells, element, cell, pointOf)
	}
	var failure error
	err := s.with(y, u, func(at arguments) {
		f.Points, failure = s.movedPoints(at.z, element, sites)
		for _, field := range s.form.fields {
			f.List = append(f.List, s.function(at.z, element, sites, field.components...))
		}
		for _, field := range s.form.controlFields {
			f.List = append(f.List, s.function(at.z, element, sites, field.component))
		}
	})
	if err = cmp.Or(err, failure); err != nil {
		return nil, err
	}
	return f, nil
}

// drawingElement returns the least one that holds all fields.
func (s *System) drawingElement() Element {
	degree, discontinuous := 1, false
	for c, component := range s.form.components {
		if !slices.ContainsFunc(s.form.data, func(d data) bool { return d.component == c }) {
			degree, discontinuous = max(degree, component.element.degree()), discontinuous || component.element.discontinuous()
		}
	}
	if discontinuous {
		return DG0 + Element(degree)
	}
	return Element(degree)
}

// appendDrawn appends a cell's points, in the positive orientation that VTK expects.
func (m *Mesh) appendDrawn(cells []int, e Element, cell int, pointOf []int) []int {
	f := ownFrame(cell)
	if shape, _ := m.shape(f); shape.mirrored {
		f.order[0], f.order[1] = 1, 0
	}
	for i := range e.size(m.dim) {
		ends := [2]int{i, i}
		if i > m.dim {
			ends = vtkEdges[i-m.dim-1]
		}
		cells = append(cells, pointOf[m.node(e, cell, nodeBetween(m.dim, f.order[ends[0]], f.order[ends[1]]))])
	}
	return cells
}

func (s *System) function(z []float64, e Element, sites []site, components ...int) Field {
	first, lambda := s.form.components[components[0]], make([]float64, s.mesh.dim+1)
	f := Field{Name: first.name, Components: len(components), Control: first.field == noField}
	for _, site := range sites {
		e.nodeCoordinates(lambda, site.local)
		for _, c := range components {
			f.Values = append(f.Values, s.valueAt(z, c, site.cell, lambda))
		}
	}
	return f
}

func (s *System) movedPoints(z []float64, e Element, sites []site) ([]float64, error) {
	dim := s.mesh.dim
	points := make([]float64, dim*len(sites))
	for i, site := range sites {
		s.mesh.nodePoint(points[i*dim:][:dim], e, site.cell, site.local)
	}
	if s.form.motion == nil {
		return points, nil
	}
	program, err := expr.Compile(s.form.motion.displacement...)
	if err != nil {
		return nil, err
	}
	var inputs [][]float64
	for _, i := range program.Variables() {
		if v := s.form.variables[i]; v.role == rolePosition {
			inputs = append(inputs, mat.Col(nil, v.axis, mat.NewDense(len(sites), dim, points)))
		} else {
			inputs = append(inputs, s.function(z, e, sites, v.component).Values)
		}
	}
	shifts := make([]float64, len(points))
	err = program.Eval(shifts, len(sites), inputs, make([]float64, program.WorkLen(len(sites))))
	for k := range points {
		points[k] += shifts[k%dim*len(sites)+k/dim]
	}
	return points, err
}

// Validate returns an error if the lengths or the indices do not fit together.
func (f *Fields) Validate() error {
	if f == nil || f.Dim < 1 || f.Dim > maxDim || len(f.Points)%f.Dim != 0 || len(f.Cells) == 0 || len(f.Cells)%f.PointsPerCell() != 0 {
		return errors.New("fem: fields need 1 to 3 dimensions, and whole points and cells")
	}
	points := len(f.Points) / f.Dim
	if slices.Min(f.Cells) < 0 || slices.Max(f.Cells) >= points {
		return fmt.Errorf("fem: a cell has a point that is not among the %d", points)
	}
	for _, function := range f.List {
		if function.Components < 1 || len(function.Values) != function.Components*points {
			return fmt.Errorf("fem: %q has %d values, for %d components at %d points", function.Name, len(function.Values), function.Components, points)
		}
	}
	return nil
}

// PointsPerCell returns how many entries of Cells each cell has.
func (f *Fields) PointsPerCell() int {
	if f.Quadratic {
		return P2.size(f.Dim)
	}
	return P1.size(f.Dim)
}
