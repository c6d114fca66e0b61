package report

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// This file walks through the steps of a solution in time. The states of all steps may not fit in memory, and a walk
// may take a march, so one walk collects all that a report needs.

// A marchedPoint is a *pde.Point, or a user's point that embeds one.
type marchedPoint interface {
	Problem() *pde.Problem
	Snapshots(visit func(*pde.Snapshot) error) error
}

// asMarched reports whether a point is that of a problem in time, and returns its steps.
func asMarched(point solvers.Point) (marchedPoint, fem.Time, bool) {
	marched, ok := point.(marchedPoint)
	if !ok {
		return nil, fem.Time{}, false
	}
	time, ok := marched.Problem().Time()
	return marched, time, ok
}

// time returns the steps of the problem, and reports whether it is in time.
func (r *Run) time() (fem.Time, bool) {
	if problem, ok := pde.AsProblem(r.Problem); ok {
		return problem.Time()
	}
	return fem.Time{}, false
}

// A course is what a walk has kept for the files.
type course struct {
	// times are those of all steps, and outputs has the named ones at each. Those are nil where they have no values.
	times   []float64
	outputs [][]quantity
	// frames are the fields at a few times, of which the last is the end.
	frames []frame
}

type frame struct {
	time   float64
	fields *fem.Fields
}

// stripLength is the number of snapshots of a field in the page.
const stripLength = 6

// spread returns up to count indices from 0 to last, evenly spaced and with both of those.
func spread(count, last int) []int {
	indices := make([]int, count)
	for k := range indices {
		indices[k] = (k*last + (count-1)/2) / (count - 1)
	}
	return slices.Compact(indices)
}

// errEnough ends a walk that has nothing more to find.
var errEnough = errors.New("the walk is over")

// findOutputsAtEnd sets the outputs of a result in time, and keeps nothing else.
func (r *Run) findOutputsAtEnd(ctx context.Context) error {
	point, time, ok := asMarched(r.Result.Point)
	if !ok {
		return nil
	}
	err := walk(ctx, point, "finding the outputs", func(s *pde.Snapshot) (err error) {
		switch s.Step {
		case 0:
			if outputs, err := s.NamedOutputs(); err == nil && len(outputs) == 0 {
				return errEnough
			}
		case time.Steps:
			r.outputs, err = outputsAt(s, s.Fields)
		}
		return err
	})
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// followCourse sets the outputs and the course of a result in time, and writes its series of fields to a folder.
func (r *Run) followCourse(ctx context.Context, dir string) error {
	point, time, ok := asMarched(r.Result.Point)
	if !ok {
		return nil
	}
	var c course
	var errOutputs, errFields error // The walk goes on after either.
	collection := newCollection(dir, time.Steps)
	inStrip := spread(stripLength, time.Steps)
	err := walk(ctx, point, "writing the results", func(s *pde.Snapshot) error {
		draw := sync.OnceValues(func() (*fem.Fields, error) { return validFields(s) })
		// Only the end must have outputs. Any other step without them leaves a gap.
		r.outputs, errOutputs = outputsAt(s, draw)
		c.times = append(c.times, s.Time)
		c.outputs = append(c.outputs, r.outputs)

		isInStrip := slices.Contains(inStrip, s.Step)
		if errFields != nil || !isInStrip && !collection.wants(s.Step) {
			return nil
		}
		var fields *fem.Fields
		fields, errFields = draw()
		if errFields != nil {
			return nil
		}
		if isInStrip {
			c.frames = append(c.frames, frame{s.Time, fields})
		}
		collection.add(s.Step, s.Time, fields)
		return nil
	})
	if err != nil {
		r.outputs = nil
		return errors.Join(err, removeCollection(dir))
	}
	r.course = c
	if errFields != nil {
		r.course.frames = nil
		return errors.Join(errOutputs, unlessUnsupported(errFields), removeCollection(dir))
	}
	return errors.Join(errOutputs, collection.finish())
}

// fieldsInTime returns those at the end, for the starting controls and for the result. Either may be nil.
func (r *Run) fieldsInTime(ctx context.Context) (before, after *fem.Fields, err error) {
	frames := r.course.frames
	if len(frames) == 0 {
		return nil, nil, nil
	}
	after = frames[len(frames)-1].fields
	if r.isSimulation() {
		return nil, after, nil
	}
	// The run's own first point is not kept for this, since it would hold on to its states.
	point, time, ok := asMarched(r.evaluateStart(ctx))
	if !ok {
		return nil, after, nil
	}
	err = walk(ctx, point, "drawing the start", func(s *pde.Snapshot) (err error) {
		if s.Step == time.Steps {
			before, err = validFields(s)
		}
		return err
	})
	return before, after, err
}

// walk visits the snapshots of a point, and tells how far it has come.
func walk(ctx context.Context, point marchedPoint, what string, visit func(*pde.Snapshot) error) error {
	time, _ := point.Problem().Time()
	defer work.Announce(ctx, "")
	return point.Snapshots(func(s *pde.Snapshot) error {
		work.Announce(ctx, fmt.Sprintf("%s, at step %d of %d", what, s.Step, time.Steps))
		return visit(s)
	})
}

func validFields(s *pde.Snapshot) (*fem.Fields, error) {
	fields, err := s.Fields()
	if err != nil {
		return nil, err
	}
	if err := fields.Validate(); err != nil {
		return nil, err
	}
	return fields, nil
}

func outputsAt(s *pde.Snapshot, draw func() (*fem.Fields, error)) ([]quantity, error) {
	outputs, err := s.NamedOutputs()
	if err != nil {
		return nil, err
	}
	return measureOutputs(outputs, draw)
}
