package ampl

import "github.com/saddle-opt/saddle/expr"

// A pendingOperator waits for its operands, which are values[first:end].
type pendingOperator struct {
	apply      func(operands []expr.Expr) expr.Expr
	first, end int
}

// readExpression reads prefix notation with a stack of its own, so that depth
// is no limit.
func (r *reader) readExpression() expr.Expr {
	r.stack, r.values = r.stack[:0], r.values[:0]
	for r.err == nil {
		r.readNode()
		r.endLine()
		for len(r.stack) > 0 && r.stack[len(r.stack)-1].end == len(r.values) {
			top := r.stack[len(r.stack)-1]
			r.values, r.stack = append(r.values[:top.first], top.apply(r.values[top.first:])), r.stack[:len(r.stack)-1]
		}
		if len(r.stack) == 0 && len(r.values) == 1 {
			return r.values[0]
		}
	}
	return expr.Expr{}
}

func (r *reader) readNode() {
	switch key := r.key(); {
	case key == 'v':
		r.values = append(r.values, r.symbol(r.index("variable", len(r.symbols))))
	case key == 's' && r.order != nil:
		r.values = append(r.values, expr.Const(float64(int16(r.order.Uint16(r.take(2))))))
	case key == 'l' && r.order != nil:
		r.values = append(r.values, expr.Const(float64(r.integer())))
	case key == 'n' || key == 's' || key == 'l':
		r.values = append(r.values, expr.Const(r.real()))
	case key == 'o':
		r.readOperator()
	case key == 'f':
		r.fail("imported functions are not supported")
	case key == 'h':
		r.fail("strings are not supported")
	default:
		r.fail("%q does not start an expression", key)
	}
}

func (r *reader) readOperator() {
	code := r.integer()
	if code < 0 || code >= len(operators) || operators[code].apply == nil {
		if name, ok := unsupported[code]; ok {
			r.fail("the operator %s is not supported", name)
		}
		r.fail("there is no operator %d", code)
		return
	}
	operands := operators[code].operands
	if operands < 0 {
		r.endLine()
		r.more()
		if operands *= -r.count(); operands == 0 && code != sumCode {
			r.fail("operator %d has no operands", code)
			return
		}
	}
	r.stack = append(r.stack, pendingOperator{operators[code].apply, len(r.values), len(r.values) + operands})
}
