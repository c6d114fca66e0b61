package mesh

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/saddle-opt/saddle/fem/internal/element"
)

const (
	// matchTol is the distance within which two points match, as a share of the least height of the cells
	// on the two boundaries. It covers coordinates that were written with few digits.
	matchTol = 1e-3
	// parallelTol is the sine of the angle below which two mean normals count as parallel.
	parallelTol = 1e-5
)

// A Match pairs the facets of two boundaries, of which one is the image of the other.
type Match struct {
	Pairs []FacetPair
	// Rotated is set unless the image is a translation.
	Rotated bool
}

// A FacetPair is a facet and its image.
type FacetPair struct {
	Facet, Image Facet
	// Order is that of the image's cell in which its vertices correspond to those of the facet's cell.
	Order element.Order
}

// Reversed returns the pair as seen from the image.
func (p FacetPair) Reversed(reference *element.Cell) FacetPair {
	reversed := FacetPair{Facet: p.Image, Image: p.Facet}
	for i, j := range p.Order[:reference.NumVertices] {
		reversed.Order[j] = uint8(i)
	}
	return reversed
}

// Match finds the rigid motion that takes one outer boundary to another, so that the mesh could go on beyond
// it, and pairs their facets. That motion takes the centroid of one to that of the other, and the mean
// outward normal to the mean inward one.
func (m *Mesh) Match(from, to Domain) (Match, error) {
	source, err := m.newSurface(from)
	if err != nil {
		return Match{}, err
	}
	target, err := m.newSurface(to)
	if err != nil {
		return Match{}, err
	}
	if len(source.facets) != len(target.facets) {
		return Match{}, fmt.Errorf("fem: %v has %d facets and %v has %d, so they cannot be periodic; %s",
			from, len(source.facets), to, len(target.facets), matchAdvice)
	}
	move, rotated := motionBetween(source, target)
	images := m.newFacetFinder(target.facets, matchTol*min(source.leastHeight, target.leastHeight))

	match := Match{Rotated: rotated}
	for _, f := range source.facets {
		center := m.facetCenter(f)
		if _, isShared := images.find(center); isShared {
			return Match{}, fmt.Errorf("fem: %v and %v overlap at %.6g, so they cannot be periodic",
				from, to, m.coordinates(center))
		}
		pair, ok := images.pair(f, move)
		if !ok {
			return Match{}, fmt.Errorf("fem: the facet of %v at %.6g has no partner with the same nodes on %v, "+
				"at %.6g; %s", from, m.coordinates(center), to, m.coordinates(move(center)), matchAdvice)
		}
		match.Pairs = append(match.Pairs, pair)
	}
	return match, nil
}

const matchAdvice = "the two must have the same shape and the same mesh, as Gmsh's Periodic gives them"

// A surface is the facets of a boundary, with what fixes its place.
type surface struct {
	facets []Facet
	// centroid and normal are means, weighted by the measure.
	centroid, normal r3.Vec
	leastHeight      float64
}

func (m *Mesh) newSurface(d Domain) (surface, error) {
	facets, err := m.Parts(d)
	if err != nil {
		return surface{}, err
	}
	s := surface{facets: facets, leastHeight: math.Inf(1)}
	var total float64
	for _, f := range facets {
		if _, isInner := m.Opposite(f); isInner {
			return surface{}, fmt.Errorf("fem: %v lies inside the mesh, so it cannot be periodic", d)
		}
		normal, measure := m.Normal(f), m.Measure(f)
		total += measure
		s.centroid = r3.Add(s.centroid, r3.Scale(measure, m.facetCenter(f)))
		s.normal = r3.Add(s.normal, r3.Scale(measure, inSpace(normal[:])))
		s.leastHeight = min(s.leastHeight, m.Size(f.Cell))
	}
	s.centroid = r3.Scale(1/total, s.centroid)
	s.normal = r3.Scale(1/total, s.normal)
	return s, nil
}

