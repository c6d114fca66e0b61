package formula

import (
	"math"
	"slices"
	"strconv"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// evaluate returns the value of a node, which may be a measure.
func (s *Scope) evaluate(n *node) Value {
	switch n.kind {
	case numberNode:
		number, err := strconv.ParseFloat(n.token.text, 64)
		if err != nil {
			return s.fail(n.span, "this number is too large")
		}
		return scalarValue(expr.Const(number))
	case nameNode:
		return s.lookUp(n.token.text, n.span)
	case quotedNode:
		return s.fail(n.span, "quotes are only for the names of regions and boundaries")
	case listNode:
		return s.list(n)
	case callNode:
		return s.call(n)
	case indexNode:
		return s.index(n)
	case prefixNode:
		return s.prefix(n)
	default:
		return s.chain(n)
	}
}

// tensor returns the value of a node that must not be a measure.
func (s *Scope) tensor(n *node) Value { return s.asTensor(s.evaluate(n), n.span) }

// asTensor refuses a measure, and counts the work on any other value.
func (s *Scope) asTensor(v Value, at Span) Value {
	if v.isDt() {
		return s.fail(at, dtIsNoStep)
	}
	if v.measure != nil {
		return s.fail(at, "a measure must follow its integrand, as in 1*%v", at)
	}
	if !s.spend(len(v.Entries), at) {
		return Value{}
	}
	return v
}

// tensors evaluates all the nodes, so that each reports its mistakes, and reports whether none had any.
func (s *Scope) tensors(nodes []*node) (values []Value, ok bool) {
	ok = true
	for _, n := range nodes {
		value := s.tensor(n)
		values = append(values, value)
		ok = ok && value.IsValid()
	}
	return values, ok
}

// list returns a vector of scalars, or a matrix of rows.
func (s *Scope) list(n *node) Value {
	items, ok := s.tensors(n.operands)
	switch {
	case !ok:
		return Value{}
	case len(items) == 0:
		return s.fail(n.span, "the list is empty")
	case items[0].rank() == matrixRank:
		return s.fail(n.span, "a list holds scalars or rows, and not matrices")
	}
	list := Value{Shape: append([]int{len(items)}, items[0].Shape...)}
	for i, item := range items {
		if !slices.Equal(item.Shape, items[0].Shape) {
			return s.fail(n.operands[i].span, "this is %s, and the first of its list %s",
				item.Describe(), items[0].Describe())
		}
		list.Entries = append(list.Entries, item.Entries...)
	}
	return list.madeOf(items...)
}

// index returns an entry or a row.
func (s *Scope) index(n *node) Value {
	// Picking from a long vector costs nothing, so it is not counted as work on that.
	value := s.evaluate(n.operands[0])
	if value.measure != nil {
		return s.asTensor(value, n.operands[0].span)
	}
	for _, index := range n.operands[1:] {
		i, ok := s.wholeNumber(index, "an index")
		switch {
		case !ok || !value.IsValid():
			return Value{}
		case value.rank() == scalarRank && n.operands[0].token.text == "x" && s.hasSpace:
			return s.fail(n.span, "x is one coordinate; the others are y and z")
		case value.rank() == scalarRank:
			return s.fail(index.span, "this is the index of a scalar")
		case i < 0 || i >= value.Shape[0]:
			return s.fail(index.span, "the index of %s runs from 0 to %d, and this is %d",
				value.Describe(), value.Shape[0]-1, i)
		}
		size := len(value.Entries) / value.Shape[0]
		value.Entries = value.Entries[i*size:][:size]
		value.Shape = value.Shape[1:]
	}
	return value
}

// wholeNumber returns the value of a node that must be one. what names it in a message.
func (s *Scope) wholeNumber(n *node, what string) (int, bool) {
	value := s.tensor(n)
	if !value.IsValid() {
		return 0, false
	}
	number, isConstant := value.scalar().Constant()
	if value.rank() != scalarRank || !isConstant || number != math.Trunc(number) || math.Abs(number) > math.MaxInt32 {
		s.fail(n.span, "%s must be a whole number that is constant", what)
		return 0, false
	}
	return int(number), true
}

func (s *Scope) prefix(n *node) Value {
	value := s.tensor(n.operands[0])
	switch {
	case !value.IsValid() || n.token.text == "+":
		return value
	case n.token.text == "-":
		return value.each(func(_ int, e expr.Expr) expr.Expr { return e.Neg() })
	case !s.arePlainScalars(`"not"`, n.span, value):
		return Value{}
	}
	return scalarValue(not(value.scalar())).madeOf(value)
}

// An operand is a value with its place.
type operand struct {
	Value
	span Span
}

// chain applies operators from the left.
func (s *Scope) chain(n *node) Value {
	if n.isChain(comparisonLevel) {
		return s.comparisons(n)
	}
	left := operand{Value: s.tensor(n.operands[0]), span: n.operands[0].span}
	hasMeasure := false
	var inTime timeProduct
	for i, operator := range n.operators {
		next := n.operands[i+1]
		right := operand{Value: s.evaluate(next), span: next.span}
		if operator.text != "*" || right.measure == nil {
			right.Value = s.asTensor(right.Value, right.span)
		}
		whole := left.span.through(right.span)
		if right.isDt() {
			left = operand{Value: s.takeDt(&inTime, left, right.span, n.operands[i+2:]), span: whole}
			continue
		}
		if right.measure != nil && left.IsValid() && seemsDividedByIntegral(n, i, hasMeasure) {
			left.Value = s.fail(whole, "a measure integrates all that is before it in its product; "+
				"an integral within one needs parentheses, as in T*dx/(1*dx)")
		}
		hasMeasure = hasMeasure || right.measure != nil
		if left.IsValid() && right.IsValid() && s.suitsTimeProduct(inTime, right) {
			left.Value = s.defined(s.operate(operator, left, right), whole, left.Value, right.Value)
		} else {
			left.Value = Value{}
		}
		left.span = whole
		if inTime.isPending && right.measure != nil {
			inTime.isPending = false
			left.Value = s.integrateInTime(left.Value, whole, inTime.dt)
		}
	}
	return left.Value
}

// seemsDividedByIntegral reports whether the measure after operator i of a product looks meant for a
// denominator alone, as in x*dx/k*dx or power/1*ds.
func seemsDividedByIntegral(product *node, i int, hasEarlierMeasure bool) bool {
	isDivision := func(operator token) bool { return operator.text == "/" }
	if hasEarlierMeasure {
		return slices.ContainsFunc(product.operators[:i], isDivision)
	}
	before := product.operands[i]
	return i > 0 && isDivision(product.operators[i-1]) && before.kind == numberNode && before.token.text == "1"
}

// defined refuses a result that constants have made NaN or infinite, as in 1/0, at the place where
// that first happens.
func (s *Scope) defined(result Value, at Span, operands ...Value) Value {
	number, isUndefined := undefinedEntry(result)
	if !isUndefined || s.inDeadBranch {
		return result
	}
	for _, operand := range operands {
		if _, wasUndefined := undefinedEntry(operand); wasUndefined && !math.IsNaN(number) {
			return result // An infinity that was given, such as a bound, may be passed on.
		}
	}
	return s.fail(at, "this is %v", number)
}

// undefinedEntry returns the first entry that is a constant and not finite.
func undefinedEntry(v Value) (number float64, found bool) {
	for _, entry := range v.Entries {
		number, isConstant := entry.Constant()
		if isConstant && !linalg.Finite(number) {
			return number, true
		}
	}
	return 0, false
}
