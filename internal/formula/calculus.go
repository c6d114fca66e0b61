package formula

import (
	"cmp"
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

// A Calculus differentiates and integrates in space. It is a weak form.
type Calculus interface {
	Dim() int
	// Traits returns those of expressions that stand at a place.
	Traits(entries expr.Vector, at Span) Traits
	// Grad returns the matrix of the ∂v[i]/∂x_j.
	Grad(v expr.Vector) (expr.Matrix, error)
	// Curl returns that of a vector in space, or the one component of that of a vector in the plane.
	Curl(v expr.Vector) (expr.Vector, error)
	// Across returns e as it is beyond a face.
	Across(e expr.Expr) (expr.Expr, error)
	// Integrate returns a variable that stands for an integral, and whether that depends on the
	// unknowns or the test functions. The error may be an [*Error], with a better place than the term.
	Integrate(integrand expr.Expr, over Measure, term Span) (integral expr.Expr, varies bool, err error)
}

// A Measure says where a term is integrated.
type Measure struct {
	Kind MeasureKind
	// Parts are those of the mesh. None stands for all.
	Parts []Part
	// Degree is that of the quadrature, or 0 for the default.
	Degree int
	// Point has the coordinates, for the kind AtPoint.
	Point []float64
}

// A MeasureKind is dx, ds, dS or at.
type MeasureKind int

// The kinds of measure.
const (
	OverCells MeasureKind = iota
	OverBoundary
	OverFaces
	AtPoint
	overTime // dt, which no [Calculus] gets
)

var measures = map[string]MeasureKind{"dx": OverCells, "ds": OverBoundary, "dS": OverFaces}

// A Part is the name of a region or a boundary.
type Part struct {
	Name string
	Span Span
}

// restrict returns a measure with the parts and the degree in a call such as ds(top, degree=4).
func (s *Scope) restrict(m Measure, call *node) Value {
	if m.Kind == overTime {
		return s.fail(call.span, "dt takes no arguments; for a part of the time, use a factor such as (t > 1)")
	}
	m.Parts = slices.Clone(m.Parts)
	for _, argument := range call.operands {
		switch {
		case argument.kind == nameNode || argument.kind == quotedNode || argument.kind == numberNode:
			m.Parts = append(m.Parts, Part{Name: argument.token.text, Span: argument.span})
		case isOption(argument, "degree"):
			degree, ok := s.wholeNumber(argument.operands[1], "a degree")
			if !ok {
				return Value{}
			}
			if degree < 1 {
				return s.fail(argument.span, "a degree must be 1 or more")
			}
			m.Degree = degree
		default:
			return s.fail(argument.span, "a measure takes degree=N, and names, in quotes if they have signs or spaces")
		}
	}
	return Value{measure: &m}
}

// isOption reports whether n is "name = value".
func isOption(n *node, name string) bool {
	return n.isChain(comparisonLevel) && len(n.operators) == 1 && n.operators[0].text == "=" &&
		n.operands[0].kind == nameNode && n.operands[0].token.text == name
}

// integrate returns the integral of each entry.
func (s *Scope) integrate(integrand Value, over Measure, term Span) Value {
	if integrand.OverTime.Exists() && integrand.Test.Exists() {
		return s.fail(integrand.OverTime, dtInEquation)
	}
	if integrand.OverTime.Exists() {
		return s.fail(integrand.OverTime, "an integral over time cannot stand inside one in space; "+
			"dt is the last factor of its term, and is not the size of a step")
	}
	if integrand.Test.Exists() && integrand.Integral.Exists() {
		return s.fail(integrand.Integral, "an equation cannot have an integral of the unknowns inside another")
	}
	if integrand.Integral.Exists() && !integrand.Local.Exists() {
		return s.fail(term, "this integrates an integral; a mean needs parentheses, as in T*dx/(1*dx)")
	}
	if !s.countIntegrals(integrand, term) {
		return Value{}
	}
	if !s.spend(sizeOf(integrand), term) { // A large definition costs anew in each term that has it.
		return Value{}
	}
	result := Value{Shape: integrand.Shape}
	result.Test = integrand.Test
	result.Nested = cmp.Or(integrand.Nested, integrand.Integral)
	for _, entry := range integrand.Entries {
		integral, varies, err := s.calculus.Integrate(entry, over, term)
		if err != nil {
			return s.failWith(term, err)
		}
		if varies {
			result.Integral = term
		}
		result.Entries = append(result.Entries, integral)
	}
	return result
}

// countIntegrals counts one for each entry, and reports whether they are within the limit.
func (s *Scope) countIntegrals(integrand Value, term Span) bool {
	s.integrals += len(integrand.Entries)
	if s.integrals > maxIntegrals {
		s.operations = maxOperations + 1 // so that nothing more is evaluated
		s.fail(term, "the formulas have more than %d integrals and points, which is the limit", maxIntegrals)
	}
	return s.integrals <= maxIntegrals
}

// failWith reports an error of the calculus at a place, unless it has its own.
func (s *Scope) failWith(at Span, err error) Value {
	s.report(at.Locate(err))
	return Value{}
}

// atPoint is at(f, x, y), or at(f, [x, y]).
func (s *Scope) atPoint(at Span, arguments []Value) Value {
	var point []float64
	for _, argument := range arguments[1:] {
		for _, entry := range argument.Entries {
			coordinate, isConstant := entry.Constant()
			if !isConstant {
				return s.fail(at, "the coordinates of a point must be constants")
			}
			point = append(point, coordinate)
		}
	}
	if len(point) != s.calculus.Dim() {
		return s.fail(at, "a point has %d coordinates here, and this one %d", s.calculus.Dim(), len(point))
	}
	return s.integrate(arguments[0], Measure{Kind: AtPoint, Point: point}, at)
}

// inSpace returns a function that only a scope with a calculus has.
func inSpace(f function) function {
	apply := f.apply
	f.apply = func(s *Scope, at Span, arguments []Value) Value {
		if s.calculus == nil {
			return s.fail(at, "this function is for the formulas of a PDE, and cannot be used here")
		}
		return apply(s, at, arguments)
	}
	return f
}

// derivative returns a function that differentiates once.
func derivative(apply func(s *Scope, at Span, v Value) Value) function {
	return inSpace(ofOne(func(s *Scope, at Span, v Value) Value {
		if v.derivatives >= maxDerivatives {
			return s.fail(at, "this is a derivative of more than order %d, which is the limit", maxDerivatives)
		}
		// A derivative takes a few operations for each one of its argument.
		const operationsPerOperation = 4
		if !s.spend(operationsPerOperation*s.calculus.Dim()*sizeOf(v), at) {
			return Value{}
		}
		result := apply(s, at, v)
		result.derivatives = v.derivatives + 1
		return result
	}))
}

// sizeOf counts the operations in each entry of a value.
func sizeOf(v Value) int {
	size := 0
	for _, entry := range v.Entries {
		size += entry.Size()
		if size > maxOperations {
			break
		}
	}
	return size
}

// grad adds an index, which is the last.
func (s *Scope) grad(at Span, v Value) Value {
	if v.rank() == matrixRank {
		return s.fail(at, "grad needs a scalar or a vector, and gets %s", v.Describe())
	}
	gradient, err := s.calculus.Grad(v.Entries)
	if err != nil {
		return s.failWith(at, err)
	}
	if v.rank() == scalarRank {
		return vectorValue(gradient[0])
	}
	return matrixValue(gradient)
}

// div takes away the last index.
func (s *Scope) div(at Span, v Value) Value {
	dim := s.calculus.Dim()
	if v.rank() == scalarRank || v.Shape[v.rank()-1] != dim {
		return s.fail(at, "div needs a vector of length %d, or a matrix with such rows, and gets %s", dim, v.Describe())
	}
	result := Value{Shape: v.Shape[:v.rank()-1]}
	for row := range slices.Chunk(v.Entries, dim) {
		gradient, err := s.calculus.Grad(row)
		if err != nil {
			return s.failWith(at, err)
		}
		result.Entries = append(result.Entries, gradient.Trace())
	}
	return result
}

// curl is a vector in space. In the plane it makes a scalar of a vector, and (∂f/∂y, −∂f/∂x) of a scalar.
func (s *Scope) curl(at Span, v Value) Value {
	dim := s.calculus.Dim()
	if dim == 2 && v.rank() == scalarRank {
		gradient := s.grad(at, v)
		if !gradient.IsValid() {
			return Value{}
		}
		return vectorValue(expr.Vector{gradient.Entries[1], gradient.Entries[0].Neg()})
	}
	if v.rank() != vectorRank {
		return s.fail(at, "curl needs a vector, and gets %s", v.Describe())
	}
	curl, err := s.calculus.Curl(v.Entries)
	if err != nil {
		return s.failWith(at, err)
	}
	if len(curl) == 1 {
		return scalarValue(curl[0])
	}
	return vectorValue(curl)
}

func (s *Scope) across(at Span, v Value) Value { return s.eachEntry(at, v, s.calculus.Across) }

// eachEntry applies an operation of the form to each, and counts its work.
func (s *Scope) eachEntry(at Span, v Value, apply func(expr.Expr) (expr.Expr, error)) Value {
	if !s.spend(sizeOf(v), at) {
		return Value{}
	}
	result := Value{Shape: v.Shape}
	for _, entry := range v.Entries {
		applied, err := apply(entry)
		if err != nil {
			return s.failWith(at, err)
		}
		result.Entries = append(result.Entries, applied)
	}
	return result
}
