package pointwise

import (
	"maps"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/fem/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// The parts of an unsteady form's set are taken at different times. This file makes a set of each.

// Only returns the set that has nothing but constraint k.
func (s *Set) Only(k int) *Set {
	c := *s.Constraints[k]
	c.First = 0
	only := &Set{Constraints: []*Constraint{&c}}
	only.jacobianPattern = sync.OnceValues(func() (*sparse.CSR, error) {
		return only.newJacobianPattern(c.rows.space.Unknowns())
	})
	return only
}

// A Snapshot is the observations that were made at one time.
type Snapshot struct {
	*Set
	Time float64
	// Sources has the index among the form's of each list of observations that has some at that time.
	Sources []int
}

// Snapshots returns those of the set's observations, by increasing time. They share its compiled formulas.
func (s *Set) Snapshots() []Snapshot {
	byTime := map[float64]Snapshot{}
	for k, misfit := range s.misfits {
		points := map[float64][]int{}
		for p, t := range misfit.space.Form.Observations[k].Times {
			points[t] = append(points[t], p)
		}
		for t, some := range points {
			snapshot, exists := byTime[t]
			if !exists {
				snapshot = Snapshot{Set: new(Set), Time: t}
			}
			snapshot.misfits = append(snapshot.misfits, misfit.subset(some))
			snapshot.Sources = append(snapshot.Sources, k)
			byTime[t] = snapshot
		}
	}
	var snapshots []Snapshot
	for _, t := range slices.Sorted(maps.Keys(byTime)) {
		snapshots = append(snapshots, byTime[t])
	}
	return snapshots
}

// ObservedDofs returns the entries of z that the observations read, in increasing order.
func (s *Set) ObservedDofs() (dofs []int32) {
	for _, misfit := range s.misfits {
		for _, v := range misfit.variables {
			for _, t := range v.terms {
				dofs = append(dofs, t.dof)
			}
		}
	}
	slices.Sort(dofs)
	return slices.Compact(dofs)
}

// ObservedOn returns the set's observations, whole, on a restricted space that has all their dofs.
func (s *Set) ObservedOn(restricted *space.Space) *Set {
	moved := new(Set)
	for _, misfit := range s.misfits {
		variables := map[int]*variable{}
		for number, v := range misfit.variables {
			terms := slices.Clone(v.terms)
			for k := range terms {
				terms[k].dof = restricted.FromWhole(terms[k].dof)
			}
			variables[number] = &variable{known: v.known, start: v.start, terms: terms}
		}
		moved.misfits = append(moved.misfits, misfit.at(restricted, misfit.points, variables))
	}
	return moved
}

// timeVariable returns t at so many points.
func timeVariable(s *space.Space, points int) *variable {
	v := &variable{
		known: make([]float64, points),
		start: make([]int, points+1),
		terms: slices.Repeat([]term{{dof: int32(s.TimeDof()), coefficient: 1}}, points),
	}
	for p := range v.start {
		v.start[p] = p
	}
	return v
}
