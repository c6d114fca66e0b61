package expr

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/kernel"
)

// A Program evaluates expressions at many points at once. Each operation
// runs over the whole batch, so interpreting it costs little. A Program is
// safe for concurrent use.
type Program struct {
	code      []instruction
	variables []int
	outputs   int
	registers int
}

// An operand is a row of numbers, one for each point, or else a constant.
type operand struct {
	bank  uint8
	row   int32
	value [1]float64 // of a constant, as a row that repeats
}

const (
	bankConstant = iota
	bankInput
	bankWork
	bankOutput
)

type instruction struct {
	op    op // opVar copies
	power float64
	dst   operand
	args  [3]operand
}

// Compile returns a program for the outputs. Equal subexpressions are
// computed once, however they were built.
func Compile(outputs ...Expr) (*Program, error) {
	t := record(outputs...)
	p := &Program{outputs: len(outputs)}
	lastUse, outputOf := make([]int, len(t.steps)), make([]int32, len(t.steps))
	for at := range t.steps {
		for _, arg := range t.steps[at].operands() {
			lastUse[arg] = at
		}
	}
	for k, at := range t.outputs {
		outputOf[at] = int32(k) + 1
	}

	places := make([]operand, len(t.steps))
	var free []operand
	for at, s := range t.steps {
		switch s.op {
		case opConst:
			places[at] = operand{value: [1]float64{s.value}}
			continue
		case opVar:
			if s.args[0] < 0 {
				return nil, errors.New("expr: a variable has a negative or too large number")
			}
			places[at] = operand{bank: bankInput, row: int32(len(p.variables))}
			p.variables = append(p.variables, int(s.args[0]))
			continue
		}
		in := instruction{op: s.op, power: s.value}
		for i, arg := range s.operands() {
			in.args[i] = places[arg]
			if lastUse[arg] == at && places[arg].bank == bankWork {
				free, lastUse[arg] = append(free, places[arg]), 0
			}
		}
		switch {
		case outputOf[at] > 0:
			in.dst = operand{bank: bankOutput, row: outputOf[at] - 1}
		case len(free) > 0:
			in.dst, free = free[len(free)-1], free[:len(free)-1]
		default:
			in.dst = operand{bank: bankWork, row: int32(p.registers)}
			p.registers++
		}
		places[at], p.code = in.dst, append(p.code, in)
	}
	for k, at := range t.outputs {
		if dst := (operand{bank: bankOutput, row: int32(k)}); places[at] != dst {
			p.code = append(p.code, instruction{op: opVar, dst: dst, args: [3]operand{places[at]}})
		}
	}
	return p, nil
}

// Variables returns the variables that the program reads, in the order in
// which Eval takes them. The slice must not be changed.
func (p *Program) Variables() []int { return p.variables }

// WorkLen returns the length of the work space that Eval needs for n points.
func (p *Program) WorkLen(n int) int { return p.registers * n }

// Eval computes the outputs at n points, without allocating. inputs[i] holds
// the n values of variable Variables()[i]. Output k at point j is written to
// dst[k*n+j].
func (p *Program) Eval(dst []float64, n int, inputs [][]float64, work []float64) error {
	if err := p.checkRoom(dst, n, inputs, work); err != nil {
		return err
	}
	for i, input := range inputs {
		if len(input) < n {
			return fmt.Errorf("expr: variable %d has %d values for %d points", p.variables[i], len(input), n)
		}
	}
	p.run(dst, n, n, inputs, work)
	return nil
}

// EvalRepeating is Eval for inputs that may repeat. An input has one value
// for all points, or period values that repeat, or n values. So if the points
// are the rows of a table, an input may be a number or one row. The period
// must divide n.
func (p *Program) EvalRepeating(dst []float64, n, period int, inputs [][]float64, work []float64) error {
	if err := p.checkRoom(dst, n, inputs, work); err != nil {
		return err
	}
	if period < 1 || n%period != 0 {
		return fmt.Errorf("expr: the period %d does not divide %d points", period, n)
	}
	for i, input := range inputs {
		if len(input) != 1 && len(input) != period && len(input) != n {
			return fmt.Errorf("expr: variable %d has %d values, not 1, %d or %d", p.variables[i], len(input), period, n)
		}
	}
	p.run(dst, n, period, inputs, work)
	return nil
}

func (p *Program) checkRoom(dst []float64, n int, inputs [][]float64, work []float64) error {
	if n < 0 || len(dst) < p.outputs*n || len(inputs) != len(p.variables) || len(work) < p.WorkLen(n) {
		return fmt.Errorf("expr: %d points need %d results, %d inputs and a work space of %d, not %d, %d and %d",
			n, p.outputs*n, len(p.variables), p.WorkLen(n), len(dst), len(inputs), len(work))
	}
	return nil
}

