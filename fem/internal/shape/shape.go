// Package shape gives the free boundaries of a form their equations on a mesh.
//
// Each node of a free boundary has one control, its offset h: how far it has moved along the normal n that it has
// at the start. The displacement d of all nodes is a field of the state. It distorts the cells least among those
// with
//
//	n·d = h  on free boundaries,     n·d = 0  on sliding ones,     d = 0  on all others.
//
// So no control moves a node along its boundary, which would change nothing, and yet nodes do slide to where the
// cells need them. The form's integrals are pulled back by d as by any motion, and so the derivatives by h are
// those of any other state equation.
//
// Start with [New]. normals.go finds n, holds.go the nodes that must stay, and extension.go states the equation of
// d. metric.go has the inner product of the offsets. moved.go and overlap.go examine the moved mesh. rigid.go and
// trial.go find the motions of the whole mesh that change nothing.
package shape

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// A Shape is the free boundaries of a form on one mesh. It never changes.
type Shape struct {
	form *form.Form
	mesh *mesh.Mesh
	// element is that of the displacement, the offsets and the normals.
	element element.Element
	// boundaries has one for each of the form's.
	boundaries []boundary
	// isFree marks their facets, from both sides.
	isFree map[mesh.Facet]bool
	// hasObliqueWall says that the normal of a sliding facet is no axis.
	hasObliqueWall bool
	// mayShift marks the axes along which all nodes may move, and ignoresShift those that no formula has.
	mayShift, ignoresShift [element.MaxDim]bool
	// radius is half the diagonal of the box around the free boundaries.
	radius float64
	// typicalOffset is the size of a large change of the shape.
	typicalOffset float64
}

// A boundary is a free one on the mesh.
type boundary struct {
	form.FreeBoundary
	facets []mesh.Facet
	// normals has n for each of their nodes.
	normals map[int]r3.Vec
}

// New completes a snapshot of a form for a mesh, once that is resolved. It returns nil if no boundary is free.
func New(f *form.Form, m *mesh.Mesh) (*Shape, error) {
	if len(f.FreeBoundaries) == 0 {
		return nil, nil
	}
	s := &Shape{form: f, mesh: m, element: m.Geometry(), isFree: map[mesh.Facet]bool{}}
	f.Components = slices.Clone(f.Components)
	f.Data = slices.Clone(f.Data)
	f.Conditions = slices.Clone(f.Conditions)
	f.Equation = slices.Clone(f.Equation)
	for _, c := range f.Displacement() {
		f.Components[c].Element = s.element
	}
	for _, free := range f.FreeBoundaries {
		if err := s.addBoundary(free); err != nil {
			return nil, err
		}
	}
	s.measure()
	restraints, err := s.findRestraints()
	if err != nil {
		return nil, err
	}
	if err := s.hold(restraints); err != nil {
		return nil, err
	}
	for axis := range m.Dim() {
		s.mayShift[axis] = restraints.allowShift(axis)
		s.ignoresShift[axis] = !s.noticesShift(axis)
	}
	if err := s.moveConditions(restraints); err != nil {
		return nil, err
	}
	s.joinPeriods()
	f.Equation = append(f.Equation, s.extension()...)
	return s, nil
}

// addBoundary finds the facets and the normals of one.
func (s *Shape) addBoundary(free form.FreeBoundary) error {
	facets, err := s.mesh.Parts(free.Domain)
	if err != nil {
		return err
	}
	for _, facet := range facets {
		if s.isFree[facet] {
			return fmt.Errorf("fem: %v belongs in part to two shapes", free.Domain)
		}
	}
	facets, err = s.oriented(facets, free.Domain)
	if err != nil {
		return err
	}
	mark(s.isFree, s.mesh, facets)
	b := boundary{FreeBoundary: free, facets: facets, normals: s.nodalNormals(facets, s.mesh.Placement)}
	s.boundaries = append(s.boundaries, b)

	s.form.Components[free.Offset].Element = s.element
	for axis, c := range free.Normal {
		s.form.Components[c].Element = s.element
		i := slices.IndexFunc(s.form.Data, func(data form.Data) bool { return data.Component == c })
		s.form.Data[i].On = func(*mesh.Mesh) form.NodalFunction {
			return func(site mesh.Site, _ []float64) float64 { return coordinates(b.normals[site.Node])[axis] }
		}
	}
	return nil
}

// mark adds facets to a set, from both sides.
func mark(set map[mesh.Facet]bool, m *mesh.Mesh, facets []mesh.Facet) {
	for _, facet := range facets {
		opposite, _ := m.Opposite(facet)
		set[facet] = true
		set[opposite] = true
	}
}

