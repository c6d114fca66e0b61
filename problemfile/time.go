package problemfile

import (
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/formula"
	"github.com/saddle-opt/saddle/problemfile/internal/document"
)

// maxSteps bounds the steps in time, and the knots of a control.
const maxSteps = 10_000_000

var schemes = map[string]fem.Scheme{
	"backward-euler": fem.BackwardEuler, "crank-nicolson": fem.CrankNicolson, "bdf2": fem.BDF2,
}

// readTime makes the form unsteady if the file has a table [time], also after a mistake in that.
func (r *reader) readTime() {
	table := r.root.Get("time")
	if table == nil {
		return
	}
	time := fem.Time{End: standInEnd, Steps: 1}
	if r.checkKeys(table, "end", "steps", "scheme") && (table.Get("end") == nil || table.Get("steps") == nil) {
		r.fail(table.KeySpan, `the time needs an "end", and the number of its "steps"`)
	}
	if n := table.Get("end"); n != nil {
		end, ok := r.number(n)
		switch {
		case ok && end > 0:
			time.End = end
		case ok:
			r.fail(n.Span, `"end" must be positive, and is %v`, end)
		}
	}
	if n := table.Get("steps"); n != nil {
		time.Steps, _ = r.count(n, 1, maxSteps)
	}
	time.Scheme = schemes[r.choice(table.Get("scheme"), "backward-euler", "crank-nicolson", "bdf2")]
	r.form.SetTime(time)
	r.placeFormMistakes(table)
}

// standInEnd takes the place of a mistaken one. No observation lies beyond it.
const standInEnd = 1e300

// needsTime reports whether the file has a table [time], and fails at a key if not.
func (r *reader) needsTime(n *document.Node) bool {
	if r.root.Get("time") == nil {
		r.fail(n.KeySpan, "%s", formula.OnlyInTime(`"`+n.Key+`"`))
	}
	return r.root.Get("time") != nil
}

// readTiming says how a control varies, given its entry "in_time", which may be missing.
func (r *reader) readTiming(n *document.Node, components expr.Vector) {
	switch {
	case n == nil || n.Kind == document.Bool && !n.Bool || !r.needsTime(n):
	case n.Kind == document.Bool:
		r.form.PerStep(components...)
	case n.Kind == document.Number && n.Number < 2:
		r.fail(n.Span, `"in_time" is true for a value on each step, or 2 or more knots, and is %v`, n.Number)
	case n.Kind == document.List:
		r.fail(n.Span, `"in_time" is the number of knots, which are evenly spaced, and cannot list their times`)
	default:
		knots, _ := r.count(n, 2, maxSteps)
		r.form.PiecewiseLinear(knots, components...)
	}
}

// readInitial sets the initial value of a field, if it has one.
func (r *reader) readInitial(u unknown) {
	n := u.entry.Get("initial")
	if n == nil || !r.needsTime(n) {
		return
	}
	for i, value := range r.perComponent(u, "initial", 0) {
		r.form.Initial(u.components[i], value)
	}
	r.placeFormMistakes(n)
}

// overrideSteps puts a number of steps into the document.
func (r *reader) overrideSteps(steps int) {
	table := r.root.Get("time")
	if table == nil {
		r.fail(document.Span{}, "cannot set the number of steps, since the file has no table [time]")
		return
	}
	table.Set(&document.Node{Kind: document.Number, Key: "steps", Number: float64(steps)})
}
