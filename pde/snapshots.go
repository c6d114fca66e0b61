package pde

import (
	"errors"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/pde/internal/march"
)

// A Snapshot is a solution in time, at the end of one step. Step 0 is the initial state. With load cases, the state
// and its rate have those of one case after another.
type Snapshot struct {
	Step int
	Instant

	marches []*marched
	cursors []*march.Cursor
}

// A fieldSource can draw the problem that was made from it.
type fieldSource interface {
	Fields(at unsteady.Instant) (*fem.Fields, error)
}

// A namedSource has controls and outputs with names. Those may integrate some functions over time.
type namedSource interface {
	NamedControls(u []float64) ([]fem.Quantity, error)
	Integrands() []unsteady.Function
	NamedOutputs(at unsteady.Instant, integrals []float64) ([]fem.Quantity, error)
}

func (m *marched) integrands() []unsteady.Function {
	if named, ok := m.whole.Source.(namedSource); ok {
		return named.Integrands()
	}
	return nil
}

// Snapshots visits a solution in time at the end of each step, until that returns an error. A snapshot and its slices
// serve only during their visit. If [Options.StateMemory] has not kept the states, this takes a march.
func (p *Point) Snapshots(visit func(*Snapshot) error) error {
	if p.trajectory == nil {
		return errors.New("pde: a steady problem has no snapshots")
	}
	s := &Snapshot{marches: marchesOf(p.problem.system)}
	p.problem.lock.Lock()
	for k, m := range s.marches {
		s.cursors = append(s.cursors, p.trajectory.cases[k].Cursor(m.integrands()))
	}
	p.problem.lock.Unlock()
	for range s.marches[0].whole.Grid.Steps + 1 {
		p.problem.lock.Lock()
		err := s.next()
		p.problem.lock.Unlock()
		if err != nil {
			return fmt.Errorf("pde: %w", err)
		}
		if err := visit(s); err != nil {
			return err
		}
	}
	return nil
}

// next moves on by one step.
func (s *Snapshot) next() error {
	s.State, s.Rate = s.State[:0], s.Rate[:0]
	for _, c := range s.cursors {
		if err := c.Next(); err != nil {
			return err
		}
		s.Step = c.Step
		s.Time = c.At.Time
		s.Controls = append(s.Controls[:0], c.At.Controls...)
		s.State = append(s.State, c.At.State...)
		s.Rate = append(s.Rate, c.At.Rate...)
	}
	return nil
}

// Fields returns those at this time, as a [FieldSystem] does. The error wraps [errors.ErrUnsupported] if the system
// has none.
func (s *Snapshot) Fields() (*fem.Fields, error) {
	drawn := make([]*fem.Fields, len(s.marches))
	for k, m := range s.marches {
		source, ok := m.whole.Source.(fieldSource)
		if !ok {
			continue
		}
		var err error
		drawn[k], err = source.Fields(s.cursors[k].At)
		if err != nil {
			return nil, err
		}
	}
	if len(drawn) == 1 && drawn[0] != nil {
		return drawn[0], nil
	}
	return joinFields(drawn)
}

// NamedOutputs returns those of a weak form at this time. An integral over time reaches up to it.
func (s *Snapshot) NamedOutputs() ([]fem.Quantity, error) {
	outputs := make([][]fem.Quantity, len(s.marches))
	for k, m := range s.marches {
		source, ok := m.whole.Source.(namedSource)
		if !ok {
			continue
		}
		var err error
		outputs[k], err = source.NamedOutputs(s.cursors[k].At, s.cursors[k].Integrals)
		if err != nil {
			return nil, err
		}
	}
	if len(outputs) == 1 {
		return outputs[0], nil
	}
	return joinOutputs(outputs), nil
}

// lastSnapshot returns that at the end of some states.
func (m *marched) lastSnapshot(y, u []float64) (*Snapshot, error) {
	cursor, err := m.whole.Cursor(y, u, m.integrands())
	if err != nil {
		return nil, err
	}
	s := &Snapshot{marches: []*marched{m}, cursors: []*march.Cursor{cursor}}
	for range m.whole.Grid.Steps + 1 {
		if err := s.next(); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// Fields implements [FieldSystem], with those at the end.
func (m *marched) Fields(y, u []float64) (*fem.Fields, error) {
	last, err := m.lastSnapshot(y, u)
	if err != nil {
		return nil, err
	}
	return last.Fields()
}

// NamedOutputs is that of a *fem.System, at the end.
func (m *marched) NamedOutputs(y, u []float64) ([]fem.Quantity, error) {
	last, err := m.lastSnapshot(y, u)
	if err != nil {
		return nil, err
	}
	return last.NamedOutputs()
}

// NamedControls is that of a *fem.System. One that varies in time has its Times.
func (m *marched) NamedControls(u []float64) ([]fem.Quantity, error) {
	source, ok := m.whole.Source.(namedSource)
	if !ok {
		return nil, nil
	}
	if err := checkRoom(u, len(m.variables.Start)); err != nil {
		return nil, err
	}
	// The values at one instant are their own indices, which tell each quantity's part.
	_, controls := m.whole.Problem.Dims()
	indices := make([]float64, controls)
	for j := range indices {
		indices[j] = float64(j)
	}
	quantities, err := source.NamedControls(indices)
	for i := range quantities {
		q := &quantities[i]
		k := slices.IndexFunc(m.whole.Parts, func(part march.Part) bool {
			return len(q.Values) > 0 && part.InInstant == int(q.Values[0]) && part.Size == len(q.Values)
		})
		if k < 0 {
			continue
		}
		part := m.whole.Parts[k]
		q.Values = u[part.First:][:part.NumKnots*part.Size]
		if part.Timing == unsteady.Constant {
			continue
		}
		for knot := range part.NumKnots {
			q.Times = append(q.Times, m.whole.KnotTime(part, knot))
		}
		q.PerStep = part.Timing == unsteady.PerStep
	}
	return quantities, err
}
