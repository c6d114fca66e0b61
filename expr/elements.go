package expr

import (
	"encoding/binary"
	"math"
	"slices"
	"sync"
)

// A large model repeats a few small formulas thousands of times, with other variables and constants. A [Map] finds such
// elements, and sorts them by their shapes. It differentiates each shape once, and evaluates all its elements in
// batches, with a [Program]. To the other steps, an element is one whose value and gradient are already known.

const (
	// An element has at most so many nodes, with shared ones counted at each use, and so many variables.
	maxElementNodes     = 128
	maxElementVariables = 12
	// The first commonShape elements of a shape are ordinary steps. Only more would repay its compilation.
	commonShape = 64
	// maxShapes bounds the work on a model that does not repeat itself.
	maxShapes = 1 << 12
)

// A shape is a formula in which the variables and the constants are left open.
type shape struct {
	// example is an element until the shape is compiled, and seen counts them all.
	example *node
	seen    int

	// steps are those of its elements. Their supports list the variables in the order of the formula's.
	steps     []int32
	variables int
	// constants has a list for each one in the formula, with its value in each element.
	constants [][]float64

	// The programs take the variables, and then the constants.
	value, gradient *Program
	hessian         func() (*shapeHessian, error)
}

// A shapeHessian computes the second derivatives that are not identically 0.
type shapeHessian struct {
	program *Program
	// entries are those of both triangles.
	entries []shapeEntry
}

type shapeEntry struct{ row, column, output int }

// An elementReader takes a formula apart into its shape, its variables and its constants.
type elementReader struct {
	key       []byte
	variables []int32
	constants []float64
	nodes     int
}

// read reports whether a node is an element.
func (r *elementReader) read(n *node) bool {
	r.key, r.variables, r.constants = r.key[:0], r.variables[:0], r.constants[:0]
	r.nodes = 0
	return r.visit(n)
}

func (r *elementReader) visit(n *node) bool {
	r.nodes++
	if r.nodes > maxElementNodes {
		return false
	}
	if value, ok := (Expr{n}).Constant(); ok {
		r.key = append(r.key, byte(opConst))
		r.constants = append(r.constants, value)
		return true
	}
	r.key = append(r.key, byte(n.op))
	switch n.op {
	case opVar:
		r.key = append(r.key, byte(r.slotOf(n.index)))
		return len(r.variables) <= maxElementVariables
	case opPowConst:
		r.key = binary.LittleEndian.AppendUint64(r.key, math.Float64bits(n.value))
	case opIf, opLess, opEqual, opFloor: // The ordinary steps know which variables these hide from the derivatives.
		return false
	}
	for _, arg := range n.args[:n.op.arity()] {
		if !r.visit(arg.n) {
			return false
		}
	}
	return true
}

// slotOf returns the number that a variable has in the shape.
func (r *elementReader) slotOf(variable int32) int {
	slot := slices.Index(r.variables, variable)
	if slot < 0 {
		slot = len(r.variables)
		r.variables = append(r.variables, variable)
	}
	return slot
}

// addElement appends the step of a nonlinear node, if that is an element of a common shape.
func (f *flattener) addElement(n *node) (at int32, ok bool) {
	r := &f.reader
	if !r.read(n) || slices.Min(r.variables) < 0 || int(slices.Max(r.variables)) >= f.variables {
		return 0, false
	}
	s := f.shapeOf[string(r.key)]
	if s == nil {
		if len(f.shapeOf) == maxShapes {
			return 0, false
		}
		s = &shape{example: n, variables: len(r.variables), constants: make([][]float64, len(r.constants))}
		f.shapeOf[string(r.key)] = s
	}
	s.seen++
	if s.seen <= commonShape {
		return 0, false
	}

	if len(s.steps) == 0 {
		f.shapes = append(f.shapes, s)
	}
	for k, value := range r.constants {
		s.constants[k] = append(withRoom(s.constants[k], 1), value)
	}
	first := int32(len(f.support))
	f.support = append(withRoom(f.support, len(r.variables)), r.variables...)
	f.firstPlace = append(withRoom(f.firstPlace, 1), int32(len(f.places)))
	at = f.addStep(n, mapStep{op: opElement, first: first})
	s.steps = append(withRoom(s.steps, 1), at)
	return at, true
}

// formula returns that of the shape. A constant that is the same in all elements is put in.
func (s *shape) formula() Expr {
	var r elementReader
	constant := 0
	var rebuild func(e Expr) Expr
	rebuild = func(e Expr) Expr {
		if variable, ok := e.Variable(); ok {
			return Var(r.slotOf(int32(variable)))
		}
		if _, ok := e.Constant(); ok {
			values := s.constants[constant]
			constant++
			if slices.Min(values) == slices.Max(values) {
				s.constants[constant-1] = nil
				return Const(values[0])
			}
			return Var(s.variables + constant - 1)
		}
		n := node{op: e.n.op, value: e.n.value}
		for i, arg := range e.n.args[:n.op.arity()] {
			n.args[i] = rebuild(arg)
		}
		return build(&n)
	}
	return rebuild(Expr{s.example})
}

// slopes returns the derivatives of a formula by the variables of the shape, with a given product in the chain rule.
func (s *shape) slopes(formula Expr, product op) []Expr {
	slopes := make([]Expr, s.variables)
	t := record(formula)
	for _, partial := range t.gradient(t.weightsBy(product)) {
		if partial.Variable < s.variables {
			slopes[partial.Variable] = partial.Derivative
		}
	}
	return slopes
}

// compile makes the programs, once all elements are known.
func (s *shape) compile() (err error) {
	formula := s.formula()
	s.example = nil
	s.hessian = sync.OnceValues(func() (*shapeHessian, error) { return s.compileHessian(formula) })
	s.value, err = Compile(formula)
	if err != nil {
		return err
	}
	s.gradient, err = Compile(s.slopes(formula, opMul)...)
	return err
}

// hasPoles reports whether a derivative of the step may be infinite where its value is not.
func (s step) hasPoles() bool {
	switch s.op {
	case opSqrt, opPow, opAsin, opAcos, opAcosh, opAtan2:
		return true
	case opPowConst:
		return s.value != math.Floor(s.value)
	}
	return false
}

func (s *shape) compileHessian(formula Expr) (_ *shapeHessian, err error) {
	// As in the ordinary steps, a weight of 0 hides an infinite curvature. That of y·x^1.5 at the origin is 0.
	product := opMul
	if slices.ContainsFunc(record(formula).steps, step.hasPoles) {
		product = opGuardedMul
	}
	h := new(shapeHessian)
	var outputs []Expr
	for i, slope := range s.slopes(formula, product) {
		for j, curvature := range s.slopes(slope, product)[:i+1] {
			if curvature.IsZero() {
				continue
			}
			h.entries = append(h.entries, shapeEntry{i, j, len(outputs)})
			if j < i {
				h.entries = append(h.entries, shapeEntry{j, i, len(outputs)})
			}
			outputs = append(outputs, curvature)
		}
	}
	h.program, err = Compile(outputs...)
	return h, err
}
