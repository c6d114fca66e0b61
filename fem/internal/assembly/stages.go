package assembly

import (
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
)

// Most of a coefficient varies less than the whole does. So it is computed in stages, each as seldom as it
// can be. In exp(−t)·sin(x)·y·v + κ·∇y·∇v, with a linear element for y,
//
//	exp(−t)   is a number, computed once in each assembly;
//	sin(x)    is fixed, the same at its point in every assembly, and may be kept (see keep.go);
//	κ·∇y      is computed once for each cell;
//
// and only two products are left for each point. The stages do the same operations as the whole would.

// The stages, in the order in which they run. Each has a table of results, which later ones read.
const (
	numberStage = iota
	fixedStage
	cellStage
	pointStage
	numStages
)

const (
	// geometric are the roles of the variables that depend only on the mesh.
	geometric = form.Position | form.Measure | form.Size | form.Normal | form.InverseMap
	// firstPart is the number of the first variable that stands for a part. Those of a form stay far below.
	firstPart = 1 << 30
)

// A part is a subexpression that an earlier stage computes, as its output with some index.
type part struct{ stage, index int }

// stages are the programs of a formula's coefficients.
type stages struct {
	form    *form.Form
	isNodal bool

	outputs  [numStages][]expr.Expr
	programs [numStages]*expr.Program
	// parts are by the numbers of their variables, less firstPart.
	parts []part
	// coefficients says which output is that of each term.
	coefficients []part
}

// newStages compiles the coefficients of terms, for the patches of a domain that are as bent as a given one.
func newStages(f *form.Form, terms []term, on *patch) (*stages, error) {
	isNodal := on.nodal != nil
	s := &stages{form: f, isNodal: isNodal}
	var coefficients []expr.Expr
	for _, t := range terms {
		coefficients = append(coefficients, t.coefficient)
	}
	if on.isBent {
		coefficients = onBentCells(f, on, coefficients)
	}

	// Only the first stage reads the variables that are numbers, and only the second the position.
	coefficients = expr.SubstituteParts(coefficients, s.isNumber, func(e expr.Expr) expr.Expr {
		return s.addPart(numberStage, e)
	})
	coefficients = expr.SubstituteParts(coefficients, s.hasRole(geometric), func(e expr.Expr) expr.Expr {
		if !e.Uses(s.hasRole(form.Position)) {
			return e // It is cheap, since the next stage takes it.
		}
		return s.addPart(fixedStage, e)
	})

	// A coefficient that is constant on each cell is contracted with a sum over the points. Those without
	// slots, and those of nodes, are also wanted point by point.
	var atPoints []expr.Expr
	for i, coefficient := range coefficients {
		if len(terms[i].slots) > 0 && !isNodal && !coefficient.Uses(s.variesOnCell) {
			s.coefficients = append(s.coefficients, s.addOutput(cellStage, coefficient))
			continue
		}
		s.coefficients = append(s.coefficients, part{stage: pointStage, index: len(atPoints)})
		atPoints = append(atPoints, coefficient)
	}
	isConstantOnCell := func(i int) bool { return !s.variesOnCell(i) }
	s.outputs[pointStage] = expr.SubstituteParts(atPoints, isConstantOnCell, func(e expr.Expr) expr.Expr {
		if _, isVariable := e.Variable(); isVariable {
			return e
		}
		return s.addPart(cellStage, e)
	})

	for stage, outputs := range s.outputs {
		program, err := expr.Compile(outputs...)
		if err != nil {
			return nil, err
		}
		s.programs[stage] = program
	}
	return s, nil
}

func (s *stages) addOutput(stage int, e expr.Expr) part {
	s.outputs[stage] = append(s.outputs[stage], e)
	return part{stage: stage, index: len(s.outputs[stage]) - 1}
}

// addPart makes e an output of a stage, and returns a variable that stands for it.
func (s *stages) addPart(stage int, e expr.Expr) expr.Expr {
	s.parts = append(s.parts, s.addOutput(stage, e))
	return expr.Var(firstPart + len(s.parts) - 1)
}

// hasRole returns a test for the form's variables with one of the roles.
func (s *stages) hasRole(roles form.Role) func(i int) bool {
	return func(i int) bool { return i < firstPart && variableOf(s.form, i).Role.In(roles) }
}

// isNumber reports whether the form's variable i is the same at all points.
func (s *stages) isNumber(i int) bool {
	v := variableOf(s.form, i)
	if v.Role == form.Control {
		return s.form.IsUniform(v.Component) && v.Derivative == 0
	}
	return v.Role.In(form.Ramp | form.Time)
}

// variesOnCell reports whether variable i can differ between the points of a cell.
func (s *stages) variesOnCell(i int) bool {
	if i >= firstPart {
		return s.parts[i-firstPart].stage == fixedStage
	}
	v := variableOf(s.form, i)
	switch {
	case v.Role == form.Measure:
		return s.isNodal
	case !v.Role.In(form.Nodal):
		return v.Role.In(form.Position | form.Stored)
	case v.Derivative > 0:
		return s.form.Element(v.Component).SlopeDegree(s.form.Cell()) > 0
	}
	return s.form.Element(v.Component).Degree() > 0
}
