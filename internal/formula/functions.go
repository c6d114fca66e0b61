package formula

import (
	"maps"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/base/diagnostic"
)

// A function checks the shapes of its arguments, and reports any mistake at the call.
type function struct {
	// arguments is their number, or the least one if the function takes more.
	arguments int
	takesMore bool
	apply     func(s *Scope, at Span, arguments []Value) Value
}

// ofScalar has the functions of one scalar.
var ofScalar = map[string]func(expr.Expr) expr.Expr{
	"sqrt": expr.Sqrt, "exp": expr.Exp, "log": expr.Log, "ln": expr.Log, "abs": expr.Abs, "floor": expr.Floor,
	"sin": expr.Sin, "cos": expr.Cos, "tan": expr.Tan, "asin": expr.Asin, "acos": expr.Acos, "atan": expr.Atan,
	"sinh": expr.Sinh, "cosh": expr.Cosh, "tanh": expr.Tanh,
	"asinh": expr.Asinh, "acosh": expr.Acosh, "atanh": expr.Atanh,
	"log10": func(e expr.Expr) expr.Expr { return expr.Log(e).Scale(math.Log10E) },
	"sign":  sign,
}

// functions has all the others.
var functions = map[string]function{
	"atan2": {arguments: 2, apply: folded("atan2", expr.Atan2)},
	"pow":   {arguments: 2, apply: folded("pow", expr.Pow)},
	"min":   {arguments: 2, takesMore: true, apply: folded("min", expr.Min)},
	"max":   {arguments: 2, takesMore: true, apply: folded("max", expr.Max)},
	"if":    {arguments: 3, apply: (*Scope).choose},

	"dot":       ofTwo((*Scope).dot),
	"inner":     ofTwo((*Scope).inner),
	"outer":     ofTwo((*Scope).outer),
	"cross":     ofTwo((*Scope).cross),
	"sum":       ofOne((*Scope).sum),
	"transpose": ofOne((*Scope).transpose),
	"sym":       ofSquare("sym", func(m expr.Matrix) Value { return matrixValue(m.Sym()) }),
	"skew":      ofSquare("skew", func(m expr.Matrix) Value { return matrixValue(m.Sub(m.Sym())) }),
	"dev":       ofSquare("dev", deviator),
	"tr":        ofSquare("tr", func(m expr.Matrix) Value { return scalarValue(m.Trace()) }),
	"det":       byCramer("det", func(m expr.Matrix) Value { return scalarValue(m.Det()) }),
	"inv":       byCramer("inv", func(m expr.Matrix) Value { return matrixValue(m.Inverse()) }),

	"grad":   derivative((*Scope).grad),
	"div":    derivative((*Scope).div),
	"curl":   derivative((*Scope).curl),
	"ddt":    derivative((*Scope).ddt),
	"across": inSpace(ofOne((*Scope).across)),
	"at":     inSpace(function{arguments: 2, takesMore: true, apply: (*Scope).atPoint}),
}

// isFunction reports whether a name is that of one.
func isFunction(name string) bool {
	_, isOther := functions[name]
	return isOther || ofScalar[name] != nil
}

// call applies a function, or restricts a measure.
func (s *Scope) call(n *node) Value {
	name := n.token.text
	if b := s.names[name]; b != nil && b.value.measure != nil {
		return s.restrict(*b.value.measure, n)
	}
	f, isKnown := functions[name]
	if apply := ofScalar[name]; apply != nil {
		f = ofOne(func(s *Scope, at Span, v Value) Value {
			if !s.arePlainScalars(name, at, v) {
				return Value{}
			}
			return scalarValue(apply(v.scalar()))
		})
	} else if !isKnown {
		return s.failAtUnknownFunction(n.token)
	}

	arguments, ok := s.arguments(n)
	count := len(arguments)
	switch {
	case count == 1 && (name == "min" || name == "max"):
		return s.fail(n.span, "%s compares two values or more; as an output, a field shows its extremes", name)
	case count < f.arguments && f.takesMore:
		return s.fail(n.span, "%s takes %d arguments or more, and gets %d", name, f.arguments, count)
	case count != f.arguments && !f.takesMore:
		return s.fail(n.span, "%s takes %s, and gets %d", name, countOf(f.arguments), count)
	case !ok:
		return Value{}
	}
	result := f.apply(s, n.span, arguments)
	if name != "at" { // which is an integral, and has the traits of one
		result = result.madeOf(arguments...)
	}
	return s.defined(result, n.span, arguments...)
}

