// Package document reads TOML into a tree that keeps the order of the keys, and the place of each key and
// value in the text. go-toml does the parsing and checks the rules.
package document

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// The limits keep the time for any text short.
const (
	maxDepth = 16
	maxNodes = 10_000
)

// A Kind is a type of value.
type Kind int

// The kinds.
const (
	Table Kind = iota
	List
	Text
	Number
	Bool
	Date
)

// String describes the kind to a user.
func (k Kind) String() string {
	return [...]string{"a table", "a list", "text", "a number", "true or false", "a date"}[k]
}

// A Span is the bytes from Start to End of the text. The zero value is none.
type Span struct{ Start, End int }

// A Node is a value with its key. An item of a list has the key of that.
type Node struct {
	Kind          Kind
	Key           string
	KeySpan, Span Span

	// Children are the entries of a table or the items of a list, in order.
	Children []*Node
	Text     string
	Number   float64
	Bool     bool

	// offsets has the place in the document of each byte of Text, and of its end.
	offsets []int
	byKey   map[string]*Node
}

// Get returns an entry of a table. It is nil if there is none, or no table.
func (n *Node) Get(key string) *Node {
	if n == nil {
		return nil
	}
	return n.byKey[key]
}

// Set adds an entry to a table, or replaces the one with its key.
func (n *Node) Set(entry *Node) {
	if old := n.Get(entry.Key); old != nil {
		*old = *entry
		return
	}
	if n.byKey == nil {
		n.byKey = map[string]*Node{}
	}
	n.byKey[entry.Key] = entry
	n.Children = append(n.Children, entry)
}

// An Error is a mistake at a place.
type Error struct {
	Span    Span
	Message string
}

func (e *Error) Error() string { return e.Message }

// Parse returns the top table of a text.
func Parse(text string) (*Node, *Error) {
	if !utf8.ValidString(text) {
		at := 0
		for valid := strings.ToValidUTF8(text, "\x00"); text[at] == valid[at]; {
			at++
		}
		const message = "this character is not in UTF-8; save the file in that encoding"
		return nil, &Error{Span: Span{at, at + 1}, Message: message}
	}
	// The tree comes first, since it checks the limits.
	b := &builder{text: text, root: new(Node)}
	b.parser.Reset([]byte(text))
	b.build()
	if b.err != nil {
		return nil, b.err
	}
	var values map[string]any
	if err := toml.Unmarshal([]byte(text), &values); err != nil {
		return nil, syntaxError(text, err)
	}
	b.root.fill(values)
	return b.root, nil
}

// syntaxError places an error of go-toml, and adds advice for the commonest ones.
func syntaxError(text string, err error) *Error {
	message := strings.TrimPrefix(err.Error(), "toml: ")
	decoding := new(toml.DecodeError)
	if !errors.As(err, &decoding) {
		return &Error{Message: message}
	}
	row, column := decoding.Position()
	lines := strings.SplitAfterN(text, "\n", row+1)
	row = min(row, len(lines))
	at := min(len(strings.Join(lines[:row-1], ""))+column-1, len(text))

	before := lines[row-1][:min(column-1, len(lines[row-1]))]
	character, width := utf8.DecodeRuneInString(text[at:])
	switch {
	case strings.Contains(message, "escape"):
		message = "this is no valid escape, which a backslash in double quotes begins; " +
			"in a path, write / or use single quotes"
	case width > 1: // go-toml would name its first byte.
		message = fmt.Sprintf("unexpected %#U; use plain spaces and straight quotes, and quote a key with such letters",
			character)
	case strings.Contains(before, "=") && !strings.ContainsAny(before, `"'#`):
		message += "; a formula or a name needs straight quotes, and a number a decimal point with digits on both sides"
	}
	return &Error{Span: Span{at, at + max(width, 1)}, Message: message}
}

