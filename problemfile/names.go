package problemfile

import (
	"maps"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/base/diagnostic"
	"github.com/saddle-opt/saddle/internal/formula"
	"github.com/saddle-opt/saddle/problemfile/internal/document"
)

// mistaken is the value of a name whose mistake is recorded, so that its uses add no more.
const mistaken = formula.Refused("")

// override puts the values of the options into the document.
func (r *reader) override(options Options) {
	if options.Refine != nil {
		r.root.Get("mesh").Set(&document.Node{Kind: document.Number, Key: "refine", Number: float64(*options.Refine)})
	}
	if options.Steps != nil {
		r.overrideSteps(*options.Steps)
	}
	owners := map[string]*document.Node{} // the table that has each name
	for _, key := range []string{"constants", "define", "controls"} {
		for _, entry := range r.entries(r.root.Get(key)) {
			owners[entry.Key] = r.root.Get(key)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(options.Set)) {
		value := &document.Node{Kind: document.Text, Key: name, Text: options.Set[name]}
		switch owner := owners[name]; {
		case r.isSetByEachCase(name):
			r.fail(document.Span{}, "cannot set %q, since each case has its own value", name)
		case owner == nil:
			advice := diagnostic.Advice(name, slices.Sorted(maps.Keys(owners)))
			r.fail(document.Span{}, "cannot set %q, which is no constant, definition or control%s", name, advice)
		case owner.Key == "controls":
			value.Key = "start"
			owner.Get(name).Set(value)
		default:
			owner.Set(value)
		}
	}
}

// declareNames checks all that formulas can use, and notes the definitions. Every other name is
// mistaken until it gets its value.
func (r *reader) declareNames() {
	r.declared = map[string]*document.Node{}
	r.definitions = map[string]document.Formula{}
	r.names = map[string]any{}
	r.findMisplacedKeys()
	for _, table := range r.root.Children {
		if !slices.Contains([]string{"constants", "fields", "controls", "define", "data"}, table.Key) {
			continue
		}
		for _, entry := range table.Children {
			if r.declare(entry.Key, entry, entry.KeySpan) && (table.Key == "constants" || table.Key == "define") {
				r.define(entry)
			}
			if test := entry.Get("test"); table.Key == "fields" && test != nil && r.is(test, document.Text) {
				r.declare(test.Text, test, test.Span)
			}
		}
	}
	// Formulas can use an output too, if its name is free.
	for _, entry := range r.entries(r.root.Get("outputs")) {
		if formula.IsName(entry.Key) && !formula.IsGiven(entry.Key) && r.declared[entry.Key] == nil {
			r.declare(entry.Key, entry, entry.KeySpan)
			r.define(entry)
		}
	}
}

// findMisplacedKeys looks in the tables that take any name. A line that is added at the end of a file lands
// in the last table, where a constraint would pass for an output.
func (r *reader) findMisplacedKeys() {
	for _, path := range []string{"mesh.boundaries", "mesh.regions", "constants", "define", "outputs"} {
		table := r.root
		for key := range strings.SplitSeq(path, ".") {
			table = table.Get(key)
		}
		for _, entry := range r.entries(table) {
			home := homes[entry.Key]
			if home != "" && !mentions(r.root, entry.Key) {
				r.fail(entry.KeySpan, "%q belongs %s, and stands under [%s]", entry.Key, home, path)
				*entry = document.Node{Kind: document.Number, Key: entry.Key, Number: 1} // Its value says nothing more.
			}
		}
	}
}

// mentions reports whether any formula within a node has a name.
func mentions(n *document.Node, name string) bool {
	if n.Kind == document.Text {
		return n.Key != "title" && strings.Contains(n.Text, name) && formula.Mentions(n.Text, name)
	}
	return slices.ContainsFunc(n.Children, func(child *document.Node) bool { return mentions(child, name) })
}

// declare reports whether a node can give a name, which stands at a place.
func (r *reader) declare(name string, n *document.Node, at document.Span) bool {
	switch {
	case !formula.IsName(name):
		r.fail(at, "%q cannot be a name in formulas, which has only letters, digits and _, and is no keyword", name)
	case formula.IsGiven(name):
		r.fail(at, "the name %q is given, and cannot be defined again", name)
	case r.declared[name] != nil:
		line, _ := diagnostic.Position(r.text, r.declared[name].KeySpan.Start)
		r.fail(at, "the name %q is taken, on line %d", name, line)
	default:
		r.declared[name] = n
		r.names[name] = mistaken
		return true
	}
	return false
}

// bind gives a name its value, unless another node has declared it.
func (r *reader) bind(name string, n *document.Node, value any) {
	if r.declared[name] == n {
		r.names[name] = value
	}
}

// define makes an entry's value the formula of its name.
func (r *reader) define(entry *document.Node) {
	var numbers []float64 // which may be infinite, as no formula can say
	for _, item := range items(entry) {
		if item.Kind == document.Number {
			numbers = append(numbers, item.Number)
		}
	}
	switch {
	case floats.HasNaN(numbers):
		r.fail(entry.Span, "%q is NaN", entry.Key)
	case entry.Kind == document.Number:
		r.names[entry.Key] = entry.Number
	case len(numbers) > 0 && len(numbers) == len(entry.Children):
		r.names[entry.Key] = numbers
	default:
		if f, ok := r.formulaOf(entry); ok {
			r.definitions[entry.Key] = f
			r.names[entry.Key] = f.Text
		}
	}
}

// readConstants makes the scope for formulas without a form, and checks the constants in it.
func (r *reader) readConstants() {
	const tooEarly = " cannot be used in a constant or in the mesh"
	r.constants = formula.NewScope(nil, func(err error) { r.pending = append(r.pending, err) })
	r.constants.LetSpace(expr.Vars(len(axes)), "")
	for _, name := range []string{"t", "dt", "ddt", "I", "normal", "cellsize", "ramp", "dx", "ds", "dS"} {
		r.constants.Let(name, formula.Refused(name+tooEarly))
	}
	for name, value := range r.names {
		if value == mistaken {
			value = formula.Refused(name + tooEarly)
		}
		r.constants.Let(name, value)
	}
	for _, entry := range r.entries(r.root.Get("constants")) {
		if r.declared[entry.Key] == entry && r.names[entry.Key] != mistaken {
			if !r.isConstant(r.evaluate(entry.Key, entry), entry) {
				r.names[entry.Key] = mistaken
			}
		}
	}
}
