package main

import (
	"fmt"
	"strings"
)

// A register holds an integer or a pointer. They are numbered from 1, so that 0 is none.
type register int

// A vector is a register of floating-point numbers.
type vector int

// An address is base + scale·index + offset, in bytes. A scale of 0 means 1.
type address struct {
	base, index   register
	scale, offset int
}

// An operation combines two vectors, lane by lane.
type operation int

const (
	plus operation = iota
	minus
	times
	over
	maximum
	bitwiseAnd
)

// An instructionSet writes instructions for one width and precision. Destinations come first.
type instructionSet interface {
	loadArgument(dst register, name string)
	loadInt32(dst, pointer register)
	move(dst, src register)
	add(dst, src register)
	subtract(dst, src register)
	roundDown(dst register, powerOfTwo int)
	addConstant(dst register, n int)
	multiply(dst, src register)
	setZero(dst register)
	jump(label string)
	jumpIfBelow(r register, n int, label string)
	jumpIfLess(a, b register, label string)
	loopDown(counter register, label string)
	prefetch(at address)
	leave()

	load(dst vector, at address)
	store(at address, src vector)
	// loadSingle and storeSingle convert between memory in single precision and a vector in double.
	// The latter spoils its vector.
	loadSingle(dst vector, at address)
	storeSingle(at address, src vector)
	broadcast(dst vector, at address)
	broadcastArgument(dst vector, name string)
	clear(dst vector)
	abs(v vector)
	// toExponent moves the last bits of each number in double precision to its exponent, and clears the rest.
	toExponent(v vector)
	combine(op operation, dst, a, b vector)
	addProduct(dst, a, b vector)
	subtractProduct(dst, a, b vector)

	// reduce combines all lanes of v in its first, on which the methods after it work.
	reduce(op operation, v, spare vector)
	subtractFrom(at address, v, spare vector)
	storeFirst(at address, v vector)
	setResult(v vector)
}

// A listing collects the routines of one width and precision.
type listing struct {
	assembly, declarations *strings.Builder
	// size is the number of bytes in one number.
	size  int
	width width
	// offsets locate the arguments of the present routine.
	offsets map[string]int
}

func (l *listing) isScalar() bool { return l.width.bytes == 0 }

func (l *listing) vectorBytes() int { return max(l.width.bytes, l.size) }

// byPrecision returns the one of its arguments that suits the precision.
func (l *listing) byPrecision(single, double string) string {
	if l.size == 4 {
		return single
	}
	return double
}

func (l *listing) numberType() string { return l.byPrecision("float32", "float64") }

// nameOf returns the name of a routine in this width and precision.
func (l *listing) nameOf(routine string) string {
	return routine + l.width.name + l.byPrecision("Single", "Double")
}

func (l *listing) emit(format string, operands ...any) {
	fmt.Fprintf(l.assembly, "\t"+format+"\n", operands...)
}

func (l *listing) label(name string) { fmt.Fprintf(l.assembly, "%s:\n", name) }

// argument returns the operand for an argument, or for the result "ret".
func (l *listing) argument(name string) string {
	return fmt.Sprintf("%s+%d(FP)", name, l.offsets[name])
}

// begin starts a routine. The parameters are as in Go, with T for the type of a number.
// One of type T itself must come last.
func (l *listing) begin(routine, parameters string, hasResult bool) {
	const word = 8
	l.offsets = map[string]int{}
	frame := 0
	for parameter := range strings.SplitSeq(parameters, ", ") {
		name, kind, _ := strings.Cut(parameter, " ")
		l.offsets[name] = frame
		if kind == "T" {
			frame += l.size
		} else {
			frame += word
		}
	}
	signature := "(" + parameters + ")"
	if hasResult {
		l.offsets["ret"] = frame
		frame += l.size
		signature += " T"
	}
	signature = strings.ReplaceAll(signature, "T", l.numberType())
	fmt.Fprintf(l.declarations, "\n//go:noescape\nfunc %s%s\n", l.nameOf(routine), signature)
	fmt.Fprintf(l.assembly, "\nTEXT ·%s(SB), NOSPLIT, $0-%d\n", l.nameOf(routine), frame)
}
