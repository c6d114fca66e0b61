package formula

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

// parse returns the tree of a formula that is no constraint, and reports whether it has one.
func (s *Scope) parse(source *Source) (statement, bool) {
	parsed, ok := s.parseAny(source)
	if ok && parsed.always.Exists() {
		s.fail(parsed.always, `only a constraint takes "always"`)
		return parsed, false
	}
	return parsed, ok
}

// parseAny is parse for any formula.
func (s *Scope) parseAny(source *Source) (statement, bool) {
	parsed, err := parse(source)
	if err != nil {
		s.report(err)
	}
	return parsed, err == nil
}

// parseExpression is parse for a formula that takes no "on".
func (s *Scope) parseExpression(source *Source) (*node, bool) {
	parsed, ok := s.parse(source)
	if ok && parsed.on != nil {
		s.fail(parsed.on[0].span, `this formula takes no "on"; for an integral there, write *ds(name)`)
		return nil, false
	}
	return parsed.body, ok
}

// Value returns that of a formula, and its place.
func (s *Scope) Value(text string) (Value, Span) {
	source := &Source{Text: text}
	body, ok := s.parseExpression(source)
	if !ok {
		return Value{}, Span{Source: source}
	}
	return s.tensor(body), body.span
}

// Number returns the value of a formula for one number, such as an objective.
func (s *Scope) Number(text string) (expr.Expr, bool) {
	source := &Source{Text: text}
	body, ok := s.parseExpression(source)
	if !ok {
		return expr.Expr{}, false
	}
	if body.isChain(comparisonLevel) {
		s.fail(body.operators[0].span, "a comparison belongs among the constraints")
		return expr.Expr{}, false
	}
	value := s.tensor(body)
	if !value.IsValid() || !s.isScalar(value, body.span) || !s.isNumber(value, body.span) {
		return expr.Expr{}, false
	}
	return value.scalar(), true
}

func (s *Scope) isScalar(v Value, at Span) bool {
	if v.rank() != scalarRank {
		s.fail(at, "this is %s, where a scalar is needed", v.Describe())
	}
	return v.rank() == scalarRank
}

// isNumber reports whether each entry of a value is one number for the whole mesh, which an
// optimization can differentiate.
func (s *Scope) isNumber(v Value, whole Span) bool {
	switch {
	case v.Test.Exists():
		s.fail(v.Test, "a test function belongs only in the equation")
	case v.Local.Exists() && v.Integral.Exists():
		s.fail(v.Local, noMeasure)
	case v.Local.Exists():
		s.fail(whole, noMeasure)
	case v.Nested.Exists():
		s.fail(v.Nested, "only an output can have an integral of the unknowns inside another")
	default:
		return true
	}
	return false
}

// Equation returns a − b for "a = b", or else the formula itself. That is a sum of integrals with
// test functions.
func (s *Scope) Equation(text string) (expr.Expr, Span, bool) {
	body, ok := s.parseExpression(&Source{Text: text})
	if !ok {
		return expr.Expr{}, Span{}, false
	}
	if body.isChain(comparisonLevel) && len(body.operators) == 1 && body.operators[0].text == "=" {
		body.operators[0].text = "-"
	}
	value := s.tensor(body)
	switch {
	case !value.IsValid() || !s.isScalar(value, body.span):
	case value.OverTime.Exists():
		s.fail(value.OverTime, dtInEquation)
	case value.Local.Exists() && value.Integral.Exists():
		s.fail(value.Local, "this stands outside the integral; the measure is the last factor of its term")
	case value.Local.Exists():
		s.fail(body.span, noMeasure)
	case !value.Test.Exists():
		s.fail(body.span, noTest)
	default:
		return value.scalar(), body.span, true
	}
	return expr.Expr{}, Span{}, false
}

// A Constraint is Lower ≤ Body ≤ Upper.
type Constraint struct {
	Lower float64
	Body  expr.Expr
	Upper float64
	// IsPointwise is set if it holds at every node of the Parts, or without any at every node of the mesh.
	IsPointwise bool
	Parts       []Part
	// Always is set if it holds at the end of each step in time.
	Always bool
}

