package pointwise

import (
	"cmp"
	"errors"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/space"
)

// A point is a place in a cell, or on one of its sides.
type point struct {
	mesh.Facet
	// xi has the reference coordinates, which take less room than the weights.
	xi element.Vector
}

// weights returns those of the point.
func (p *point) weights(m *mesh.Mesh) (lambda [element.MaxVertices]float64) {
	m.Reference.Weights(lambda[:], p.xi)
	return lambda
}

// position sets x to that of the point.
func (p *point) position(x []float64, m *mesh.Mesh) {
	lambda := p.weights(m)
	m.Position(x, p.Cell, lambda[:])
}

// A term is a coefficient times an entry of z.
type term struct {
	dof         int32
	coefficient float64
}

// A variable is an input of a formula. At each point it is a known number plus a sum of terms.
type variable struct {
	known []float64
	// The terms of point p are terms[start[p]:start[p+1]], by increasing dof. So the unknowns come first.
	// A variable that is all known has no start.
	start []int
	terms []term
}

func (v *variable) termsAt(p int) []term {
	if v.start == nil {
		return nil
	}
	return v.terms[v.start[p]:v.start[p+1]]
}

// split returns the terms at a point that are in the unknowns of a space, and those in its fixed values.
func (v *variable) split(p int, s *space.Space) (unknown, fixed []term) {
	terms := v.termsAt(p)
	count := len(terms)
	for count > 0 && !s.IsUnknown(terms[count-1].dof) {
		count--
	}
	return terms[:count], terms[count:]
}

// fixedPart returns the value at a point when all unknowns are zero.
func (v *variable) fixedPart(p int, s *space.Space) float64 {
	_, fixed := v.split(p, s)
	value := v.known[p]
	for _, t := range fixed {
		value += t.coefficient * s.Fixed[int(t.dof)-s.Unknowns()]
	}
	return value
}

// gather sets dst to the values at the points from the first on.
func (v *variable) gather(dst []float64, first int, z []float64) {
	copy(dst, v.known[first:])
	if v.start == nil {
		return
	}
	for i := range dst {
		for _, t := range v.termsAt(first + i) {
			dst[i] += t.coefficient * z[t.dof]
		}
	}
}

// newVariables returns some of those of a space's form at the points, by their numbers.
func newVariables(s *space.Space, numbers []int, points []point) map[int]*variable {
	variables := map[int]*variable{}
	var geometric []int
	for _, number := range numbers {
		if v := s.Form.Variables[number]; v.Role.In(form.Nodal) {
			variables[number] = nodalVariable(s, v, points)
			continue
		}
		if s.Form.Variables[number].Role == form.Time {
			variables[number] = timeVariable(s, len(points))
			continue
		}
		variables[number] = &variable{known: make([]float64, len(points))}
		geometric = append(geometric, number)
	}
	if len(geometric) == 0 {
		return variables
	}

	x := make([]float64, s.Mesh.Dim())
	for p := range points {
		points[p].position(x, s.Mesh)
		lambda := points[p].weights(s.Mesh)
		cellMap := s.Mesh.MapAt(points[p].Cell, lambda[:])
		for _, number := range geometric {
			variables[number].known[p] = geometry(s.Form.Variables[number], s.Mesh, points[p].Facet, x, &cellMap)
		}
	}
	return variables
}

// geometry returns a variable that is not nodal, at x in a cell or on its side, given the map there.
func geometry(v form.Variable, m *mesh.Mesh, part mesh.Facet, x []float64, cellMap *element.Map) float64 {
	switch v.Role {
	case form.Position:
		return x[v.Axis]
	case form.Normal:
		normal, _ := cellMap.Side(part.Side)
		return normal[v.Axis]
	case form.Size:
		return m.Size(part.Cell)
	case form.InverseMap:
		return cellMap.Inverse[v.Derivative-1][v.Axis]
	default: // the ramp
		return 1
	}
}

// nodalVariable returns a sum of shape functions. It leaves out those that vanish at a point, so that a
// value at a node has a single term.
func nodalVariable(s *space.Space, v form.Variable, points []point) *variable {
	e := s.Form.Element(v.Component)
	reference := s.Mesh.Reference
	sum := &variable{known: make([]float64, len(points)), start: make([]int, len(points)+1)}
	for p := range points {
		lambda := points[p].weights(s.Mesh)
		presence := s.PresenceAt(v.Component, points[p].Cell, lambda[:])
		if presence == space.Absent || presence == space.Trace && v.Derivative > 0 {
			sum.start[p+1] = len(sum.terms)
			continue
		}
		for local := range e.NumNodes(reference) {
			if shape := e.Shape(reference, local, v.Derivative, lambda[:]); shape != 0 {
				sum.terms = append(sum.terms, term{dof: s.Dof(v.Component, points[p].Cell, local), coefficient: shape})
			}
		}
		slices.SortFunc(sum.terms[sum.start[p]:], func(a, b term) int { return cmp.Compare(a.dof, b.dof) })
		sum.start[p+1] = len(sum.terms)
	}
	return sum
}

// subset returns the variable at some of its points.
func (v *variable) subset(points []int) *variable {
	some := &variable{known: pick(v.known, points)}
	if v.start == nil {
		return some
	}
	some.start = make([]int, len(points)+1)
	for i, p := range points {
		some.terms = append(some.terms, v.termsAt(p)...)
		some.start[i+1] = len(some.terms)
	}
	return some
}

func pick[T any](all []T, indices []int) []T {
	some := make([]T, len(indices))
	for i, index := range indices {
		some[i] = all[index]
	}
	return some
}

var errStateLeftOut = errors.New("fem: the sample lacks a state that is observed in one of its cells")

// restrict returns the variable for a space that has the controls of the whole one, but only some states,
// which are in increasing order. The fixed values become known numbers, since that space may lack them.
func (v *variable) restrict(whole *space.Space, states []int) (*variable, error) {
	restricted := &variable{known: make([]float64, len(v.known)), start: make([]int, len(v.known)+1)}
	for p := range v.known {
		restricted.known[p] = v.fixedPart(p, whole)
		unknown, _ := v.split(p, whole)
		for _, t := range unknown {
			dof, isKept := slices.BinarySearch(states, int(t.dof))
			if control := int(t.dof) - whole.States; control >= 0 {
				dof, isKept = len(states)+control, true
			}
			if !isKept {
				return nil, errStateLeftOut
			}
			restricted.terms = append(restricted.terms, term{dof: int32(dof), coefficient: t.coefficient})
		}
		restricted.start[p+1] = len(restricted.terms)
	}
	return restricted, nil
}