// arguments evaluates those of a call. Where a constant rules out a branch of if, that may be undefined.
func (s *Scope) arguments(call *node) (values []Value, ok bool) {
	if call.token.text != "if" || len(call.operands) != 3 {
		return s.tensors(call.operands)
	}
	condition := s.tensor(call.operands[0])
	values = []Value{condition}
	ok = condition.IsValid()
	var truth float64
	var isConstant bool
	if ok {
		truth, isConstant = condition.scalar().Constant()
	}
	outside := s.inDeadBranch
	for i, isTaken := range []bool{truth != 0, truth == 0} {
		s.inDeadBranch = outside || isConstant && !isTaken
		branch := s.tensor(call.operands[1+i])
		values = append(values, branch)
		ok = ok && branch.IsValid()
	}
	s.inDeadBranch = outside
	return values, ok
}

func countOf(arguments int) string {
	return [...]string{1: "one argument", 2: "two arguments", 3: "three arguments"}[arguments]
}

func (s *Scope) failAtUnknownFunction(name token) Value {
	b := s.names[name.text]
	switch {
	case b != nil && b.refusal != "":
		return s.fail(name.span, "%s", b.refusal)
	case b != nil && s.calculus != nil:
		return s.fail(name.span, "%s is no function; write * for a product, at(%[1]s, …) for its value at a point, "+
			"and across(%[1]s) for that beyond a face", name.text)
	case b != nil:
		return s.fail(name.span, "%s is no function; a product needs *, and an index [ ]", name.text)
	case translations[name.text] != "":
		return s.fail(name.span, "unknown function %q; write %s", name.text, translations[name.text])
	}
	known := slices.Concat(slices.Sorted(maps.Keys(functions)), slices.Sorted(maps.Keys(ofScalar)))
	if s.calculus != nil {
		known = append(known, slices.Sorted(maps.Keys(measures))...)
	}
	return s.fail(name.span, "unknown function %q%s", name.text, diagnostic.Advice(name.text, known))
}

func ofOne(apply func(s *Scope, at Span, v Value) Value) function {
	return function{arguments: 1, apply: func(s *Scope, at Span, v []Value) Value { return apply(s, at, v[0]) }}
}

// ofTwo returns a product.
func ofTwo(apply func(s *Scope, at Span, a, b Value) Value) function {
	return function{arguments: 2, apply: func(s *Scope, at Span, v []Value) Value { return apply(s, at, v[0], v[1]) }}
}

// folded applies a function of two scalars to any number of them, from the left.
func folded(name string, apply func(a, b expr.Expr) expr.Expr) func(*Scope, Span, []Value) Value {
	return func(s *Scope, at Span, arguments []Value) Value {
		if !s.arePlainScalars(name, at, arguments...) {
			return Value{}
		}
		result := arguments[0].scalar()
		for _, argument := range arguments[1:] {
			result = apply(result, argument.scalar())
		}
		return scalarValue(result)
	}
}

// choose is if(condition, then, otherwise).
func (s *Scope) choose(at Span, arguments []Value) Value {
	condition, then, otherwise := arguments[0], arguments[1], arguments[2]
	if !s.arePlainScalars("a condition", at, condition) {
		return Value{}
	}
	if !slices.Equal(then.Shape, otherwise.Shape) {
		return s.fail(at, "if chooses between %s and %s", then.Describe(), otherwise.Describe())
	}
	return then.each(func(i int, e expr.Expr) expr.Expr { return expr.If(condition.scalar(), e, otherwise.Entries[i]) })
}

// sign returns −1, 0 or 1.
func sign(e expr.Expr) expr.Expr { return expr.Less(expr.Const(0), e).Sub(expr.Less(e, expr.Const(0))) }
