package space

import (
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// Start returns (y, u) with the values of the form's guesses, and zeros where it has none. Conditions that
// depend on controls hold in it, unless their values jump. For an unsteady form, it has the values at t = 0.
func (s *Space) Start() ([]float64, error) {
	start := make([]float64, s.FirstRate())
	y, u := start[:s.States], start[s.States:]
	if err := s.Guess(start, s.Form.Guesses, 0); err != nil {
		return nil, err
	}
	if s.Form.IsUnsteady() {
		z := s.Join(nil, y, u)
		for _, initial := range s.Form.InitialValues() {
			if err := s.interpolate(start, initial, z); err != nil {
				return nil, err
			}
		}
	}
	_, err := s.FollowControls(y, u)
	return start, err
}

// Guess sets the entries of (y, u) for which there are guesses to those, at a time.
func (s *Space) Guess(dst []float64, guesses []form.Condition, t float64) error {
	for _, guess := range guesses {
		guess.Value = s.atTimeOf(guess.Component, guess.Value, t)
		if !s.Form.IsUniform(guess.Component) {
			if err := s.interpolate(dst, guess, nil); err != nil {
				return err
			}
			continue
		}
		value, _ := guess.Value.Constant()
		if !linalg.Finite(value) {
			return fmt.Errorf("fem: the start of %s is %v", s.Form.NameOf(guess.Component), value)
		}
		dst[s.uniformDof(guess.Component)] = value
	}
	return nil
}

// atTimeOf returns a guess or a bound of a component at a time. A control with a value on each step has none of its
// own at t = 0, and takes that of the middle of the first step.
func (s *Space) atTimeOf(component int, e expr.Expr, t float64) expr.Expr {
	if t == 0 && s.Form.Components[component].Timing == unsteady.PerStep {
		t = s.Form.Grid.Time(0.5)
	}
	return s.Form.AtTime(e, t)
}

// interpolate sets the entries of (y, u) that a component has to a value, which reads any controls from z.
func (s *Space) interpolate(dst []float64, value form.Condition, z []float64) error {
	c := value.Component
	value.Domain = s.Form.DomainOf(c)
	return s.impose(value, z, s.allSites(c), func(node int, value float64) {
		if dof := s.dofs[c][node]; s.IsUnknown(dof) {
			dst[dof] = value
		}
	})
}

// ControlBounds returns what some bounds are for each entry of u at a time, or an error if nothing lies between
// them somewhere.
func (s *Space) ControlBounds(bounds []form.ControlBound, t float64) (lower, upper []float64, err error) {
	lower = slices.Repeat([]float64{math.Inf(-1)}, s.Controls)
	upper = slices.Repeat([]float64{math.Inf(1)}, s.Controls)
	for _, bound := range bounds {
		c := bound.Component
		bound.Lower = s.atTimeOf(c, bound.Lower, t)
		bound.Upper = s.atTimeOf(c, bound.Upper, t)
		if s.Form.IsUniform(c) {
			control := s.Form.Components[c].Control
			lower[control], _ = bound.Lower.Constant()
			upper[control], _ = bound.Upper.Constant()
			if !(lower[control] <= upper[control]) { // also if either is NaN
				return nil, nil, fmt.Errorf("fem: nothing lies between the bounds %v and %v of %s",
					lower[control], upper[control], s.Form.NameOf(c))
			}
			continue
		}
		probe, err := s.NewProbe(s.Form.Element(c), bound.Lower, bound.Upper)
		if err != nil {
			return nil, nil, err
		}
		isHeld := func(site mesh.Site) bool { return !s.isControl(s.dofs[c][site.Node]) }
		sites := slices.DeleteFunc(slices.Collect(s.allSites(c)), isHeld)
		for _, site := range sites { // A later bound replaces an earlier one.
			control := int(s.dofs[c][site.Node]) - s.States
			lower[control] = math.Inf(-1)
			upper[control] = math.Inf(1)
		}
		for _, site := range sites {
			// Periodic images share a control, which must keep to the bounds at each.
			values := probe.At(nil, site)
			control := int(s.dofs[c][site.Node]) - s.States
			lower[control] = max(lower[control], values[0])
			upper[control] = min(upper[control], values[1])
			if !(lower[control] <= upper[control]) { // also if either is NaN
				return nil, nil, fmt.Errorf("fem: nothing lies between the bounds %v and %v of %s at %.6g",
					lower[control], upper[control], s.Form.NameOf(c), probe.x)
			}
		}
	}
	return lower, upper, nil
}
