package expr

import (
	"cmp"
	"iter"
	"math"
	"slices"
)

// A Partial is the derivative of an expression with respect to one variable.
type Partial struct {
	Variable   int
	Derivative Expr
}

// Gradient returns the derivatives of e that are not identically zero, by
// increasing variable. Together they are at most a few times the size of e.
func (e Expr) Gradient() []Partial {
	t := record(e)
	return t.gradient(t.weights())
}

// gradient returns those of the variables among the weights of the steps.
func (t *tape) gradient(weights []Expr) []Partial {
	var gradient []Partial
	for at, weight := range weights {
		if s := t.steps[at]; s.op == opVar && !weight.IsZero() {
			gradient = append(gradient, Partial{int(s.args[0]), weight})
		}
	}
	slices.SortFunc(gradient, func(a, b Partial) int { return cmp.Compare(a.Variable, b.Variable) })
	return gradient
}

// SquareRoots yields, for each distinct √s or s^½ in e, the derivative of e by
// that root, and then s. For a term c·√s these are c and s.
func (e Expr) SquareRoots() iter.Seq2[Expr, Expr] {
	return func(yield func(factor, square Expr) bool) {
		t := record(e)
		if !slices.ContainsFunc(t.steps, step.isSquareRoot) {
			return
		}
		for at, weight := range t.weights() {
			if s := t.steps[at]; s.isSquareRoot() && !weight.IsZero() && !yield(weight, t.exprs[s.args[0]]) {
				return
			}
		}
	}
}

func (s step) isSquareRoot() bool { return s.op == opSqrt || s.op == opPowConst && s.value == 0.5 }

// weights returns the derivative of the first output by each step.
func (t *tape) weights() []Expr {
	// The branch that an If does not take may be NaN; its weight is 0.
	if slices.ContainsFunc(t.steps, func(s step) bool { return s.op == opIf }) {
		return t.weightsBy(opGuardedMul)
	}
	return t.weightsBy(opMul)
}

// weightsBy is that with a given product in the chain rule.
func (t *tape) weightsBy(product op) []Expr {
	weights := make([]Expr, len(t.steps))
	weights[t.outputs[0]] = Const(1)
	for at := len(t.steps) - 1; at > 0; at-- {
		s, weight := t.steps[at], weights[at]
		if weight.IsZero() || s.op == opConst || s.op == opVar {
			continue
		}
		partials := t.exprs[at].partials()
		for i, arg := range s.operands() {
			weights[arg] = weights[arg].Add(apply(product, weight, partials[i]))
		}
	}
	return weights
}

// Variables returns the variables that e contains, in increasing order.
func (e Expr) Variables() []int {
	var variables []int
	for _, s := range record(e).steps {
		if s.op == opVar {
			variables = append(variables, int(s.args[0]))
		}
	}
	slices.Sort(variables)
	return variables
}

// Size returns the number of distinct operations, variables and constants in e.
func (e Expr) Size() int { return len(record(e).steps) - 1 }

// Uses reports whether e has a variable that match accepts. It stops at the first.
func (e Expr) Uses(match func(i int) bool) bool {
	return e.hasVariable(func(v *node) bool { return match(int(v.index)) })
}

func (e Expr) hasVariable(match func(v *node) bool) bool {
	seen := map[*node]bool{nil: true}
	for queue := []*node{e.n}; len(queue) > 0; queue = queue[1:] {
		n := queue[0]
		if seen[n] {
			continue
		}
		seen[n] = true
		if n.op == opVar && match(n) {
			return true
		}
		for _, arg := range n.args[:n.op.arity()] {
			queue = append(queue, arg.n)
		}
	}
	return false
}

// Substitute returns e with each variable i replaced by with(i).
func (e Expr) Substitute(with func(i int) Expr) Expr {
	t := record(e)
	for at, s := range t.steps {
		switch s.op {
		case opConst:
		case opVar:
			t.exprs[at] = with(int(s.args[0]))
		default:
			args := [3]Expr{t.exprs[s.args[0]], t.exprs[s.args[1]], t.exprs[s.args[2]]}
			t.exprs[at] = build(&node{op: s.op, value: s.value, args: args})
		}
	}
	return t.exprs[t.outputs[0]]
}

// SubstituteParts returns the outputs with each part replaced by with(part). A
// part is a largest subexpression that has variables, and only those that
// within accepts. It may be a single variable. with is called once for each
// distinct part, and may return it unchanged.
//
// This separates what can be computed less often than the rest. The order of
// the operations stays, and so do the bits of the results.
func SubstituteParts(outputs []Expr, within func(i int) bool, with func(part Expr) Expr) []Expr {
	t := record(outputs...)
	isOutside := make([]bool, len(t.steps)) // for a step with a variable that within refuses
	isReplaced := make([]bool, len(t.steps))
	replaced := func(at int32) Expr {
		if !isOutside[at] && !isReplaced[at] && t.steps[at].op != opConst {
			t.exprs[at] = with(t.exprs[at])
			isReplaced[at] = true
		}
		return t.exprs[at]
	}
	for at, s := range t.steps {
		switch {
		case s.op == opVar:
			isOutside[at] = !within(int(s.args[0]))
		case slices.ContainsFunc(s.operands(), func(arg int32) bool { return isOutside[arg] }):
			isOutside[at] = true
			args := [3]Expr{replaced(s.args[0]), replaced(s.args[1]), replaced(s.args[2])}
			t.exprs[at] = build(&node{op: s.op, value: s.value, args: args})
		}
	}
	results := make([]Expr, len(outputs))
	for k, at := range t.outputs {
		results[k] = replaced(at)
	}
	return results
}

// Degree returns the degree of e as a polynomial, when variable i counts as a
// polynomial of degree weight(i). ok is false if e is not one. Any function of
// variables of weight 0 is a coefficient. Cancellation is not noticed.
func (e Expr) Degree(weight func(i int) int) (degree int, ok bool) {
	t := record(e)
	degrees := make([]float64, len(t.steps))
	for at, s := range t.steps {
		if s.op == opVar {
			degrees[at] = float64(weight(int(s.args[0])))
		} else {
			degrees[at] = s.degree(degrees[s.args[0]], degrees[s.args[1]], degrees[s.args[2]])
		}
	}
	if d := degrees[t.outputs[0]]; d <= math.MaxInt32 {
		return int(d), true
	}
	return 0, false
}

// degree returns the degree of s from those of its arguments, with infinity
// for what is not a polynomial.
func (s *step) degree(x, y, z float64) float64 {
	switch {
	case x == 0 && y == 0 && z == 0:
		return 0
	case s.op == opAdd || s.op == opSub || s.op == opNeg:
		return max(x, y)
	case s.op == opMul || s.op == opGuardedMul:
		return x + y
	case s.op == opDiv && y == 0:
		return x
	case s.op == opPowConst && s.value > 0 && s.value == math.Floor(s.value):
		return x * s.value
	case s.op == opIf && x == 0:
		return max(y, z)
	}
	return math.Inf(1)
}
