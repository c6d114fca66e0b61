package problemfile

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/diagnostic"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/formula"
	"github.com/saddle-opt/saddle/problemfile/internal/document"
)

// The functions in this file record any mistake in a value, and then return a stand-in.

// is reports whether a value is of a kind.
func (r *reader) is(n *document.Node, kind document.Kind) bool {
	if n.Kind != kind {
		r.fail(n.Span, "%q must be %v, and is %v", n.Key, kind, n.Kind)
	}
	return n.Kind == kind
}

// isUnsupported reports whether a key is known only to be refused.
func isUnsupported(key string) bool { return key == "shape" }

// homes says where the keys belong that are often added in the wrong table.
var homes = map[string]string{
	"equation": inProblem, "fix": inProblem, "periodic": inProblem,
	"minimize": inProblem, "maximize": inProblem, "constraints": inProblem,
	"refine": "under [mesh]", "title": "above the first table", "format": "above the first table",
}

const inProblem = "under [problem]"

// checkKeys reports whether a value is a table with no other keys than those known.
func (r *reader) checkKeys(table *document.Node, known ...string) bool {
	if !r.is(table, document.Table) {
		return false
	}
	ok := true
	for _, entry := range table.Children {
		if !slices.Contains(known, entry.Key) {
			usable := slices.DeleteFunc(slices.Clone(known), isUnsupported)
			advice := diagnostic.Advice(entry.Key, usable)
			if home := homes[entry.Key]; home != "" {
				advice = "; it belongs " + home
			}
			r.fail(entry.KeySpan, "unknown key %q%s", entry.Key, advice)
			ok = false
		}
	}
	return ok
}

// entries returns those of a table that may be missing.
func (r *reader) entries(table *document.Node) []*document.Node {
	if table == nil || !r.is(table, document.Table) {
		return nil
	}
	return table.Children
}

// items returns those of a list. Any other value is a list of one, and a missing one is empty.
func items(n *document.Node) []*document.Node {
	switch {
	case n == nil:
		return nil
	case n.Kind == document.List:
		return n.Children
	}
	return []*document.Node{n}
}

func (r *reader) optionalText(n *document.Node) string {
	if n == nil || !r.is(n, document.Text) {
		return ""
	}
	return n.Text
}

func (r *reader) isTrue(n *document.Node) bool { return n != nil && r.is(n, document.Bool) && n.Bool }

// choice returns a text that is one of some, or else the first of those.
func (r *reader) choice(n *document.Node, choices ...string) string {
	if n == nil || !r.is(n, document.Text) {
		return choices[0]
	}
	if !slices.Contains(choices, n.Text) {
		r.fail(n.Span, "unknown %s %q%s", n.Key, n.Text, diagnostic.Advice(n.Text, choices))
		return choices[0]
	}
	return n.Text
}

var elements = map[string]fem.Element{"P1": fem.P1, "P2": fem.P2, "DG0": fem.DG0, "DG1": fem.DG1, "DG2": fem.DG2}

func (r *reader) element(n *document.Node) fem.Element {
	if n.Text == "CG1" || n.Text == "CG2" { // The nearest name would be that of a discontinuous one.
		r.fail(n.Span, "unknown element %q; did you mean %q?", n.Text, strings.Replace(n.Text, "CG", "P", 1))
		return fem.P1
	}
	return elements[r.choice(n, "P1", "P2", "DG0", "DG1", "DG2")]
}

// filePath returns that of a file which the problem names, and reports whether there is one.
func (r *reader) filePath(n *document.Node) (string, bool) {
	if !r.is(n, document.Text) {
		return "", false
	}
	if strings.ContainsFunc(n.Text, unicode.IsControl) { // as from "meshes\new.msh"
		r.fail(n.Span, "this path has a control character, since a backslash in double quotes begins an escape; "+
			"write / or use single quotes")
		return "", false
	}
	// A file that was written on Windows should open anywhere.
	path := filepath.FromSlash(strings.ReplaceAll(n.Text, `\`, "/"))
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(r.path), path)
	}
	return path, true
}

// formulaOf returns the formula that a value stands for, and reports whether there is one.
func (r *reader) formulaOf(n *document.Node) (document.Formula, bool) {
	f, offender := n.Formula()
	if offender != nil {
		r.fail(offender.Span, "%q must be a number or a formula in quotes, and is %v", n.Key, offender.Kind)
	}
	return f, offender == nil
}

// withoutForm evaluates a formula that may use only constants and the position.
func (r *reader) withoutForm(n *document.Node) formula.Value {
	if n.Kind == document.Number && !math.IsNaN(n.Number) {
		return formula.ValueOf(n.Number)
	}
	f, ok := r.formulaOf(n)
	if !ok {
		return formula.Value{}
	}
	return r.evaluate(f.Text, n)
}

// evaluate is withoutForm for a text, whose mistakes belong to a value.
func (r *reader) evaluate(text string, n *document.Node) formula.Value {
	value, _ := r.constants.Value(text)
	for _, err := range r.pending {
		r.failWith(n, err)
	}
	r.pending = nil
	return value
}

// isConstant reports whether the value of a node is valid, and does not depend on the position.
func (r *reader) isConstant(value formula.Value, n *document.Node) bool {
	varies := func(e expr.Expr) bool { return len(e.Variables()) > 0 }
	if slices.ContainsFunc(value.Entries, varies) {
		r.fail(n.Span, "%q must be a constant; a formula in x, y or z belongs under [define]", n.Key)
		return false
	}
	return value.IsValid()
}

// number returns a finite one, and reports whether the value is that.
func (r *reader) number(n *document.Node) (float64, bool) {
	value := r.withoutForm(n)
	if !r.isConstant(value, n) {
		return 0, false
	}
	number, _ := value.Entries[0].Constant()
	if len(value.Shape) > 0 || !linalg.Finite(number) {
		r.fail(n.Span, "%q needs one finite number here", n.Key)
		return 0, false
	}
	return number, true
}

// wholeSlack is the relative error in a count that is a formula, such as 0.3/0.1.
const wholeSlack = 1e-12

// count returns a whole number in a range, or else the least of that.
func (r *reader) count(n *document.Node, least, most int) (count int, ok bool) {
	number, ok := r.number(n)
	if !ok {
		return least, false
	}
	whole := math.Round(number)
	if math.Abs(number-whole) > wholeSlack*whole || whole < float64(least) || whole > float64(most) {
		r.fail(n.Span, "%q must be a whole number from %d to %d, and is %v", n.Key, least, most, number)
		return least, false
	}
	return int(whole), true
}