// fill sets the numbers and truth values from those that go-toml has decoded.
func (n *Node) fill(decoded any) {
	switch decoded := decoded.(type) {
	case map[string]any:
		for _, entry := range n.Children {
			entry.fill(decoded[entry.Key])
		}
	case []any:
		for i, item := range n.Children {
			item.fill(decoded[i])
		}
	case int64:
		n.Number = float64(decoded)
	case float64:
		n.Number = decoded
	case bool:
		n.Bool = decoded
	}
}

// A builder makes the tree. It takes any text that parses, and leaves repeated keys to a later check.
type builder struct {
	text   string
	parser unstable.Parser
	root   *Node
	nodes  int
	err    *Error
}

func (b *builder) build() {
	table, depth := b.root, 0 // the latest that a header has opened
	for b.err == nil && b.parser.NextExpression() {
		expression := b.parser.Expression()
		if expression.Kind == unstable.KeyValue {
			b.keyValue(table, expression, depth)
			continue
		}
		table, depth = b.descend(b.root, expression.Key(), 0)
		if expression.Kind == unstable.ArrayTable {
			item := &Node{Key: table.Key, KeySpan: table.KeySpan, Span: table.Span}
			b.count(item, depth)
			table.Kind = List
			table.Children = append(table.Children, item)
			table = item
		}
	}
}

// count checks the limits for a new node.
func (b *builder) count(n *Node, depth int) {
	b.nodes++
	switch {
	case b.err != nil:
	case depth > maxDepth:
		b.err = &Error{Span: n.KeySpan, Message: fmt.Sprintf("this is nested more than %d deep", maxDepth)}
	case b.nodes > maxNodes:
		message := fmt.Sprintf("the file has more than %d values; put tables of numbers in a CSV file", maxNodes)
		b.err = &Error{Span: n.KeySpan, Message: message}
	}
}

// descend returns the node at a dotted key and its depth. It makes the tables that are missing.
func (b *builder) descend(n *Node, keys unstable.Iterator, depth int) (*Node, int) {
	for b.err == nil && keys.Next() {
		if n.Kind == List && len(n.Children) > 0 { // A key leads into the latest table of a list.
			n = n.Children[len(n.Children)-1]
		}
		key := string(keys.Node().Data)
		depth++
		if n.Get(key) == nil {
			span := spanOf(keys.Node().Raw)
			n.Set(&Node{Key: key, KeySpan: span, Span: span})
			b.count(n.Get(key), depth)
		}
		n = n.Get(key)
	}
	return n, depth
}

func spanOf(raw unstable.Range) Span { return Span{int(raw.Offset), int(raw.Offset + raw.Length)} }

func (b *builder) keyValue(table *Node, pair *unstable.Node, depth int) {
	entry, depth := b.descend(table, pair.Key(), depth)
	b.value(entry, pair.Value(), depth)
}

// value makes n the node of a value. A list or a table keeps the place of its key.
func (b *builder) value(n *Node, value *unstable.Node, depth int) {
	switch value.Kind {
	case unstable.InlineTable:
		for pairs := value.Children(); b.err == nil && pairs.Next(); {
			b.keyValue(n, pairs.Node(), depth)
		}
		return
	case unstable.Array:
		n.Kind = List
		for items := value.Children(); b.err == nil && items.Next(); {
			item := &Node{Key: n.Key, KeySpan: n.KeySpan, Span: n.KeySpan}
			n.Children = append(n.Children, item)
			b.count(item, depth+1)
			b.value(item, items.Node(), depth+1)
		}
		return
	case unstable.String:
		n.Kind = Text
	case unstable.Integer, unstable.Float:
		n.Kind = Number
	case unstable.Bool:
		n.Kind = Bool
	default:
		n.Kind = Date
	}
	if value.Raw.Length > 0 {
		n.Span = spanOf(value.Raw)
	}
	if n.Kind == Text {
		n.Text = string(value.Data)
		n.offsets = offsetsOf(n.Text, b.text[n.Span.Start:n.Span.End], n.Span.Start)
	}
}
