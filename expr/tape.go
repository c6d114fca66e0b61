package expr

import "math"

// tape lists distinct subexpressions, each after its arguments. Step 0 is the
// constant 0, and stands in for missing arguments.
type tape struct {
	steps   []step
	exprs   []Expr // the first expression met for each step
	outputs []int32
}

type step struct {
	op    op
	args  [3]int32 // for a variable, args[0] is its number
	value float64
}

// stepKey tells steps apart; bits make NaN equal to itself.
type stepKey struct {
	args [3]int32
	op   int32
	bits uint64
}

// record flattens the outputs and merges equal subexpressions. It does not
// recurse, so depth is no limit.
func record(outputs ...Expr) *tape {
	t := &tape{steps: []step{{}}, exprs: []Expr{{}}, outputs: make([]int32, len(outputs))}
	seen := map[*node]int32{nil: 0}
	equal := map[stepKey]int32{}
	var stack []*node
	for k, output := range outputs {
		for stack = append(stack, output.n); len(stack) > 0; {
			n := stack[len(stack)-1]
			if _, done := seen[n]; done {
				stack = stack[:len(stack)-1]
				continue
			}
			s, depth := step{op: n.op, value: n.value, args: [3]int32{n.index}}, len(stack)
			for i := n.op.arity() - 1; i >= 0; i-- {
				at, done := seen[n.args[i].n]
				if s.args[i] = at; !done {
					stack = append(stack, n.args[i].n)
				}
			}
			if len(stack) == depth {
				seen[n], stack = t.intern(s, n, equal), stack[:depth-1]
			}
		}
		t.outputs[k] = seen[output.n]
	}
	return t
}

func (t *tape) intern(s step, n *node, equal map[stepKey]int32) int32 {
	key := stepKey{s.args, int32(s.op), math.Float64bits(s.value)}
	if (s.op == opAdd || s.op == opMul) && key.args[0] > key.args[1] {
		key.args[0], key.args[1] = key.args[1], key.args[0]
	}
	at, ok := equal[key]
	if !ok {
		at = int32(len(t.steps))
		equal[key], t.steps, t.exprs = at, append(t.steps, s), append(t.exprs, Expr{n})
	}
	return at
}

// operands returns the steps that s reads.
func (s *step) operands() []int32 { return s.args[:s.op.arity()] }
