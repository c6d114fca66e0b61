package fem

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/pointwise"
	"github.com/saddle-opt/saddle/fem/internal/space"
)

// Fields returns the state y, the control fields in u, and the named outputs that vary in
// space, on the mesh as the controls move it. If any field is discontinuous, each cell has
// points of its own. Otherwise an output that jumps, as a gradient does, is averaged.
func (s *System) Fields(y, u []float64) (*Fields, error) { return s.draw(y, u, nil, nil) }

// draw returns the fields, and the density of the multipliers of some constraints. Those are given for all
// pointwise rows.
func (s *System) draw(y, u []float64, constraints []*pointwise.Constraint, multipliers []float64) (*Fields, error) {
	var fields *Fields
	err := s.evaluate(y, u, func(at *assembly.Arguments) (err error) {
		d := newDrawing(s.space, at.Z)
		fields, err = d.fields(s.numbers(at))
		if err != nil {
			return err
		}
		for k, c := range constraints {
			name := "multiplier"
			if len(constraints) > 1 {
				name = fmt.Sprintf("multiplier_%d", k)
			}
			for slices.ContainsFunc(fields.List, func(other Field) bool { return other.Name == name }) {
				name += "_"
			}
			fields.List = append(fields.List, Field{Name: name, Components: 1, Values: d.density(c, multipliers)})
		}
		return nil
	})
	return fields, err
}

func (d drawing) fields(numbers *form.Numbers) (*Fields, error) {
	points, err := d.points()
	if err != nil {
		return nil, err
	}
	fields := &Fields{Dim: d.Mesh.Dim(), Points: points, Cells: d.cells(), Quadratic: d.element.Degree() == 2}
	fields.Tensor = d.Mesh.Reference.IsTensor
	for _, field := range d.Form.Fields {
		fields.List = append(fields.List, d.field(field.Components...))
	}
	for _, field := range d.Form.StatedControlFields() {
		fields.List = append(fields.List, d.field(field.Components...))
	}
	for _, report := range d.Form.Reports {
		if !slices.ContainsFunc(report.Entries, d.Form.IsLocal) {
			continue
		}
		field, err := d.output(report, numbers)
		if err != nil {
			return nil, err
		}
		fields.List = append(fields.List, field)
	}
	return fields, numbers.Err
}

// A drawing evaluates all functions in z at the nodes of one element, which are its points.
type drawing struct {
	*space.Space
	z       []float64
	element element.Element
	sites   []mesh.Site
	// pointOf has the index among the sites of each node.
	pointOf []int
}

func newDrawing(s *space.Space, z []float64) drawing {
	drawn := []element.Element{s.Mesh.Geometry()}
	for c, component := range s.Form.Components {
		if !s.Form.IsData(c) {
			drawn = append(drawn, component.Element)
		}
	}
	e := element.ForDrawing(drawn)
	d := drawing{Space: s, z: z, element: e, sites: s.Mesh.Sites(e), pointOf: make([]int, s.Mesh.NodeBound(e))}
	for point, site := range d.sites {
		d.pointOf[site.Node] = point
	}
	return d
}

// cells returns the points of each cell, in the order and the positive orientation that VTK expects.
func (d drawing) cells() []int {
	reference := d.Mesh.Reference
	var cells []int
	for cell := range d.Mesh.NumCells() {
		order := element.SameOrder()
		if d.Mesh.Map(mesh.OwnFrame(cell)).Mirrored {
			order = reference.MirrorOrder()
		}
		for _, node := range d.element.VTKNodes(reference) {
			local := d.element.OriginalNode(reference, order, node)
			cells = append(cells, d.pointOf[d.Mesh.Node(d.element, cell, local)])
		}
	}
	return cells
}

// field returns the values of the components of one function.
func (d drawing) field(components ...int) Field {
	first := d.Form.Components[components[0]]
	field := Field{Name: first.Name, Components: len(components), Control: first.Field == form.NoField}
	_, field.Outside = d.mostPresent([]form.Variable{{Component: components[0]}})
	field.Values = make([]float64, 0, len(components)*len(d.sites))
	lambda := make([]float64, d.Mesh.Reference.NumVertices)
	for point, site := range d.sites {
		if field.Outside != nil && field.Outside[point] {
			field.Values = append(field.Values, make([]float64, len(components))...)
			continue
		}
		d.element.NodeCoordinates(lambda, d.Mesh.Reference, site.Local)
		for _, c := range components {
			field.Values = append(field.Values, d.ValueAt(d.z, c, site.Cell, lambda))
		}
	}
	return field
}

