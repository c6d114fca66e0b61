package fem

import (
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/space"
)

// Fields returns the state y and the control fields in u, on the mesh as the
// controls move it. If any is discontinuous, each cell has points of its own.
func (s *System) Fields(y, u []float64) (*Fields, error) {
	if err := s.checkPoint(y, u); err != nil {
		return nil, err
	}
	d := newDrawing(s.space, s.space.Join(nil, y, u))
	points, err := d.points()
	if err != nil {
		return nil, err
	}
	fields := &Fields{Dim: d.Mesh.Dim(), Points: points, Cells: d.cells(), Quadratic: d.element.Degree() == 2}
	for _, field := range d.Form.Fields {
		fields.List = append(fields.List, d.field(field.Components...))
	}
	for _, field := range d.Form.ControlFields {
		fields.List = append(fields.List, d.field(field.Component))
	}
	return fields, nil
}

// A drawing evaluates all functions in z at the nodes of one element, which are its points.
type drawing struct {
	*space.Space
	z       []float64
	element element.Element
	sites   []mesh.Site
}

func newDrawing(s *space.Space, z []float64) drawing {
	var drawn []element.Element
	for c, component := range s.Form.Components {
		if !s.Form.IsData(c) {
			drawn = append(drawn, component.Element)
		}
	}
	e := element.ForDrawing(drawn)
	return drawing{Space: s, z: z, element: e, sites: s.Mesh.Sites(e)}
}

// cells returns the points of each cell, in the order and the positive orientation that VTK expects.
func (d drawing) cells() []int {
	pointOf := make([]int, d.Mesh.NodeBound(d.element))
	for point, site := range d.sites {
		pointOf[site.Node] = point
	}
	reference := d.Mesh.Reference
	var cells []int
	for cell := range d.Mesh.NumCells() {
		order := element.SameOrder()
		if d.Mesh.Map(mesh.OwnFrame(cell)).Mirrored {
			order = reference.MirrorOrder()
		}
		for _, node := range d.element.VTKNodes(reference) {
			local := d.element.OriginalNode(reference, order, node)
			cells = append(cells, pointOf[d.Mesh.Node(d.element, cell, local)])
		}
	}
	return cells
}

// field returns the values of the components of one function.
func (d drawing) field(components ...int) Field {
	first := d.Form.Components[components[0]]
	field := Field{Name: first.Name, Components: len(components), Control: first.Field == form.NoField}
	lambda := make([]float64, d.Mesh.Reference.NumVertices)
	for _, site := range d.sites {
		d.element.NodeCoordinates(lambda, d.Mesh.Reference, site.Local)
		for _, c := range components {
			field.Values = append(field.Values, d.ValueAt(d.z, c, site.Cell, lambda))
		}
	}
	return field
}

// points returns the coordinates of each point, after any motion.
func (d drawing) points() ([]float64, error) {
	dim := d.Mesh.Dim()
	points := make([]float64, dim*len(d.sites))
	for i, site := range d.sites {
		d.Mesh.NodePoint(points[i*dim:][:dim], d.element, site.Cell, site.Local)
	}
	if d.Form.Motion == nil {
		return points, nil
	}
	if err := d.move(points); err != nil {
		return nil, err
	}
	return points, nil
}

// move adds the form's displacement to the points.
func (d drawing) move(points []float64) error {
	dim := d.Mesh.Dim()
	n := len(d.sites)
	program, err := expr.Compile(d.Form.Motion.Displacement...)
	if err != nil {
		return err
	}
	var inputs [][]float64
	for _, number := range program.Variables() {
		v := d.Form.Variables[number]
		if v.Role != form.Position {
			inputs = append(inputs, d.field(v.Component).Values)
			continue
		}
		coordinates := make([]float64, n)
		for i := range coordinates {
			coordinates[i] = points[i*dim+v.Axis]
		}
		inputs = append(inputs, coordinates)
	}

	displacements := make([]float64, dim*n) // axis by axis
	if err := program.Eval(displacements, n, inputs, make([]float64, program.WorkLen(n))); err != nil {
		return err
	}
	for i := range n {
		for axis := range dim {
			points[i*dim+axis] += displacements[axis*n+i]
		}
	}
	return nil
}
