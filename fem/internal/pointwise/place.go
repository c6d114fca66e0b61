package pointwise

import (
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/space"
)

// A field on a part of the mesh is 0 elsewhere. This file keeps a formula from reading such zeros by mistake.

// reach is how far a point may lie from a cell, as a share of the height of that. It allows for a point on
// a curved interface, of which the mesh has only chords.
const reach = 0.25

// placeObservation returns the point x in a cell where the most of some variables live. If none lives at x, a
// cell within reach is extended. It is an error if there is none, or if a gradient has no side to be taken from.
func placeObservation(s *space.Space, variables []form.Variable, x []float64) (point, error) {
	best := point{Facet: mesh.Facet{Side: element.WholeCell}}
	lambda := make([]float64, s.Mesh.Reference.NumVertices)
	best.Cell = s.Mesh.Locator().Nearest(lambda, x)
	best.xi = s.Mesh.Reference.Coordinates(lambda)
	most := s.CountPresent(variables, best.Cell, lambda)
	if most == len(variables) {
		return best, nil
	}

	for _, near := range s.Mesh.Locator().Around(best.Cell, x, reach) {
		count := s.CountPresent(variables, near.Cell, near.Lambda)
		if count > most && (most == 0 || near.Distance <= space.OffSupport) {
			best.Cell = near.Cell
			best.xi = s.Mesh.Reference.Coordinates(near.Lambda)
			copy(lambda, near.Lambda)
			most = count
		}
	}
	if most == 0 {
		name := s.Form.NameOf(variables[0].Component)
		return best, fmt.Errorf("fem: %s is observed at %.6g, where it does not live", name, x)
	}
	for _, v := range variables {
		if v.Derivative > 0 && s.PresenceAt(v.Component, best.Cell, lambda) == space.Trace {
			return best, fmt.Errorf("fem: the observation at %.6g needs the gradient of %s, and a field from the "+
				"other side of an interface; observe each side on its own", x, s.Form.NameOf(v.Component))
		}
	}
	return best, nil
}

// checkPresence returns an error if the constraint has a field that lives nowhere in its domain, or needs more than
// the values of one that lives on the other side of a boundary.
func (c *Constraint) checkPresence(s *space.Space) error {
	for _, v := range s.Form.FieldVariables(c.Formula) {
		name := s.Form.NameOf(v.Component)
		has := func(presence space.Presence) bool {
			return slices.ContainsFunc(c.parts, func(part mesh.Facet) bool {
				return s.PresenceOn(v.Component, c.Domain.Kind, part) == presence
			})
		}
		needsItsSide := v.Derivative > 0 || s.Form.Element(v.Component).IsDiscontinuous()
		if needsItsSide && has(space.Trace) {
			return fmt.Errorf("fem: the constraint %q sees %v from a side where %s does not live, so it has no "+
				"gradient there, nor a value if it is discontinuous; declare that field first", c.Name, c.Domain, name)
		}
		isOnCells := s.Form.DomainOf(v.Component).Kind == mesh.Cells
		if isOnCells && len(c.parts) > 0 && !has(space.Present) && !has(space.Trace) {
			return fmt.Errorf("fem: the constraint %q holds on %v, where %s does not live", c.Name, c.Domain, name)
		}
	}
	return nil
}

// dropEmptyParts leaves out those in which no field of the constraint lives, if all of them live on regions.
func (c *Constraint) dropEmptyParts(s *space.Space) {
	variables := s.Form.FieldVariables(c.Formula)
	if len(variables) == 0 {
		return
	}
	c.parts = slices.DeleteFunc(c.parts, func(part mesh.Facet) bool {
		return !slices.ContainsFunc(variables, func(v form.Variable) bool {
			isOnBoundary := s.Form.DomainOf(v.Component).Kind != mesh.Cells
			return isOnBoundary || s.PresenceOn(v.Component, c.Domain.Kind, part) != space.Absent
		})
	})
}
