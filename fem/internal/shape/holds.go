package shape

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/space"
)

// How the inside of the mesh moves must not change the problem. So all that the form ties to a place stays there:
// the outer boundary, the inner boundaries and the interfaces of regions that it names, its points and its data.

const (
	// flatAngle is that in radians up to which two directions are the same. It allows for a mesh file with six
	// digits.
	flatAngle = 1e-4
	// cornerAngle is the least between the flat pieces of a sliding boundary. A smaller one is that of a curve.
	cornerAngle = 25 * math.Pi / 180
	// minFreedom is the least share of a node's normal that its walls must leave free, for its offset to be a control.
	minFreedom = 0.1
)

// restraints say how each node may move.
type restraints struct {
	isFixed []bool
	// walls has, for each node of a sliding boundary, the flat pieces that meet there.
	walls map[int][]wall
}

// A wall is a flat piece of a sliding boundary.
type wall struct {
	normal r3.Vec
	// names has those of the form's boundaries that it belongs to.
	names string
}

// allowShift reports whether all nodes may move along an axis.
func (r *restraints) allowShift(axis int) bool {
	isInWay := func(w wall) bool { return math.Abs(coordinates(w.normal)[axis]) > flatAngle }
	for _, walls := range r.walls {
		if slices.ContainsFunc(walls, isInWay) {
			return false
		}
	}
	return !slices.Contains(r.isFixed, true)
}

// findRestraints returns those of the form.
func (s *Shape) findRestraints() (*restraints, error) {
	r := &restraints{isFixed: make([]bool, s.mesh.NodeBound(s.element)), walls: map[int][]wall{}}
	sliding, err := s.slidingFacets()
	if err != nil {
		return nil, err
	}
	mayMove := maps.Clone(s.isFree)
	mark(mayMove, s.mesh, sliding)
	named := map[mesh.Facet]string{}
	for _, domain := range s.domains() {
		facets, err := s.outlineOf(domain)
		if err != nil {
			return nil, err
		}
		for _, facet := range facets {
			named[facet] += domain.String()
		}
		s.fix(r, slices.DeleteFunc(facets, func(facet mesh.Facet) bool { return mayMove[facet] }))
	}
	for _, facet := range sliding {
		if err := s.addWall(r, facet, named[facet]); err != nil {
			return nil, err
		}
	}
	return r, cmp.Or(s.fixPoints(r), s.fixData(r))
}

func (s *Shape) fix(r *restraints, parts []mesh.Facet) {
	for site := range s.mesh.SitesOn(s.element, parts) {
		r.isFixed[site.Node] = true
	}
}

// slidingFacets returns those of the sliding boundaries.
func (s *Shape) slidingFacets() (sliding []mesh.Facet, err error) {
	for _, domain := range s.form.Sliding {
		facets, err := s.mesh.Parts(domain)
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(facets, func(facet mesh.Facet) bool { return s.isFree[facet] }) {
			return nil, fmt.Errorf("fem: %v slides, and is also part of a free shape", domain)
		}
		sliding = append(sliding, facets...)
	}
	return sliding, nil
}

// integrals returns those that the optimization depends on.
func (s *Shape) integrals() []form.Integral {
	return slices.Concat(s.form.Equation, slices.Concat(s.form.Sums()...))
}

// domains returns the whole boundary, and once each the named boundaries and regions that the form has.
func (s *Shape) domains() []mesh.Domain {
	f := s.form
	var all []mesh.Domain
	for _, integral := range slices.Concat(s.integrals(), slices.Concat(f.Totals...)) {
		all = append(all, integral.Domain)
	}
	for _, condition := range f.Conditions {
		all = append(all, condition.Domain)
	}
	for _, constraint := range f.Pointwise {
		all = append(all, constraint.Domain)
	}
	for c := range f.Components {
		all = append(all, f.DomainOf(c))
	}
	domains := []mesh.Domain{{Kind: mesh.Boundary}}
	isListed := map[string]bool{}
	for _, domain := range all {
		domain.Condition = 0
		if len(domain.Names) > 0 && !isListed[domain.String()] {
			isListed[domain.String()] = true
			domains = append(domains, domain)
		}
	}
	return domains
}

