package shape

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/spatial/r3"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
)

// This file finds the rigid motions of the whole mesh that change nothing, and the offsets that make them.

// A rigidMotion is a shift along an axis, or a turn about one through the centroid of the mesh.
type rigidMotion struct {
	axis   int
	isTurn bool
}

// rigidMotions are in the order of the bits of [cellwise.Motions].
var rigidMotions = [...]rigidMotion{
	{0, false}, {1, false}, {2, false},
	{0, true}, {1, true}, {2, true},
}

func (r rigidMotion) direction() r3.Vec {
	var unit element.Vector
	unit[r.axis] = 1
	return vector(unit)
}

// allows reports whether the restraints leave room for a motion.
func (s *Shape) allows(r rigidMotion) bool {
	if !r.isTurn {
		return s.mayShift[r.axis]
	}
	return s.mayShift[(r.axis+1)%element.MaxDim] && s.mayShift[(r.axis+2)%element.MaxDim]
}

// noticesShift reports whether any formula of the problem has a coordinate, or the offsets themselves.
func (s *Shape) noticesShift(axis int) bool {
	f := s.form
	formulas := f.PointwiseFormulas()
	for _, integral := range s.integrals() {
		formulas = append(formulas, integral.Integrand)
	}
	for _, condition := range f.Conditions {
		formulas = append(formulas, condition.Value)
	}
	changes := func(i int) bool {
		v := f.Variables[i]
		return v.Role == form.Position && v.Axis == axis ||
			v.Role == form.Control && slices.Contains(s.offsets(), v.Component)
	}
	return slices.ContainsFunc(formulas, func(e expr.Expr) bool { return e.Uses(changes) })
}

// minTurn is the root mean square of the offsets, per radian and as a share of the radius, up to which a turn leaves
// the outline in place. That is so for an ellipse whose axes differ by 4%, and for the polygon of a circle.
const minTurn = 0.02

// Idle implements [cellwise.Shape]. A shift along an axis that no formula has is idle, and any other motion is
// put to a trial. A turn that leaves the outline in place is no motion of the offsets, and does not count.
func (m *Moving) Idle(motions cellwise.Motions, y, u []float64) (idle cellwise.Motions) {
	var t *trial // made on first use
	offsets := m.rigidOffsets(motions, y)
	for k, motion := range rigidMotions {
		switch {
		case offsets[k] == nil:
		case !motion.isTurn && m.ignoresShift[motion.axis]:
			idle |= 1 << k
		case !motion.isTurn || floats.Norm(offsets[k], 2) > m.leastTurn():
			if t == nil {
				t = m.newTrial(y, u)
			}
			if t.isIdle(motion, offsets[k]) {
				idle |= 1 << k
			}
		}
	}
	return idle
}

// leastTurn is minTurn as the Euclidean norm of the offsets.
func (m *Moving) leastTurn() float64 { return minTurn * math.Sqrt(float64(len(m.controls))) }

// Directions implements [cellwise.Shape].
func (m *Moving) Directions(motions cellwise.Motions, y []float64) (directions [][]float64) {
	var turns []float64
	for k, offsets := range m.rigidOffsets(motions, y) {
		switch {
		case offsets == nil:
		case rigidMotions[k].isTurn:
			turns = append(turns, offsets...)
		default:
			directions = append(directions, offsets)
		}
	}
	// A body of revolution has a combination of turns that leaves its outline in place.
	var svd mat.SVD
	if turns == nil || !svd.Factorize(mat.NewDense(len(turns)/len(m.controls), len(m.controls), turns), mat.SVDThinV) {
		return directions
	}
	var basis mat.Dense
	svd.VTo(&basis)
	for k, value := range svd.Values(nil) {
		if value > m.leastTurn() {
			directions = append(directions, mat.Col(nil, k, &basis))
		}
	}
	return directions
}

// rigidOffsets returns the change of the offsets for each of some motions that is allowed, and nil for the others.
//
// That for a shift by 1 is exact. That for a turn by 1/radius is the velocity across the present outline. It leaves
// out how the nodes slide meanwhile, which does no harm: a gauge need only cross the true motion.
func (m *Moving) rigidOffsets(motions cellwise.Motions, y []float64) (offsets [len(rigidMotions)][]float64) {
	var positions, normals []r3.Vec // found on first use
	var centre r3.Vec
	for k, motion := range rigidMotions {
		if motions&(1<<k) == 0 || !m.allows(motion) {
			continue
		}
		offsets[k] = make([]float64, len(m.controls))
		if !motion.isTurn {
			for _, b := range m.boundaries {
				for i, site := range m.sitesOf(b) {
					offsets[k][i] = r3.Dot(b.normals[site.Node], motion.direction())
				}
			}
			continue
		}
		if positions == nil {
			positions, normals = m.outline(y)
			centre = m.centroid(y)
		}
		for i, x := range positions {
			offsets[k][i] = r3.Dot(normals[i], r3.Cross(motion.direction(), r3.Sub(x, centre))) / m.radius
		}
	}
	return offsets
}

// outline returns the present position and normal of each node with an offset.
func (m *Moving) outline(y []float64) (positions, normals []r3.Vec) {
	place := func(cell int) element.Placement { return m.placement(y, cell) }
	positions, normals = make([]r3.Vec, len(m.controls)), make([]r3.Vec, len(m.controls))
	for _, b := range m.boundaries {
		moved := m.nodalNormals(b.facets, place)
		for i, site := range m.sitesOf(b) {
			positions[i] = vector(place(site.Cell).Nodes[site.Local])
			normals[i] = moved[site.Node]
		}
	}
	return positions, normals
}

// centroid returns that of the moved mesh.
func (m *Moving) centroid(y []float64) r3.Vec {
	// The rule is exact for x·det J.
	degree := m.element.Degree() + m.element.VolumeDegree(m.mesh.Reference)
	rule := m.mesh.Reference.Rule(element.WholeCell, degree)
	var volume float64
	var moment r3.Vec
	for cell := range m.mesh.NumCells() {
		p := m.placement(y, cell)
		for q, lambda := range rule.Points {
			jacobian := p.Jacobian(lambda)
			weight := rule.Weights[q] * math.Abs(jacobian.Det())
			volume += weight
			moment = r3.Add(moment, r3.Scale(weight, vector(p.Point(lambda))))
		}
	}
	return r3.Scale(1/volume, moment)
}
