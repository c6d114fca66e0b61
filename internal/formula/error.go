package formula

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/saddle-opt/saddle/internal/base/diagnostic"
)

// A Source is the text of a formula.
type Source struct {
	Text string
	// Definition is the name that the formula defines, if any.
	Definition string
}

// A Span is the bytes from Start to End of a formula. The zero value is none.
type Span struct {
	Source     *Source
	Start, End int
}

// Exists reports whether s is not the zero value.
func (s Span) Exists() bool { return s.Source != nil }

// through returns the span from the start of s to the end of last.
func (s Span) through(last Span) Span {
	s.End = last.End
	return s
}

// longestQuote bounds the characters of a formula that a message repeats.
const longestQuote = 80

// String returns the text on one line, shortened if it is long.
func (s Span) String() string {
	text := []rune(strings.Join(strings.Fields(s.Source.Text[s.Start:s.End]), " "))
	if len(text) > longestQuote {
		text = append(text[:longestQuote], '…')
	}
	return diagnostic.Printable(string(text))
}

// An Error is a mistake at a place in a formula.
type Error struct {
	Span    Span
	Message string
}

// Errorf returns a mistake at s.
func (s Span) Errorf(format string, args ...any) *Error {
	return &Error{Span: s, Message: fmt.Sprintf(format, args...)}
}

// Locate returns any error as a mistake at s, unless it has a place of its own.
func (s Span) Locate(err error) *Error {
	if located := new(Error); errors.As(err, &located) {
		return located
	}
	return s.Errorf("%s", strings.TrimPrefix(err.Error(), "fem: "))
}

// Error returns the message, with the line of the formula and a caret below it.
func (e *Error) Error() string {
	source := e.Span.Source
	line, column := diagnostic.Position(source.Text, e.Span.Start)
	place := "a formula"
	if source.Definition != "" {
		place = "the definition of " + source.Definition
	}
	excerpt := diagnostic.Excerpt(source.Text, e.Span.Start, e.Span.End)
	return fmt.Sprintf("%s, at %d:%d of %s:\n%s", e.Message, line, column, place, excerpt)
}

// MostMistakes bounds those that are listed. More are seldom independent.
const MostMistakes = 20

// Mistakes are those found so far.
type Mistakes []error

// Add records a mistake, unless the list is full or has it already.
func (m *Mistakes) Add(err error) {
	isSame := func(other error) bool { return other.Error() == err.Error() }
	if len(*m) < MostMistakes && !slices.ContainsFunc(*m, isSame) {
		*m = append(*m, err)
	}
}

// Err returns them all as one error, or nil.
func (m Mistakes) Err() error { return errors.Join(m...) }
