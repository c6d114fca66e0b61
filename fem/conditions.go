package fem

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/solvers"
)

// A condition gives a component a value on a domain, or 0 at one node if pinned.
type condition struct {
	component int
	domain    Domain
	value     expr.Expr
	pinned    bool
}

// A limit bounds a component of the controls.
type limit struct {
	component    int
	lower, upper float64
}

// Fix sets a Dirichlet condition: on the domain, a scalar field or one
// component of a vector field takes a value, which may depend on the position.
// Where two conditions meet, the later one holds.
func (f *Form) Fix(component expr.Expr, on Domain, value expr.Expr) {
	c, ok := f.componentOf(component, roleState, "only a scalar field or a component of a vector field can be fixed")
	switch {
	case !ok:
	case f.components[c].element.discontinuous():
		f.fail("%q is discontinuous, so its conditions are integrals over the boundary", f.components[c].name)
	case !f.dependsOnlyOn(value, rolePosition):
		f.fail("the value fixed on %v may depend only on the position", on)
	default:
		f.conditions = append(f.conditions, condition{component: c, domain: on, value: value})
	}
}

// Pin sets a component to 0 at one node. It removes the free constant from a
// field that the equation sees only through its gradient, such as the pressure
// of an enclosed flow.
func (f *Form) Pin(component expr.Expr) {
	if c, ok := f.componentOf(component, roleState, "only a scalar field or a component of a vector field can be fixed"); ok {
		f.conditions = append(f.conditions, condition{component: c, pinned: true})
	}
}

// Guess sets the value from which a component of a field is solved for, or a
// control optimized. For a field or a control field it may depend on the
// position. The default is 0.
func (f *Form) Guess(unknown, value expr.Expr) {
	c, ok := f.componentOf(unknown, roleUnknown, "only a component of a field, or a control, can have a guess")
	if !ok {
		return
	}
	if number, isNumber := value.Constant(); math.IsNaN(0*number) || !isNumber && (f.components[c].element == uniform || !f.dependsOnlyOn(value, rolePosition)) {
		f.fail("a guess must be finite, and may depend only on the position in a field")
	}
	f.guesses = append(f.guesses, condition{component: c, value: value})
}

// Bound keeps controls, or every value of control fields, between two bounds,
// which may be infinite.
func (f *Form) Bound(lower, upper float64, controls ...expr.Expr) {
	if !(lower <= upper) {
		f.fail("nothing lies between the bounds %v and %v of a control", lower, upper)
	}
	for _, control := range controls {
		if c, ok := f.componentOf(control, roleControl, "only a control can be bounded; Between bounds an integral"); ok {
			f.limits = append(f.limits, limit{c, lower, upper})
		}
	}
}

// componentOf returns the component whose value e is, or fails with a complaint.
func (f *Form) componentOf(e expr.Expr, roles role, complaint string) (int, bool) {
	i, ok := e.Variable()
	if !ok || !f.owns(e) || f.variables[i].role&roles == 0 || f.variables[i].across {
		f.fail("%s", complaint)
		return 0, false
	}
	return f.variables[i].component, true
}

func (f *Form) dependsOnlyOn(e expr.Expr, roles role) bool {
	found, err := f.roles(e)
	return err == nil && found&^roles == 0
}

// Start returns the state and the controls that [Form.Guess] has set.
func (s *System) Start() (y, u []float64, err error) {
	z := make([]float64, s.unknowns())
	for _, guess := range s.form.guesses {
		if s.dofs[guess.component] == nil {
			z[s.dof(guess.component, 0, 0)], _ = guess.value.Constant()
			continue
		}
		values := map[int]float64{}
		if err := s.impose(values, guess); err != nil {
			return nil, nil, err
		}
		for node, value := range values {
			if dof := s.dofs[guess.component][node]; uint(dof) < uint(len(z)) {
				z[dof] = value
			}
		}
	}
	return slices.Clip(z[:s.states]), z[s.states:], nil
}

// Bounds returns those on the controls, and on the outputs after the objective.
func (s *System) Bounds() (b solvers.Bounds) {
	b.Lower, b.Upper = slices.Repeat([]float64{math.Inf(-1)}, s.controls), slices.Repeat([]float64{math.Inf(1)}, s.controls)
	for _, l := range s.form.limits {
		dofs := s.dofs[l.component]
		if dofs == nil {
			dofs = []int32{s.dof(l.component, 0, 0)}
		}
		for _, dof := range dofs {
			if j := int(dof) - s.states; uint(j) < uint(s.controls) {
				b.Lower[j], b.Upper[j] = l.lower, l.upper
			}
		}
	}
	for _, o := range s.form.outputs[1:] {
		b.ConstraintLower, b.ConstraintUpper = append(b.ConstraintLower, o.lower), append(b.ConstraintUpper, o.upper)
	}
	return b
}
