package fem

import (
	"cmp"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
)

// Cellwise returns the system cell by cell, from which package rom makes its hyperreduced
// models. Other programs have no use for it, and the result's methods are not promised.
func (s *System) Cellwise() cellwise.System { return byCell{s} }

// byCell implements cellwise.System, with the cells along the mesh's curve.
type byCell struct{ *System }

func (s byCell) Split(dst *cellwise.Shares, y, u, weights, adjoint []float64) error {
	if adjoint == nil {
		adjoint = make([]float64, s.states)
	}
	all, err := s.partWeights(y, u, weights, adjoint)
	if err != nil {
		return err
	}
	return cmp.Or(
		s.assemble(&dst.Residual, s.cellResiduals, y, u, nil, 1),
		s.assemble(&dst.Value, s.cellValues, y, u, nil, all...),
		s.assemble(&dst.Gradient, s.cellGradients, y, u, adjoint, all...))
}

func (s byCell) NumCells() int { return s.mesh.NumCells() }

func (s byCell) Sample(weights []float64) (sample any, states []int, err error) {
	if len(weights) != s.NumCells() || s.weights != nil || floats.HasNaN(weights) || floats.Min(weights) < 0 {
		return nil, nil, fmt.Errorf("fem: a sample needs a whole system, and %d weights that are not negative", s.NumCells())
	}
	renumbered := s.involved(weights)
	small := &space{form: s.form, mesh: s.mesh, controls: s.controls, weights: slices.Clone(weights), dofs: make([][]int32, len(s.dofs))}
	first := 0
	for _, size := range s.blocks {
		before := len(states)
		for i := first; i < first+size; i++ {
			if renumbered[i] != absent {
				renumbered[i], states, small.nodes = int32(len(states)), append(states, i), append(small.nodes, s.nodes[i])
			}
		}
		first, small.blocks = first+size, append(small.blocks, len(states)-before)
	}
	small.states = len(states)
	for j := range s.controls {
		renumbered[s.states+j] = int32(small.states + j)
	}
	for k, value := range s.fixed {
		if i := s.unknowns() + k; renumbered[i] != absent {
			renumbered[i], small.fixed = int32(small.unknowns()+len(small.fixed)), append(small.fixed, value)
		}
	}
	small.padding = len(small.fixed)
	for c, dofs := range s.dofs {
		small.dofs[c] = slices.Clone(dofs)
		for node, dof := range dofs {
			if dof != absent {
				small.dofs[c][node] = renumbered[dof]
			}
		}
	}
	a, err := newAssembler(small, s.derivatives)
	if err != nil {
		return nil, nil, err
	}
	return &System{a, s.ramp}, states, nil
}

// involved returns, for each entry of z, 0 if a cell with a weight reads it, and
// otherwise absent.
func (s *System) involved(weights []float64) []int32 {
	marks := slices.Repeat([]int32{absent}, s.unknowns()+len(s.fixed))
	for _, k := range slices.Concat(s.residual, slices.Concat(s.outputs...)) {
		lists := slices.Clone(k.nodal)
		for _, b := range k.blocks {
			lists = append(lists, b.lists...)
		}
		for i, cell := range k.patch.cells {
			for l := 0; weights[s.mesh.rank[cell]] > 0 && l < len(lists); l++ {
				for _, dof := range lists[l].dofs[i*lists[l].size:][:lists[l].size] {
					marks[dof] = 0
				}
			}
		}
	}
	return marks
}
