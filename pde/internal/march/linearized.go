package march

import (
	"errors"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/sparse"
)

// A linearization has the Jacobians of one step.
type linearization struct {
	// owner is the epoch in which it was made, if it is complete.
	owner int
	step  int
	// jacobians has that of each stage by each argument. One is either in own, or shared by all steps.
	jacobians [maxStages][unsteady.NumArguments]*sparse.CSR
	own       [maxStages][unsteady.NumArguments]sparse.CSR
	// diagonal is ∂Rₙ/∂yₙ, which is likewise shared or ownDiagonal.
	diagonal    *sparse.CSR
	ownDiagonal sparse.CSR
}

// bytes returns the memory of its own matrices.
func (l *linearization) bytes() float64 {
	entries := l.ownDiagonal.NNZ()
	for k := range l.own {
		for by := range l.own[k] {
			entries += l.own[k][by].NNZ()
		}
	}
	return bytesPerNumber * float64(entries)
}

// A sharedMatrix is the same at all steps of a march. It is assembled again for each trajectory, unless it is
// constant.
type sharedMatrix struct {
	sparse.CSR
	owner int
}

// isStale reports whether the matrix must be assembled in an epoch, given what it depends on.
func (m *sharedMatrix) isStale(owner int, uses unsteady.Dependence) bool {
	return m.owner == 0 || uses != 0 && m.owner != owner
}

// stepMatrices are what all steps of one kind have in common.
type stepMatrices struct {
	jacobians [maxStages][unsteady.NumArguments]sharedMatrix
	diagonal  sharedMatrix
	// pattern is that of the diagonal. positions has the place in it of each entry of the Jacobians.
	pattern   *sparse.CSR
	positions [maxStages][unsteady.NumArguments][]int32
}

// matricesOf returns those of a step. The first has the same Jacobians and pattern as the later ones.
func (s *Solver) matricesOf(n int) *stepMatrices {
	if n == 0 {
		return &s.matrices[initialStep]
	}
	return &s.matrices[laterStep]
}

// linearize sets the Jacobians by some arguments, for the trajectory that the solver is at.
func (s *Solver) linearize(l *linearization, n int, y window, variables []float64, by ...unsteady.Argument) error {
	l.owner = 0
	l.step = n
	stages, count := s.stagesOf(n)
	for k, stage := range stages[:count] {
		var at unsteady.Instant // gathered on first use
		for _, argument := range by {
			dst := &l.own[k][argument]
			shared := &s.matricesOf(n).jacobians[k][argument]
			uses := stage.equation.JacobianUses(argument)
			if uses.IsFixedInMarch() || n == 0 {
				dst = &shared.CSR
			}
			l.jacobians[k][argument] = dst
			if uses.IsFixedInMarch() && !shared.isStale(s.epoch, uses) {
				continue
			}
			if at.State == nil {
				at = s.stencilOf(stage, n).instant(s.z, y, variables)
			}
			shared.owner = 0
			if err := s.jacobian(dst, stage, argument, at); err != nil {
				return err
			}
			if uses != 0 || isFinite(dst) {
				shared.owner = s.epoch
			}
			if uses.IsFixedInMarch() && n > 0 {
				s.fixed.add(dst)
			}
		}
	}
	return nil
}

// isFinite reports whether a constant matrix may be kept. One that is not would spoil every later march.
func isFinite(a *sparse.CSR) bool { return linalg.Finite(floats.Sum(a.Values())) }

// squareArguments are those that yₙ enters.
var squareArguments = [...]unsteady.Argument{unsteady.State, unsteady.Rate}

var errPatternChanged = errors.New("a Jacobian has changed its pattern")

// combineJacobians sets dst to ∂Rₙ/∂yₙ, which is the sum over the stages of ∂F/∂y·∂Y/∂yₙ + α₀·∂F/∂ẏ.
func (s *Solver) combineJacobians(dst *sparse.CSR, l *linearization) error {
	stages, count := s.stagesOf(l.step)
	m := s.matricesOf(l.step)
	if m.pattern == nil {
		if err := m.layOut(s.states, l.jacobians[:count]); err != nil {
			return err
		}
	}
	dst.SetPattern(m.pattern)
	sum := dst.Values()
	clear(sum)
	for k, stage := range stages[:count] {
		for _, by := range squareArguments {
			_, columns, values := l.jacobians[k][by].Raw()
			positions := m.positions[k][by]
			if len(values) != len(positions) {
				return errPatternChanged
			}
			weight, byColumn := s.ownWeights(place{step: l.step, fraction: stage.fraction}, by)
			switch {
			case byColumn != nil:
				for i, position := range positions {
					sum[position] += byColumn[columns[i]] * values[i]
				}
			case len(values) == len(sum): // It has the whole pattern.
				floats.AddScaled(sum, weight, values)
			default:
				for i, position := range positions {
					sum[position] += weight * values[i]
				}
			}
		}
	}
	return nil
}