// motionBetween returns the one that [Mesh.Match] describes, with the least angle.
func motionBetween(source, target surface) (move func(r3.Vec) r3.Vec, rotated bool) {
	inward := r3.Scale(-1, target.normal)
	axis := r3.Cross(source.normal, inward)
	sine, cosine := r3.Norm(axis), r3.Dot(source.normal, inward)
	turn := r3.Rotation{Real: 1}
	switch {
	case sine > parallelTol:
		turn = r3.NewRotation(math.Atan2(sine, cosine), axis)
		rotated = true
	case cosine < -parallelTol: // Half a turn leaves the axis open, so it is that of a plane mesh.
		turn = r3.NewRotation(math.Pi, r3.Vec{Z: 1})
		rotated = true
	}
	return func(x r3.Vec) r3.Vec { return r3.Add(target.centroid, turn.Rotate(r3.Sub(x, source.centroid))) }, rotated
}

// A facetFinder finds facets by their centres, which it keeps in the boxes of a fine grid.
type facetFinder struct {
	mesh *Mesh
	// tol is the distance within which points match. The boxes are four times as wide, so the points that
	// match one lie in at most two of them along each axis, even with rounding.
	tol   float64
	boxes map[r3.Vec][]Facet
}

func (m *Mesh) newFacetFinder(facets []Facet, tol float64) facetFinder {
	finder := facetFinder{mesh: m, tol: tol, boxes: make(map[r3.Vec][]Facet, len(facets))}
	for _, f := range facets {
		box := finder.boxAt(m.facetCenter(f))
		finder.boxes[box] = append(finder.boxes[box], f)
	}
	return finder
}

func (t facetFinder) boxAt(x r3.Vec) r3.Vec {
	width := 4 * t.tol
	return r3.Vec{X: math.Floor(x.X / width), Y: math.Floor(x.Y / width), Z: math.Floor(x.Z / width)}
}

func (t facetFinder) matches(x, y r3.Vec) bool { return r3.Norm(r3.Sub(x, y)) <= t.tol }

// find returns the facet whose centre is at x, and reports whether there is one.
func (t facetFinder) find(x r3.Vec) (Facet, bool) {
	reach := r3.Vec{X: t.tol, Y: t.tol, Z: t.tol}
	around := r3.Box{Min: t.boxAt(r3.Sub(x, reach)), Max: t.boxAt(r3.Add(x, reach))}
	for _, box := range around.Vertices() {
		for _, f := range t.boxes[box] {
			if t.matches(x, t.mesh.facetCenter(f)) {
				return f, true
			}
		}
	}
	return Facet{}, false
}

// pair finds the image of a facet, and reports whether there is one with all the same vertices.
func (t facetFinder) pair(f Facet, move func(r3.Vec) r3.Vec) (FacetPair, bool) {
	m := t.mesh
	image, ok := t.find(move(m.facetCenter(f)))
	if !ok {
		return FacetPair{}, false
	}
	var partners [element.MaxVertices]int
	candidates := m.Reference.Sides[image.Side]
	for _, local := range m.Reference.Sides[f.Side] {
		x := move(inSpace(m.corner(f.Cell, local)))
		k := slices.IndexFunc(candidates, func(other int) bool {
			return t.matches(x, inSpace(m.corner(image.Cell, other)))
		})
		if k < 0 {
			return FacetPair{}, false
		}
		partners[local] = candidates[k]
	}
	order := m.Reference.MatchingOrder(f.Side, image.Side, func(local int) int { return partners[local] })
	return FacetPair{Facet: f, Image: image, Order: order}, m.Reference.KeepsSide(order, f.Side)
}

func (m *Mesh) facetCenter(f Facet) r3.Vec {
	var x [element.MaxDim]float64
	m.center(x[:m.dim], f.Cell, f.Side)
	return inSpace(x[:])
}

// inSpace pads coordinates with zeros.
func inSpace(coordinates []float64) r3.Vec {
	var x [element.MaxDim]float64
	copy(x[:], coordinates)
	return r3.Vec{X: x[0], Y: x[1], Z: x[2]}
}

// coordinates is the inverse of inSpace.
func (m *Mesh) coordinates(x r3.Vec) []float64 { return []float64{x.X, x.Y, x.Z}[:m.dim] }
