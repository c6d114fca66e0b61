package ampl

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
)

// A scanner reads the tokens of either encoding. After its first error it
// returns zeros, so callers need to check only in their loops.
type scanner struct {
	data    []byte
	at      int
	order   binary.ByteOrder // nil for text
	err     error
	numbers [256]parsedNumber
}

func (s *scanner) fail(format string, args ...any) {
	if s.err != nil {
		return
	}
	place := fmt.Sprintf("offset %d", s.at)
	if s.order == nil {
		place = fmt.Sprintf("line %d", 1+bytes.Count(s.data[:s.at], []byte{'\n'}))
	}
	s.err = fmt.Errorf("%s: %s", place, fmt.Sprintf(format, args...))
}

func (s *scanner) failAtEnd() {
	s.at = len(s.data)
	s.fail("the file ends too early")
}

func (s *scanner) remaining() int { return len(s.data) - s.at }

func isBlank(c byte) bool { return c == ' ' || c == '\t' || c == '\r' }

func (s *scanner) skipBlanks() {
	for s.at < len(s.data) && isBlank(s.data[s.at]) {
		s.at++
	}
}

// inLine reports whether a text line has more before its comment or end.
func (s *scanner) inLine() bool {
	s.skipBlanks()
	return s.err == nil && s.at < len(s.data) && s.data[s.at] != '\n' && s.data[s.at] != '#'
}

// endLine finishes a record. A last line without its end may be cut in the
// middle of a number, and is refused.
func (s *scanner) endLine() {
	if s.order != nil || s.err != nil {
		return
	}
	if s.at < len(s.data) && s.data[s.at] == '\n' {
		s.at++
		return
	}
	if s.inLine() {
		s.fail("unexpected %.40q", s.word())
	} else if end := bytes.IndexByte(s.data[s.at:], '\n'); end >= 0 {
		s.at += end + 1
	} else {
		s.fail("the file ends too early: its last line has no line break")
	}
}

// more skips empty lines and comments, and reports whether a record follows.
func (s *scanner) more() bool {
	for s.order == nil && s.err == nil && !s.inLine() && s.remaining() > 0 {
		_, rest, _ := bytes.Cut(s.data[s.at:], []byte{'\n'})
		s.at = len(s.data) - len(rest)
	}
	return s.err == nil && s.remaining() > 0
}

// key returns the character that starts a record.
func (s *scanner) key() byte {
	if s.err == nil && s.at < len(s.data) && s.data[s.at] > '#' { // which is no blank, comment or line break
		s.at++
		return s.data[s.at-1]
	}
	s.more()
	return s.take(1)[0]
}

var zeros [8]byte

func (s *scanner) take(n int) []byte {
	if s.remaining() < n {
		s.failAtEnd()
	}
	if s.err != nil {
		return zeros[:]
	}
	s.at += n
	return s.data[s.at-n : s.at]
}

func (s *scanner) word() []byte {
	if !s.inLine() {
		if s.remaining() == 0 {
			s.failAtEnd()
		}
		s.fail("the line ends too early")
		return nil
	}
	rest, length := s.data[s.at:], 0
	for length < len(rest) && isInWord(rest[length]) {
		length++
	}
	s.at += length
	return rest[:length]
}

func isInWord(c byte) bool { return c > ' ' && c != '#' }

// shortInteger reads a word of a few digits, which most words of a file are. It reads nothing if another comes next.
func (s *scanner) shortInteger() (value int, ok bool) {
	const maxDigits = 9
	rest, length := s.data[s.at:], 0
	for length < len(rest) && length < maxDigits && rest[length]-'0' <= 9 {
		value = 10*value + int(rest[length]-'0')
		length++
	}
	if length == 0 || length == len(rest) || isInWord(rest[length]) || s.err != nil {
		return 0, false
	}
	s.at += length
	return value, true
}

// A parsedNumber is a word with its value.
type parsedNumber struct {
	word  []byte
	value float64
}

// parseNumber returns the value of a word. A model repeats its coefficients, so recent ones are looked up.
func (s *scanner) parseNumber(word []byte) float64 {
	hash := uint(len(word))
	for _, c := range word[max(0, len(word)-4):] {
		hash = 31*hash + uint(c)
	}
	recent := &s.numbers[hash%uint(len(s.numbers))]
	if len(word) > 0 && bytes.Equal(recent.word, word) {
		return recent.value
	}
	value, err := strconv.ParseFloat(string(word), 64)
	if err != nil && !math.IsInf(value, 0) {
		s.fail("%.40q is not a number", word)
	}
	*recent = parsedNumber{word, value}
	return value
}

func (s *scanner) integer() int {
	if s.order != nil {
		return int(int32(s.order.Uint32(s.take(4))))
	}
	if value, ok := s.shortInteger(); ok {
		return value
	}
	word := s.word()
	value, err := strconv.Atoi(string(word))
	if err != nil {
		s.fail("%.40q is not a whole number", word)
		return 0
	}
	return value
}

// index reads a number from 0 to limit−1, or gives 0.
func (s *scanner) index(what string, limit int) int {
	i := s.integer()
	if i < 0 || i >= limit {
		s.fail("%s %d is out of range: the header allows %d", what, i, limit)
		return 0
	}
	return i
}

// count reads the length of a list, which must fit in the rest of the file.
func (s *scanner) count() int {
	n := s.integer()
	if n < 0 || n > s.remaining() {
		s.fail("a list of %d entries cannot fit in the %d bytes that remain", n, s.remaining())
		return 0
	}
	return n
}

func (s *scanner) real() float64 {
	var value float64
	if s.order != nil {
		value = math.Float64frombits(s.order.Uint64(s.take(8)))
	} else {
		value = s.parseNumber(s.word())
	}
	if math.IsNaN(value) {
		s.fail("a number is NaN")
		return 0
	}
	return value
}

func (s *scanner) finite() float64 {
	value := s.real()
	if math.IsInf(value, 0) {
		s.fail("a number is infinite")
	}
	return value
}

func (s *scanner) name() string {
	if s.order != nil {
		return string(s.take(s.count()))
	}
	return string(s.word())
}
