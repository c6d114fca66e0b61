package gmsh

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
)

// minValueBytes is the least that a value takes in a file: a digit and a space.
const minValueBytes = 2

// A scanner reads numbers as text or as bytes. After its first error it returns only zeros, so that
// callers need to check only once in a loop.
type scanner struct {
	data []byte
	at   int // the index of the next byte

	order     binary.ByteOrder // nil for a text file
	sizeBytes int              // the width of a size_t

	section string // the name of the current one, for errors
	err     error
}

func (s *scanner) isText() bool { return s.order == nil }

// fail records the first error with its place in the file, and moves to the end.
func (s *scanner) fail(format string, args ...any) {
	if s.err != nil {
		return
	}
	place := fmt.Sprintf("byte %d", s.at)
	if s.isText() {
		place = fmt.Sprintf("line %d", 1+bytes.Count(s.data[:s.at], []byte("\n")))
	}
	if s.section != "" {
		place += ", in $" + s.section
	}
	s.err = fmt.Errorf("%s: %s", place, fmt.Sprintf(format, args...))
	s.at = len(s.data)
}

// expected fails because got, which is empty at the end of the file, is not what should have come.
func (s *scanner) expected(what string, got []byte) {
	if len(got) == 0 {
		s.fail("the file ends where %s should be", what)
		return
	}
	s.fail("expected %s, not %.40q", what, got)
}

func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }

// word returns the next run of text, which is empty at the end.
func (s *scanner) word() []byte {
	data, at := s.data, s.at
	for at < len(data) && isSpace(data[at]) {
		at++
	}
	start := at
	for at < len(data) && !isSpace(data[at]) {
		at++
	}
	s.at = at
	return data[start:at]
}

// line returns the rest of the line, and moves to the next. Lines end with LF, CR or both.
func (s *scanner) line() []byte {
	rest := s.data[s.at:]
	end := bytes.IndexAny(rest, "\r\n")
	switch {
	case end < 0:
		end = len(rest)
		s.at += end
	case bytes.HasPrefix(rest[end:], []byte("\r\n")):
		s.at += end + 2
	default:
		s.at += end + 1
	}
	return bytes.TrimSpace(rest[:end])
}

// skipTo moves to the start of the next marker, or to the end if there is none.
func (s *scanner) skipTo(marker []byte) {
	before, _, _ := bytes.Cut(s.data[s.at:], marker)
	s.at += len(before)
}

// decimal reads an integer that is text even in a binary file.
func (s *scanner) decimal() int {
	word := s.word()
	if n, ok := parseDigits(word); ok {
		return n
	}
	n, err := strconv.Atoi(string(word))
	if err != nil {
		s.expected("a whole number", word)
		return 0
	}
	return n
}

// parseDigits is a faster strconv.Atoi for what most of a file is: numbers without a sign that cannot overflow.
func parseDigits(word []byte) (n int, ok bool) {
	const safeDigits = 9
	for _, c := range word {
		if c-'0' > 9 {
			return 0, false
		}
		n = 10*n + int(c-'0')
	}
	return n, 0 < len(word) && len(word) <= safeDigits
}

// bits reads a binary number of 4 or 8 bytes.
func (s *scanner) bits(width int) uint64 {
	rest := s.data[s.at:]
	if len(rest) < width {
		s.expected("a number", nil)
		return 0
	}
	s.at += width
	if width == 4 {
		return uint64(s.order.Uint32(rest))
	}
	return s.order.Uint64(rest)
}

// integer reads what the format calls an int.
func (s *scanner) integer() int {
	if s.isText() {
		return s.decimal()
	}
	return int(int32(s.bits(4)))
}

// size reads what the format calls a size_t.
func (s *scanner) size() int {
	if s.isText() {
		return s.decimal()
	}
	return int(s.bits(s.sizeBytes))
}

// float reads what the format calls a double.
func (s *scanner) float() float64 {
	if !s.isText() {
		return math.Float64frombits(s.bits(8))
	}
	word := s.word()
	v, err := strconv.ParseFloat(string(word), 64)
	if err != nil {
		s.expected("a number", word)
	}
	return v
}

func (s *scanner) skipFloats(n int) {
	for range s.times(n) {
		s.float()
	}
}

// room returns how many items of so many values each the rest of the file can hold at most.
func (s *scanner) room(values int) int { return (len(s.data) - s.at) / (minValueBytes * values) }

// checkCount returns n if the rest of the file has room for n items of so many values each, and
// otherwise fails and returns 0.
func (s *scanner) checkCount(n, values int, items string) int {
	if n < 0 || n > s.room(values) {
		s.fail("%d %s are announced, which the rest of the file cannot hold", n, items)
		return 0
	}
	return n
}

// countLine reads a number of items on a line of its own, which is text even in a binary file, and
// checks it as checkCount does.
func (s *scanner) countLine(values int, items string) int {
	n := s.decimal()
	s.line()
	return s.checkCount(n, values, items)
}

// times yields n times, or until there is an error.
func (s *scanner) times(n int) func(yield func() bool) {
	return func(yield func() bool) {
		for i := 0; i < n && s.err == nil; i++ {
			if !yield() {
				return
			}
		}
	}
}