// outlineOf returns the facets of a boundary, or those between regions and the rest of the mesh.
func (s *Shape) outlineOf(domain mesh.Domain) ([]mesh.Facet, error) {
	if domain.Kind == mesh.Boundary {
		return s.mesh.Parts(domain)
	}
	isIn, err := s.cellsOf(domain)
	if err != nil {
		return nil, err
	}
	return s.interfacesOf(isIn), nil
}

// cellsOf marks those of the regions that a domain names.
func (s *Shape) cellsOf(domain mesh.Domain) ([]bool, error) {
	cells, err := s.mesh.Parts(mesh.Domain{Kind: mesh.Cells, Names: domain.Names})
	isIn := make([]bool, s.mesh.NumCells())
	for _, part := range cells {
		isIn[part.Cell] = true
	}
	return isIn, err
}

func (s *Shape) interfacesOf(isIn []bool) []mesh.Facet {
	return s.mesh.FacetsBetween(func(cell int) bool { return isIn[cell] }, func(cell int) bool { return !isIn[cell] })
}

// addWall restrains the nodes of a sliding facet. One is fixed where a condition or a load begins within a wall.
func (s *Shape) addWall(r *restraints, facet mesh.Facet, names string) error {
	own := wall{normal: vector(s.mesh.Normal(facet)), names: names}
	s.hasObliqueWall = s.hasObliqueWall || !isAxis(own.normal)
	for site := range s.mesh.SitesOn(s.element, []mesh.Facet{facet}) {
		isNew := true
		for _, other := range r.walls[site.Node] {
			switch sine := r3.Norm(r3.Cross(own.normal, other.normal)); {
			case sine <= flatAngle:
				isNew = false
				r.isFixed[site.Node] = r.isFixed[site.Node] || other.names != names
			case sine < math.Sin(cornerAngle):
				return fmt.Errorf("fem: a sliding boundary must be flat, or made of flat pieces, "+
					"and one curves at %s; leave it fixed", s.describe(s.position(site)))
			}
		}
		if isNew {
			r.walls[site.Node] = append(r.walls[site.Node], own)
		}
	}
	return nil
}

// isAxis reports whether a unit vector lies along one.
func isAxis(v r3.Vec) bool {
	all := coordinates(v)
	return slices.ContainsFunc(all[:], isWhole)
}

// isWhole reports whether a component of a unit vector is all of it.
func isWhole(component float64) bool { return 1-component*component <= flatAngle*flatAngle }

// isOnFreeBoundary reports whether a node is.
func (s *Shape) isOnFreeBoundary(node int) bool {
	return slices.ContainsFunc(s.boundaries, func(b boundary) bool {
		_, has := b.normals[node]
		return has
	})
}

func (s *Shape) areOnFreeBoundary(nodes []int) bool {
	return !slices.ContainsFunc(nodes, func(node int) bool { return !s.isOnFreeBoundary(node) })
}

// fixPoints fixes the nodes that place the points of sensors, point sources and observations. A point on a free
// boundary moves with that.
func (s *Shape) fixPoints(r *restraints) error {
	var points [][]float64
	for _, integral := range s.integrals() {
		if integral.Domain.Kind == mesh.Point {
			points = append(points, integral.Domain.At)
		}
	}
	for _, observed := range s.form.Observations {
		points = slices.AppendSeq(points, slices.Chunk(observed.Points, s.mesh.Dim()))
	}
	for _, point := range points {
		nodes, err := s.nodesAround(point)
		if err != nil {
			return err
		}
		moves := func(node int) bool { return s.isOnFreeBoundary(node) && !r.isFixed[node] }
		switch {
		case s.areOnFreeBoundary(nodes):
		case slices.ContainsFunc(nodes, moves):
			return fmt.Errorf("fem: the point %v must stay in place, but its cell touches a free boundary; "+
				"put it on that boundary, or start from a finer mesh", point)
		default:
			for _, node := range nodes {
				r.isFixed[node] = true
			}
		}
	}
	return nil
}

