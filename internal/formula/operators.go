package formula

import (
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

// operate applies an operator that is no comparison.
func (s *Scope) operate(operator token, left, right operand) Value {
	switch operator.text {
	case "+":
		return s.add(operator, left, right, expr.Expr.Add)
	case "-":
		return s.add(operator, left, right, expr.Expr.Sub)
	case "*":
		return s.multiply(operator, left, right)
	case "/":
		return s.divide(left, right)
	case "^":
		return s.power(operator, left, right)
	}
	if !s.arePlainScalars(`"`+operator.text+`"`, operator.span, left.Value, right.Value) {
		return Value{}
	}
	if operator.text == "and" {
		return scalarValue(and(left.scalar(), right.scalar())).madeOf(left.Value, right.Value)
	}
	return scalarValue(or(left.scalar(), right.scalar())).madeOf(left.Value, right.Value)
}

// The messages about terms, which statements give too.
const (
	noMeasure = "this term has no measure: multiply it by dx or ds, after parentheses if it is a sum"
	noTest    = "this term has no test function; each term of an equation has one as a factor"
)

// add returns a sum or a difference.
func (s *Scope) add(operator token, left, right operand, combine func(a, b expr.Expr) expr.Expr) Value {
	if !slices.Equal(left.Shape, right.Shape) {
		return s.fail(operator.span, "the shapes of a sum differ: %s %s %s",
			left.Describe(), operator.text, right.Describe())
	}
	if !s.suitsSum(&left, right) || !s.suitsSum(&right, left) {
		return Value{}
	}
	sum := left.each(func(i int, e expr.Expr) expr.Expr { return combine(e, right.Entries[i]) })
	return sum.madeOf(right.Value)
}

// suitsSum reports whether a term can be added to another in a weak form.
func (s *Scope) suitsSum(term *operand, other operand) bool {
	if term.Local.Exists() && !term.Integral.Exists() && other.Integral.Exists() {
		// This is right only within the integrand of an output, as in (T − mean)². Anywhere else a
		// statement will refuse it, and should point at the whole term.
		term.Local = term.span
		if term.Test.Exists() || other.Test.Exists() {
			s.fail(term.span, noMeasure)
			return false
		}
	}
	if other.Test.Exists() && !term.Test.Exists() && !term.isZero() {
		s.fail(term.span, noTest)
		return false
	}
	return true
}

// multiply returns an integral, a multiple, or a product with a matrix on the left.
func (s *Scope) multiply(operator token, left, right operand) Value {
	switch {
	case right.measure != nil:
		return s.integrate(left.Value, *right.measure, left.span.through(right.span))
	case !s.suitProduct(left.Value, right.Value):
		return Value{}
	case right.rank() == scalarRank:
		return left.each(func(_ int, e expr.Expr) expr.Expr { return e.Mul(right.scalar()) }).madeOf(right.Value)
	case left.rank() == scalarRank:
		return right.each(func(_ int, e expr.Expr) expr.Expr { return left.scalar().Mul(e) }).madeOf(left.Value)
	case left.rank() == matrixRank:
		return s.dot(operator.span, left.Value, right.Value)
	}
	return s.fail(operator.span, "* cannot multiply %s by %s; use dot, inner or outer",
		left.Describe(), right.Describe())
}

// suitProduct reports whether a product of two values is linear in the test functions.
func (s *Scope) suitProduct(left, right Value) bool {
	if left.Test.Exists() && right.Test.Exists() {
		s.fail(right.Test, "this is a second test function in one term")
		return false
	}
	return true
}

func (s *Scope) divide(left, right operand) Value {
	if !s.arePlainScalars("a denominator", right.span, right.Value) {
		return Value{}
	}
	if right.isZero() && !s.inDeadBranch {
		return s.fail(right.span, "this denominator is 0")
	}
	return left.each(func(_ int, e expr.Expr) expr.Expr { return e.Div(right.scalar()) }).madeOf(right.Value)
}

// power returns that of a scalar. The square of a vector or a matrix is its inner product with itself.
func (s *Scope) power(operator token, base, exponent operand) Value {
	if !s.arePlainScalars("an exponent", exponent.span, exponent.Value) {
		return Value{}
	}
	if number, isConstant := exponent.scalar().Constant(); isConstant && number == 2 && base.rank() > scalarRank {
		return s.inner(operator.span, base.Value, base.Value)
	}
	if !s.arePlainScalars("a power", base.span, base.Value) {
		return Value{}
	}
	return scalarValue(expr.Pow(base.scalar(), exponent.scalar())).madeOf(base.Value, exponent.Value)
}

// arePlainScalars reports whether values suit a nonlinear function of scalars, which what names.
func (s *Scope) arePlainScalars(what string, at Span, values ...Value) bool {
	for _, v := range values {
		if v.rank() != scalarRank {
			s.fail(at, "%s needs a scalar, and gets %s", what, v.Describe())
			return false
		}
		if !s.isUntested(what, v) {
			return false
		}
	}
	return true
}

// isUntested reports whether a value suits a nonlinear function, which what names.
func (s *Scope) isUntested(what string, v Value) bool {
	if v.Test.Exists() {
		s.fail(v.Test, "a test function must be a factor of its term, and cannot stand in %s", what)
	}
	return !v.Test.Exists()
}

// comparisons returns 1 where all of a chain such as a < b <= c hold, and 0 elsewhere.
func (s *Scope) comparisons(n *node) Value {
	values, ok := s.tensors(n.operands)
	if !ok || !s.arePlainScalars("a comparison", n.span, values...) {
		return Value{}
	}
	holds := expr.Const(1)
	for i, operator := range n.operators {
		holds = holds.Mul(s.compare(operator.text, values[i].scalar(), values[i+1].scalar()))
	}
	return scalarValue(holds).madeOf(values...)
}

func (s *Scope) compare(operator string, a, b expr.Expr) expr.Expr {
	switch operator {
	case "<":
		return s.less(a, b)
	case ">":
		return s.less(b, a)
	case "<=":
		return not(s.less(b, a))
	case ">=":
		return not(s.less(a, b))
	case "!=":
		return s.less(a, b).Add(s.less(b, a))
	default:
		return not(s.compare("!=", a, b))
	}
}

// coordinateSlack is the relative difference up to which two numbers in space are equal. It covers the
// rounding in the coordinates of nodes and centres, so that x = 0.3 holds on all of a face that lies there.
const coordinateSlack = 1e-12

// less returns 1 where a is below b.
func (s *Scope) less(a, b expr.Expr) expr.Expr {
	if s.hasSpace {
		a = a.Mul(sign(a).Scale(coordinateSlack).Shift(1)) // a + slack·|a|, also where a is infinite
	}
	return expr.Less(a, b)
}

// Any number but 0 counts as true. The results are 0 or 1.

func not(a expr.Expr) expr.Expr    { return expr.Equal(a, expr.Const(0)) }
func and(a, b expr.Expr) expr.Expr { return expr.If(a, not(not(b)), expr.Const(0)) }
func or(a, b expr.Expr) expr.Expr  { return expr.If(a, expr.Const(1), not(not(b))) }
