// Package expr builds mathematical expressions, differentiates them exactly,
// and evaluates them over batches of points.
//
// An [Expr] is an immutable graph: using an expression twice shares it, and
// expressions are safe for concurrent use. The constructors fold constants and
// drop zeros and ones, so derivatives keep the sparsity of the formula.
package expr

import (
	"math"
	"sync/atomic"
)

// Expr is a real function of numbered variables. The zero value is the
// constant 0.
type Expr struct{ n *node }

type node struct {
	op    op
	index int32   // of a variable
	value float64 // of a constant, or the exponent of opPowConst
	args  [3]Expr
	// uses counts the nodes built on this one, up to two. A walk of the graph
	// needs to remember only the nodes with more than one.
	uses int32
}

func (n *node) isShared() bool { return atomic.LoadInt32(&n.uses) > 1 }

// Const returns the constant c.
func Const(c float64) Expr {
	if c == 0 {
		return Expr{}
	}
	return Expr{&node{op: opConst, value: c}}
}

// Var returns variable i, counted from 0.
func Var(i int) Expr {
	if i < 0 || i > math.MaxInt32 {
		i = -1 // Compile reports it
	}
	return Expr{&node{op: opVar, index: int32(i)}}
}

// Vars returns variables 0 to n−1.
func Vars(n int) Vector {
	x := make(Vector, max(n, 0))
	for i := range x {
		x[i] = Var(i)
	}
	return x
}

// Constant returns the value of e, if it is a constant.
func (e Expr) Constant() (value float64, ok bool) {
	if e.n == nil {
		return 0, true
	}
	return e.n.value, e.n.op == opConst
}

// Variable returns the number of e, if it is a variable.
func (e Expr) Variable() (index int, ok bool) {
	if e.n == nil || e.n.op != opVar {
		return 0, false
	}
	return int(e.n.index), true
}

// IsZero reports whether e is the constant 0.
func (e Expr) IsZero() bool { return e.n == nil }

func (e Expr) is(c float64) bool {
	value, ok := e.Constant()
	return ok && value == c
}

// Add returns e + f.
func (e Expr) Add(f Expr) Expr { return apply(opAdd, e, f) }

// Sub returns e − f.
func (e Expr) Sub(f Expr) Expr { return apply(opSub, e, f) }

// Mul returns e·f.
func (e Expr) Mul(f Expr) Expr { return apply(opMul, e, f) }

// Div returns e/f.
func (e Expr) Div(f Expr) Expr { return apply(opDiv, e, f) }

// Neg returns −e.
func (e Expr) Neg() Expr { return apply(opNeg, e) }

// Scale returns c·e.
func (e Expr) Scale(c float64) Expr { return Const(c).Mul(e) }

// Shift returns e + c.
func (e Expr) Shift(c float64) Expr { return e.Add(Const(c)) }

// Pow returns e to the power p.
func (e Expr) Pow(p float64) Expr { return build(&node{op: opPowConst, value: p, args: [3]Expr{e}}) }

// Sum returns the sum of the terms.
func Sum(terms ...Expr) Expr {
	var sum Expr
	for _, term := range terms {
		sum = sum.Add(term)
	}
	return sum
}

// Prod returns the product of the factors.
func Prod(factors ...Expr) Expr {
	product := Const(1)
	for _, factor := range factors {
		product = product.Mul(factor)
	}
	return product
}

func apply(o op, args ...Expr) Expr {
	n := node{op: o}
	for i, arg := range args {
		n.args[i].n = arg.n // A copy of pointers would call the run time.
	}
	return build(&n)
}

// build returns a copy of n, or something simpler with the same value.
func build(n *node) Expr {
	x, xKnown := n.args[0].Constant()
	y, yKnown := n.args[1].Constant()
	z, zKnown := n.args[2].Constant()
	if xKnown && yKnown && zKnown {
		return Const(n.op.eval(x, y, z, n.value))
	}
	if e, ok := simplify(n); ok {
		return e
	}
	if (xKnown && math.IsNaN(x) || yKnown && math.IsNaN(y)) && (n.op == opAdd || n.op == opSub || n.op == opMul || n.op == opDiv) {
		return Const(math.NaN()) // so that a mistake shows in the whole expression
	}
	kept := &node{op: n.op, value: n.value}
	for i := range n.args {
		arg := n.args[i].n
		kept.args[i].n = arg
		// Nobody asks whether a constant or a variable is shared.
		if arg != nil && arg.op > opVar && !arg.isShared() {
			atomic.AddInt32(&arg.uses, 1)
		}
	}
	return Expr{kept}
}

func simplify(n *node) (Expr, bool) {
	a, b, c := n.args[0], n.args[1], n.args[2]
	switch n.op {
	case opAdd:
		if a.IsZero() {
			return b, true
		}
		return a, b.IsZero()
	case opSub:
		if a.IsZero() {
			return b.Neg(), true
		}
		return a, b.IsZero()
	case opMul, opGuardedMul:
		return simplifyProduct(a, b)
	case opDiv:
		return a, a.IsZero() || b.is(1)
	case opNeg:
		return a.n.args[0], a.n.op == opNeg
	case opPow:
		if p, ok := b.Constant(); ok {
			return a.Pow(p), true
		}
	case opPowConst:
		if n.value == 0 {
			return Const(1), true
		}
		return a, n.value == 1
	case opIf:
		if condition, ok := a.Constant(); ok && condition == 0 {
			return c, true
		} else if ok || b == c {
			return b, true
		}
	}
	return Expr{}, false
}

func simplifyProduct(a, b Expr) (Expr, bool) {
	if _, ok := b.Constant(); ok {
		a, b = b, a
	}
	switch {
	case a.IsZero():
		return a, true
	case a.is(-1):
		return b.Neg(), true
	}
	return b, a.is(1)
}
