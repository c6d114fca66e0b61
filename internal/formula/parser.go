package formula

import "slices"

type nodeKind int

const (
	numberNode nodeKind = iota
	nameNode
	quotedNode
	listNode   // [a, b]
	callNode   // f(a, b)
	indexNode  // a[i][j] or a[i, j], with a as the first operand
	prefixNode // −a, +a or not a
	chainNode  // a + b − c, or any other operators of one precedence
)

// A node is a part of a formula.
type node struct {
	kind nodeKind
	span Span
	// token is the number, the name, the function or the prefix.
	token    token
	operands []*node
	// operators stand between the operands of a chain. A long sum is thus no deep tree.
	operators []token
}

// The levels of precedence, from the loosest.
const (
	orLevel = iota
	andLevel
	comparisonLevel
	sumLevel
	productLevel
	signLevel
)

// infixes has the operators of each level.
var infixes = [...][]string{
	orLevel:         {"or"},
	andLevel:        {"and"},
	comparisonLevel: {"<", "<=", ">", ">=", "=", "!="},
	sumLevel:        {"+", "-"},
	productLevel:    {"*", "/"},
}

// isChain reports whether n is a chain of the operators of a level.
func (n *node) isChain(level int) bool {
	return n.kind == chainNode && slices.Contains(infixes[level], n.operators[0].text)
}

// A statement is a whole formula: an expression, and the names after any "on".
type statement struct {
	body *node
	on   []token
	// always is the place of that word, if it ends the formula.
	always Span
}

// A parser descends recursively. After a mistake it sees only the end of the text.
type parser struct {
	tokens []token
	depth  int
	err    *Error
}

// parse returns the tree of a formula, or its first mistake.
func parse(source *Source) (statement, *Error) {
	if len(source.Text) > maxLength {
		return statement{}, Span{Source: source}.Errorf("the formula has %d bytes, and the limit is %d",
			len(source.Text), maxLength)
	}
	tokens, err := scan(source)
	if err != nil {
		return statement{}, err
	}
	if len(tokens) == 1 {
		return statement{}, tokens[0].span.Errorf("the formula is empty")
	}
	var parsed statement
	tokens, parsed.always = cutAlways(tokens)
	p := &parser{tokens: tokens}
	parsed.body = p.chain(orLevel)
	if p.sees("on") {
		parsed.on = p.parts()
	}
	if p.peek().kind != endToken {
		p.failAtUnexpected()
	}
	return parsed, p.err
}

// cutAlways removes a last word "always", and returns its place. It is no keyword: after an operator, it is a name.
func cutAlways(tokens []token) ([]token, Span) {
	last := len(tokens) - 2 // before the endToken
	if last < 1 || tokens[last].kind != nameToken || tokens[last].text != "always" {
		return tokens, Span{}
	}
	if before := tokens[last-1]; before.kind == symbolToken && before.text != ")" && before.text != "]" {
		return tokens, Span{}
	}
	always := tokens[last].span
	return slices.Delete(tokens, last, last+1), always
}

func (p *parser) peek() token { return p.tokens[0] }

// sees reports whether the next token is one of the symbols.
func (p *parser) sees(symbols ...string) bool {
	return p.peek().kind == symbolToken && slices.Contains(symbols, p.peek().text)
}

// take returns the next token, and moves on unless that is the end.
func (p *parser) take() token {
	next := p.peek()
	if next.kind != endToken {
		p.tokens = p.tokens[1:]
	}
	return next
}

func (p *parser) fail(at Span, format string, args ...any) {
	if p.err == nil {
		p.err = at.Errorf(format, args...)
	}
	p.tokens = p.tokens[len(p.tokens)-1:]
}

// failAtUnexpected explains a token that follows a complete expression.
func (p *parser) failAtUnexpected() {
	next := p.peek()
	switch {
	case p.sees(")", "]"):
		p.fail(next.span, "this %q closes nothing", next.text)
	case p.sees(","):
		p.fail(next.span, "unexpected comma; a number has a decimal point, and a vector is written [a, b]")
	case p.sees("on", "not"):
		p.fail(next.span, "unexpected %q", next.text)
	case next.kind == nameToken && next.text == "always":
		p.fail(next.span, `"always" is the last word of a constraint, as in "T <= 350 on core always"`)
	default:
		p.fail(next.span, "an operator is missing before this; a product needs *")
	}
}

