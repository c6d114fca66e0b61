package fem

import (
	"slices"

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
func (s *System) Sites() (components []int, positions []float64) {
	components, positions = s.space.Sites()
	n := s.space.FirstRate()
	return components[:n], positions[:n*s.space.Mesh.Dim()]
}

// Measures returns, for each control, its share of the domain of its field, or 1 if
// it is a single number. It is nil without control fields.
func (s *System) Measures() []float64 {
	if len(s.space.Form.ControlFields) == 0 {
		return nil
	}
	return s.space.Measures()
}

// Start returns the state and the controls that [Form.Guess] has set. In time, they are those at t = 0.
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
	for _, constraint := range slices.Concat(s.space.Form.Outputs[1:], s.space.Form.Always) {
		b.ConstraintLower = append(b.ConstraintLower, constraint.Lower)
		b.ConstraintUpper = append(b.ConstraintUpper, constraint.Upper)
	}
	return s.withPointwiseBounds(b)
}
