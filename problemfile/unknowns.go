package problemfile

import (
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/diagnostic"
	"github.com/saddle-opt/saddle/problemfile/internal/document"
)

// These bound a "size". The work of an assembly grows with its square.
const (
	maxComponents = 32
	maxNumbers    = 1000
)

// An unknown is a field or a control, with its entry in the file.
type unknown struct {
	entry      *document.Node
	components expr.Vector
}

// readUnknowns adds the fields and the controls to the form.
func (r *reader) readUnknowns() []unknown {
	var unknowns []unknown
	add := func(table string, read func(*document.Node) expr.Vector) {
		for _, entry := range r.entries(r.root.Get(table)) {
			if r.declared[entry.Key] != entry {
				continue
			}
			if components := read(entry); components != nil {
				unknowns = append(unknowns, unknown{entry: entry, components: components})
			}
			r.placeFormMistakes(entry)
		}
	}
	add("fields", r.readField)
	add("controls", r.readControl)
	if fields := r.root.Get("fields"); len(fields.Children) == 0 {
		r.fail(fields.KeySpan, "a problem needs a field")
	}
	return unknowns
}

// size returns the length of an unknown, or 0 for a scalar.
func (r *reader) size(entry *document.Node, most int) (size int, ok bool) {
	isVector := r.isTrue(entry.Get("vector"))
	n := entry.Get("size")
	switch {
	case isVector && n != nil:
		r.fail(n.KeySpan, `a vector has a component for each dimension, and takes no "size"`)
		return 0, false
	case isVector:
		return r.mesh.Dim(), true
	case n != nil:
		return r.count(n, 1, most)
	}
	return 0, true
}

// shaped returns components as the value of a name: a scalar for the size 0, and otherwise a vector.
func shaped(components expr.Vector, size int) any {
	if size == 0 {
		return components[0]
	}
	return components
}

// readField returns the components of one, or nil after a mistake.
func (r *reader) readField(entry *document.Node) expr.Vector {
	if entry.Kind != document.Table {
		r.fail(entry.Span, `a field is written %s = { element = "P1", test = "v" }`, entry.Key)
		return nil
	}
	if !r.checkKeys(entry, "element", "test", "vector", "size", "on", "pin", "start", "initial") {
		return nil
	}
	test := entry.Get("test")
	if entry.Get("element") == nil || test == nil {
		r.fail(entry.KeySpan, `a field needs an "element" such as "P1", and the name of its "test" function`)
		return nil
	}
	size, ok := r.size(entry, maxComponents)
	if !ok {
		return nil
	}
	element := r.element(entry.Get("element"))
	value, tests := r.form.ComponentsOn(entry.Key, element, max(size, 1), r.domain(entry.Get("on")))
	r.bind(entry.Key, entry, shaped(value, size))
	r.bind(test.Text, test, shaped(tests, size))
	if r.isTrue(entry.Get("pin")) {
		for _, component := range value {
			r.form.Pin(component)
		}
	}
	return value
}

// readControl returns the components of one, or nil after a mistake.
func (r *reader) readControl(entry *document.Node) expr.Vector {
	if entry.Kind != document.Table {
		r.fail(entry.Span, "a control is written %s = {}, or with keys as in { start = 1, lower = 0 }", entry.Key)
		return nil
	}
	if !r.checkKeys(entry, "size", "element", "vector", "on", "lower", "upper", "start", "in_time", "shape", "slide") {
		return nil
	}
	if entry.Get("shape") != nil {
		return r.readShape(entry)
	}
	if n := entry.Get("slide"); n != nil {
		r.fail(n.KeySpan, `only a control with a "shape" has boundaries that slide`)
		return nil
	}
	size, ok := r.size(entry, maxNumbers)
	if !ok {
		return nil
	}
	var components expr.Vector
	switch {
	case entry.Get("element") != nil:
		components = r.readControlField(entry, size)
	case entry.Get("on") != nil:
		r.fail(entry.Get("on").KeySpan, `only a control with an "element" lives on a part of the mesh`)
	case size == 0:
		components = expr.Vector{r.form.Control(entry.Key)}
	default:
		components = r.form.ControlList(entry.Key, size)
	}
	if components != nil {
		r.bind(entry.Key, entry, shaped(components, size))
		r.readTiming(entry.Get("in_time"), components)
	}
	return components
}