// chain parses the operators of a level and of all tighter ones.
func (p *parser) chain(level int) *node {
	if level == signLevel {
		return p.signed()
	}
	if level == comparisonLevel && p.sees("not") {
		return p.prefixed(comparisonLevel)
	}
	first := p.chain(level + 1)
	if !p.sees(infixes[level]...) {
		return first
	}
	n := &node{kind: chainNode, operands: []*node{first}}
	for p.sees(infixes[level]...) {
		n.operators = append(n.operators, p.take())
		operand := p.chain(level + 1)
		n.operands = append(n.operands, operand)
		n.span = first.span.through(operand.span)
	}
	return n
}

// nested is chain for a part that lies one deeper. All recursion passes through here.
func (p *parser) nested(level int) *node {
	p.depth++
	if p.depth > maxNesting {
		p.fail(p.peek().span, "the formula is nested more than %d deep", maxNesting)
	}
	n := p.chain(level)
	p.depth--
	return n
}

func (p *parser) prefixed(level int) *node {
	prefix := p.take()
	operand := p.nested(level)
	return &node{kind: prefixNode, span: prefix.span.through(operand.span), token: prefix, operands: []*node{operand}}
}

// signed parses a power with any signs, so that −a^−b^c is −(a^(−(b^c))).
func (p *parser) signed() *node {
	if p.sees("-", "+") {
		return p.prefixed(signLevel)
	}
	base := p.indexed()
	if !p.sees("^") {
		return base
	}
	n := &node{kind: chainNode, operators: []token{p.take()}}
	exponent := p.nested(signLevel)
	n.operands = []*node{base, exponent}
	n.span = base.span.through(exponent.span)
	return n
}

func (p *parser) indexed() *node {
	operand := p.operand()
	if !p.sees("[") {
		return operand
	}
	n := &node{kind: indexNode, operands: []*node{operand}}
	for p.sees("[") {
		indices, brackets := p.list("]")
		if len(indices) == 0 {
			p.fail(brackets, "the index is missing")
		}
		n.operands = append(n.operands, indices...)
		n.span = operand.span.through(brackets)
	}
	return n
}

func (p *parser) operand() *node {
	n := &node{token: p.peek(), span: p.peek().span}
	switch {
	case p.sees("("):
		return p.parenthesized()
	case p.sees("["):
		n.kind = listNode
		n.operands, n.span = p.list("]")
	case n.token.kind == numberToken:
		p.take()
		n.kind = numberNode
	case n.token.kind == quotedToken:
		p.take()
		n.kind = quotedNode
	case n.token.kind == nameToken:
		p.take()
		n.kind = nameNode
		if p.sees("(") {
			arguments, brackets := p.list(")")
			n.kind = callNode
			n.operands = arguments
			n.span = n.span.through(brackets)
		}
	case n.token.kind == endToken:
		p.fail(n.span, "the formula ends too early")
	default:
		p.fail(n.span, "a number, a name or a bracket is missing before %q", n.token.text)
	}
	return n
}

func (p *parser) parenthesized() *node {
	inside, brackets := p.list(")")
	if len(inside) != 1 {
		p.fail(brackets, "parentheses hold one value; a number has a decimal point, and a vector is written [a, b]")
		return &node{span: brackets}
	}
	inside[0].span = brackets
	return inside[0]
}

// list parses an opening bracket, items with commas between them, and the closing bracket.
func (p *parser) list(closing string) (items []*node, brackets Span) {
	opening := p.take()
	for !p.sees(closing) && p.peek().kind != endToken {
		items = append(items, p.nested(orLevel))
		if !p.sees(",") {
			break
		}
		p.take()
	}
	switch {
	case p.sees(closing):
	case p.peek().kind == endToken || p.sees(")", "]", "on"):
		p.fail(opening.span, "this %q is not closed", opening.text)
	default:
		p.failAtUnexpected()
	}
	return items, opening.span.through(p.take().span)
}

// parts parses "on", and the names of parts of a mesh.
func (p *parser) parts() []token {
	var names []token
	for len(names) == 0 || p.sees(",") {
		p.take()
		name := p.take()
		if name.kind == symbolToken || name.kind == endToken {
			p.fail(name.span, "the name of a boundary is missing")
		}
		names = append(names, name)
	}
	if p.sees(infixes[comparisonLevel]...) {
		p.fail(p.peek().span, `"on" takes names; give this condition one, as under [mesh.boundaries]`)
	}
	if p.peek().kind != endToken {
		p.fail(p.peek().span, "put commas between names, and quotes around one that has spaces or signs")
	}
	return names
}
