package cellwise

import (
	"io"

	"github.com/saddle-opt/saddle/solvers"
)

// A Shape is the free boundaries of a system. Its methods take the state y of that, or of load cases of which it
// is the first.
type Shape interface {
	// Controls returns the indices of the offsets of its nodes among all controls.
	Controls() []int
	// TypicalOffset is the size of a large change of the shape.
	TypicalOffset() float64
	// Metric returns the inner product of the offsets, in which short steps are smooth ones.
	Metric() solvers.Metric
	// Idle returns those of some rigid motions of the whole mesh that change nothing at a point.
	Idle(motions Motions, y, u []float64) Motions
	// Directions returns changes of the offsets that span idle motions.
	Directions(motions Motions, y []float64) [][]float64
	// Block is the number of the field that is the displacement of the mesh.
	Block() int
	// Follow sets the offsets in u to those of the displacement in y.
	Follow(u, y []float64)
	// Collapse returns an error if a cell is so flat that it may be what holds the shape.
	Collapse(y []float64) error
	// Overturn returns an error if a free boundary has turned so far that the mesh may be what holds it.
	Overturn(y []float64) error
	// Obstruction returns an error if the mesh would fold on moving a little further.
	Obstruction(y []float64) error
	// Quality returns that of the worst cell. A nil y stands for the mesh before it moves.
	Quality(y []float64) float64
	// WriteGmsh writes the moved mesh.
	WriteGmsh(w io.Writer, y []float64) error
	// MovesLike reports whether another load case moves its mesh in the same way.
	MovesLike(other Shape) bool
}

// Motions is a set of rigid ones. Its bits stand for the shifts along the three axes, and then the turns about them.
type Motions uint8

// A shift is linear in the offsets, and an idle one changes nothing at all. A turn changes the error of the mesh.
const (
	Shifts         Motions = 0b000111
	ShiftsAndTurns Motions = 0b111111
)

// ShapeOf returns that of a form's system, of load cases of those, or of a type that embeds one. It is nil if no
// boundary is free.
func ShapeOf(system any) Shape {
	form, ok := system.(interface{ Cellwise() System })
	if !ok {
		return nil
	}
	shaped, ok := form.Cellwise().(interface{ Shape() Shape })
	if !ok {
		return nil
	}
	return shaped.Shape()
}