func (r *reader) readControlField(entry *document.Node, size int) expr.Vector {
	if n := entry.Get("size"); n != nil {
		r.fail(n.KeySpan, `a control with an "element" takes no "size"; it may be a "vector"`)
		return nil
	}
	element := r.element(entry.Get("element"))
	on := r.domain(entry.Get("on"))
	if size == 0 {
		return expr.Vector{r.form.ControlField(entry.Key, element, on)}
	}
	return r.form.ControlVector(entry.Key, element, on)
}

// domain returns the boundaries, or else the regions, that a list or a text with commas names.
func (r *reader) domain(on *document.Node) fem.Domain {
	if on == nil {
		return fem.Cells()
	}
	names := r.partNames(on)
	switch {
	case names == nil:
	case containsAll(r.mesh.Boundaries(), names):
		return fem.Boundary(names...)
	case !containsAll(r.mesh.Regions(), names):
		r.fail(on.Span, "a function lives on boundaries or on regions, and not on both")
	}
	return fem.Cells(names...)
}

// partNames returns the names of boundaries and regions in a list or a text with commas, or nil after a mistake.
func (r *reader) partNames(n *document.Node) (names []string) {
	known := slices.Concat(r.mesh.Boundaries(), r.mesh.Regions())
	for _, item := range items(n) {
		if !r.is(item, document.Text) {
			return nil
		}
		for _, name := range splitNames(item.Text, known) {
			if !slices.Contains(known, name) {
				r.fail(item.Span, "the mesh has no boundary or region %q%s", name, diagnostic.Advice(name, known))
				return nil
			}
			names = append(names, name)
		}
	}
	if names == nil {
		r.fail(n.Span, "this names no part of the mesh")
	}
	return names
}

// splitNames cuts a text at its commas, unless it is one known name. They are in the form that a mesh has them.
func splitNames(text string, known []string) []string {
	text = norm.NFC.String(text)
	if slices.Contains(known, text) {
		return []string{text}
	}
	var names []string
	for name := range strings.SplitSeq(text, ",") {
		names = append(names, strings.Trim(name, ` '"`))
	}
	return names
}

func containsAll(known, names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(known, name) })
}

// describeUnknowns sets their initial values, their starts and their bounds, which may use any name.
func (r *reader) describeUnknowns(unknowns []unknown) {
	for _, u := range unknowns {
		r.readInitial(u)
		if start := u.entry.Get("start"); start != nil {
			for i, value := range r.perComponent(u, "start", 0) {
				r.form.Guess(u.components[i], value)
			}
			r.placeFormMistakes(start)
		}
		if u.entry.Get("lower") == nil && u.entry.Get("upper") == nil {
			continue
		}
		lower := r.perComponent(u, "lower", math.Inf(-1))
		upper := r.perComponent(u, "upper", math.Inf(1))
		for i, component := range u.components {
			r.form.BoundBy(lower[i], upper[i], component)
		}
		r.placeFormMistakes(u.entry)
	}
}

// perComponent returns the values under a key of an unknown, from one for all, a vector or a list. They are
// the fallback if the key is missing or mistaken.
func (r *reader) perComponent(u unknown, key string, fallback float64) expr.Vector {
	n := u.entry.Get(key)
	size := len(u.components)
	var values expr.Vector
	ok := n != nil
	for _, item := range items(n) {
		if item.Kind == document.Number && !math.IsNaN(item.Number) { // It may be infinite, unlike a formula.
			values = append(values, expr.Const(item.Number))
			continue
		}
		var entries expr.Vector
		r.state(item, func(text string) { entries = r.formulas.Vector(text) })
		values = append(values, entries...)
		ok = ok && entries != nil
	}
	switch {
	case ok && len(values) == size:
		return values
	case ok && len(values) == 1 && n.Kind != document.List:
		return slices.Repeat(values, size)
	case ok:
		r.fail(n.Span, "%q of %s has %d values, where %d are needed", key, u.entry.Key, len(values), size)
	}
	return slices.Repeat(expr.Vector{expr.Const(fallback)}, size)
}
