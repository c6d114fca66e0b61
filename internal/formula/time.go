package formula

import (
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

// An Evolution differentiates and integrates in time. It is an unsteady weak form.
type Evolution interface {
	// Time returns t.
	Time() expr.Expr
	// Ddt returns the derivative in time.
	Ddt(e expr.Expr) (expr.Expr, error)
	// Integrate returns a variable that stands for the integral over time of a number.
	Integrate(e expr.Expr) (expr.Expr, error)
	// Varies reports whether e changes with time.
	Varies(e expr.Expr) bool
}

// OnlyInTime returns the message for something that a steady problem cannot have.
func OnlyInTime(what string) string {
	return what + " belongs to a problem in time, and this one is steady; add a table [time] (in Go, SetTime first)"
}

// LetTime gives the names t, dt and ddt their meaning. Without an evolution, each use of them is a mistake.
func (s *Scope) LetTime(evolution Evolution) {
	s.evolution = evolution
	if evolution == nil {
		for _, name := range []string{"t", "dt", "ddt"} {
			s.Let(name, Refused(OnlyInTime(name)))
		}
		return
	}
	s.Let("t", evolution.Time())
	s.Let("ddt", Refused("ddt is a function; write ddt(…)"))
	s.names["dt"] = &binding{value: Value{measure: &Measure{Kind: overTime}}}
}

// The messages about a misplaced dt.
const (
	dtIsNoStep = "dt is not the size of a step; it integrates over time all that is before it in its product, " +
		"as in T*dx*dt. For a derivative in time, write ddt(T)"
	dtInEquation = "an equation holds at each time, and has no dt, which integrates over time and is not " +
		"the size of a step; for a derivative in time, write ddt(T)"
)

// isDt reports whether a value is that measure.
func (v Value) isDt() bool { return v.measure != nil && v.measure.Kind == overTime }

func (s *Scope) ddt(at Span, v Value) Value {
	if s.evolution == nil {
		return s.fail(at, "%s", OnlyInTime("ddt"))
	}
	return s.eachEntry(at, v, s.evolution.Ddt)
}

// A timeProduct follows the dt of a product, from the left.
type timeProduct struct {
	// dt is its place, once the product has one.
	dt Span
	// isPending is set while that waits for a measure in space, as in f*dt*dx.
	isPending bool
}

// takeDt returns the product of left and a dt, after which come some more factors.
func (s *Scope) takeDt(p *timeProduct, left operand, dt Span, later []*node) Value {
	if p.dt.Exists() {
		return s.fail(dt, "this is a second dt in one product; put each integral over time in parentheses")
	}
	p.dt = dt
	p.isPending = slices.ContainsFunc(later, isMeasureInSpace)
	if p.isPending {
		return left.Value
	}
	return s.integrateInTime(left.Value, left.span.through(dt), dt)
}

// isMeasureInSpace reports whether a node is dx, ds(top) or the like.
func isMeasureInSpace(n *node) bool {
	_, isMeasure := measures[n.token.text]
	return isMeasure && (n.kind == nameNode || n.kind == callNode)
}

// suitsTimeProduct reports whether a factor can follow in a product. After dt it would be taken at the end,
// which is seldom meant.
func (s *Scope) suitsTimeProduct(p timeProduct, factor operand) bool {
	if !p.dt.Exists() || p.isPending || !slices.ContainsFunc(factor.Entries, s.evolution.Varies) {
		return true
	}
	s.fail(factor.span, "this varies in time, and stands after dt; put it before dt, "+
		"or for its value at the end, put the integral in parentheses")
	return false
}

// integrateInTime returns the integral of each entry, for a term with a dt.
func (s *Scope) integrateInTime(integrand Value, term, dt Span) Value {
	switch {
	case !integrand.IsValid():
		return Value{}
	case integrand.Test.Exists():
		return s.fail(dt, dtInEquation)
	case integrand.OverTime.Exists():
		return s.fail(dt, "this integrates over time what has a dt already")
	case integrand.Local.Exists():
		return s.fail(term, "dt integrates a number over time, and this varies in space; multiply it by dx or ds too. "+
			"dt is not the size of a step")
	}
	if !s.countIntegrals(integrand, term) {
		return Value{}
	}
	result := s.eachEntry(term, integrand, s.evolution.Integrate)
	result.Integral = term
	result.OverTime = dt
	return result
}
