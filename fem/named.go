package fem

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// A Quantity is the value of a control or an output that has a name.
type Quantity struct {
	Name string
	// Shape is empty for a scalar, and otherwise has the length, or the rows and the columns.
	Shape []int
	// IsField is set for a function in space.
	IsField bool
	// Values are the entries, row by row. A control field has them for one node after another. An output
	// that is a field has none here, and is among the [System.Fields].
	Values []float64
	// Times are those of a control that varies in time, whose Values are those at one after another. It is linear
	// between them, unless PerStep is set: then each is the middle of a step on which it is constant.
	Times   []float64
	PerStep bool
}

// Output adds a scalar, or with more entries a vector, to what a result reports. It has no part
// in the optimization. It may be a formula in totals, or a function in space such as a stress.
func (f *Form) Output(name string, entries ...expr.Expr) {
	report := form.Report{Name: name, Entries: slices.Clone(entries)}
	if len(entries) != 1 {
		report.Shape = []int{len(entries)}
	}
	f.record(f.addReport(report))
}

func (f *Form) addReport(report form.Report) error {
	isTaken := slices.ContainsFunc(f.form.Reports, func(other form.Report) bool { return other.Name == report.Name })
	if isTaken || report.Name == "" || len(report.Entries) == 0 {
		return fmt.Errorf("the output %q needs a name of its own, and a value", report.Name)
	}
	if report.Name == "t" && f.form.IsUnsteady() {
		return errors.New(`an output cannot be called "t", which is the time`)
	}
	for _, entry := range report.Entries {
		roles, err := f.form.Roles(entry)
		switch {
		case err != nil:
			return err
		case roles.In(form.Test):
			return errors.New("an output cannot have a test function")
		case roles.In(form.Normal) || f.form.UsesAcross(entry):
			return errors.New("the normal and the value across a face exist only in an integral over facets")
		case roles.In(form.TimeIntegral) && slices.ContainsFunc(report.Entries, f.isLocal):
			return errors.New("an output that varies in space cannot have an integral over time")
		case f.form.IsLocal(entry) && f.hasComponent(report.Name):
			return fmt.Errorf("an output that varies in space cannot share the name %q with a field", report.Name)
		}
	}
	f.form.Reports = append(f.form.Reports, report)
	return nil
}

// isLocal reports whether e is the form's, and varies in space.
func (f *Form) isLocal(e expr.Expr) bool {
	_, err := f.form.Roles(e)
	return err == nil && f.form.IsLocal(e)
}

// NamedOutputs returns those of [Form.Output], in their order.
func (s *System) NamedOutputs(y, u []float64) ([]Quantity, error) {
	if err := s.checkSteady(); err != nil {
		return nil, err
	}
	return s.namedOutputsAt(unsteady.Instant{State: y, Controls: u}, nil)
}

// namedOutputsAt is NamedOutputs at an instant, given the integrals over time that the outputs have.
func (s *System) namedOutputsAt(instant unsteady.Instant, timeIntegrals []float64) ([]Quantity, error) {
	if err := checkRoom(timeIntegrals, len(s.space.Form.Course.Reported), "integrals over time"); err != nil {
		return nil, err
	}
	var quantities []Quantity
	err := s.evaluateAt(instant, unsteady.OnAll, func(at *assembly.Arguments) error {
		numbers := s.numbers(at)
		for _, report := range s.space.Form.Reports {
			q := Quantity{Name: report.Name, Shape: slices.Clone(report.Shape)}
			q.IsField = slices.ContainsFunc(report.Entries, s.space.Form.IsLocal)
			if !q.IsField {
				var err error
				q.Values, err = s.valuesOf(report.Entries, numbers, timeIntegrals, at)
				if err != nil {
					return err
				}
			}
			quantities = append(quantities, q)
		}
		return nil
	})
	return quantities, err
}

// valuesOf evaluates expressions that are the same everywhere.
func (s *System) valuesOf(
	entries expr.Vector, numbers *form.Numbers, timeIntegrals []float64, at *assembly.Arguments,
) ([]float64, error) {
	var withoutTotals []expr.Expr
	for _, entry := range entries {
		withoutTotals = append(withoutTotals, numbers.In(s.withTimeIntegrals(entry, timeIntegrals)))
	}
	probe, err := s.space.NewProbe(P1.internal(), withoutTotals...)
	if err := cmp.Or(numbers.Err, err); err != nil {
		return nil, err
	}
	return probe.At(at.Z, mesh.Site{}), nil // at any node
}

// NamedControls returns the parts of u that have names, in their order. They share its storage.
func (s *System) NamedControls(u []float64) ([]Quantity, error) {
	if err := checkRoom(u, s.space.Controls, "controls"); err != nil {
		return nil, err
	}
	f := s.space.Form
	var quantities []Quantity
	for _, list := range f.ControlLists {
		q := Quantity{Name: list.Name, Values: u[list.First:][:max(list.Size, 1)]}
		if list.Size > 0 {
			q.Shape = []int{list.Size}
		}
		quantities = append(quantities, q)
	}
	for _, field := range f.StatedControlFields() {
		first, end := s.space.ControlRange(field)
		q := Quantity{Name: f.Components[field.Components[0]].Name, IsField: true, Values: u[first:end]}
		if len(field.Components) > 1 {
			q.Shape = []int{len(field.Components)}
		}
		quantities = append(quantities, q)
	}
	return quantities, nil
}

// Names returns those of the controls that are numbers, such as "power[0]", and the text of each
// constraint that was given as text. A pointwise one also has its place. Either list is nil if it would
// have no name.
func (s *System) Names() (controls, constraints []string) {
	outputs := slices.Concat(s.space.Form.Outputs, s.space.Form.Always)
	hasName := func(output form.Output) bool { return output.Name != "" }
	if s.NumPointwise() > 0 || slices.ContainsFunc(outputs, hasName) {
		for _, constraint := range outputs[1:] {
			constraints = append(constraints, constraint.Name)
		}
		constraints = append(constraints, s.pointwiseNames()...)
	}
	return s.controlNames(), constraints
}

func (s *System) controlNames() (names []string) {
	f := s.space.Form
	if len(f.ControlLists) > 0 {
		names = make([]string, f.NumControls)
	}
	for _, list := range f.ControlLists {
		names[list.First] = list.Name
		for i := range list.Size {
			names[list.First+i] = fmt.Sprintf("%s[%d]", list.Name, i)
		}
	}
	return names
}
