package fem

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// maxImbalance is the share of the sources that may have nowhere to go. Interpolating an inflow and an
// outflow leaves less on any useful mesh.
const maxImbalance = 0.05

// Check looks for what would let a solve succeed and yet mislead. It costs a few assemblies.
//
// The error is for conditions that leave a field free to shift or to turn, for a pin on a field that is not
// free, and for an output that cannot be evaluated. The warnings are for sources of a pinned field that do
// not balance, and for controls that are mostly without effect.
//
// In time it looks at the equation of one step. It also warns of a guess that looks meant as an initial value,
// of an initial value that is only a guess, of too many knots, and of constraints that hold only at the end.
func (s *System) Check() (warnings []string, err error) {
	if err := s.isFreeAroundStart(); err != nil {
		return nil, err
	}
	if straight := s.straightened(); straight != nil {
		if err := straight.isFreeAroundStart(); err != nil {
			return nil, err
		}
	}
	if _, err := s.namedOutputsAt(s.zeroInstant(), make([]float64, len(s.space.Form.Course.Reported))); err != nil {
		return nil, err
	}
	if unpinned := s.unpinned(); unpinned != nil {
		err := unpinned.awayFromStart(above, func(d *diagnosis) (err error) {
			warnings, err = d.checkPins(s.space.Form.Conditions)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	err = s.awayFromStart(above, func(d *diagnosis) error {
		warnings = append(warnings, d.idleControls()...)
		return nil
	})
	if s.isUnsteady() {
		warnings = slices.Concat(warnings, s.unusedGuesses(), s.unusedInitials(), s.crowdedKnots(), s.constraintsAtEnd())
	}
	return warnings, err
}

// isFreeAroundStart returns an error if a field is free on both sides of it. A contact holds on only one.
func (s *System) isFreeAroundStart() error {
	err := s.awayFromStart(above, (*diagnosis).isFree)
	if err == nil || s.awayFromStart(below, (*diagnosis).isFree) == nil {
		return nil
	}
	return err
}

// The sides of the starting state.
const above, below = 1, -1

// awayFromStart is diagnose at a random point near the start, where no coefficient is zero by chance.
func (s *System) awayFromStart(side float64, check func(*diagnosis) error) error {
	y, u, err := s.Start()
	if err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(1, 1))
	move := func(values []float64, side float64) {
		for i, value := range values {
			values[i] += side * cmp.Or(math.Abs(value), 1) * (1 + random.Float64()) / 10
		}
	}
	start := slices.Clone(y)
	move(y, side)
	move(u, above)
	s.keepShape(y, start)
	return s.diagnose(y, u, check)
}

// finiteJacobian returns that of a solve, or nil if it is undefined.
func (d *diagnosis) finiteJacobian() *sparse.CSR {
	jacobian := new(sparse.CSR)
	if d.assembler.StepJacobian(jacobian, d.at) != nil || isUndefined(floats.Sum(jacobian.Values())) {
		return nil
	}
	return jacobian
}

// isFree returns an error if a field is.
func (d *diagnosis) isFree() error {
	if jacobian := d.finiteJacobian(); jacobian != nil {
		return d.freeMotion(jacobian)
	}
	return nil
}

// unpinned returns the system without its pins. It is nil if it has none, or cannot do without them.
func (s *System) unpinned() *System {
	f := *s.space.Form
	f.Conditions = slices.DeleteFunc(slices.Clone(f.Conditions), func(c form.Condition) bool { return c.Pinned })
	if len(f.Conditions) == len(s.space.Form.Conditions) {
		return nil
	}
	return s.variant(&f, s.space.Mesh)
}

// straightened returns the system on straight cells if it has a linear vector field on curved ones, and otherwise nil.
// Such a field holds a rotation only nearly. So one that is free leaves the Jacobian regular, and the error of the
// elements decides how far the body turns.
func (s *System) straightened() *System {
	f, m := s.space.Form, s.space.Mesh
	isLinearVector := func(field form.Field) bool {
		return len(field.Components) == m.Dim() && f.Element(field.Components[0]).Degree() == 1
	}
	if m.Geometry().Degree() == 1 || !slices.ContainsFunc(f.Fields, isLinearVector) {
		return nil
	}
	return s.variant(f, m.Straightened())
}

// variant returns the system with another form or mesh, for a diagnosis. It is nil if those do not fit together.
func (s *System) variant(f *form.Form, m *mesh.Mesh) *System {
	numbered, err := space.New(f, m)
	if err != nil {
		return nil
	}
	a, err := assembly.New(numbered)
	if err != nil {
		return nil
	}
	return s.with(a)
}

// checkPins examines a system without its pins. A pin drops the equation at one node, which is right
// only if the other equations imply that one.
func (d *diagnosis) checkPins(conditions []form.Condition) (warnings []string, err error) {
	jacobian := d.finiteJacobian()
	for _, condition := range conditions {
		if !condition.Pinned || jacobian == nil {
			continue
		}
		name := d.space.Form.NameOf(condition.Component)
		if d.freePiece(jacobian, condition.Component) == nil {
			return nil, fmt.Errorf("%s is pinned, though the equation and its other conditions determine it; "+
				"the pin would act as a point source, so remove it", name)
		}
		if imbalance := d.imbalance(jacobian, condition.Component); imbalance > maxImbalance {
			warnings = append(warnings, fmt.Sprintf("the sources in the equation of %s may not balance: "+
				"near the starting controls, %.0f%% of them would leave through its pin", name, 100*imbalance))
		}
	}
	return warnings, nil
}

// imbalance returns |ΣRᵢ| / Σ|Rᵢ| over the equations of a component, at the starting state. If that sum does
// not depend on the state, it must be 0 for a solution to exist. Otherwise the result is 0.
func (d *diagnosis) imbalance(jacobian *sparse.CSR, component int) float64 {
	y, _, err := d.Start()
	if err != nil {
		return 0
	}
	u := d.at.Z[len(y):d.space.FirstRate()]
	controlled, err := d.space.FollowControls(y, u)
	if err != nil {
		return 0
	}
	sums := make([]float64, len(y))  // of each column
	sizes := make([]float64, len(y)) // of their terms
	jacobian.DoNonZero(func(i, j int, value float64) {
		if d.components[i] == component {
			sums[j] += value
			sizes[j] += math.Abs(value)
		}
	})
	for _, j := range controlled { // These are sources too, since the rest of the state cannot change them.
		sums[j] = 0
	}
	var rounding float64 // of the residual
	largest := floats.Max(sizes)
	for j, sum := range sums {
		if math.Abs(sum) > zeroInRow*largest {
			return 0
		}
		rounding += zeroInRow * sizes[j] * math.Abs(y[j])
	}

	residual := make([]float64, len(y))
	d.assembler.Residual(residual, &assembly.Arguments{Z: d.space.Join(nil, y, u), Ramp: d.ramp})
	var net, gross float64
	for i, value := range residual {
		if d.components[i] == component {
			net += value
			gross += math.Abs(value)
		}
	}
	if math.Abs(net) <= rounding {
		return 0
	}
	return math.Abs(net) / gross
}

// idleControls warns of those that look misplaced.
func (d *diagnosis) idleControls() (warnings []string) {
	f := d.space.Form
	var jacobian sparse.CSR
	if d.space.Controls == 0 || d.assembler.ControlJacobian(&jacobian, d.at) != nil {
		return nil
	}
	acts := make([]bool, d.space.Controls) // on the equation
	jacobian.DoNonZero(func(_, j int, value float64) { acts[j] = acts[j] || value != 0 })
	if d.isUnsteady() {
		d.markActingInTime(acts, &jacobian)
	}

	for _, list := range f.ControlLists {
		if !slices.Contains(acts[list.First:][:max(list.Size, 1)], true) && !d.isInOutputs(list.Name) {
			warnings = append(warnings, fmt.Sprintf("the control %q has no effect", list.Name))
		}
	}
	integrals := slices.Concat(f.OutputIntegrals(), f.Equation)
	for _, field := range f.StatedControlFields() {
		name := f.Components[field.Components[0]].Name
		first, end := d.space.ControlRange(field)
		var acting int
		for node := range slices.Chunk(acts[first:end], len(field.Components)) {
			if slices.Contains(node, true) {
				acting++
			}
		}
		nodes := (end - first) / len(field.Components)
		hasField := func(formula expr.Expr) bool { return d.has(formula, name) }
		inCells := func(integral form.Integral) bool {
			return integral.Domain.Kind == mesh.Cells && hasField(integral.Integrand)
		}
		switch {
		case acting == 0 && slices.ContainsFunc(f.PointwiseFormulas(), hasField): // it may bound another
		case 2*acting < nodes:
			warnings = append(warnings, fmt.Sprintf("the control %q acts on the equation at only %d of its %d nodes; "+
				"check where it lives, and where it is integrated", name, acting, nodes))
		case field.Domain.Kind == mesh.Boundary && slices.ContainsFunc(integrals, inCells):
			warnings = append(warnings, fmt.Sprintf("the control %q lives on a boundary and is integrated over cells, "+
				"so its effect shrinks with them", name))
		}
	}
	return warnings
}

// has reports whether a formula has a function of that name, or its derivative in time.
func (d *diagnosis) has(formula expr.Expr, name string) bool {
	f := d.space.Form
	return formula.Uses(func(i int) bool {
		if !f.Variables[i].Role.In(form.Unknown) {
			return false
		}
		c := f.Components[f.Variables[i].Component]
		return c.Name == name || c.IsDerivative && f.Components[c.Of].Name == name
	})
}

func (d *diagnosis) isInOutputs(name string) bool {
	formulas := d.space.Form.PointwiseFormulas()
	for _, integral := range d.space.Form.OutputIntegrals() {
		formulas = append(formulas, integral.Integrand)
	}
	return slices.ContainsFunc(formulas, func(formula expr.Expr) bool { return d.has(formula, name) })
}
