package problemfile

import (
	"fmt"
	"maps"
	"slices"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/diagnostic"
	"github.com/saddle-opt/saddle/internal/formula"
	"github.com/saddle-opt/saddle/problemfile/internal/document"
)

// A file with [[cases]] is read once for each, with that one's constants in place of those under [constants].

// maxCases keeps the time for any file short, since each case has a form of its own.
const maxCases = 1000

// cases returns the table of each.
func (r *reader) cases() []*document.Node { return items(r.root.Get("cases")) }

// isSetByEachCase reports whether there are cases, and none takes a constant from [constants].
func (r *reader) isSetByEachCase(name string) bool {
	return len(r.cases()) > 0 && all(r.cases(), func(c *document.Node) bool { return c.Get(name) != nil })
}

// caseConstants returns the first entry for each name that any case sets.
func (r *reader) caseConstants() (entries []*document.Node) {
	isListed := map[string]bool{}
	for _, c := range r.cases() {
		for _, entry := range c.Children {
			if !isListed[entry.Key] {
				isListed[entry.Key] = true
				entries = append(entries, entry)
			}
		}
	}
	return entries
}

// checkCases looks at what no single case shows, and reports whether they can be read.
func (r *reader) checkCases() bool {
	if cases := r.cases(); len(cases) > maxCases {
		r.fail(r.root.Get("cases").KeySpan, "there are %d cases, and at most %d are allowed", len(cases), maxCases)
		return false
	}
	before := len(r.mistakes)
	constants := r.caseConstants()
	for _, entry := range constants {
		r.checkCaseConstant(entry)
	}
	varying := r.varyingNames(constants)
	for _, key := range []string{"box", "cells", "refine", "boundaries", "regions"} {
		r.checkShared(r.root.Get("mesh").Get(key), varying, "the mesh")
	}
	for _, key := range []string{"end", "steps"} {
		r.checkShared(r.root.Get("time").Get(key), varying, "the time")
	}
	for _, control := range r.entries(r.root.Get("controls")) {
		for _, key := range []string{"size", "lower", "upper", "start", "in_time"} {
			r.checkShared(control.Get(key), varying, "the controls, with their bounds and their start")
		}
	}
	return len(r.mistakes) == before
}

// checkCaseConstant looks for one that is misspelt, misplaced, or missing from some case.
func (r *reader) checkCaseConstant(entry *document.Node) {
	name := entry.Key
	hasDefault := r.root.Get("constants").Get(name) != nil
	isUsedByAll := slices.ContainsFunc(r.root.Children, func(table *document.Node) bool {
		return table.Key != "cases" && mentions(table, name)
	})
	isUsed := isUsedByAll || mentions(r.root.Get("cases"), name)
	lacking := slices.IndexFunc(r.cases(), func(c *document.Node) bool { return c.Get(name) == nil })
	switch {
	case !isUsed && homes[name] != "":
		r.fail(entry.KeySpan, "%q belongs %s, and stands under [[cases]]", name, homes[name])
	case !isUsed && !hasDefault && lacking >= 0:
		r.fail(entry.KeySpan, "no formula uses %q%s", name, diagnostic.Advice(name, r.otherConstants(name)))
	case !isUsed:
		r.warnings = append(r.warnings, fmt.Sprintf("the cases set %q, which no formula uses", name))
	case isUsedByAll && !hasDefault && lacking >= 0 && r.root.Get("define").Get(name) == nil:
		r.fail(entry.KeySpan, "case %d does not set %q; set it there too, or give it a default under [constants]",
			lacking+1, name)
	}
}

// otherConstants returns the names of all but one, in order.
func (r *reader) otherConstants(except string) []string {
	names := map[string]bool{}
	for _, entry := range slices.Concat(r.entries(r.root.Get("constants")), r.caseConstants()) {
		names[entry.Key] = true
	}
	delete(names, except)
	return slices.Sorted(maps.Keys(names))
}

