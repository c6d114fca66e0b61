package formula

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
)

// newTestScope has the variables a and b, which are evaluated at 2 and 3.
func newTestScope(names map[string]any) (*Scope, *Mistakes) {
	mistakes := new(Mistakes)
	s := NewScope(nil, mistakes.Add)
	s.Let("a", expr.Var(0))
	s.Let("b", expr.Var(1))
	s.Let("v", []float64{1, 2, 3})
	s.Let("A", "[[a, 1], [b, 4]]")
	s.Let("zero", 0)
	s.LetAll(names)
	return s, mistakes
}

func TestValues(t *testing.T) {
	for text, want := range map[string][]float64{
		"-a^2":                        {-4},
		"a**-1":                       {0.5},
		"a^b^a":                       {512},
		"-a^-b":                       {-0.125},
		"a - b - 1":                   {-2},
		"12/a/b*4":                    {8},
		"1 + a*b^2":                   {19},
		"1.e1 + .5 + 2E-1":            {10.7},
		"a # a comment\n + b":         {5},
		"1 < a < b":                   {1},
		"1 < b < a":                   {0},
		"[a <= 2, a >= 3, a == 2]":    {1, 0, 1},
		"[a != 2, a = 2, a > 2]":      {0, 1, 0},
		"not a > b and b > a":         {1},
		"a > b and a > b or a < b":    {1},
		"[a and b, zero or b, not b]": {1, 1, 0},
		"if(a < b, v, -v)":            {1, 2, 3},
		"if(zero > 0, 1/zero, a)":     {2},
		"if(a > 5, log(-a), b)":       {3},
		"min(b, a, 7) + max(a, b)":    {5},
		"sign(-a)*log10(1000)":        {-3},
		"atan2(1, 0)/pi + pow(a, b)":  {8.5},
		"A[1]":                        {3, 4},
		"A[1][0] + A[0, 1]":           {4},
		"v[v[0] + 1]^2":               {9},
		"v^2 + sum(v)":                {20},
		"A*[1, 0]":                    {2, 3},
		"dot([1, 0], A)":              {2, 1},
		"A*inv(A)":                    {1, 0, 0, 1},
		"transpose(A)":                {2, 3, 1, 4},
		"[det(A), tr(A), A^2]":        {5, 6, 30},
		"sym(A) - skew(A)":            {2, 3, 1, 4},
		"dev(A)":                      {-1, 1, 3, 1},
		"outer([a, b], [1, 10])":      {2, 20, 3, 30},
		"cross(v, [0, 0, 1])":         {2, -1, 0},
		"cross([1, 0], [0, a])":       {2},
		"inner(A, A) - dot(a, b)":     {24},
	} {
		s, mistakes := newTestScope(nil)
		value, _ := s.Value(text)
		var got []float64
		for _, entry := range value.Entries {
			number, _ := entry.Eval([]float64{2, 3})
			got = append(got, number)
		}
		if err := mistakes.Err(); err != nil || !floats.EqualApprox(got, want, 1e-14) {
			t.Errorf("%s is %v, want %v: %v", text, got, want, err)
		}
	}
}

// marked returns the text that each mistake points at, and its message.
func marked(mistakes Mistakes) (list []string) {
	for _, err := range mistakes {
		mistake := new(Error)
		if !errors.As(err, &mistake) {
			list = append(list, err.Error())
			continue
		}
		list = append(list, mistake.Span.Source.Text[mistake.Span.Start:mistake.Span.End]+": "+mistake.Message)
	}
	return list
}

func TestMistakesHaveTheirPlace(t *testing.T) {
	for text, want := range map[string][]string{
		"":                  {": the formula is empty"},
		"a +":               {": the formula ends too early"},
		"2a":                {"a: an operator is missing"},
		"(a + b":            {`(: this "(" is not closed`},
		"a + b)":            {`): this ")" closes nothing`},
		"1,5":               {",: unexpected comma"},
		"(a, b)":            {"(a, b): parentheses hold one value"},
		"a − b":             {"−: '−' is not part of a formula; write -"},
		"A.T":               {".: '.' is not part of a formula; write sin(x) for"},
		"1e999":             {"1e999: this number is too large"},
		"zeor + B*sqtr(a)":  {`zeor: unknown name "zeor"; did you mean "zero"?`, `B: unknown name "B"; did you mean "b"?`, `sqtr: unknown function "sqtr"; did you mean "sqrt"?`},
		"sin":               {"sin: sin is a function"},
		"a(b + 1)":          {"a: a is no function"},
		"conditional(1, 2)": {"conditional: unknown function \"conditional\"; write if("},
		"sin(a, b)":         {"sin(a, b): sin takes one argument, and gets 2"},
		"1 + exp(v)":        {"exp(v): exp needs a scalar, and gets a vector of length 3"},
		"v + a":             {"+: the shapes of a sum differ"},
		"v*v":               {"*: * cannot multiply a vector"},
		"a/v":               {"v: a denominator needs a scalar"},
		"dot(A, v)":         {"dot(A, v): the shapes of a dot product do not fit: a 2×2 matrix and a vector of length 3"},
		"[[1, 2], [3]]":     {"[3]: this is a vector of length 1"},
		"v[3]":              {"3: the index of a vector of length 3 runs from 0 to 2"},
		"v[a]":              {"a: an index must be a whole number"},
		"a[0]":              {"0: this is the index of a scalar"},
		"a/(1 - 1)":         {"(1 - 1): this denominator is 0"},
		"a + sqrt(-1)":      {"sqrt(-1): this is NaN"},
		"grad(a)":           {"grad(a): this function is for the formulas of a PDE"},
		"a on top":          {`top: this formula takes no "on"`},
	} {
		s, mistakes := newTestScope(nil)
		value, _ := s.Value(text)
		if got := marked(*mistakes); value.IsValid() || !slices.EqualFunc(got, want, strings.HasPrefix) {
			t.Errorf("%s gives %q, want %q", text, got, want)
		}
	}
}