// nodesAround returns those whose displacement moves a point.
func (s *Shape) nodesAround(point []float64) (nodes []int, err error) {
	cell, lambda, err := s.mesh.Place(mesh.Domain{Kind: mesh.Point, At: point})
	if err != nil {
		return nil, err
	}
	for local := range s.element.NumNodes(s.mesh.Reference) {
		if math.Abs(s.element.Shape(s.mesh.Reference, local, 0, lambda)) > space.OffSupport {
			nodes = append(nodes, s.mesh.Node(s.element, cell, local))
		}
	}
	return nodes, nil
}

// fixData fixes the cells and facets on which the form reads data. Those are values at nodes, and would move with them.
func (s *Shape) fixData(r *restraints) error {
	f := s.form
	var errs []error
	check := func(e expr.Expr, domain mesh.Domain) {
		if !f.Uses(e, form.Given) || domain.IsPoint() {
			return
		}
		if domain.Kind == mesh.Faces {
			domain.Kind = mesh.Cells
		}
		domain.Condition = 0
		errs = append(errs, s.fixAll(r, domain))
	}
	for _, integral := range slices.Concat(s.integrals(), slices.Concat(f.Totals...)) {
		if !integral.Unmoved {
			check(integral.Integrand, integral.Domain)
		}
	}
	for _, condition := range f.Conditions {
		check(condition.Value, condition.Domain)
	}
	for _, constraint := range f.Pointwise {
		check(constraint.Formula, constraint.Domain)
	}
	return cmp.Or(errs...)
}

// fixAll fixes a domain with data, unless that would hold a free boundary.
func (s *Shape) fixAll(r *restraints, domain mesh.Domain) error {
	parts, err := s.mesh.Parts(domain)
	if err != nil {
		return err
	}
	for site := range s.mesh.SitesOn(s.element, parts) {
		if s.isOnFreeBoundary(site.Node) && !r.isFixed[site.Node] {
			return fmt.Errorf("fem: data are used on %v, which a free shape moves, and would move with it; "+
				"use them only on a region or a boundary apart from the shape, or give a formula in the position",
				domain)
		}
	}
	s.fix(r, parts)
	return nil
}

// hold gives the form the nodes at which each component of the displacement is 0, and those without an offset.
func (s *Shape) hold(r *restraints) error {
	f := s.form
	f.Holds = nil
	for axis, c := range f.Displacement() {
		isAcross := func(w wall) bool { return isWhole(coordinates(w.normal)[axis]) }
		hold := form.Hold{Component: c}
		for node, isFixed := range r.isFixed {
			if isFixed || slices.ContainsFunc(r.walls[node], isAcross) {
				hold.Nodes = append(hold.Nodes, node)
			}
		}
		f.Holds = append(f.Holds, hold)
	}
	for _, b := range s.boundaries {
		hold := form.Hold{Component: b.Offset}
		for _, node := range slices.Sorted(maps.Keys(b.normals)) {
			if r.isFixed[node] || r3.Norm(alongWalls(b.normals[node], r.walls[node])) < minFreedom {
				hold.Nodes = append(hold.Nodes, node)
			}
		}
		if len(hold.Nodes) == len(b.normals) {
			return fmt.Errorf("fem: no node of the shape %s can move, since fixed boundaries hold them all; "+
				"start from a finer mesh", f.NameOf(b.Offset))
		}
		f.Holds = append(f.Holds, hold)
	}
	return nil
}

// alongWalls returns the part of a vector that is at right angles to the normals of some walls.
func alongWalls(v r3.Vec, walls []wall) r3.Vec {
	basis := make([]r3.Vec, 0, element.MaxDim) // of the normals, by Gram and Schmidt's method
	without := func(v r3.Vec) r3.Vec {
		for _, b := range basis {
			v = r3.Sub(v, r3.Scale(r3.Dot(b, v), b))
		}
		return v
	}
	for _, w := range walls {
		if rest := without(w.normal); r3.Norm(rest) > flatAngle {
			basis = append(basis, r3.Unit(rest))
		}
	}
	return without(v)
}
