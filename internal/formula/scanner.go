package formula

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind int

const (
	endToken tokenKind = iota
	numberToken
	nameToken
	quotedToken // a name in quotes, such as that of a boundary
	symbolToken // an operator, a bracket or a keyword
)

type token struct {
	kind tokenKind
	// text has no quotes, and of two spellings of a symbol the first.
	text string
	span Span
}

// symbols has the longer ones first, so that "<=" is not taken for "<".
var symbols = []string{"**", "<=", ">=", "==", "!=", "+", "-", "*", "/", "^", "(", ")", "[", "]", ",", "<", ">", "="}

// synonyms are the second spellings of symbols.
var synonyms = map[string]string{"**": "^", "==": "="}

var keywords = []string{"and", "or", "not", "on"}

var (
	numberPattern = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?`)
	namePattern   = regexp.MustCompile(`^[\pL_][\pL\pM\p{Nd}_]*`)
	quotedPattern = regexp.MustCompile(`^("[^"\n]*"|'[^'\n]*')`)
)

// IsName reports whether a formula can refer to something by that name.
func IsName(name string) bool {
	return name != "" && namePattern.FindString(name) == name && !slices.Contains(keywords, name)
}

// Mentions reports whether a formula has a name, with or without quotes.
func Mentions(text, name string) bool {
	tokens, _ := scan(&Source{Text: text})
	return slices.ContainsFunc(tokens, func(t token) bool { return t.text == name })
}

// scan returns the tokens of a formula, of which the last is an endToken.
func scan(source *Source) ([]token, *Error) {
	var tokens []token
	end := 0 // of the last token
	for {
		rest := skipSpace(source.Text[end:])
		if rest == "" {
			return append(tokens, token{kind: endToken, span: Span{Source: source, Start: end, End: end}}), nil
		}
		start := len(source.Text) - len(rest)
		next, length := firstToken(rest)
		if length == 0 {
			return nil, unknownCharacter(source, start)
		}
		end = start + length
		next.span = Span{Source: source, Start: start, End: end}
		tokens = append(tokens, next)
	}
}

// skipSpace returns what follows any white space and comments.
func skipSpace(text string) string {
	for {
		text = strings.TrimLeftFunc(text, unicode.IsSpace)
		if !strings.HasPrefix(text, "#") {
			return text
		}
		_, text, _ = strings.Cut(text, "\n")
	}
}

// firstToken returns the token at the start of a text, and its length. That is 0 if there is none.
func firstToken(text string) (token, int) {
	for _, symbol := range symbols {
		if !strings.HasPrefix(text, symbol) {
			continue
		}
		if synonym, ok := synonyms[symbol]; ok {
			return token{kind: symbolToken, text: synonym}, len(symbol)
		}
		return token{kind: symbolToken, text: symbol}, len(symbol)
	}
	if number := numberPattern.FindString(text); number != "" {
		return token{kind: numberToken, text: number}, len(number)
	}
	if quoted := quotedPattern.FindString(text); quoted != "" {
		return token{kind: quotedToken, text: quoted[1 : len(quoted)-1]}, len(quoted)
	}
	name := namePattern.FindString(text)
	if slices.Contains(keywords, name) {
		return token{kind: symbolToken, text: name}, len(name)
	}
	return token{kind: nameToken, text: name}, len(name)
}

func unknownCharacter(source *Source, offset int) *Error {
	character, size := utf8.DecodeRuneInString(source.Text[offset:])
	span := Span{Source: source, Start: offset, End: offset + size}
	if character == '"' || character == '\'' {
		return span.Errorf("this quote is not closed")
	}
	if meant, ok := lookalikes[character]; ok {
		return span.Errorf("%q is not part of a formula; write %s", character, meant)
	}
	return span.Errorf("%q is not part of a formula", character)
}