// ownWeights returns the derivative of an argument by yₙ. If that differs among the fields, it returns one for each
// state instead, which serve until the next call.
func (s *Solver) ownWeights(at place, by unsteady.Argument) (weight float64, byColumn []float64) {
	if by == unsteady.Rate {
		return s.rateWeights(at.step)[0], nil
	}
	weight = 1 - s.earlierShare(at, 0)
	isUniform := true
	for block := range s.Blocks {
		isUniform = isUniform && 1-s.earlierShare(at, block) == weight
	}
	if isUniform {
		return weight, nil
	}
	byColumn = s.vector[:0]
	for block, size := range s.Blocks {
		own := 1 - s.earlierShare(at, block)
		for range size {
			byColumn = append(byColumn, own)
		}
	}
	return 0, byColumn
}

// layOut finds the union of the patterns.
func (m *stepMatrices) layOut(states int, jacobians [][unsteady.NumArguments]*sparse.CSR) error {
	start := make([]int, 1, states+1)
	index := make([]int, 0, jacobians[0][unsteady.State].NNZ())
	for i := range states {
		for k := range jacobians {
			for _, by := range squareArguments {
				columns, _ := jacobians[k][by].Row(i)
				index = append(index, columns...)
			}
		}
		row := index[start[i]:]
		slices.Sort(row)
		index = index[:start[i]+len(slices.Compact(row))]
		start = append(start, len(index))
	}
	for k := range jacobians {
		for _, by := range squareArguments {
			positions := make([]int32, 0, jacobians[k][by].NNZ())
			jacobians[k][by].DoNonZero(func(i, j int, _ float64) {
				offset, _ := slices.BinarySearch(index[start[i]:start[i+1]], j)
				positions = append(positions, int32(start[i]+offset))
			})
			m.positions[k][by] = positions
		}
	}
	var err error
	m.pattern, err = sparse.NewCSR(states, states, start, index, nil)
	return err
}

// linearizationAt returns that of a step of the trajectory. If it is to be kept and there is room, a later call
// finds it again. Otherwise it serves until the next call.
func (t *Trajectory) linearizationAt(n int, y window, keep bool) (*linearization, error) {
	s := t.solver
	l := s.linearizations.slot(n, keep, t.spareBytes())
	if l.owner == s.epoch && l.step == n {
		return l, nil
	}
	defer s.tally.Since(state.PhaseAssembly, time.Now())
	if err := s.linearize(l, n, y, t.variables, unsteady.State, unsteady.Controls, unsteady.Rate); err != nil {
		return nil, err
	}
	if _, count := s.stagesOf(n); count == 0 {
		return l, nil
	}

	shared := &s.matrices[s.kindOf(n)].diagonal
	isFixed := s.hasFixedJacobian(n)
	l.diagonal = &l.ownDiagonal
	if isFixed || n == 0 {
		l.diagonal = &shared.CSR
	}
	if !isFixed || shared.owner != s.epoch {
		if err := s.combineJacobians(l.diagonal, l); err != nil {
			return nil, err
		}
		shared.owner = s.epoch
	}
	if n > 0 { // The initial step's matrices are all shared, and so may change under it.
		l.owner = s.epoch
		s.linearizations.bytes = l.bytes()
	}
	return l, nil
}

// A cache has something for each of the first steps, as far as there is room, and one more for any other.
type cache[T any] struct {
	slots   []*T
	scratch T
	// bytes is the size of each, once that is known.
	bytes float64
}

// slot returns the one of a step if it has one or is to get one, and otherwise the scratch.
func (c *cache[T]) slot(n int, keep bool, room float64) *T {
	if n < len(c.slots) && c.slots[n] != nil {
		return c.slots[n]
	}
	if !keep || c.bytes == 0 || float64(n)*c.bytes > room {
		return &c.scratch
	}
	if n >= len(c.slots) {
		c.slots = append(c.slots, make([]*T, n+1-len(c.slots))...)
	}
	c.slots[n] = new(T)
	return c.slots[n]
}
