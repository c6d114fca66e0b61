package main

import (
	"fmt"
	"slices"
)

// The routines here read their numbers from a table, in the order of package kernel's sineTable and
// exponentialTable. Adding 1.5·2⁵², and taking it away again, rounds a number to a whole one.

// elementary writes the routines of the elementary functions, and returns the fields that list them.
func (p program) elementary() string {
	if p.size != 8 {
		return ""
	}
	p.function("sine", p.sine)
	p.function("exponential", p.exponential)
	return fmt.Sprintf("sine: %s,\nexponential: %s,\n", p.nameOf("sine"), p.nameOf("exponential"))
}

// A table hands out its numbers in turn.
type table struct {
	program
	base register
	next int
}

// take fills a vector with the next number, and returns it.
func (t *table) take(dst vector) vector {
	t.broadcast(dst, address{base: t.base, offset: t.next * t.size})
	t.next++
	return dst
}

// horner evaluates at x the polynomial with the next so many numbers, the highest power first. It uses two
// vectors, and returns the one that has the result.
func (t *table) horner(x vector, count int, work ...vector) vector {
	t.take(work[0])
	for range count - 1 {
		t.addProduct(t.take(work[1]), work[0], x)
		slices.Reverse(work)
	}
	return work[0]
}

// function writes a routine that stores a function of each vector of src in dst. evaluate overwrites x with that,
// and may use the vectors from 2 to 9.
func (p program) function(name string, evaluate func(x vector, numbers *table)) {
	const dst, src, numbers, last, i register = 1, 2, 3, 4, 5
	const entries, lastEntries vector = 0, 1

	p.begin(name, "dst, src, table *T, last int", false)
	p.loadArguments("dst", "src", "table", "last")
	p.load(lastEntries, address{base: src, index: last})
	p.beforeLast(i, last, 1, func() {
		p.load(entries, address{base: src, index: i})
		evaluate(entries, &table{program: p, base: numbers})
		p.store(address{base: dst, index: i}, entries)
	})
	evaluate(lastEntries, &table{program: p, base: numbers})
	p.store(address{base: dst, index: last}, lastEntries)
	p.leave()
}

// sine computes sin(x + phase·π/2) = a·sin r + b·cos r, where x = n·π/2 + r. With m = n + phase modulo 4,
// between −2 and 2, the factors a = 1 − |m| and b = m·(2 − |m|) are 0 or ±1, and so add no error.
func (p program) sine(x vector, t *table) {
	const shifter, n, number, square, a, b, first, second vector = 2, 3, 4, 5, 6, 7, 8, 9
	t.take(shifter)
	p.combine(times, n, x, t.take(number)) // 2/π
	p.combine(plus, n, n, shifter)
	p.combine(minus, n, n, shifter)
	for range 3 { // the parts of π/2
		p.subtractProduct(x, n, t.take(number))
	}

	m := n
	p.combine(plus, m, n, t.take(number)) // the phase
	p.combine(plus, a, m, t.take(shifter))
	p.combine(minus, a, a, shifter) // 4 times the shifter rounds to a multiple of 4
	p.combine(minus, m, m, a)
	p.combine(maximum, number, m, m) // a copy
	p.abs(number)
	p.combine(minus, a, t.take(a), number) // 1
	p.combine(minus, b, t.take(b), number) // 2
	p.combine(times, b, b, m)

	p.combine(times, square, x, x)
	p.combine(times, b, b, t.horner(square, 9, first, second))
	odd := t.horner(square, 8, first, second)
	p.combine(times, square, square, x)
	p.addProduct(x, odd, square)
	p.combine(times, x, x, a)
	p.combine(plus, x, x, b)
}

// exponential computes eˣ = 2ⁿ·eʳ, where x = n·ln 2 + r.
func (p program) exponential(x vector, t *table) {
	const shifter, power, n, number, first, second vector = 2, 3, 4, 5, 6, 7
	t.take(shifter)                            // which also has the bias of an exponent
	p.combine(times, power, x, t.take(number)) // 1/ln 2
	p.combine(plus, power, power, shifter)
	p.combine(minus, n, power, shifter)
	p.toExponent(power)
	for range 2 { // the parts of ln 2
		p.subtractProduct(x, n, t.take(number))
	}
	p.combine(times, x, t.horner(x, 14, first, second), power)
}
