package fem

import (
	"fmt"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/space"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// Unsteady returns the problem in time that packages pde and rom march, or nil if the form is steady.
func (c byCell) Unsteady() *unsteady.Problem { return c.system.problem }

func (s *System) isUnsteady() bool { return s.space.Form.IsUnsteady() }

// newProblem returns that of an unsteady system.
func (s *System) newProblem() (*unsteady.Problem, error) {
	f := s.space.Form
	source := &source{system: s, equation: newEquation(s)}
	p := &unsteady.Problem{
		Grid:        f.Grid,
		Blocks:      s.Blocks(),
		Groups:      s.Groups(),
		Controls:    s.controlParts(),
		Equation:    source.equation,
		Sums:        f.Course.Sums,
		Maximizes:   s.Maximizes(),
		HasHessians: true,
		Source:      source,
	}
	var err error
	p.Initial, _, err = s.Start()
	if err != nil {
		return nil, err
	}
	p.InitialEquation, err = s.initialEquation()
	if err != nil {
		return nil, err
	}
	for k, output := range f.Outputs {
		formula := f.Course.Formulas[k]
		p.Outputs = append(p.Outputs,
			unsteady.Output{Formula: formula, Name: output.Name, Lower: output.Lower, Upper: output.Upper})
	}
	p.Terms, err = s.terms()
	if err != nil {
		return nil, err
	}
	source.terms = p.Terms
	p.Rows, err = s.rows()
	if err != nil {
		return nil, err
	}
	for _, stated := range f.Course.Integrands {
		integrand, err := s.newFunction(stated)
		if err != nil {
			return nil, err
		}
		source.integrands = append(source.integrands, integrand)
	}
	return p, nil
}

// terms returns those of the form's course, and then those of its observations.
func (s *System) terms() (terms []unsteady.Term, err error) {
	for _, stated := range s.space.Form.Course.Terms {
		f, err := s.newFunction(stated.Function)
		if err != nil {
			return nil, err
		}
		terms = append(terms,
			unsteady.Term{Function: f, Sum: stated.Sum, When: stated.When, Uses: f.uses, HessianUses: f.hessianUses()})
	}
	return append(terms, s.misfitTerms()...), nil
}

// initialEquation returns that for y(0), or nil if no control enters it.
func (s *System) initialEquation() (unsteady.Equation, error) {
	f := s.space.Form.InitialForm()
	if f == nil {
		return nil, nil
	}
	numbered, err := space.New(f, s.space.Mesh)
	if err != nil {
		return nil, err
	}
	a, err := assembly.New(numbered)
	if err != nil {
		return nil, err
	}
	return newEquation(s.with(a)), nil
}

// controlParts describes those of u.
func (s *System) controlParts() (controls []unsteady.Control) {
	f := s.space.Form
	parts := f.ControlParts()
	measures := s.Measures()
	names := s.controlNames()
	for _, part := range parts {
		component := f.Components[part[0]]
		first, end := s.space.PartRange(part)
		control := unsteady.Control{Size: end - first, Timing: component.Timing, Knots: component.Knots}
		if component.IsDerivative {
			control.Of = slices.IndexFunc(parts, func(other []int) bool { return other[0] == component.Of })
			controls = append(controls, control)
			continue
		}
		control.Values = s.controlValues(part, first, end)
		switch {
		case !f.IsUniform(part[0]):
			control.Measures = measures[first:end:end]
		case component.Name != "":
			control.Names = names[first:end:end]
		}
		controls = append(controls, control)
	}
	return controls
}

// controlValues returns [unsteady.Control.Values] for a part, which is u[first:end].
func (s *System) controlValues(part []int, first, end int) func(start, lower, upper []float64, t float64) error {
	f := s.space.Form
	var guesses []form.Condition
	var bounds []form.ControlBound
	usesTime := false
	for _, guess := range f.Guesses {
		if slices.Contains(part, guess.Component) {
			guesses = append(guesses, guess)
			usesTime = usesTime || f.Uses(guess.Value, form.Time)
		}
	}
	for _, bound := range f.ControlBounds {
		if slices.Contains(part, bound.Component) {
			bounds = append(bounds, bound)
			usesTime = usesTime || f.Uses(bound.Lower, form.Time) || f.Uses(bound.Upper, form.Time)
		}
	}

	type values struct{ start, lower, upper []float64 } // of all controls
	valuesAt := func(t float64) (v values, err error) {
		point := make([]float64, s.space.FirstRate())
		v.start = point[s.space.States:]
		if err := s.space.Guess(point, guesses, t); err != nil {
			return v, err
		}
		v.lower, v.upper, err = s.space.ControlBounds(bounds, t)
		return v, err
	}
	if !usesTime {
		atAnyTime := valuesAt
		once := sync.OnceValues(func() (values, error) { return atAnyTime(0) })
		valuesAt = func(float64) (values, error) { return once() }
	}
	return func(start, lower, upper []float64, t float64) error {
		v, err := valuesAt(t)
		if err != nil {
			return fmt.Errorf("%w, at t = %.6g", err, t)
		}
		copy(start, v.start[first:end])
		copy(lower, v.lower[first:end])
		copy(upper, v.upper[first:end])
		return nil
	}
}

// A source is the [unsteady.Problem.Source] of a system. It shows an instant, and is [unsteady.Reducible].
type source struct {
	system     *System
	equation   *equation
	terms      []unsteady.Term
	integrands []unsteady.Function
}

// Fields is [System.Fields] at an instant.
func (c *source) Fields(at unsteady.Instant) (fields *Fields, err error) {
	s := c.system
	err = s.evaluateAt(at, unsteady.OnAll, func(arguments *assembly.Arguments) (err error) {
		fields, err = newDrawing(s.space, arguments.Z).fields(s.numbers(arguments))
		return err
	})
	return fields, err
}

// NamedControls is [System.NamedControls] for the controls at an instant.
func (c *source) NamedControls(u []float64) ([]Quantity, error) { return c.system.NamedControls(u) }

// Integrands returns the functions that the named outputs integrate over time.
func (c *source) Integrands() []unsteady.Function { return slices.Clone(c.integrands) }

// NamedOutputs is [System.NamedOutputs] at an instant, given the integrals of the Integrands up to that.
func (c *source) NamedOutputs(at unsteady.Instant, integrals []float64) ([]Quantity, error) {
	return c.system.namedOutputsAt(at, integrals)
}

// ExplainEquation returns why the equation cannot be evaluated or solved at an instant, or nil.
func (c *source) ExplainEquation(at unsteady.Instant) error {
	return c.system.diagnoseAt(at, (*diagnosis).equation)
}

// withTimeIntegrals returns e with the values of those that the reports have.
func (s *System) withTimeIntegrals(e expr.Expr, values []float64) expr.Expr {
	f := s.space.Form
	if len(values) == 0 {
		return e
	}
	return e.Substitute(func(i int) expr.Expr {
		if v := f.Variables[i]; v.Role == form.TimeIntegral {
			return expr.Const(values[slices.Index(f.Course.Reported, v.Component)])
		}
		return expr.Var(i)
	})
}
