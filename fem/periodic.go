package fem

import (
	"errors"
	"fmt"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/formula"
)

// Periodic gives fields and control fields the same values on two boundaries. One
// must be a translation of the other, with the same mesh. For scalar fields it may
// also be a rotation, as between the sides of a sector.
//
// If components are listed, it holds only for those. Otherwise the mesh goes on
// across the two boundaries: they are among the [Faces], which is what joins
// discontinuous fields, and no part of the whole [Boundary].
func (f *Form) Periodic(a, b Domain, only ...expr.Expr) { f.record(f.periodic(a, b, only)) }

func (f *Form) periodic(a, b Domain, only []expr.Expr) error {
	for _, side := range []Domain{a, b} {
		if side.domain.Kind != mesh.Boundary || side.domain.IsWholeBoundary() {
			return fmt.Errorf("a periodic condition joins boundaries with names, and not %v", side)
		}
	}
	const complaint = "only a field or a control field can be periodic"
	periodic := &form.Periodic{Image: b.domain}
	for _, e := range only {
		c, err := f.componentOf(e, form.Unknown, complaint)
		switch {
		case err != nil:
			return err
		case f.form.IsUniform(c):
			return errors.New(complaint)
		case f.form.Element(c).IsDiscontinuous():
			return fmt.Errorf("%s is discontinuous, so it is periodic only if all fields are; list none",
				f.form.NameOf(c))
		}
		periodic.Only = append(periodic.Only, c)
	}
	f.form.Conditions = append(f.form.Conditions, form.Condition{Domain: a.domain, Periodic: periodic})
	return nil
}

// Periodic is [Form.Periodic] for "left = right", or for "left = right for T, u".
func (t *Formulas) Periodic(text string) {
	period, ok := t.scope.Period(text)
	if !ok {
		return
	}
	var sides [2]Domain
	for i, parts := range period.Sides {
		for _, part := range parts {
			if err := t.calculus.checkBoundary(part); err != nil {
				t.failAt(part.Span, err)
				return
			}
			sides[i] = Boundary(append(sides[i].domain.Names, part.Name)...)
		}
	}
	if m := t.calculus.mesh; m != nil {
		if _, err := m.mesh.Match(sides[0].domain, sides[1].domain); err != nil {
			t.failAt(period.Span, err)
			return
		}
	}
	t.failAt(period.Span, t.calculus.periodic(sides[0], sides[1], period.Only))
}

// checkBoundary returns an error if the mesh is known, and has no boundary of a name.
func (c calculus) checkBoundary(part formula.Part) error {
	if c.mesh == nil {
		return nil
	}
	if _, isBoundary := c.mesh.mesh.Has(part.Name); !isBoundary {
		return c.unknownPart("boundary", part, c.mesh.Boundaries())
	}
	return nil
}
