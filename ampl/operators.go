package ampl

import (
	"math"

	"github.com/saddle-opt/saddle/expr"
)

// An operator has so many operands or, if that is negative, so many for each
// item of a list whose length follows it.
type operator struct {
	operands int
	apply    func(x []expr.Expr) expr.Expr
}

const sumCode = 54

// operators are by their codes in the file.
var operators = [...]operator{
	0: binaryOp(expr.Expr.Add), 1: binaryOp(expr.Expr.Sub), 2: binaryOp(expr.Expr.Mul), 3: binaryOp(expr.Expr.Div),
	4:  binaryOp(func(x, y expr.Expr) expr.Expr { return x.Sub(truncate(x.Div(y)).Mul(y)) }),
	5:  binaryOp(expr.Pow),
	6:  binaryOp(func(x, y expr.Expr) expr.Expr { return expr.Max(x.Sub(y), expr.Const(0)) }),
	11: listOp(expr.Min), 12: listOp(expr.Max),
	13: unaryOp(expr.Floor), 14: unaryOp(ceil), 15: unaryOp(expr.Abs), 16: unaryOp(expr.Expr.Neg),

	20: binaryOp(or), 21: binaryOp(and),
	22: binaryOp(expr.Less),
	23: binaryOp(func(x, y expr.Expr) expr.Expr { return not(expr.Less(y, x)) }),
	24: binaryOp(expr.Equal),
	28: binaryOp(func(x, y expr.Expr) expr.Expr { return not(expr.Less(x, y)) }),
	29: binaryOp(func(x, y expr.Expr) expr.Expr { return expr.Less(y, x) }),
	30: binaryOp(func(x, y expr.Expr) expr.Expr { return not(expr.Equal(x, y)) }),
	34: unaryOp(not), 35: {3, choose},

	37: unaryOp(expr.Tanh), 38: unaryOp(expr.Tan), 39: unaryOp(expr.Sqrt), 40: unaryOp(expr.Sinh), 41: unaryOp(expr.Sin),
	42: unaryOp(func(x expr.Expr) expr.Expr { return expr.Log(x).Scale(math.Log10E) }),
	43: unaryOp(expr.Log), 44: unaryOp(expr.Exp), 45: unaryOp(expr.Cosh), 46: unaryOp(expr.Cos), 47: unaryOp(expr.Atanh),
	48: binaryOp(expr.Atan2), 49: unaryOp(expr.Atan), 50: unaryOp(expr.Asinh), 51: unaryOp(expr.Asin),
	52: unaryOp(expr.Acosh), 53: unaryOp(expr.Acos),

	sumCode: {-1, func(x []expr.Expr) expr.Expr { return expr.Sum(x...) }},
	55:      binaryOp(func(x, y expr.Expr) expr.Expr { return truncate(x.Div(y)) }),
	64:      {-2, piecewiseLinear},
	70:      listOp(and), 71: listOp(or), 72: {3, choose},
	73: binaryOp(func(x, y expr.Expr) expr.Expr { return expr.Equal(not(x), not(y)) }),
	76: binaryOp(expr.Pow), 77: unaryOp(func(x expr.Expr) expr.Expr { return x.Pow(2) }), 78: binaryOp(expr.Pow),
}

var unsupported = map[int]string{
	56: "precision", 57: "round", 58: "trunc", 59: "count", 60: "numberof", 61: "numberof", 62: "atleast", 63: "atmost",
	65: "symbolic if", 66: "exactly", 67: "not atleast", 68: "not atmost", 69: "not exactly", 74: "alldiff", 75: "not alldiff",
}

func unaryOp(f func(x expr.Expr) expr.Expr) operator {
	return operator{1, func(x []expr.Expr) expr.Expr { return f(x[0]) }}
}

func binaryOp(f func(x, y expr.Expr) expr.Expr) operator {
	return operator{2, func(x []expr.Expr) expr.Expr { return f(x[0], x[1]) }}
}

// listOp folds a list as a balanced tree, which keeps the gradients of the
// partial results short.
func listOp(f func(x, y expr.Expr) expr.Expr) operator {
	var fold func(x []expr.Expr) expr.Expr
	fold = func(x []expr.Expr) expr.Expr {
		if len(x) == 1 {
			return x[0]
		}
		return f(fold(x[:len(x)/2]), fold(x[len(x)/2:]))
	}
	return operator{-1, fold}
}

func choose(x []expr.Expr) expr.Expr { return expr.If(x[0], x[1], x[2]) }
func not(x expr.Expr) expr.Expr      { return expr.Equal(x, expr.Const(0)) }
func and(x, y expr.Expr) expr.Expr   { return expr.If(x, not(not(y)), expr.Const(0)) }
func or(x, y expr.Expr) expr.Expr    { return expr.If(x, expr.Const(1), not(not(y))) }
func ceil(x expr.Expr) expr.Expr     { return expr.Floor(x.Neg()).Neg() }

func truncate(x expr.Expr) expr.Expr {
	return expr.If(expr.Less(x, expr.Const(0)), ceil(x), expr.Floor(x))
}

// piecewiseLinear takes slopes with the breakpoints between them, and last the
// argument. The function is 0 at 0.
func piecewiseLinear(operands []expr.Expr) expr.Expr {
	x, zero := operands[len(operands)-1], expr.Const(0)
	sum := operands[0].Mul(x)
	for k := 1; k+2 < len(operands); k += 2 {
		beyond := expr.Max(x.Sub(operands[k]), zero).Sub(expr.Max(operands[k].Neg(), zero))
		sum = sum.Add(operands[k+1].Sub(operands[k-1]).Mul(beyond))
	}
	return sum
}
