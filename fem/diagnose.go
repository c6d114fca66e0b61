package fem

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/sparse"
)

// This file says in the form's own words why a solve has failed: which term is undefined, and where.
// singular.go does the same for a Jacobian without an inverse. Each looks only after a failure, and so may
// assemble every term on its own.

// A diagnosis examines a system at one point.
type diagnosis struct {
	*System
	at *assembly.Arguments
	// components and positions are those of the entries of (y, u).
	components []int
	positions  []float64
}

// diagnose returns what a check finds at a point, which in time is at the end.
func (s *System) diagnose(y, u []float64, check func(*diagnosis) error) error {
	return s.diagnoseAt(unsteady.Instant{Time: s.space.Form.Grid.End, State: y, Controls: u}, check)
}

// diagnoseAt returns what a check finds at an instant. A check that cannot be made finds nothing.
func (s *System) diagnoseAt(instant unsteady.Instant, check func(*diagnosis) error) (finding error) {
	_ = s.evaluateAt(instant, unsteady.OnAll, func(at *assembly.Arguments) error {
		d := &diagnosis{System: s, at: at}
		d.components, d.positions = s.Sites()
		finding = check(d)
		return nil
	})
	return finding
}

// position returns that of an entry of (y, u).
func (d *diagnosis) position(i int) []float64 {
	dim := d.space.Mesh.Dim()
	return d.positions[i*dim:][:dim]
}

// place describes an entry of (y, u).
func (d *diagnosis) place(i int) string {
	f := d.space.Form
	c := d.components[i]
	switch {
	case i < d.space.States:
		return fmt.Sprintf("%s near %.6g", f.NameOf(c), d.position(i))
	case c >= 0:
		return fmt.Sprintf("the control %q near %.6g", f.Components[c].Name, d.position(i))
	}
	control := i - d.space.States
	if names := d.controlNames(); names != nil && names[control] != "" {
		return fmt.Sprintf("the control %q", names[control])
	}
	return fmt.Sprintf("control %d", control)
}

// terms names those among some integrals whose own assembler passes a test.
func (d *diagnosis) terms(integrals []form.Integral, passes func(*assembly.Assembler) bool) string {
	var names []string
	for i, integral := range integrals {
		if alone, err := d.assembler.Term(integral); err != nil || !passes(alone) {
			continue
		}
		if integral.Text != "" {
			names = append(names, fmt.Sprintf("the term %q", integral.Text))
		} else {
			names = append(names, fmt.Sprintf("integral %d (over %v)", i, integral.Domain))
		}
	}
	return strings.Join(names, " and ")
}

func isUndefined(value float64) bool { return !linalg.Finite(value) }

const undefinedAdvice = "look for a logarithm, a root or a division, and for a start at which that is undefined"

// equation returns why the equation cannot be solved from the point, or nil.
func (d *diagnosis) equation() error {
	residual := make([]float64, d.space.States)
	d.assembler.Residual(residual, d.at)
	if i := slices.IndexFunc(residual, isUndefined); i >= 0 {
		value := residual[i]
		terms := d.terms(d.space.Form.Equation, func(alone *assembly.Assembler) bool {
			alone.Residual(residual, d.at)
			return isUndefined(residual[i])
		})
		return fmt.Errorf("the equation of %s is %v, in %s; %s",
			d.place(i), value, cmp.Or(terms, "a sum"), undefinedAdvice)
	}
	var jacobian sparse.CSR
	if err := d.undefinedIn(&jacobian, (*assembly.Assembler).StepJacobian, 0); err != nil {
		return err
	}
	if rows, _ := jacobian.Dims(); rows == 0 {
		return nil
	}
	return d.singular(&jacobian)
}

// undefinedIn assembles a Jacobian, whose first column is for an entry of (y, u), and describes the first
// value in it that is not finite.
func (d *diagnosis) undefinedIn(
	jacobian *sparse.CSR, assemble func(*assembly.Assembler, *sparse.CSR, *assembly.Arguments) error, firstColumn int,
) error {
	if assemble(d.assembler, jacobian, d.at) != nil {
		return nil
	}
	_, columns, values := jacobian.Raw()
	k := slices.IndexFunc(values, isUndefined)
	if k < 0 {
		return nil
	}
	terms := d.terms(d.space.Form.Equation, func(alone *assembly.Assembler) bool {
		var part sparse.CSR
		return assemble(alone, &part, d.at) == nil && slices.ContainsFunc(part.Values(), isUndefined)
	})
	return undefinedDerivative(cmp.Or(terms, "the equation"), d.place(firstColumn+columns[k]), values[k])
}