// run evaluates the program, with arguments that have been checked.
func (p *Program) run(dst []float64, n, period int, inputs [][]float64, work []float64) {
	if n == 0 {
		return
	}
	values := func(o *operand) []float64 {
		switch o.bank {
		case bankInput:
			input := inputs[o.row]
			return input[:min(n, len(input))]
		case bankWork:
			return work[int(o.row)*n:][:n]
		case bankOutput:
			return dst[int(o.row)*n:][:n]
		}
		return o.value[:]
	}
	for i := range p.code {
		in := &p.code[i]
		out, x, y := values(&in.dst), values(&in.args[0]), values(&in.args[1])
		switch {
		case in.op == opAdd:
			kernel.Combine(vectorUnit, kernel.Plus, out, x, y)
		case in.op == opSub:
			kernel.Combine(vectorUnit, kernel.Minus, out, x, y)
		case in.op == opMul:
			kernel.Combine(vectorUnit, kernel.Times, out, x, y)
		case in.op == opDiv:
			kernel.Combine(vectorUnit, kernel.Over, out, x, y)
		case in.op == opNeg:
			kernel.Combine(vectorUnit, kernel.Times, out, minusOne, x)
		case in.op == opPowConst && in.power == 2:
			kernel.Combine(vectorUnit, kernel.Times, out, x, x)
		default:
			z := values(&in.args[2])
			for first := 0; first < n; first += period {
				a, b, c := laneOf(x, first, period), laneOf(y, first, period), laneOf(z, first, period)
				in.runAny(out[first:][:period], a, b, c)
			}
		}
	}
}

// vectorUnit does the arithmetic that makes up most programs.
var vectorUnit = kernel.Best[float64]()

var minusOne = []float64{-1}

// A lane reads an argument, whether it is a vector or one number.
type lane struct {
	values []float64
	number float64
}

// laneOf returns the values of an argument in the period that starts at the point first.
func laneOf(x []float64, first, period int) lane {
	switch len(x) {
	case 1:
		return lane{number: x[0]}
	case period:
		return lane{values: x}
	}
	return lane{values: x[first:][:period]}
}

func (l lane) at(j int) float64 {
	if j < len(l.values) {
		return l.values[j]
	}
	return l.number
}

// runAny has loops of their own for the cheap operations that piecewise
// formulas and their derivatives are full of.
func (in *instruction) runAny(out []float64, a, b, c lane) {
	switch in.op {
	case opVar:
		for j := copy(out, a.values); j < len(out); j++ {
			out[j] = a.number
		}
	case opGuardedMul:
		// out may be an argument, so the rare NaN is looked for first.
		if a.values != nil && b.values != nil && !math.IsNaN(floats.Dot(a.values, b.values)) {
			kernel.Combine(vectorUnit, kernel.Times, out, a.values, b.values)
			return
		}
		for j := range out {
			out[j] = guardedMul(a.at(j), b.at(j))
		}
	case opPowConst:
		for j := range out {
			out[j] = pow(a.at(j), in.power)
		}
	case opIf:
		for j := range out {
			out[j] = choose(a.at(j), b.at(j), c.at(j))
		}
	default:
		if function := in.op.onVectors(); function != nil && a.values != nil {
			function(vectorUnit, out, a.values[:len(out)])
			return
		}
		if function := in.op.elementary(); function != nil && a.values != nil {
			for j, v := range a.values[:len(out)] {
				out[j] = function(v)
			}
			return
		}
		for j := range out {
			out[j] = in.op.eval(a.at(j), b.at(j), c.at(j), in.power)
		}
	}
}

// onVectors returns the function that applies an operation to many numbers at once, or nil.
func (o op) onVectors() func(s *kernel.Set[float64], dst, src []float64) {
	switch o {
	case opSin:
		return kernel.Sin
	case opCos:
		return kernel.Cos
	case opExp:
		return kernel.Exp
	}
	return nil
}

// Eval returns the value of e when variable i is x[i]. To evaluate more than
// once, use [Compile].
func (e Expr) Eval(x []float64) (float64, error) {
	t := record(e)
	values := make([]float64, len(t.steps))
	for at, s := range t.steps {
		switch s.op {
		case opConst:
			values[at] = s.value
		case opVar:
			if i := int(s.args[0]); i < 0 || i >= len(x) {
				return 0, fmt.Errorf("expr: no value for variable %d among %d", i, len(x))
			}
			values[at] = x[s.args[0]]
		default:
			values[at] = s.op.eval(values[s.args[0]], values[s.args[1]], values[s.args[2]], s.value)
		}
	}
	return values[t.outputs[0]], nil
}