// varyingNames returns those of the cases' constants, and of all that is defined by them.
func (r *reader) varyingNames(constants []*document.Node) (names []string) {
	for _, entry := range constants {
		names = append(names, entry.Key)
	}
	var others []*document.Node
	for _, key := range []string{"constants", "define", "outputs"} {
		others = append(others, r.entries(r.root.Get(key))...)
	}
	for i := 0; i < len(names); i++ {
		others = slices.DeleteFunc(others, func(entry *document.Node) bool {
			varies := mentions(entry, names[i])
			if varies {
				names = append(names, entry.Key)
			}
			return varies
		})
	}
	return names
}

// checkShared looks for varying names in a value that is part of something that all cases share.
func (r *reader) checkShared(n *document.Node, varying []string, shared string) {
	if n == nil || n.Key == "between" && n.Kind == document.List { // That has names of regions, and no formulas.
		return
	}
	for _, child := range n.Children {
		r.checkShared(child, varying, shared)
	}
	if n.Kind != document.Text {
		return
	}
	if i := slices.IndexFunc(varying, func(name string) bool { return formula.Mentions(n.Text, name) }); i >= 0 {
		r.fail(n.Span, "%q can differ from case to case, but all cases share %s", varying[i], shared)
	}
}

// forCase returns a reader of the file with the constants of case k, and with the mesh if that is read.
func (r *reader) forCase(k int) *reader {
	c := r.cases()[k]
	constants := &document.Node{Kind: document.Table, Key: "constants"}
	for _, entry := range slices.Concat(r.entries(r.root.Get("constants")), c.Children) {
		own := *entry // Set would overwrite a default.
		constants.Set(&own)
	}
	root := &document.Node{Kind: document.Table}
	if r.root.Get("constants") == nil {
		root.Set(constants)
	}
	for _, table := range r.root.Children {
		switch table.Key {
		case "constants":
			root.Set(constants)
		case "cases":
		default:
			root.Set(table)
		}
	}
	return &reader{
		path: r.path, text: r.text, root: root, fingerprint: r.fingerprint,
		mesh: r.mesh, refinements: r.refinements,
		caseNumber: k + 1, numCases: len(r.cases()),
	}
}

// readCases returns the form of each. A mistake is given once, and names its case unless all have it.
func (r *reader) readCases() (forms []*fem.Form) {
	var mistakes [][]*document.Error
	for k := range r.cases() {
		own := r.forCase(k)
		own.readForm()
		forms = append(forms, own.form)
		mistakes = append(mistakes, own.mistakes)
		r.mesh, r.refinements = own.mesh, own.refinements
		if r.mesh == nil {
			break
		}
	}

	firstCase := map[document.Span]int{} // that has a mistake at each place
	for k, own := range mistakes {
		for _, mistake := range own {
			if first, isKnown := firstCase[mistake.Span]; isKnown && first < k {
				continue
			}
			firstCase[mistake.Span] = k
			isSame := func(other *document.Error) bool { return *other == *mistake }
			lacksIt := func(others []*document.Error) bool { return !slices.ContainsFunc(others, isSame) }
			if slices.ContainsFunc(mistakes, lacksIt) && !isWithin(mistake.Span, r.root.Get("mesh")) {
				r.fail(mistake.Span, "in case %d: %s", k+1, mistake.Message)
			} else {
				r.fail(mistake.Span, "%s", mistake.Message)
			}
		}
	}
	return forms
}

// isWithin reports whether a place lies in a key or a value of a table.
func isWithin(at document.Span, n *document.Node) bool {
	holds := func(s document.Span) bool { return s.Start <= at.Start && at.Start < s.End }
	inChild := func(child *document.Node) bool { return isWithin(at, child) }
	return holds(n.KeySpan) || holds(n.Span) || slices.ContainsFunc(n.Children, inChild)
}