// Constraints returns those of "a = b", "a <= b", "a >= b" or "low <= a <= high", with one for each entry
// if a is a vector. A side that is constant becomes the bound. Otherwise the body is a − b.
func (s *Scope) Constraints(text string) (constraints []Constraint, whole Span) {
	parsed, ok := s.parseAny(&Source{Text: text})
	if !ok || !s.isConstraint(parsed.body) {
		return nil, Span{}
	}
	n := parsed.body
	sides, ok := s.tensors(n.operands)
	if !ok {
		return nil, Span{}
	}
	all := Value{}.madeOf(sides...)
	isPointwise := all.Local.Exists() && !all.Test.Exists()
	switch {
	case parsed.always.Exists() && s.calculus == nil:
		s.fail(parsed.always, `this formula takes no "always"`)
		return nil, Span{}
	case parsed.always.Exists() && s.evolution == nil:
		s.fail(parsed.always, "%s", OnlyInTime(`"always"`))
		return nil, Span{}
	case parsed.on != nil && s.calculus == nil:
		s.fail(parsed.on[0].span, `this formula takes no "on"`)
		return nil, Span{}
	case parsed.on != nil && !all.Local.Exists():
		s.fail(parsed.on[0].span, `only a constraint on a function in space takes "on"; `+
			"for an integral there, write *ds(name) or *dx(name)")
		return nil, Span{}
	case isPointwise && all.Integral.Exists():
		s.fail(all.Local, "this stands outside any integral, and a constraint at every node cannot have an integral "+
			"of the unknowns; add the measure, or put a control in place of the integral")
		return nil, Span{}
	case !isPointwise && !s.isNumber(all, n.span), !s.broadcast(sides, n.span):
		return nil, Span{}
	}

	comparisons := [][]Value{sides}
	if isPointwise && len(sides) == 3 && (!sides[0].isConstant() || !sides[2].isConstant()) {
		comparisons = [][]Value{sides[:2], sides[1:]} // Bounds that vary in space are common there.
	}
	var parts []Part
	for _, name := range parsed.on {
		parts = append(parts, Part{Name: name.text, Span: name.span})
	}
	for _, compared := range comparisons {
		for i := range sides[0].Entries {
			constraint, ok := s.constraint(n, compared, i)
			if !ok {
				return nil, Span{}
			}
			constraint.IsPointwise = isPointwise
			constraint.Parts = parts
			constraint.Always = parsed.always.Exists()
			constraints = append(constraints, constraint)
		}
	}
	return constraints, n.span
}

// isConstraint checks the operators of one.
func (s *Scope) isConstraint(n *node) bool {
	if !n.isChain(comparisonLevel) {
		s.fail(n.span, "a constraint compares two sides with =, <= or >=")
		return false
	}
	first := n.operators[0].text
	for i, operator := range n.operators {
		if !slices.Contains([]string{"=", "<=", ">="}, operator.text) {
			s.fail(operator.span, "a constraint compares with =, <= or >=, since an optimum may lie on its bound")
			return false
		}
		if i > 1 || i == 1 && (operator.text != first || first == "=") {
			s.fail(operator.span, "a constraint has one comparison, or two as in low <= a <= high")
			return false
		}
	}
	return true
}

// broadcast repeats the scalars among some values, and reports whether all then have the same shape.
func (s *Scope) broadcast(values []Value, at Span) bool {
	widest := slices.MaxFunc(values, func(a, b Value) int { return a.rank() - b.rank() })
	for i, v := range values {
		if v.rank() == scalarRank {
			values[i].Entries = slices.Repeat(v.Entries, len(widest.Entries))
		} else if !slices.Equal(v.Shape, widest.Shape) {
			s.fail(at, "the shapes of the sides differ: %s and %s", widest.Describe(), v.Describe())
			return false
		}
	}
	return true
}

// constraint returns that of entry i of the sides.
func (s *Scope) constraint(n *node, sides []Value, i int) (c Constraint, ok bool) {
	operator := n.operators[0].text
	left, right := sides[0].Entries[i], sides[len(sides)-1].Entries[i]
	first, leftIsConstant := left.Constant()
	last, rightIsConstant := right.Constant()

	// The constraint is first ≤ Body ≤ last, or the same with ≥. An infinity fills the free side.
	free := math.Inf(1)
	if operator == ">=" {
		free = math.Inf(-1)
	}
	switch {
	case len(sides) == 3 && (!leftIsConstant || !rightIsConstant):
		s.fail(n.span, "the outer sides must be constants; or write two constraints")
		return c, false
	case len(sides) == 3:
		c.Body = sides[1].Entries[i]
	case leftIsConstant && !rightIsConstant:
		c.Body = right
		last = free
		if operator == "=" {
			last = first
		}
	default:
		c.Body = left
		if !rightIsConstant {
			c.Body = left.Sub(right)
			last = 0
		}
		first = -free
		if operator == "=" {
			first = last
		}
	}
	c.Lower, c.Upper = first, last
	if operator == ">=" {
		c.Lower, c.Upper = last, first
	}
	if c.Lower > c.Upper {
		s.fail(n.span, "nothing lies between the bounds %v and %v", c.Lower, c.Upper)
		return c, false
	}
	return c, true
}
