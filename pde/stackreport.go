package pde

import (
	"errors"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/fem"
)

// This file has what a report shows of load cases: the controls once, and the rest for each case.

// caseName returns that of a field or an output of case k.
func caseName(name string, k int) string { return fmt.Sprintf("%s_case%d", name, k+1) }

// Dofs is that of a *fem.System, for all cases together.
func (s *stack) Dofs() (dofs int) {
	for _, c := range s.cases {
		if form, ok := c.system.(interface{ Dofs() int }); ok {
			dofs += form.Dofs()
		} else {
			dofs += c.states
		}
	}
	return dofs
}

var errNoFields = fmt.Errorf("pde: no case has fields: %w", errors.ErrUnsupported)

// Fields implements [FieldSystem]. A case is left out if it has none, or has them at other points than
// the first that does.
func (s *stack) Fields(y, u []float64) (*fem.Fields, error) {
	return s.drawCases(y, u, func(_ int, c stackedCase) (*fem.Fields, error) {
		if system, ok := c.system.(FieldSystem); ok {
			return system.Fields(c.of(y), u)
		}
		return nil, nil
	})
}

// FieldsWithMultipliers is that of a *fem.System. A constraint that several cases have in common has its
// multipliers in the first of them.
func (s formStack) FieldsWithMultipliers(y, u, multipliers []float64) (*fem.Fields, error) {
	if constraints := len(s.origins) - 1; len(multipliers) != constraints {
		return nil, fmt.Errorf("pde: %d multipliers, for %d constraints", len(multipliers), constraints)
	}
	return s.drawCases(y, u, func(k int, c stackedCase) (*fem.Fields, error) {
		return c.form().FieldsWithMultipliers(c.of(y), u, s.scatter(k, multipliers))
	})
}

// drawCases puts together the fields that draw returns for each case, which may be nil.
func (s *stack) drawCases(y, u []float64, draw func(k int, c stackedCase) (*fem.Fields, error)) (*fem.Fields, error) {
	drawn := make([]*fem.Fields, len(s.cases))
	err := s.forEach(y, u, func(k int, c stackedCase) (err error) {
		drawn[k], err = draw(k, c)
		return err
	})
	if err != nil {
		return nil, err
	}
	return joinFields(drawn)
}

// joinFields puts together those of each case, which may be nil.
func joinFields(drawn []*fem.Fields) (*fem.Fields, error) {
	first := slices.IndexFunc(drawn, func(f *fem.Fields) bool { return f != nil })
	if first < 0 {
		return nil, errNoFields
	}
	all := *drawn[first]
	all.List = nil
	for k, own := range drawn {
		if own == nil || !slices.Equal(own.Points, all.Points) || !slices.Equal(own.Cells, all.Cells) {
			continue
		}
		for _, field := range own.List {
			if !field.Control {
				field.Name = caseName(field.Name, k)
				for slices.ContainsFunc(own.List, func(f fem.Field) bool { return f.Control && f.Name == field.Name }) {
					field.Name += "_"
				}
			}
			if !field.Control || k == first {
				all.List = append(all.List, field)
			}
		}
	}
	return &all, nil
}

// A namedSystem has controls and outputs with names, as a *fem.System does.
type namedSystem interface {
	NamedControls(u []float64) ([]fem.Quantity, error)
	NamedOutputs(y, u []float64) ([]fem.Quantity, error)
}

// NamedControls is that of a *fem.System.
func (s *stack) NamedControls(u []float64) ([]fem.Quantity, error) {
	if named, ok := s.cases[0].system.(namedSystem); ok {
		return named.NamedControls(u)
	}
	return nil, nil
}

// NamedOutputs is that of a *fem.System. A number, a vector or a matrix that all cases have becomes a list
// over the cases. Any other output has its case in its name, as the fields do.
func (s *stack) NamedOutputs(y, u []float64) ([]fem.Quantity, error) {
	outputs := make([][]fem.Quantity, len(s.cases))
	err := s.forEach(y, u, func(k int, c stackedCase) (err error) {
		if named, ok := c.system.(namedSystem); ok {
			outputs[k], err = named.NamedOutputs(c.of(y), u)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return joinOutputs(outputs), nil
}

// joinOutputs puts together those of each case.
func joinOutputs(outputs [][]fem.Quantity) (all []fem.Quantity) {
	isListed := map[string]bool{}
	for _, q := range outputs[0] {
		if list, ok := overCases(q, outputs); ok {
			all = append(all, list)
			isListed[q.Name] = true
		}
	}
	for k, own := range outputs {
		for _, q := range own {
			if !isListed[q.Name] {
				q.Name = caseName(q.Name, k)
				all = append(all, q)
			}
		}
	}
	return all
}

// overCases returns the list of an output's values, and reports whether each case has one of its shape.
func overCases(q fem.Quantity, outputs [][]fem.Quantity) (fem.Quantity, bool) {
	list := fem.Quantity{Name: q.Name, Shape: slices.Concat([]int{len(outputs)}, q.Shape)}
	for _, own := range outputs {
		i := slices.IndexFunc(own, func(other fem.Quantity) bool { return other.Name == q.Name })
		if i < 0 || own[i].IsField || !slices.Equal(own[i].Shape, q.Shape) {
			return list, false
		}
		list.Values = append(list.Values, own[i].Values...)
	}
	return list, true
}