func undefinedDerivative(of, by string, value float64) error {
	return fmt.Errorf("the derivative of %s by %s is %v; a root has none at 0, "+
		"so add a small number under it, or start elsewhere", of, by, value)
}

// outputs returns why an output or its derivative is not finite at the point, or nil.
func (d *diagnosis) outputs() error {
	y, u := d.at.Z[:d.space.States], d.at.Z[d.space.States:d.space.FirstRate()]
	values := make([]float64, d.numOutputs())
	gradient := make([]float64, d.space.Unknowns())
	if d.Outputs(values, y, u) != nil {
		return nil
	}
	if err := cmp.Or(d.observations(), d.pointwiseRows(values[d.firstPointwise():])); err != nil {
		return err
	}
	for k, value := range values[:d.firstPointwise()] {
		integrals := d.integralsOf(k)
		if isUndefined(value) {
			terms := d.terms(integrals, func(alone *assembly.Assembler) bool { return isUndefined(alone.Sum(0, d.at)) })
			return fmt.Errorf("%s is %v, in %s; %s",
				d.outputName(k), value, cmp.Or(terms, "a function of its integrals"), undefinedAdvice)
		}
		if d.OutputGradient(gradient, k, y, u) != nil {
			return nil
		}
		if i := slices.IndexFunc(gradient, isUndefined); i >= 0 {
			value := gradient[i]
			terms := d.terms(integrals, func(alone *assembly.Assembler) bool {
				clear(gradient)
				return alone.AddGradient(gradient, 1, 0, d.at) == nil && isUndefined(gradient[i])
			})
			if terms != "" {
				terms += " of "
			}
			return undefinedDerivative(terms+d.outputName(k), d.place(i), value)
		}
	}
	return d.undefinedIn(new(sparse.CSR), (*assembly.Assembler).ControlJacobian, d.space.States)
}

// observations returns why their misfit or its derivative is not finite, or nil.
func (d *diagnosis) observations() error {
	dim := d.space.Mesh.Dim()
	for k, observed := range d.space.Form.Observations {
		misfits := d.pointwise.Misfits(k, d.at.Z)
		if i := slices.IndexFunc(misfits, isUndefined); i >= 0 {
			return fmt.Errorf("the misfit of the observation at %.6g is %v; %s",
				observed.Points[i*dim:][:dim], misfits[i], undefinedAdvice)
		}
	}
	gradient := make([]float64, d.space.Unknowns())
	d.pointwise.AddMisfitGradient(gradient, d.at.Z)
	if i := slices.IndexFunc(gradient, isUndefined); i >= 0 {
		return undefinedDerivative("what is observed", d.place(i), gradient[i])
	}
	return nil
}

// pointwiseRows is observations for the pointwise constraints, which have these values.
func (d *diagnosis) pointwiseRows(values []float64) error {
	if row := slices.IndexFunc(values, isUndefined); row >= 0 {
		c, own := d.pointwise.Find(row)
		x := make([]float64, d.space.Mesh.Dim())
		c.Position(x, own)
		return fmt.Errorf("the constraint %q is %v at %.6g; %s", c.Name, values[row], x, undefinedAdvice)
	}
	var jacobian sparse.CSR
	if len(values) == 0 || d.pointwise.Jacobian(&jacobian, d.at.Z) != nil {
		return nil
	}
	for row := range values {
		columns, gradient := jacobian.Row(row)
		if k := slices.IndexFunc(gradient, isUndefined); k >= 0 {
			c, _ := d.pointwise.Find(row)
			return undefinedDerivative(fmt.Sprintf("the constraint %q", c.Name), d.place(columns[k]), gradient[k])
		}
	}
	return nil
}

// integralsOf returns all those that output k is made of.
func (d *diagnosis) integralsOf(k int) []form.Integral {
	output := d.space.Form.Outputs[k]
	integrals := slices.Clone(output.Integrals)
	for _, i := range output.Outer.Variables() {
		integrals = append(integrals, d.space.Form.Inner[i]...)
	}
	return integrals
}

func (s *System) outputName(k int) string {
	switch name := s.space.Form.Outputs[k].Name; {
	case k == 0:
		return "the objective"
	case name != "":
		return fmt.Sprintf("the constraint %q", name)
	}
	return fmt.Sprintf("constraint %d", k-1)
}