// eachSite visits the nodes of each cell, with their points and how many of some variables of fields live there.
func (d drawing) eachSite(variables []form.Variable, visit func(site mesh.Site, point, present int)) {
	lambda := make([]float64, d.Mesh.Reference.NumVertices)
	for local := range d.element.NumNodes(d.Mesh.Reference) {
		d.element.NodeCoordinates(lambda, d.Mesh.Reference, local)
		for cell := range d.Mesh.NumCells() {
			site := mesh.Site{Node: d.Mesh.Node(d.element, cell, local), Cell: cell, Local: local}
			visit(site, d.pointOf[site.Node], d.CountPresent(variables, cell, lambda))
		}
	}
}

// mostPresent returns, for each point, how many of some variables of fields live in the cell around it that has the
// most. It also returns [Field.Outside] for a formula in those.
func (d drawing) mostPresent(variables []form.Variable) (most []int, outside []bool) {
	if !slices.ContainsFunc(variables, func(v form.Variable) bool { return d.IsConfined(v.Component) }) {
		return slices.Repeat([]int{len(variables)}, len(d.sites)), nil
	}
	most = make([]int, len(d.sites))
	d.eachSite(variables, func(_ mesh.Site, point, present int) { most[point] = max(most[point], present) })
	if !slices.Contains(most, 0) {
		return most, nil
	}
	outside = make([]bool, len(most))
	for point, present := range most {
		outside[point] = present == 0
	}
	return most, outside
}

// output returns the mean, at each point, of the values that a named output has in the cells around it. On an
// interface, only the cells count in which the most of its fields live.
func (d drawing) output(report form.Report, numbers *form.Numbers) (Field, error) {
	var entries []expr.Expr
	for _, entry := range report.Entries {
		atPoint := form.Integral{Domain: mesh.Domain{Kind: mesh.Point}, Integrand: numbers.In(entry)}
		entries = append(entries, d.Form.PulledBack(atPoint))
	}
	probe, err := d.NewProbe(d.element, entries...)
	if err != nil {
		return Field{}, err
	}
	variables := d.Form.FieldVariables(entries...)
	most, outside := d.mostPresent(variables)
	n := len(entries)
	sums := make([]float64, n*len(d.sites))
	counts := make([]float64, len(d.sites))
	d.eachSite(variables, func(site mesh.Site, point, present int) {
		if present < most[point] || outside != nil && outside[point] {
			return
		}
		floats.Add(sums[n*point:][:n], probe.At(d.z, site))
		counts[point]++
	})
	for k := range sums {
		sums[k] /= max(counts[k/n], 1)
	}
	return Field{Name: report.Name, Components: n, Values: sums, Outside: outside}, nil
}

// density returns the mean, at each point, of that of a constraint's multipliers in the cells or facets around it.
func (d drawing) density(c *pointwise.Constraint, multipliers []float64) []float64 {
	sums := make([]float64, len(d.sites))
	counts := make([]float64, len(d.sites))
	c.EachDensity(c.Part(multipliers), d.element, func(node int, density float64) {
		sums[d.pointOf[node]] += density
		counts[d.pointOf[node]]++
	})
	for point, count := range counts {
		sums[point] /= max(count, 1)
	}
	return sums
}

// points returns the coordinates of each point, after any motion.
func (d drawing) points() ([]float64, error) {
	position := d.Form.Vector(form.Position)
	if d.Form.Motion != nil {
		position = position.Add(d.Form.Motion.Displacement)
	}
	probe, err := d.NewProbe(d.element, position...)
	if err != nil {
		return nil, err
	}
	points := make([]float64, 0, len(position)*len(d.sites))
	for _, site := range d.sites {
		points = append(points, probe.At(d.z, site)...)
	}
	return points, nil
}
