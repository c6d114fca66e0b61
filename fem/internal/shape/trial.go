package shape

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/spatial/r3"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// The formulas do not tell whether a rigid motion changes a problem: a moment about the centroid has the position,
// and a conductivity that differs by direction has not. So the motion is tried. The mesh moves with the values of the
// fields, and the outputs and the residual must stay as they are.

const (
	// trialSize is the angle of a turn in radians, and the length of a shift as a share of the radius.
	trialSize = 0.1
	// idleShare is the most that an idle motion changes, beside a distortion of the same size. It allows for rounding.
	idleShare = 1e-8
	// trialFactor multiplies the fields. At a solution, a residual or a misfit might be 0 however the mesh moves.
	trialFactor = 1.01
)

// Evaluate returns the residual and the outputs of a form.
type Evaluate func(y, u []float64) (residual, outputs []float64, err error)

// A trial has the values at one point, with which those after a motion are compared.
type trial struct {
	*Moving
	y, u   []float64
	centre r3.Vec
	// values has the residual of each field but the displacement, and then each output. It is nil after an error.
	values [][]float64
	// allowed is by how much each of those may change.
	allowed []float64
}

func (m *Moving) newTrial(y, u []float64) *trial {
	t := &trial{Moving: m, y: slices.Clone(y[:m.space.States]), u: u, centre: m.centroid(y)}
	first, end := StateRange(m.space)
	floats.Scale(trialFactor, t.y[:first])
	floats.Scale(trialFactor, t.y[end:])
	t.values = t.valuesAt(t.y, u, nil)
	t.allowed = t.changes(t.valuesAt(t.mapped(t.distort), u, nil))
	floats.Scale(idleShare, t.allowed)
	return t
}

// distort shifts a point, and stretches the axes unequally, as far as the restraints allow.
func (t *trial) distort(x r3.Vec) r3.Vec {
	distorted := coordinates(x)
	for axis, mayShift := range t.mayShift {
		if mayShift {
			distorted[axis] += trialSize * (t.radius + distorted[axis]/float64(axis+1))
		}
	}
	return vector(distorted)
}

// isIdle reports whether a motion changes nothing. The offsets are those of [Moving.rigidOffsets].
func (t *trial) isIdle(motion rigidMotion, offsets []float64) bool {
	u := slices.Clone(t.u)
	for i, j := range t.controls {
		u[j] += trialSize * t.radius * offsets[i]
	}
	var values [][]float64
	if motion.isTurn {
		turn, back := r3.NewRotation(trialSize, motion.direction()), r3.NewRotation(-trialSize, motion.direction())
		values = t.valuesAt(t.turned(t.mapped(turn.Rotate), turn), u, &back)
	} else {
		shift := r3.Scale(trialSize*t.radius, motion.direction())
		values = t.valuesAt(t.mapped(func(x r3.Vec) r3.Vec { return r3.Add(x, shift) }), u, nil)
	}
	isAllowed := func(change, allowed float64) bool { return change <= allowed }
	return t.allowed != nil && slices.EqualFunc(t.changes(values), t.allowed, isAllowed)
}

// valuesAt returns those of a point, or nil. It turns the residuals of vector fields, if it is given a rotation.
func (t *trial) valuesAt(y, u []float64, turn *r3.Rotation) (values [][]float64) {
	residual, outputs, err := t.evaluate(y, u)
	if err != nil {
		return nil
	}
	if turn != nil {
		residual = t.turned(residual, *turn)
	}
	for field, size := range t.space.Blocks {
		if field != t.form.DisplacementField {
			values = append(values, residual[:size])
		}
		residual = residual[size:]
	}
	return slices.AppendSeq(values, slices.Chunk(outputs, 1))
}

// changes returns the distance of each value from the trial's own, or nil if either has none.
func (t *trial) changes(values [][]float64) (changes []float64) {
	for k := range min(len(values), len(t.values)) {
		changes = append(changes, floats.Distance(values[k], t.values[k], 1))
	}
	return changes
}

// mapped returns the state in which the mesh has moved on by a map of the positions from its centre.
func (t *trial) mapped(move func(r3.Vec) r3.Vec) []float64 {
	y := slices.Clone(t.y)
	t.mapVectors(y, t.y, t.form.Fields[t.form.DisplacementField], func(d r3.Vec, site mesh.Site) r3.Vec {
		start := r3.Sub(t.position(site), t.centre)
		return r3.Sub(move(r3.Add(start, d)), start)
	})
	return y
}

// turned returns a state or a residual in which each vector field but the displacement has turned.
func (t *trial) turned(from []float64, turn r3.Rotation) []float64 {
	turned := slices.Clone(from)
	for k, field := range t.form.Fields {
		if k != t.form.DisplacementField && t.form.IsInVector(field.Components[0]) {
			t.mapVectors(turned, from, field, func(v r3.Vec, _ mesh.Site) r3.Vec { return turn.Rotate(v) })
		}
	}
	return turned
}

// mapVectors sets the states of a vector field to a function of its value at each node. A component that is no state
// counts as 0.
func (t *trial) mapVectors(dst, from []float64, field form.Field, image func(r3.Vec, mesh.Site) r3.Vec) {
	nodes := t.form.Components[field.Components[0]].Element.NumNodes(t.mesh.Reference)
	isDone := make([]bool, t.space.States)
	for cell := range t.mesh.NumCells() {
		for local := range nodes {
			var v element.Vector
			var isDue bool
			for axis, c := range field.Components {
				if i, ok := t.stateAt(c, cell, local); ok {
					v[axis] = from[i]
					isDue = !isDone[i]
				}
			}
			if !isDue {
				continue
			}
			v = coordinates(image(vector(v), mesh.Site{Cell: cell, Local: local}))
			for axis, c := range field.Components {
				if i, ok := t.stateAt(c, cell, local); ok {
					dst[i] = v[axis]
					isDone[i] = true
				}
			}
		}
	}
}
