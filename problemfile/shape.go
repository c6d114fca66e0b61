package problemfile

import (
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/problemfile/internal/document"
)

// readShape returns the offsets of a control with the key "shape", or nil after a mistake.
func (r *reader) readShape(entry *document.Node) expr.Vector {
	for _, key := range []string{"size", "element", "vector", "on", "in_time"} {
		if n := entry.Get(key); n != nil {
			r.fail(n.KeySpan, `a shape takes no %q; it may have "slide", "lower", "upper" and "start"`, key)
			return nil
		}
	}
	if r.root.Get("time") != nil {
		r.fail(entry.Get("shape").KeySpan, "a free shape needs a steady problem, and this one has a table [time]")
		return nil
	}
	free, ok := r.boundaries(entry.Get("shape"))
	if !ok {
		return nil
	}
	offset := r.form.Shape(entry.Key, free)
	r.bind(entry.Key, entry, offset)
	if n := entry.Get("slide"); n != nil {
		if sliding, ok := r.boundaries(n); ok {
			r.form.Slide(sliding)
		}
	}
	return expr.Vector{offset}
}

// boundaries returns those that a list or a text with commas names, and reports whether it names only such.
func (r *reader) boundaries(n *document.Node) (fem.Domain, bool) {
	names := r.partNames(n)
	if names != nil && !containsAll(r.mesh.Boundaries(), names) {
		r.fail(n.Span, "%q takes boundaries, and no regions; name the outline of a region by \"between\" "+
			"under [mesh.boundaries]", n.Key)
		return fem.Domain{}, false
	}
	return fem.Boundary(names...), names != nil
}
