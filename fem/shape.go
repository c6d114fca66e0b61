package fem

import (
	"errors"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/shape"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
)

// Shape frees a boundary, which is an outer one or lies between regions. Each of
// its nodes gets a control: how far it has moved along the normal that it has in
// the mesh. The result is that control field, for [Form.Bound] and [Form.Guess].
//
// The other nodes follow, by a further field of the state. Integrals, gradients,
// positions, normals and the values of [Form.Fix] are those of the moved domain.
// The rest of the outer boundary stays fixed, unless [Form.Slide] names it. So do
// the inner boundaries, the outlines of regions, the points and the data that the
// form uses.
//
// A form may have several shapes, but neither a time nor [Form.Move] beside them.
func (f *Form) Shape(name string, boundary Domain) expr.Expr {
	f.checkName(name)
	if boundary.domain.Kind != mesh.Boundary {
		f.fail("the shape %q must be a boundary, and not %v", name, boundary)
		boundary = Boundary()
	}
	offset, err := f.form.AddFreeBoundary(name, boundary.domain)
	f.record(err)
	return offset
}

// Slide lets the nodes of a boundary move within it as a [Form.Shape] changes, as
// those of a plane of symmetry must. It must be flat, or made of flat pieces.
func (f *Form) Slide(boundary Domain) {
	if boundary.domain.Kind != mesh.Boundary || boundary.domain.IsWholeBoundary() {
		f.fail("only a boundary with a name can slide, and not %v", boundary)
		return
	}
	f.form.Sliding = append(f.form.Sliding, boundary.domain)
}

// checkShapes returns what keeps the form from having those that it has.
func (f *Form) checkShapes() error {
	hasShape := len(f.form.FreeBoundaries) > 0
	switch {
	case !hasShape && len(f.form.Sliding) > 0:
		return errors.New("fem: a boundary slides, but the form has no Shape that would move it")
	case hasShape && f.form.IsUnsteady():
		return errors.New("fem: a free shape needs a steady problem")
	}
	return nil
}

// MovedMesh returns the mesh that the free shapes have in a state, with the same
// regions and boundaries.
func (s *System) MovedMesh(y []float64) (*Mesh, error) {
	if s.shape == nil {
		return nil, errors.New("fem: the form has no free shape")
	}
	if err := checkRoom(y, s.space.States, "states"); err != nil {
		return nil, err
	}
	return wrapMesh(s.shape.Mesh(y))
}

// WorstQuality returns the least mean ratio of any cell. That is 1 for an equilateral
// triangle, a regular tetrahedron, a square and a cube, and falls to 0 as a cell gets flat.
func (m *Mesh) WorstQuality() float64 {
	if m.NumCells() == 0 {
		return 0
	}
	return shape.WorstQuality(&m.mesh, m.mesh.Placement)
}

func (c byCell) Shape() cellwise.Shape {
	if c.system.shape == nil {
		return nil
	}
	return c.system.shape
}

// values is a [shape.Evaluate]. It does not look for folds.
func (s *System) values(y, u []float64) (residual, outputs []float64, err error) {
	residual, outputs = make([]float64, len(y)), make([]float64, s.numOutputs())
	err = s.evaluate(y, u, func(at *assembly.Arguments) error {
		s.assembler.Residual(residual, at)
		return s.outputs(outputs, at)
	})
	return residual, outputs, err
}

// checkFolds returns an error if free shapes fold the mesh in a state.
func (s *System) checkFolds(y []float64) error {
	if s.shape == nil {
		return nil
	}
	return s.shape.Check(y)
}

// keepShape gives a state the displacement of free shapes that another has. A random one would fold the mesh.
func (s *System) keepShape(y, start []float64) {
	if len(s.space.Form.FreeBoundaries) == 0 {
		return
	}
	first, end := shape.StateRange(s.space)
	copy(y[first:end], start[first:end])
}
