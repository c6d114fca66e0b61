// Package diagnostic words the messages about mistakes in a user's text: where the mistake is,
// and what was probably meant.
package diagnostic

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// excerptWidth is how many characters of a long line are shown on each side of a mistake.
const excerptWidth = 70

// Position returns the line and the column of a byte of a text. Both count from 1, and the
// column counts characters.
func Position(text string, offset int) (line, column int) {
	before := text[:min(offset, len(text))]
	lineStart := strings.LastIndexByte(before, '\n') + 1
	return 1 + strings.Count(before, "\n"), 1 + utf8.RuneCountInString(before[lineStart:])
}

// Excerpt returns two indented lines: that of the text in which start lies, and below it a
// caret with a mark up to end.
func Excerpt(text string, start, end int) string {
	start = min(start, len(text))
	rest, _, _ := strings.Cut(text[start:], "\n")
	rest = strings.TrimRight(rest, "\r")
	before := printable(text[strings.LastIndexByte(text[:start], '\n')+1 : start])
	after := printable(rest)
	marked := utf8.RuneCountInString(rest[:min(max(end-start, 0), len(rest))])
	if len(before) > excerptWidth {
		before = append([]rune("…"), before[len(before)-excerptWidth:]...)
	}
	if len(after) > excerptWidth {
		after = append(after[:excerptWidth], '…')
	}
	tail := strings.Repeat("~", max(min(marked, excerptWidth)-1, 0))
	return fmt.Sprintf("    %s%s\n    %*s^%s", string(before), string(after), len(before), "", tail)
}

// Printable returns a user's text with a space for each character that could steer a terminal.
func Printable(text string) string { return string(printable(text)) }

func printable(text string) []rune {
	characters := []rune(text)
	for i, c := range characters {
		if !unicode.IsPrint(c) {
			characters[i] = ' '
		}
	}
	return characters
}
