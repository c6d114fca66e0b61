package fem

import (
	"maps"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/formula"
)

// Formulas state the parts of a form as text, such as "k*dot(grad(T), grad(v))*dx".
// docs/formulas.md describes the language. A mistake is one of the form's, and shows
// its place in the text.
type Formulas struct {
	calculus calculus
	scope    *formula.Scope
}

// Formulas returns those that know some names. The value of a name is a number, a slice of
// numbers, an expr.Expr, Vector or Matrix, or a formula in a string.
//
// The names of regions and boundaries, and points, are checked on the mesh at once. If that is
// nil, they are checked by [Form.Discretize], and a field can be fixed only on boundaries.
func (f *Form) Formulas(mesh *Mesh, names map[string]any) *Formulas {
	if err := mesh.checkDim(f.Dim()); mesh != nil && err != nil {
		f.fail("%w", err)
		mesh = nil
	}
	t := &Formulas{calculus: calculus{Form: f, mesh: mesh}}
	t.scope = formula.NewScope(t.calculus, f.record)
	var whyFlat string
	if mesh != nil {
		whyFlat = mesh.mesh.Remarks.WhyFlat()
	}
	t.scope.LetSpace(f.Position(), whyFlat)
	if f.form.IsUnsteady() {
		t.scope.LetTime(evolution{f})
	} else {
		t.scope.LetTime(nil)
	}
	t.scope.Let("I", expr.Identity(f.Dim()))
	t.scope.Let("normal", f.Normal())
	t.scope.Let("cellsize", f.CellSize())
	t.scope.Let("ramp", f.Ramp())

	own := maps.Clone(names)
	for _, name := range slices.Sorted(maps.Keys(names)) {
		for _, entry := range formula.ValueOf(names[name]).Entries {
			if _, err := f.form.Roles(entry); err != nil {
				f.fail("in %q: %w", name, err)
				own[name] = formula.Refused("")
			}
		}
	}
	t.scope.LetAll(own)
	return t
}

// failAt records an error, unless that is nil, as a mistake at a place.
func (t *Formulas) failAt(at formula.Span, err error) {
	if err != nil {
		t.calculus.record(at.Locate(err))
	}
}

// Scalar returns the value of a formula, for the methods of the form.
func (t *Formulas) Scalar(text string) expr.Expr {
	value, at := t.scope.Value(text)
	if len(value.Shape) > 0 {
		t.calculus.record(at.Errorf("this is %s, where a scalar is needed", value.Describe()))
	}
	if len(value.Entries) != 1 {
		return expr.Expr{}
	}
	return value.Entries[0]
}

// Vector is [Formulas.Scalar] for a vector. A scalar counts as one of length 1. After a
// mistake it returns nil.
func (t *Formulas) Vector(text string) expr.Vector {
	value, at := t.scope.Value(text)
	if len(value.Shape) > 1 {
		t.calculus.record(at.Errorf("this is %s, where a vector is needed", value.Describe()))
		return nil
	}
	return slices.Clone(value.Entries)
}

// Matrix is [Formulas.Scalar] for a matrix. After a mistake it returns nil.
func (t *Formulas) Matrix(text string) expr.Matrix {
	value, at := t.scope.Value(text)
	if len(value.Shape) == 2 {
		return value.Matrix()
	}
	if value.IsValid() {
		t.calculus.record(at.Errorf("this is %s, where a matrix is needed", value.Describe()))
	}
	return nil
}

// Equation is [Form.Equation] for a sum of integrals, or for two with "=" between them.
func (t *Formulas) Equation(text string) {
	sum, at, ok := t.scope.Equation(text)
	if !ok {
		return
	}
	f := &t.calculus.form
	integrals, rest := f.Expand(sum)
	if !rest.IsZero() {
		t.calculus.record(at.Errorf("an equation is a sum of integrals, and no other function of them"))
		return
	}
	f.Equation = append(f.Equation, integrals...)
}

// Minimize is [Form.Minimize].
func (t *Formulas) Minimize(text string) {
	if objective, ok := t.scope.Number(text); ok {
		t.calculus.Minimize(objective)
	}
}

// Maximize is [Form.Maximize].
func (t *Formulas) Maximize(text string) {
	if objective, ok := t.scope.Number(text); ok {
		t.calculus.Maximize(objective)
	}
}

// Constrain is [Form.Constrain] for "a = b", "a <= b", "a >= b" or "low <= a <= high". A vector
// gives a constraint for each entry. With a function in space outside any integral, it is
// [Form.ConstrainPointwise] on all cells, or on the regions and boundaries that follow "on".
//
// In an unsteady form, a last word "always" has it hold at the end of each step, and not only of the last.
func (t *Formulas) Constrain(text string) {
	constraints, at := t.scope.Constraints(text)
	for _, c := range constraints {
		var err error
		number := form.Output{Name: at.String(), Formula: c.Body, Lower: c.Lower, Upper: c.Upper}
		switch {
		case c.IsPointwise:
			err = t.constrainPointwise(c, at.String())
		case c.Always:
			err = t.calculus.constrainAlways(number)
		default:
			err = t.calculus.constrain(number)
		}
		if err != nil {
			t.failAt(at, err)
			return
		}
	}
}

func (t *Formulas) constrainPointwise(c formula.Constraint, name string) error {
	domains, err := t.calculus.unionsOf(c.Parts)
	if err != nil {
		return err
	}
	for _, on := range domains {
		stated := form.PointwiseConstraint{Name: name, Formula: c.Body, Domain: on, Lower: c.Lower, Upper: c.Upper}
		stated.Always = c.Always
		if err := t.calculus.constrainPointwise(stated); err != nil {
			return err
		}
	}
	return nil
}

// Output is [Form.Output], for a matrix too.
func (t *Formulas) Output(name, text string) {
	value, at := t.scope.Value(text)
	if value.IsValid() {
		t.failAt(at, t.calculus.addReport(form.Report{Name: name, Shape: value.Shape, Entries: value.Entries}))
	}
}
