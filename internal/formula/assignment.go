package formula

import "github.com/saddle-opt/saddle/expr"

// An Assignment is "target = value on parts". The two sides have the same number of entries.
type Assignment struct {
	Target, Value         expr.Vector
	TargetSpan, ValueSpan Span
	Parts                 []Part
}

// Assignment returns that of a formula. The value 0 stands for a vector of zeros too.
func (s *Scope) Assignment(text string) (a Assignment, ok bool) {
	parsed, ok := s.parse(&Source{Text: text})
	if !ok {
		return a, false
	}
	n := parsed.body
	if !n.isChain(comparisonLevel) || len(n.operators) != 1 || n.operators[0].text != "=" {
		s.fail(n.span, `a condition is written "field = value", or "field = value on boundary"`)
		return a, false
	}
	sides, ok := s.tensors(n.operands)
	if !ok {
		return a, false
	}
	if sides[1].OverTime.Exists() {
		s.fail(sides[1].OverTime, dtIsNoStep)
		return a, false
	}
	if sides[1].rank() == scalarRank && sides[1].isZero() {
		s.broadcast(sides, n.span)
	}
	if len(sides[0].Entries) != len(sides[1].Entries) {
		s.fail(n.operands[1].span, "this is %s, and the field is %s", sides[1].Describe(), sides[0].Describe())
		return a, false
	}
	a.Target, a.TargetSpan = sides[0].Entries, n.operands[0].span
	a.Value, a.ValueSpan = sides[1].Entries, n.operands[1].span
	for _, name := range parsed.on {
		a.Parts = append(a.Parts, Part{Name: name.text, Span: name.span})
	}
	return a, true
}
