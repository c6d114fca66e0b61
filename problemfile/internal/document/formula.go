package document

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// offsetsOf returns the place in the document of each byte of a string and of its end, given how the
// string was written from a start on.
func offsetsOf(decoded, written string, start int) []int {
	hasEscapes := written[0] == '"'
	next := 1 // in what was written
	if len(written) >= len(`""""""`) && written[1] == written[0] {
		next = len(`"""`)
		if written[next] == '\n' { // TOML drops it.
			next++
		}
	}
	offsets := make([]int, 0, len(decoded)+1)
	for _, character := range decoded {
		width := utf8.RuneLen(character)
		if hasEscapes {
			next += continuations(written[next:])
		}
		for range width {
			offsets = append(offsets, start+next)
		}
		if hasEscapes && written[next] == '\\' {
			width = escapeLength(written[next+1])
		}
		next += width
	}
	return append(offsets, start+next)
}

// continuations returns the length of any backslashes that end a line, with the white space that they drop.
func continuations(written string) int {
	const whiteSpace = " \t\n"
	rest := written
	for len(rest) > 1 && rest[0] == '\\' && strings.ContainsRune(whiteSpace, rune(rest[1])) {
		rest = strings.TrimLeft(rest[1:], whiteSpace)
	}
	return len(written) - len(rest)
}

// escapeLength returns that of an escape with a letter after its backslash.
func escapeLength(letter byte) int {
	switch letter {
	case 'x':
		return len(`\x00`)
	case 'u':
		return len(`\u0000`)
	case 'U':
		return len(`\U00000000`)
	}
	return len(`\n`)
}

// A Formula is the text that a value stands for, with the place of each byte in the document.
type Formula struct {
	Text    string
	offsets []int
}

// Formula returns that of a string, a number, or a list of those. Any other value in it is returned
// as the offender.
func (n *Node) Formula() (f Formula, offender *Node) {
	if n.Kind == Text {
		return Formula{Text: n.Text, offsets: n.offsets}, nil
	}
	var w formulaWriter
	offender = w.write(n)
	return Formula{Text: w.text.String(), offsets: append(w.offsets, n.Span.End)}, offender
}

type formulaWriter struct {
	text    strings.Builder
	offsets []int
}

// add appends text that has no place of its own.
func (w *formulaWriter) add(text string, offset int) {
	w.text.WriteString(text)
	for range len(text) {
		w.offsets = append(w.offsets, offset)
	}
}

func (w *formulaWriter) write(n *Node) (offender *Node) {
	switch n.Kind {
	case Number:
		w.add(strconv.FormatFloat(n.Number, 'g', -1, 64), n.Span.Start)
	case Text:
		w.add("(", n.Span.Start)
		w.text.WriteString(n.Text)
		w.offsets = append(w.offsets, n.offsets[:len(n.Text)]...)
		w.add("\n)", n.Span.End) // The line ends any comment.
	case List:
		w.add("[", n.Span.Start)
		for _, item := range n.Children {
			if offender := w.write(item); offender != nil {
				return offender
			}
			w.add(",", item.Span.End)
		}
		w.add("]", n.Span.End)
	default:
		return n
	}
	return nil
}

// Locate returns the place in the document of some bytes of the formula. There is none for a node that
// was not read from it.
func (f Formula) Locate(start, end int) Span {
	if end >= len(f.offsets) {
		return Span{}
	}
	return Span{Start: f.offsets[start], End: max(f.offsets[end], f.offsets[start]+1)}
}
