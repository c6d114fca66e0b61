package pde

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
)

// Suggest tells the problem that y is close to the state at the controls u, such as one
// saved by an earlier run. Until the suggestion is withdrawn, every cold start tries y
// first, also those that a method or a model makes. Of several suggestions it tries the one
// whose controls are nearest. A poor one costs time, and on an equation with several
// solutions it can lead to another.
//
// The problem keeps both slices, which must not be changed until then.
func (p *Problem) Suggest(u, y []float64) (withdraw func(), err error) {
	if y == nil {
		y = []float64{} // so that its length is checked
	}
	if err := p.checkLengths(u, y); err != nil {
		return nil, err
	}
	added := &suggestion{u: u, y: y}
	p.suggestions.add(added)
	return func() { p.suggestions.remove(added) }, nil
}

// A suggestion is a state y for the controls u.
type suggestion struct{ u, y []float64 }

// suggestions are those that stand. There can be several, since runs may share a problem.
// They have a lock of their own, so that making one need not wait for a solve.
type suggestions struct {
	lock sync.Mutex
	list []*suggestion
}

func (s *suggestions) add(added *suggestion) {
	s.lock.Lock()
	defer s.lock.Unlock()
	s.list = append(s.list, added)
}

func (s *suggestions) remove(removed *suggestion) {
	s.lock.Lock()
	defer s.lock.Unlock()
	s.list = slices.DeleteFunc(s.list, func(other *suggestion) bool { return other == removed })
}

// nearest returns the state whose controls are nearest to u, or nil. Of equals it takes the latest.
func (s *suggestions) nearest(u []float64) (y []float64) {
	s.lock.Lock()
	defer s.lock.Unlock()
	var least float64
	for _, candidate := range s.list {
		distance := floats.Distance(u, candidate.u, 2)
		if y == nil || distance <= least {
			y = candidate.y
			least = distance
		}
	}
	return y
}
