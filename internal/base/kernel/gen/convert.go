package main

import "fmt"

// conversions writes the routines that take rows from double to single precision and back, and returns
// the fields that list them. Their offsets count the bytes in single precision, so that a register
// serves both: it has a scale of 2 for the numbers in double precision.
func (p program) conversions() string {
	if p.size != 8 {
		return ""
	}
	p.toSingle()
	p.fromSingle()
	p.raiseMaxima()
	return fmt.Sprintf("toSingle: %s,\nfromSingle: %s,\nraiseMaxima: %s,\n",
		p.nameOf("toSingle"), p.nameOf("fromSingle"), p.nameOf("raiseMaxima"))
}

// eachVector runs the body with i at each vector, the last one included. That overlaps the one
// before, so running the body twice must do no harm.
func (p program) eachVector(i, last register, step int, body func(at register)) {
	p.setZero(i)
	p.jump("test")
	p.label("vector")
	body(i)
	p.addConstant(i, step)
	p.label("test")
	p.jumpIfLess(i, last, "vector")
	body(last)
}

func (p program) toSingle() {
	const dst, src, factors, last, i register = 1, 2, 3, 4, 5
	const scale, product, entries vector = 0, 1, 2

	p.begin("toSingle", "dst *float32, src, factors *T, last int, scale T", false)
	p.loadArguments("dst", "src", "factors", "last")
	p.broadcastArgument(scale, "scale")
	p.eachVector(i, last, p.vectorBytes()/2, func(at register) {
		p.load(product, address{base: src, index: at, scale: 2})
		p.combine(times, product, product, scale)
		p.load(entries, address{base: factors, index: at, scale: 2})
		p.combine(times, product, product, entries)
		p.storeSingle(address{base: dst, index: at}, product)
	})
	p.leave()
}

func (p program) fromSingle() {
	const dst, src, factors, last, i register = 1, 2, 3, 4, 5
	const scale, product, entries vector = 0, 1, 2

	p.begin("fromSingle", "dst *T, src *float32, factors *T, last int, scale T", false)
	p.loadArguments("dst", "src", "factors", "last")
	p.broadcastArgument(scale, "scale")
	p.eachVector(i, last, p.vectorBytes()/2, func(at register) {
		p.loadSingle(product, address{base: src, index: at})
		p.load(entries, address{base: factors, index: at, scale: 2})
		p.combine(times, product, product, entries)
		p.combine(times, product, product, scale)
		p.store(address{base: dst, index: at, scale: 2}, product)
	})
	p.leave()
}

// raiseMaxima goes through all columns for one vector of maxima, which so stays in a register.
func (p program) raiseMaxima() {
	const maxima, a, last, lda, i, column, factor, count register = 1, 2, 3, 4, 5, 6, 7, 8
	const largest, entries, scale vector = 0, 1, 2

	p.begin("raiseMaxima", "maxima, a, factors *T, last, n, lda int", false)
	p.loadArguments("maxima", "a", "last", "lda")
	p.eachVector(i, last, p.vectorBytes(), func(at register) {
		again := fmt.Sprint("column", at)
		p.move(column, a)
		p.loadArgument(factor, "factors")
		p.loadArgument(count, "n")
		p.load(largest, address{base: maxima, index: at})
		p.label(again)
		p.load(entries, address{base: column, index: at})
		p.broadcast(scale, address{base: factor})
		p.combine(times, entries, entries, scale)
		p.abs(entries)
		p.combine(maximum, largest, largest, entries)
		p.add(column, lda)
		p.addConstant(factor, p.size)
		p.loopDown(count, again)
		p.store(address{base: maxima, index: at}, largest)
	})
	p.leave()
}
