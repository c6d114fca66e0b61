package fem

import (
	"errors"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/space"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// InterpolateState sets dst to the state whose nodal values are those of the state
// y of another discretization of the same form. The meshes need not be nested;
// outside the other mesh, a nearby cell is extended.
func (s *System) InterpolateState(dst []float64, from *System, y []float64) error {
	if err := s.checkInterpolation(dst, s.space.States, from); err != nil {
		return err
	}
	point := unsteady.Instant{State: y, Controls: make([]float64, from.space.Controls)}
	return from.evaluateAt(point, unsteady.OnAll, func(at *assembly.Arguments) error {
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
	if err := checkRoom(u, from.space.Controls, "controls"); err != nil {
		return err
	}
	transfer, isKnown := s.transfers.Load(from.space)
	if !isKnown {
		transfer = s.space.TransferFrom(from.space)
		s.transfers.Clear() // A level has at most two neighbors, and uses one at a time.
		s.transfers.Store(from.space, transfer)
	}
	transfer.(*space.Transfer).Apply(dst, u)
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
