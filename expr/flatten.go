package expr

import (
	"errors"
	"fmt"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

// maxEntries bounds the steps of a Map, and the entries of its gradients and
// of its Hessian.
const maxEntries = 1 << 28

var errTooDense = errors.New("expr: the derivatives have more than 2²⁸ nonzero entries")

// A flattener lists the steps of a Map, without recursion.
type flattener struct {
	*Map
	shared map[*node]int32 // only nodes with several uses need looking up
	stack  []frame
	// operands holds those of the frames on the stack.
	operands []operandOf
	pending  []operandOf
	// endOf has, for each variable, one more than its last place in the supports that mergeSupports gave it.
	endOf []int32

	reader  elementReader
	shapeOf map[string]*shape
}

// A frame is a node that waits for operands[first:].
type frame struct {
	node        *node
	first, next int
	constant    float64
}

type operandOf struct {
	expr   Expr
	weight float64
	step   int32
}

func (m *Map) flatten(outputs []Expr) error {
	f := flattener{Map: m, shared: map[*node]int32{}, shapeOf: map[string]*shape{}, endOf: make([]int32, m.variables)}
	m.steps = withRoom(m.steps, m.variables+len(outputs))
	m.support = withRoom(m.support, m.variables+len(outputs))
	m.firstPlace = make([]int32, m.variables)
	for j := range int32(m.variables) {
		m.steps, m.support = append(m.steps, mapStep{op: opVar, first: j, size: 1}), append(m.support, j)
	}
	for _, e := range outputs {
		at, err := f.add(e)
		if err != nil {
			return err
		}
		m.outputs = append(m.outputs, at)
	}
	return m.compileShapes()
}

// add returns the step for e.
func (f *flattener) add(e Expr) (int32, error) {
	f.operands, f.stack = append(f.operands[:0], operandOf{expr: e}), append(f.stack[:0], frame{})
	for {
		if len(f.support) > maxEntries || len(f.places) > 4*maxEntries || len(f.steps) > maxEntries {
			return 0, errTooDense
		}
		top := &f.stack[len(f.stack)-1]
		if top.next == len(f.operands) {
			if len(f.stack) == 1 {
				return f.operands[0].step, nil
			}
			at := f.emit(top)
			f.operands, f.stack = f.operands[:top.first], f.stack[:len(f.stack)-1]
			top = &f.stack[len(f.stack)-1]
			f.operands[top.next].step = at
			top.next++
			continue
		}
		n := f.operands[top.next].expr.n
		at, known := int32(0), false
		if n != nil && n.op == opVar {
			if at, known = n.index, true; at < 0 || int(at) >= f.variables {
				return 0, fmt.Errorf("expr: variable %d is not among the %d of the model", at, f.variables)
			}
		} else if n != nil && n.isShared() {
			at, known = f.shared[n]
		}
		if !known && !n.isLinear() {
			at, known = f.addElement(n)
		}
		if known {
			f.operands[top.next].step = at
			top.next++
		} else {
			f.open(n)
		}
	}
}

// isLinear reports whether n is a constant, or linear in its operands.
func (n *node) isLinear() bool {
	if n == nil {
		return true
	}
	_, firstKnown := n.args[0].Constant()
	_, secondKnown := n.args[1].Constant()
	switch n.op {
	case opConst, opAdd, opSub, opNeg:
		return true
	case opMul:
		return firstKnown || secondKnown
	case opDiv:
		return secondKnown
	}
	return false
}

// open pushes a frame for n. A linear node absorbs the linear nodes below it
// that nothing else uses.
func (f *flattener) open(n *node) {
	opened := frame{node: n, first: len(f.operands), next: len(f.operands)}
	if !n.isLinear() {
		for _, arg := range n.args[:n.op.arity()] {
			f.operands = append(f.operands, operandOf{expr: arg})
		}
		f.stack = append(f.stack, opened)
		return
	}
	push := func(e Expr, weight float64) {
		f.pending = append(withRoom(f.pending, 1), operandOf{expr: e, weight: weight})
	}
	for push(Expr{n}, 1); len(f.pending) > 0; {
		t := f.pending[len(f.pending)-1]
		f.pending = f.pending[:len(f.pending)-1]
		if value, ok := t.expr.Constant(); ok {
			opened.constant += t.weight * value
			continue
		}
		if t.expr.n != n && (!t.expr.n.isLinear() || t.expr.n.isShared()) {
			f.operands = append(withRoom(f.operands, 1), t)
			continue
		}
		a, b := t.expr.n.args[0], t.expr.n.args[1]
		x, xKnown := a.Constant()
		y, _ := b.Constant()
		switch op := t.expr.n.op; {
		case op == opAdd:
			push(b, t.weight)
			push(a, t.weight)
		case op == opSub:
			push(b, -t.weight)
			push(a, t.weight)
		case op == opNeg:
			push(a, -t.weight)
		case op == opDiv:
			push(a, t.weight/y)
		case xKnown:
			push(b, t.weight*x)
		default:
			push(a, t.weight*y)
		}
	}
	f.stack = append(f.stack, opened)
}

// emit appends the step of a frame whose operands are done.
func (f *flattener) emit(done *frame) int32 {
	n, operands, at := done.node, f.operands[done.first:], int32(len(f.steps))
	s := mapStep{first: int32(len(f.support))}
	if n.isLinear() {
		s.op, s.value, s.args = opAdd, done.constant, [3]int32{int32(len(f.terms)), int32(len(f.terms) + len(operands))}
		f.terms = withRoom(f.terms, len(operands))
		s.isLinear = true
		for _, o := range operands {
			f.terms = append(f.terms, linearTerm{o.step, o.weight})
			s.isLinear = s.isLinear && (int(o.step) < f.variables || f.steps[o.step].isLinear)
		}
	} else {
		s.op, s.value = n.op, n.value
		for i, o := range operands {
			s.args[i] = o.step
		}
	}
	for _, o := range operands {
		s.isLate = s.isLate || f.isLate(at, o.step)
	}
	if s.isLate {
		f.late = append(f.late, at)
	}

	f.firstPlace = append(withRoom(f.firstPlace, 1), int32(len(f.places)))
	switch {
	case s.op == opLess || s.op == opEqual || s.op == opFloor:
	case s.op == opIf:
		f.mergeSupports(operands[1:])
	case s.op.arity() == 1:
		support := f.supportOf(s.args[0])
		f.support = append(withRoom(f.support, len(support)), support...)
	default:
		f.mergeSupports(operands)
	}
	return f.addStep(n, s)
}

// addStep appends that of a node, whose support has just been appended.
func (f *flattener) addStep(n *node, s mapStep) int32 {
	at := int32(len(f.steps))
	s.size = int32(len(f.support)) - s.first
	f.steps = append(withRoom(f.steps, 1), s)
	if n != nil && n.isShared() {
		f.shared[n] = at
	}
	return at
}

// mergeSupports appends the union of those of some operands to the supports, and their places in it to the places.
func (f *flattener) mergeSupports(operands []operandOf) {
	first := int32(len(f.support))
	for _, o := range operands {
		support := f.supportOf(o.step)
		f.support = withRoom(f.support, len(support))
		f.places = withRoom(f.places, len(support))
		for _, j := range support {
			if f.endOf[j] <= first {
				f.support = append(f.support, j)
				f.endOf[j] = int32(len(f.support))
			}
			f.places = append(f.places, f.endOf[j]-1-first)
		}
	}
}

// withRoom returns s with room for n more items. It doubles the capacity, where append would copy a long slice five
// times over.
func withRoom[T any](s []T, n int) []T {
	if len(s)+n <= cap(s) {
		return s
	}
	return append(memory.Make[T](2*len(s) + n)[:0], s...)
}
