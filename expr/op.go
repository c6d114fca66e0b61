package expr

import (
	"math"

	"github.com/saddle-opt/saddle/internal/base/kernel"
)

type op uint8

// Operations are ordered by their number of arguments.
const (
	opConst op = iota
	opVar
	opElement // a step of a Map, whose value and gradient come from a batch

	opNeg
	opPowConst
	opSqrt
	opExp
	opLog
	opSin
	opCos
	opTan
	opAsin
	opAcos
	opAtan
	opSinh
	opCosh
	opTanh
	opAsinh
	opAcosh
	opAtanh
	opAbs
	opFloor

	opAdd
	opSub
	opMul
	opGuardedMul // a product in which 0 absorbs NaN and Inf
	opDiv
	opPow
	opAtan2
	opLess
	opEqual

	opIf
)

func (o op) arity() int {
	switch {
	case o < opNeg:
		return 0
	case o < opAdd:
		return 1
	case o < opIf:
		return 2
	}
	return 3
}

var elementary = [opAdd]func(float64) float64{
	opSqrt: math.Sqrt, opExp: kernel.ExpOf, opLog: math.Log,
	opSin: kernel.SinOf, opCos: kernel.CosOf, opTan: math.Tan,
	opAsin: math.Asin, opAcos: math.Acos, opAtan: math.Atan,
	opSinh: math.Sinh, opCosh: math.Cosh, opTanh: math.Tanh,
	opAsinh: math.Asinh, opAcosh: math.Acosh, opAtanh: math.Atanh,
	opAbs: math.Abs, opFloor: math.Floor,
}

// eval applies o to its arguments; power is the exponent of opPowConst.
func (o op) eval(x, y, z, power float64) float64 {
	switch o {
	case opAdd:
		return x + y
	case opSub:
		return x - y
	case opMul:
		return x * y
	case opGuardedMul:
		return guardedMul(x, y)
	case opDiv:
		return x / y
	case opNeg:
		return -x
	case opPowConst:
		return pow(x, power)
	case opPow:
		return math.Pow(x, y)
	case opAtan2:
		return math.Atan2(x, y)
	case opLess:
		return truth(x < y, x, y)
	case opEqual:
		return truth(x == y, x, y)
	case opIf:
		return choose(x, y, z)
	}
	return elementary[o](x)
}

// elementary returns the function of one argument that o is, or nil.
func (o op) elementary() func(float64) float64 {
	if int(o) >= len(elementary) {
		return nil
	}
	return elementary[o]
}

func guardedMul(x, y float64) float64 {
	if product := x * y; !math.IsNaN(product) || x != 0 && y != 0 {
		return product
	}
	return 0
}

func choose(condition, then, otherwise float64) float64 {
	if math.IsNaN(condition) {
		return condition
	}
	if condition != 0 {
		return then
	}
	return otherwise
}

// pow is math.Pow with short cuts for the usual small powers.
func pow(x, p float64) float64 {
	switch p {
	case -1:
		return 1 / x
	case 0:
		return 1
	case 1:
		return x
	case 2:
		return x * x
	case 3:
		return x * x * x
	case 4:
		return (x * x) * (x * x)
	case 5:
		return (x * x) * (x * x) * x
	case 6:
		return (x * x * x) * (x * x * x)
	}
	return math.Pow(x, p)
}

// truth turns the result of comparing x and y into a number.
func truth(holds bool, x, y float64) float64 {
	switch {
	case holds:
		return 1
	case math.IsNaN(x) || math.IsNaN(y):
		return math.NaN()
	}
	return 0
}

// partials returns the derivatives of e with respect to its arguments.
func (e Expr) partials() [3]Expr {
	x, y, one := e.n.args[0], e.n.args[1], Const(1)
	switch e.n.op {
	case opAdd:
		return [3]Expr{one, one}
	case opSub:
		return [3]Expr{one, Const(-1)}
	case opMul, opGuardedMul:
		return [3]Expr{y, x}
	case opDiv:
		return [3]Expr{one.Div(y), e.Div(y).Neg()}
	case opPow:
		return [3]Expr{y.Mul(Pow(x, y.Shift(-1))), apply(opGuardedMul, e, Log(x))}
	case opAtan2:
		square := x.Pow(2).Add(y.Pow(2))
		return [3]Expr{y.Div(square), x.Div(square).Neg()}
	case opLess, opEqual:
		return [3]Expr{}
	case opIf:
		return [3]Expr{{}, If(x, one, Expr{}), If(x, Expr{}, one)}
	}
	return [3]Expr{e.slope()}
}

// slope returns the derivative of e with respect to its only argument.
func (e Expr) slope() Expr {
	x, one := e.n.args[0], Const(1)
	switch e.n.op {
	case opNeg:
		return Const(-1)
	case opPowConst:
		return x.Pow(e.n.value - 1).Scale(e.n.value)
	case opSqrt:
		return Const(0.5).Div(e)
	case opExp:
		return e
	case opLog:
		return one.Div(x)
	case opSin:
		return Cos(x)
	case opCos:
		return Sin(x).Neg()
	case opTan:
		return e.Pow(2).Shift(1)
	case opAsin:
		return one.Sub(x.Pow(2)).Pow(-0.5)
	case opAcos:
		return one.Sub(x.Pow(2)).Pow(-0.5).Neg()
	case opAtan:
		return one.Div(x.Pow(2).Shift(1))
	case opSinh:
		return Cosh(x)
	case opCosh:
		return Sinh(x)
	case opTanh:
		return one.Sub(e.Pow(2))
	case opAsinh:
		return x.Pow(2).Shift(1).Pow(-0.5)
	case opAcosh:
		return x.Pow(2).Shift(-1).Pow(-0.5)
	case opAtanh:
		return one.Div(one.Sub(x.Pow(2)))
	case opAbs:
		return If(Less(x, Expr{}), Const(-1), one)
	}
	return Expr{} // opFloor
}
