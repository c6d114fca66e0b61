package formula

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/base/diagnostic"
)

// A Scope is a set of names in which formulas are evaluated.
type Scope struct {
	calculus Calculus
	// evolution is nil unless the problem is in time.
	evolution Evolution
	report    func(error)
	names     map[string]*binding
	// hasSpace says that x, y and z are coordinates.
	hasSpace bool
	// pending is the chain of definitions that are being evaluated.
	pending []string
	// inDeadBranch is set within the branch of an if that is never taken.
	inDeadBranch bool
	// operations and integrals count towards their limits.
	operations, integrals int
}

// A binding is what a name stands for.
type binding struct {
	value Value
	// definition is the formula, until it has been evaluated.
	definition *Source
	// isGiven says that the value came from Go, and has no traits of its own.
	isGiven bool
	// refusal is the message for a name that cannot be used.
	refusal string
}

// Refused is the value of a name whose every use is a mistake, with this message. If that is
// empty, the mistake has been reported elsewhere.
type Refused string

// NewScope returns a scope that knows only pi, and reports each mistake to a function. Without a
// calculus there are no derivatives and no integrals.
func NewScope(calculus Calculus, report func(error)) *Scope {
	s := &Scope{calculus: calculus, report: report, names: map[string]*binding{}}
	s.Let("pi", math.Pi)
	if calculus != nil {
		for name, kind := range measures {
			s.names[name] = &binding{value: Value{measure: &Measure{Kind: kind}}}
		}
	}
	return s
}

// Let gives a name to an int, a float64 or a slice of those, to an expr.Expr, Vector or Matrix, to a
// formula in a string, or to [Refused]. A formula is evaluated on first use, and so may use names
// that are given later.
func (s *Scope) Let(name string, value any) {
	if !IsName(name) {
		s.report(fmt.Errorf("%q cannot be a name in a formula", name))
		return
	}
	if s.names[name] != nil {
		s.report(fmt.Errorf("the name %q is given, and cannot be defined again", name))
		return
	}
	b := new(binding)
	s.names[name] = b
	switch value := value.(type) {
	case string:
		b.definition = &Source{Text: value, Definition: name}
	case Refused:
		b.refusal = string(value)
	default:
		b.value = ValueOf(value)
		b.isGiven = true
		if !b.value.IsValid() {
			s.report(fmt.Errorf("%q is a %T, which is empty or no value for a formula", name, value))
		}
	}
}

// IsGiven reports whether the formulas of a weak form have a name already.
func IsGiven(name string) bool {
	given := []string{"x", "y", "z", "t", "dt", "ddt", "pi", "I", "normal", "cellsize", "ramp", "dx", "ds", "dS"}
	return slices.Contains(given, name)
}

// LetSpace gives the names x, y and z to as many coordinates as there are. advice ends the message for any other.
func (s *Scope) LetSpace(position expr.Vector, advice string) {
	s.hasSpace = true
	for d, name := range []string{"x", "y", "z"} {
		if d < len(position) {
			s.Let(name, position[d])
		} else {
			s.Let(name, Refused(fmt.Sprintf("there is no %s in a mesh of dimension %d%s", name, len(position), advice)))
		}
	}
}

// LetAll is Let for many names. It evaluates the definitions, so that those which nothing uses are
// checked too.
func (s *Scope) LetAll(values map[string]any) {
	names := slices.Sorted(maps.Keys(values))
	for _, name := range names {
		s.Let(name, values[name])
	}
	for _, name := range names {
		if b := s.names[name]; b != nil && b.definition != nil {
			s.define(b)
		}
	}
}

// fail reports a mistake, and returns the invalid value.
func (s *Scope) fail(at Span, format string, args ...any) Value {
	s.report(at.Errorf(format, args...))
	return Value{}
}

// lookUp returns the value of a name that stands at a place.
func (s *Scope) lookUp(name string, at Span) Value {
	b := s.names[name]
	switch {
	case b == nil && isFunction(name):
		return s.fail(at, "%s is a function; write %s(…)", name, name)
	case b == nil && translations[name] != "" && s.calculus != nil:
		return s.fail(at, "unknown name %q; write %s", name, translations[name])
	case b == nil:
		return s.fail(at, "unknown name %q%s", name, diagnostic.Advice(name, s.usableNames()))
	case b.refusal != "":
		return s.fail(at, "%s", b.refusal)
	case slices.Contains(s.pending, name):
		circle := append(slices.Clip(s.pending[slices.Index(s.pending, name):]), name)
		return s.fail(at, "circular definition: %s", strings.Join(circle, " → "))
	case b.definition != nil && len(s.pending) >= maxNesting:
		return s.fail(at, "definitions are nested more than %d deep", maxNesting)
	case b.definition != nil:
		s.define(b)
	}

	value := b.value
	if b.isGiven && s.calculus != nil {
		value.Traits = s.calculus.Traits(expr.Vector(value.Entries), at)
	}
	// A message about this formula should point into it, and not into the definition.
	for _, place := range []*Span{&value.Local, &value.Test, &value.Integral, &value.Nested, &value.OverTime} {
		if place.Exists() {
			*place = at
		}
	}
	return value
}

// define evaluates a definition.
func (s *Scope) define(b *binding) {
	s.pending = append(s.pending, b.definition.Definition)
	outside := s.inDeadBranch
	s.inDeadBranch = false // The value will serve other places too.
	if body, ok := s.parseExpression(b.definition); ok {
		b.value = s.evaluate(body)
	}
	b.definition = nil
	s.inDeadBranch = outside
	s.pending = s.pending[:len(s.pending)-1]
}

// usableNames returns those worth suggesting, in order.
func (s *Scope) usableNames() []string {
	var names []string
	for name, b := range s.names {
		if b.refusal == "" {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// spend counts operations, and reports whether they are within the limit.
func (s *Scope) spend(operations int, at Span) bool {
	wasWithin := s.operations <= maxOperations
	s.operations += operations
	isWithin := s.operations <= maxOperations
	if wasWithin && !isWithin {
		s.fail(at, "the formulas take more than %d operations, which is the limit", maxOperations)
	}
	return isWithin
}