// measure sets the lengths. A large change is half the radius, or half the thickness of the domain if that is less.
func (s *Shape) measure() {
	var volume, area float64
	for cell := range s.mesh.NumCells() {
		volume += s.mesh.Measure(mesh.Facet{Cell: cell, Side: element.WholeCell})
	}
	box := emptyBox()
	for _, b := range s.boundaries {
		for _, facet := range b.facets {
			area += s.mesh.Measure(facet)
		}
		for site := range s.mesh.SitesOn(s.element, b.facets) {
			box.add(s.position(site))
		}
	}
	thickness := volume / area
	s.radius = r3.Norm(r3.Sub(box.high, box.low)) / 2
	if s.radius == 0 { // one end of an interval
		s.radius = thickness
	}
	s.typicalOffset = min(s.radius, thickness) / 2
}

// moveConditions has each Dirichlet value that depends on the position follow its nodes, unless all are held.
func (s *Shape) moveConditions(r *restraints) error {
	for i, condition := range s.form.Conditions {
		if condition.IsPeriodic() || condition.Pinned || !s.form.Uses(condition.Value, form.Position|form.InverseMap) {
			continue
		}
		parts, err := s.partsOf(condition)
		if err != nil {
			return err
		}
		for site := range s.mesh.SitesOn(s.element, parts) {
			if !r.isFixed[site.Node] {
				s.form.MoveCondition(i)
				break
			}
		}
	}
	return nil
}

// partsOf returns those on which a condition may hold. The whole boundary of a field on regions has their interfaces.
func (s *Shape) partsOf(condition form.Condition) ([]mesh.Facet, error) {
	domain := condition.Domain
	domain.Condition = 0
	parts, err := s.mesh.Parts(domain)
	lives := s.form.DomainOf(condition.Component)
	if err != nil || !domain.IsWholeBoundary() || lives.IsAllCells() {
		return parts, err
	}
	isIn, err := s.cellsOf(lives)
	if err != nil {
		return nil, err
	}
	parts = slices.DeleteFunc(parts, func(facet mesh.Facet) bool { return !isIn[facet.Cell] })
	return append(parts, s.interfacesOf(isIn)...), nil
}

// joinPeriods makes the motion periodic wherever a field is, or the two sides would cease to match.
func (s *Shape) joinPeriods() {
	for i, condition := range s.form.Conditions {
		if !condition.IsPeriodic() || len(condition.Periodic.Only) == 0 {
			continue
		}
		only := slices.Concat(condition.Periodic.Only, s.form.Displacement(), s.offsets())
		s.form.Conditions[i].Periodic = &form.Periodic{Image: condition.Periodic.Image, Only: only}
	}
}

// offsets returns the components of the controls.
func (s *Shape) offsets() (components []int) {
	for _, b := range s.boundaries {
		components = append(components, b.Offset)
	}
	return components
}

// position returns that of a node before any motion.
func (s *Shape) position(site mesh.Site) r3.Vec {
	var x [element.MaxDim]float64
	s.mesh.NodePoint(x[:s.mesh.Dim()], s.element, site.Cell, site.Local)
	return vector(x)
}

// describe returns the coordinates of a point, for a message.
func (s *Shape) describe(x r3.Vec) string {
	all := coordinates(x)
	return fmt.Sprintf("%.6g", all[:s.mesh.Dim()])
}

func vector(x [element.MaxDim]float64) r3.Vec { return r3.Vec{X: x[0], Y: x[1], Z: x[2]} }

func coordinates(v r3.Vec) [element.MaxDim]float64 { return [...]float64{v.X, v.Y, v.Z} }

// A box has sides parallel to the axes.
type box struct{ low, high r3.Vec }

func emptyBox() box {
	far := r3.Vec{X: math.Inf(1), Y: math.Inf(1), Z: math.Inf(1)}
	return box{low: far, high: r3.Scale(-1, far)}
}

// add grows the box to hold a point.
func (b *box) add(x r3.Vec) {
	b.low = r3.Vec{X: min(b.low.X, x.X), Y: min(b.low.Y, x.Y), Z: min(b.low.Z, x.Z)}
	b.high = r3.Vec{X: max(b.high.X, x.X), Y: max(b.high.Y, x.Y), Z: max(b.high.Z, x.Z)}
}

func (b *box) meets(other *box) bool {
	return b.low.X <= other.high.X && b.low.Y <= other.high.Y && b.low.Z <= other.high.Z &&
		other.low.X <= b.high.X && other.low.Y <= b.high.Y && other.low.Z <= b.high.Z
}
