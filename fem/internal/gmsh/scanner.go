package gmsh

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
)

// A scanner reads numbers as text or as bytes. After its first error it returns
// only zeros, so that callers need to check only once in a loop.
type scanner struct {
	data []byte
	at   int
	// order is nil for a text file, and sizeBytes is the width of a size_t.
	order     binary.ByteOrder
	sizeBytes int
	section   string
	err       error
}

func (s *scanner) fail(format string, args ...any) {
	if s.err != nil {
		return
	}
	place := fmt.Sprintf("byte %d", s.at)
	if s.order == nil {
		place = fmt.Sprintf("line %d", 1+bytes.Count(s.data[:s.at], []byte("\n")))
	}
	if s.section != "" {
		place += ", in $" + s.section
	}
	s.err, s.at = fmt.Errorf("%s: %s", place, fmt.Sprintf(format, args...)), len(s.data)
}

func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }

// word returns the next run of text, which is empty at the end.
func (s *scanner) word() []byte {
	for s.at < len(s.data) && isSpace(s.data[s.at]) {
		s.at++
	}
	start := s.at
	for s.at < len(s.data) && !isSpace(s.data[s.at]) {
		s.at++
	}
	return s.data[start:s.at]
}

// line returns the rest of the line, and moves to the next.
func (s *scanner) line() []byte {
	rest := s.data[s.at:]
	if end := bytes.IndexAny(rest, "\r\n"); end >= 0 {
		if s.at++; bytes.HasPrefix(rest[end:], []byte("\r\n")) {
			s.at++
		}
		rest = rest[:end]
	}
	s.at += len(rest)
	return bytes.TrimSpace(rest)
}

func (s *scanner) expected(what string, got []byte) {
	if len(got) == 0 {
		s.fail("the file ends where %s should be", what)
	}
	s.fail("expected %s, not %.40q", what, got)
}

// decimal reads an integer that is text even in a binary file.
func (s *scanner) decimal() int {
	word := s.word()
	n, err := strconv.Atoi(string(word))
	if err != nil {
		s.expected("a whole number", word)
		return 0
	}
	return n
}

func (s *scanner) bits(width int) uint64 {
	if len(s.data)-s.at < width {
		s.expected("a number", nil)
		return 0
	}
	if s.at += width; width == 4 {
		return uint64(s.order.Uint32(s.data[s.at-4:]))
	}
	return s.order.Uint64(s.data[s.at-8:])
}

// integer reads what the format calls an int.
func (s *scanner) integer() int {
	if s.order == nil {
		return s.decimal()
	}
	return int(int32(s.bits(4)))
}

// size reads what the format calls a size_t.
func (s *scanner) size() int {
	if s.order == nil {
		return s.decimal()
	}
	return int(s.bits(s.sizeBytes))
}

func (s *scanner) float() float64 {
	if s.order != nil {
		return math.Float64frombits(s.bits(8))
	}
	word := s.word()
	v, err := strconv.ParseFloat(string(word), 64)
	if err != nil {
		s.expected("a number", word)
	}
	return v
}

// count returns n if the rest of the file has room for so many items of the
// given number of values, and otherwise fails. A value takes two bytes or more.
func (s *scanner) count(n, values int, items string) int {
	if n < 0 || n > (len(s.data)-s.at)/(2*values) {
		s.fail("%d %s are announced, which the rest of the file cannot hold", n, items)
		return 0
	}
	return n
}

// times yields n times, or until there is an error.
func (s *scanner) times(n int) func(func() bool) {
	return func(yield func() bool) {
		for i := 0; i < n && s.err == nil; i++ {
			if !yield() {
				return
			}
		}
	}
}
