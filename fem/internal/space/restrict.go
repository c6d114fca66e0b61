package space

import "slices"

// Restrict returns the space that has all the controls, but of the other entries of z only those
// that keep marks. It also returns the index in y of each state that it has. A state and its rate stay
// together, and t always does.
func (s *Space) Restrict(keep []bool) (restricted *Space, states []int) {
	r := &Space{
		Form:         s.Form,
		Mesh:         s.Mesh,
		Controls:     s.Controls,
		supports:     s.supports,
		periodicity:  s.periodicity,
		data:         s.data,
		controlledBy: s.controlledBy,
	}
	renumbered := slices.Repeat([]int32{NoDof}, s.Len())

	first := 0
	for _, size := range s.Blocks {
		before := r.States
		for i := first; i < first+size; i++ {
			if keep[i] || s.Rates > 0 && keep[s.FirstRate()+i] {
				renumbered[i] = int32(r.States)
				states = append(states, i)
				r.stateNodes = append(r.stateNodes, s.stateNodes[i])
				r.States++
			}
		}
		r.Blocks = append(r.Blocks, r.States-before)
		first += size
	}
	for j := range s.Controls {
		renumbered[s.States+j] = int32(r.States + j)
	}
	isUnsteady := s.Form.IsUnsteady()
	if isUnsteady {
		r.Rates = r.States
		r.fromWhole = renumbered
		for own, i := range states {
			renumbered[s.FirstRate()+i] = int32(r.FirstRate() + own)
		}
	}
	for k, value := range s.Fixed {
		if keep[s.Unknowns()+k] || isUnsteady && s.Unknowns()+k == s.TimeDof() {
			renumbered[s.Unknowns()+k] = int32(r.Len())
			r.Fixed = append(r.Fixed, value)
		}
	}

	r.dofs = make([][]int32, len(s.dofs))
	for c, dofs := range s.dofs {
		r.dofs[c] = slices.Clone(dofs)
		for node, dof := range dofs {
			if dof != NoDof {
				r.dofs[c][node] = renumbered[dof]
			}
		}
	}
	return r, states
}

// FromWhole returns the entry of z that a restricted space with a time has for one of the whole, or NoDof.
func (s *Space) FromWhole(dof int32) int32 { return s.fromWhole[dof] }
