package fem

import (
	"errors"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/solvers"
)

// Dofs returns the number of nodal values of the fields, fixed ones included.
func (s *System) Dofs() int { return s.space.States + s.space.FixedStates }

// Blocks returns the number of states in each field.
func (s *System) Blocks() []int { return slices.Clone(s.space.Blocks) }

// Groups returns a number for each state that is equal for states at the same
// mesh node, and below the number of states.
func (s *System) Groups() []int { return s.space.Groups() }

// Sites returns, for each entry of z = (y, u), a number for its scalar function
// and the coordinates of its node. A control that is a single number has −1 and
// zeros, and the components of a vector of controls share a number.
func (s *System) Sites() (components []int, positions []float64) { return s.space.Sites() }

// Measures returns, for each control, its share of the domain of its field, or 1 if
// it is a single number. It is nil without control fields.
func (s *System) Measures() []float64 {
	if len(s.space.Form.ControlFields) == 0 {
		return nil
	}
	return s.space.Measures()
}

// Start returns the state and the controls that [Form.Guess] has set.
func (s *System) Start() (y, u []float64, err error) {
	start, err := s.space.Start()
	if err != nil {
		return nil, nil, err
	}
	return slices.Clip(start[:s.space.States]), start[s.space.States:], nil
}

// Bounds returns those on the controls, and on the outputs after the objective.
func (s *System) Bounds() (b solvers.Bounds) {
	b.Lower = slices.Clone(s.controlBounds.Lower)
	b.Upper = slices.Clone(s.controlBounds.Upper)
	for _, constraint := range s.space.Form.Outputs[1:] {
		b.ConstraintLower = append(b.ConstraintLower, constraint.Lower)
		b.ConstraintUpper = append(b.ConstraintUpper, constraint.Upper)
	}
	return b
}

// InterpolateState sets dst to the state whose nodal values are those of the state
// y of another discretization of the same form. The meshes need not be nested;
// outside the other mesh, a nearby cell is extended.
func (s *System) InterpolateState(dst []float64, from *System, y []float64) error {
	if err := s.checkInterpolation(dst, s.space.States, from); err != nil {
		return err
	}
	return from.evaluate(y, make([]float64, from.space.Controls), func(at *assembly.Arguments) error {
		s.space.InterpolateState(dst, from.space, at.Z)
		return nil
	})
}

// InterpolateControls is like [System.InterpolateState], for the controls. Their
// values may be infinite, as bounds are.
func (s *System) InterpolateControls(dst []float64, from *System, u []float64) error {
	if err := s.checkInterpolation(dst, s.space.Controls, from); err != nil {
		return err
	}
	if err := from.checkPoint(make([]float64, from.space.States), u); err != nil {
		return err
	}
	s.space.InterpolateControls(dst, from.space, u)
	return nil
}

// checkInterpolation returns an error unless from has the same form, and dst the needed length.
func (s *System) checkInterpolation(dst []float64, needed int, from *System) error {
	own := s.space.Form
	if from == nil || from.space.Form.Dim != own.Dim || !slices.Equal(from.space.Form.Components, own.Components) {
		return errors.New("fem: cannot interpolate between systems with different fields")
	}
	return checkRoom(dst, needed, "values")
}
