package fem

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// ConstrainPointwise keeps a formula between two bounds, which may be equal or infinite, at every node of some
// [Cells] or of a [Boundary]. It may use fields, controls, data and their gradients, and on a boundary the normal.
//
// A continuous formula holds at each node of its richest element. One that jumps, as a gradient does, holds in
// each cell or facet: once if it is constant there, and otherwise at its nodes. Each place gives a constraint of
// the system, after all those on integrals. A place where the formula depends on no unknown gives none, and it is
// an error if the bounds are violated there.
//
// In an unsteady form it holds at the end. See [Form.ConstrainPointwiseAlways].
func (f *Form) ConstrainPointwise(lower float64, formula expr.Expr, upper float64, on Domain) {
	f.addPointwise(form.PointwiseConstraint{Formula: formula, Domain: on.domain, Lower: lower, Upper: upper})
}

// addPointwise names a constraint by its number, and adds it.
func (f *Form) addPointwise(c form.PointwiseConstraint) {
	c.Name = fmt.Sprintf("pointwise %d", len(f.form.Pointwise))
	if err := f.constrainPointwise(c); err != nil {
		f.fail("in the constraint %q: %w", c.Name, err)
	}
}

func (f *Form) constrainPointwise(c form.PointwiseConstraint) error {
	f.form.Pointwise = append(f.form.Pointwise, c) // also if it is wrong, so that later ones keep their numbers
	switch {
	case c.Domain.Kind != mesh.Cells && c.Domain.Kind != mesh.Boundary:
		return fmt.Errorf("it can hold on cells or on a boundary, and not on %v", c.Domain)
	case c.Always && !f.form.IsUnsteady():
		return errSteady(holdsAlways)
	}
	return cmp.Or(checkRowBounds(c.Lower, c.Upper), f.form.CheckPointwise(c.Formula, c.Domain.Kind))
}

func checkRowBounds(lower, upper float64) error {
	if !(lower <= upper) || math.IsInf(lower, 1) || math.IsInf(upper, -1) { // also if either is NaN
		return fmt.Errorf("nothing lies between the bounds %v and %v", lower, upper)
	}
	return nil
}

// NumPointwise returns how many of the constraints come from [Form.ConstrainPointwise]. They are the last.
func (s *System) NumPointwise() int { return s.pointwise.NumRows() }

// numIntegral counts the other constraints.
func (s *System) numIntegral() int { return s.firstPointwise() - 1 }

// PointwiseJacobian sets dst to the derivative of the pointwise constraints with respect to y and then u.
func (s *System) PointwiseJacobian(dst *sparse.CSR, y, u []float64) error {
	return s.evaluate(y, u, func(at *assembly.Arguments) error {
		if s.NumPointwise() == 0 {
			return dst.Set(0, s.space.Unknowns(), nil)
		}
		err := s.pointwise.Jacobian(dst, at.Z)
		return evaluated(dst.Values(), err)
	})
}

// ConstraintMeasures returns, for each constraint, its share of the volume or the area of its domain, or 1 if it
// is not pointwise. It is nil without pointwise constraints.
func (s *System) ConstraintMeasures() []float64 {
	if s.NumPointwise() == 0 {
		return nil
	}
	measures := slices.Repeat([]float64{1}, s.numIntegral())
	for _, c := range s.pointwise.Constraints {
		measures = append(measures, c.Measures...)
	}
	return measures
}

// ConstraintGroups returns, for each constraint, the number of the [Form.ConstrainPointwise] that it comes
// from, or −1. It is nil without pointwise constraints.
func (s *System) ConstraintGroups() []int {
	if s.NumPointwise() == 0 {
		return nil
	}
	groups := slices.Repeat([]int{linalg.NoGroup}, s.numIntegral())
	for group, c := range s.pointwise.Constraints {
		groups = append(groups, slices.Repeat([]int{group}, c.NumRows())...)
	}
	return groups
}

// withPointwiseBounds returns b with those of the pointwise constraints at its end.
func (s *System) withPointwiseBounds(b solvers.Bounds) solvers.Bounds {
	for _, c := range s.pointwise.Constraints {
		b.ConstraintLower = append(b.ConstraintLower, slices.Repeat([]float64{c.Lower}, c.NumRows())...)
		b.ConstraintUpper = append(b.ConstraintUpper, slices.Repeat([]float64{c.Upper}, c.NumRows())...)
	}
	return b
}

// pointwiseNames returns one such as "T <= 1 at [0.5 0.25]" for each row. They are parts of a single string.
func (s *System) pointwiseNames() []string {
	const digits = 6
	var text []byte
	ends := make([]int, 0, s.NumPointwise())
	x := make([]float64, s.space.Mesh.Dim())
	for _, c := range s.pointwise.Constraints {
		prefix := shortened(c.Name) + " at ["
		for row := range c.NumRows() {
			c.Position(x, row)
			text = append(text, prefix...)
			for _, coordinate := range x {
				text = append(strconv.AppendFloat(text, coordinate, 'g', digits, 64), ' ')
			}
			text[len(text)-1] = ']'
			ends = append(ends, len(text))
		}
	}
	all := string(text)
	names := make([]string, len(ends))
	start := 0
	for row, end := range ends {
		names[row] = all[start:end]
		start = end
	}
	return names
}

// shortened cuts a long name, which each row would repeat.
func shortened(name string) string {
	const mostRunes = 60
	if runes := []rune(name); len(runes) > mostRunes {
		return string(runes[:mostRunes]) + "…"
	}
	return name
}

// InterpolateMultipliers sets dst to multipliers for the constraints, given those of another discretization of the
// same form. Those of constraints on integrals are copied. The others are interpolated as densities, which are the
// multipliers over the [System.ConstraintMeasures], and keep their sign.
func (s *System) InterpolateMultipliers(dst []float64, from *System, multipliers []float64) error {
	if err := s.checkInterpolation(dst, s.numOutputs()-1, from); err != nil {
		return err
	}
	isAlike := func(a, b form.PointwiseConstraint) bool { return a.Domain.Kind == b.Domain.Kind }
	if from.numIntegral() != s.numIntegral() ||
		!slices.EqualFunc(from.space.Form.Pointwise, s.space.Form.Pointwise, isAlike) {
		return errOtherConstraints
	}
	if err := from.checkConstraintMultipliers(multipliers); err != nil {
		return err
	}
	integral := copy(dst, multipliers[:s.numIntegral()])
	for k, c := range s.pointwise.Constraints {
		other := from.pointwise.Constraints[k]
		if err := c.Interpolate(c.Part(dst[integral:]), other, other.Part(multipliers[integral:])); err != nil {
			return fmt.Errorf("fem: %w", err)
		}
	}
	return nil
}

func (s *System) checkConstraintMultipliers(multipliers []float64) error {
	if constraints := s.numOutputs() - 1; len(multipliers) != constraints {
		return fmt.Errorf("fem: %d multipliers given, for %d constraints", len(multipliers), constraints)
	}
	return nil
}

// FieldsWithMultipliers is [System.Fields] with one more field for each [Form.ConstrainPointwise]: the density of
// its multipliers, which is 0 outside its domain. The field is called "multiplier", or if there are several,
// "multiplier_0" and so on. multipliers has one for each constraint of the system.
func (s *System) FieldsWithMultipliers(y, u, multipliers []float64) (*Fields, error) {
	if err := s.checkConstraintMultipliers(multipliers); err != nil {
		return nil, err
	}
	return s.draw(y, u, s.pointwise.Constraints, multipliers[s.numIntegral():])
}
