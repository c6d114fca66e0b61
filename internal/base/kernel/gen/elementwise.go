package main

import (
	"fmt"
	"strings"
)

// arithmetic lists the operations in the order of package kernel's constants.
var arithmetic = []struct {
	name string
	op   operation
}{{"sum", plus}, {"difference", minus}, {"product", times}, {"quotient", over}}

// elementwise writes the routines that combine two operands entry by entry, and returns the field that
// lists them. Only formulas need them, and those are in double precision.
func (p program) elementwise() string {
	if p.size != 8 {
		return ""
	}
	var field strings.Builder
	field.WriteString("elementwise: [numOperations]elementwise[float64]{\n")
	for _, a := range arithmetic {
		columns, numberFirst, numberSecond := a.name, a.name+"NumberFirst", a.name+"NumberSecond"
		p.combineColumns(columns, a.op)
		p.combineWithNumber(numberFirst, func(v, number vector) { p.combine(a.op, v, number, v) })
		p.combineWithNumber(numberSecond, func(v, number vector) { p.combine(a.op, v, v, number) })
		fmt.Fprintf(&field, "{%s, %s, %s},\n", p.nameOf(columns), p.nameOf(numberFirst), p.nameOf(numberSecond))
	}
	field.WriteString("},\n")
	return field.String()
}

func (p program) combineColumns(name string, op operation) {
	const dst, a, b, last, end, ldd, lda, ldb, i register = 1, 2, 3, 4, 5, 6, 7, 8, 9
	const result, lastResult, entries vector = 0, 1, 2
	compute := func(result vector, at register) {
		p.load(result, address{base: a, index: at})
		p.load(entries, address{base: b, index: at})
		p.combine(op, result, result, entries)
	}

	p.begin(name, "dst, a, b *T, last, size, ldd, lda, ldb int", false)
	p.loadArguments("dst", "a", "b", "last", "size", "ldd", "lda", "ldb")
	p.add(end, dst)
	p.label("column")
	compute(lastResult, last)
	p.beforeLast(i, last, 1, func() {
		compute(result, i)
		p.store(address{base: dst, index: i}, result)
	})
	p.store(address{base: dst, index: last}, lastResult)
	p.add(dst, ldd)
	p.add(a, lda)
	p.add(b, ldb)
	p.jumpIfLess(dst, end, "column")
	p.leave()
}

// combineWithNumber writes a routine that changes each vector v of src, and stores it in dst.
func (p program) combineWithNumber(name string, change func(v, number vector)) {
	const dst, src, last, i register = 1, 2, 3, 4
	const number, entries, lastEntries vector = 0, 1, 2

	p.begin(name, "dst, src *T, last int, number T", false)
	p.loadArguments("dst", "src", "last")
	p.broadcastArgument(number, "number")
	p.load(lastEntries, address{base: src, index: last})
	p.beforeLast(i, last, 1, func() {
		p.load(entries, address{base: src, index: i})
		change(entries, number)
		p.store(address{base: dst, index: i}, entries)
	})
	change(lastEntries, number)
	p.store(address{base: dst, index: last}, lastEntries)
	p.leave()
}