func TestAnErrorShowsItsLine(t *testing.T) {
	_, mistakes := newTestScope(map[string]any{"größe": "a +\n\tgröße2*b\r\n+ 1"})
	const want = "unknown name \"größe2\"; did you mean \"größe\"?, at 2:2 of the definition of größe:\n" +
		"     größe2*b\n" +
		"     ^~~~~~"
	if got := fmt.Sprint(mistakes.Err()); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestDefinitions(t *testing.T) {
	_, mistakes := newTestScope(map[string]any{
		"p": "q + 1", "q": "2*r", "r": "p", "user": "p + r", "pi": 3, "no name": 1, "odd": true,
	})
	want := []string{`"no name" cannot be a name`, `"odd" is a bool`, `the name "pi" is given`, "p: circular definition: p → q → r → p"}
	if got := marked(*mistakes); !slices.EqualFunc(got, want, strings.HasPrefix) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestConstraints(t *testing.T) {
	inf := math.Inf(1)
	// Each has the lower bound, the body's value and the upper bound.
	for text, want := range map[string][]float64{
		"a <= 5":        {-inf, 2, 5},
		"a >= 5":        {5, 2, inf},
		"5 <= a":        {5, 2, inf},
		"5 >= a":        {-inf, 2, 5},
		"a = 5":         {5, 2, 5},
		"5 == a":        {5, 2, 5},
		"a <= b":        {-inf, -1, 0},
		"a >= b":        {0, -1, inf},
		"a = b":         {0, -1, 0},
		"1 <= a <= 4":   {1, 2, 4},
		"4 >= a >= 1":   {1, 2, 4},
		"[a, b] <= 7":   {-inf, 2, 7, -inf, 3, 7},
		"a < 5":         nil,
		"a":             nil,
		"1 <= a >= 0":   nil,
		"b <= a <= 4":   nil,
		"4 <= a <= 1":   nil,
		"[a, b] <= v":   nil,
		"a <= 1 on top": nil,
	} {
		s, mistakes := newTestScope(nil)
		constraints, _ := s.Constraints(text)
		var got []float64
		for _, c := range constraints {
			body, _ := c.Body.Eval([]float64{2, 3})
			got = append(got, c.Lower, body, c.Upper)
		}
		if !slices.Equal(got, want) || (want == nil) != (mistakes.Err() != nil) {
			t.Errorf("%s gives %v, want %v: %v", text, got, want, mistakes.Err())
		}
	}
}

func TestLimits(t *testing.T) {
	chain := map[string]any{"d000": "1", "wide": make([]float64, 2000)}
	for i := 1; i <= 2*maxNesting; i++ {
		chain[fmt.Sprintf("d%03d", i-1)] = fmt.Sprintf("d%03d + 1", i)
	}
	chain[fmt.Sprintf("d%03d", 2*maxNesting)] = "1"
	for want, c := range map[string]struct {
		text  string
		names map[string]any
	}{
		"and the limit is 65536":        {text: strings.Repeat("a+", maxLength) + "a"},
		"formula is nested more than":   {text: strings.Repeat("(", 30000) + "a"},
		"is nested more than 100 deep":  {text: strings.Repeat("-", 30000) + "a"},
		"nested more than 100":          {text: strings.Repeat("a^", 30000) + "a"},
		"definitions are nested":        {text: "d000", names: chain},
		"more than 1000000 operations,": {text: "outer(wide, wide)", names: map[string]any{"wide": chain["wide"]}},
	} {
		s, mistakes := newTestScope(c.names)
		s.Value(c.text)
		if got := fmt.Sprint(mistakes.Err()); !strings.Contains(got, want) || len(got) > 1000 {
			t.Errorf("got %.300s, want %q", got, want)
		}
	}
	s, mistakes := newTestScope(nil)
	if sum, _ := s.Value(strings.Repeat("a+", 30000) + "a"); !sum.IsValid() {
		t.Errorf("a long sum is refused: %v", mistakes.Err())
	}
}
