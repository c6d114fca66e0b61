package problemfile

import (
	"slices"

	"github.com/saddle-opt/saddle/problemfile/internal/document"
)

// checkTopLevel checks the version and the tables, and reports whether the rest can be read.
func (r *reader) checkTopLevel() bool {
	if format := r.root.Get("format"); format != nil && (format.Kind != document.Number || format.Number != version) {
		r.fail(format.Span, "this version of Saddle reads problem files of format %d", version)
		return false
	}
	r.checkKeys(r.root, "title", "format", "mesh", "time",
		"constants", "cases", "fields", "controls", "define", "data", "observations", "problem", "outputs")
	isMisspelt := len(r.mistakes) > 0
	for _, key := range []string{"mesh", "fields", "problem"} {
		if r.root.Get(key) == nil && !isMisspelt {
			r.fail(document.Span{}, "the table [%s] is missing", key)
		}
	}
	for _, entry := range r.root.Children {
		switch {
		case entry.Key == "title" || entry.Key == "format" || isMisspelt:
		case entry.Key == "cases" || entry.Key == "observations":
			r.checkListOfTables(entry)
		default:
			r.is(entry, document.Table)
		}
	}
	return len(r.mistakes) == 0
}

// checkListOfTables checks an entry that is written as [[key]].
func (r *reader) checkListOfTables(n *document.Node) {
	isOther := func(item *document.Node) bool { return item.Kind != document.Table }
	if n.Kind != document.List || slices.ContainsFunc(n.Children, isOther) {
		r.fail(n.KeySpan, "%q must be a list of tables, each of which starts with [[%s]]", n.Key, n.Key)
	}
}
