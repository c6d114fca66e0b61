package space

import (
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/form"
)

// numberRates gives the rate of each state the same place in ẏ that the state has in y. Any other is 0.
func (s *Space) numberRates() {
	s.Rates = s.States
	for _, field := range s.Form.Fields {
		for _, c := range field.Components {
			rate, exists := s.Form.DerivativeOf(c)
			if !exists {
				continue
			}
			s.dofs[rate] = slices.Clone(s.dofs[c])
			for node, dof := range s.dofs[c] {
				switch {
				case dof >= 0:
					s.dofs[rate][node] += int32(s.FirstRate())
				case dof != NoDof:
					s.dofs[rate][node] = outside
				}
			}
		}
	}
}

// FirstRate returns where ẏ begins in z, which is the length of (y, u).
func (s *Space) FirstRate() int { return s.States + s.Controls }

// TimeDof returns the entry of z that has t, if the form is unsteady.
func (s *Space) TimeDof() int { return s.Len() - 1 }

// For returns the same space for a form that has the same functions and conditions.
func (s *Space) For(f *form.Form) *Space {
	same := *s
	same.Form = f
	return &same
}

// PartRange is [Space.ControlRange] for any of [form.Form.ControlParts].
func (s *Space) PartRange(part []int) (first, end int) {
	if !s.Form.IsUniform(part[0]) {
		return s.ControlRange(form.ControlField{Components: part})
	}
	first = s.Form.Components[part[0]].Control
	return first, first + len(part)
}
