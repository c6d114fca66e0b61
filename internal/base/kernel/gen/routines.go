package main

import "fmt"

// A program writes the routines of one width and precision. The type routines of
// package kernel says what each computes.
//
// No routine needs a mask or a scalar loop at the end of a column. Its last vector starts
// at the byte offset "last", and overlaps the one before. It is read before that one is
// written, so that the overlap gets the same value twice.
type program struct {
	*listing
	instructionSet
}

// tileVectors is the most vectors in a column of a tile.
const tileVectors = 3

func (p program) writeAll() {
	for vectors := 1; vectors <= tileVectors; vectors++ {
		p.tile(vectors)
	}
	p.subtractColumns()
	p.subtractDots()
	p.solveLower()
	p.solveLowerTrans()
	p.solveRows()
	p.addColumns()
	p.scale()
	p.maxAbs()
	p.fetch()
	elementwise := p.elementwise()
	elementary := p.elementary()
	conversions := p.conversions()

	out := p.declarations
	fmt.Fprintf(out, "\nvar %s = routines[%s]{\n", p.nameOf("for"), p.numberType())
	fmt.Fprintf(out, "lanes: %d,\n", p.vectorBytes()/p.size)
	fmt.Fprintf(out, "tiles: [tileVectors]tile[%s]{%s, %s, %s},\n",
		p.numberType(), p.nameOf("tile1"), p.nameOf("tile2"), p.nameOf("tile3"))
	for _, routine := range []string{
		"subtractColumns", "subtractDots", "solveLower", "solveLowerTrans", "solveRows",
		"addColumns", "scale", "maxAbs", "fetch",
	} {
		fmt.Fprintf(out, "%s: %s,\n", routine, p.nameOf(routine))
	}
	fmt.Fprint(out, elementwise, elementary, conversions)
	fmt.Fprintln(out, "}")
}

// loadArguments puts the named arguments in registers 1, 2 and so on.
func (p program) loadArguments(names ...string) {
	for i, name := range names {
		p.loadArgument(register(i+1), name)
	}
}

// inGroups consumes n columns, in groups of the widest size while it can, and then of half
// that, down to 1. The body's labels must end in the size of its group.
func (p program) inGroups(n register, widest int, body func(columns int)) {
	for columns := widest; columns >= 1; columns /= 2 {
		again := fmt.Sprint("group", columns)
		done := fmt.Sprint("groupsDone", columns)
		p.label(again)
		p.jumpIfBelow(n, columns, done)
		body(columns)
		p.addConstant(n, -columns)
		p.jump(again)
		p.label(done)
	}
}

// beforeLast runs the body with i at each vector that starts before the last one.
func (p program) beforeLast(i, last register, id int, body func()) {
	again := fmt.Sprint("vector", id)
	test := fmt.Sprint("test", id)
	p.setZero(i)
	p.jump(test)
	p.label(again)
	body()
	p.addConstant(i, p.vectorBytes())
	p.label(test)
	p.jumpIfLess(i, last, again)
}

func (p program) tile(vectors int) {
	const dst, src, b, n, last, lda, bRow, bCol, bCol3, pointer, b0, b4, count register = 1, 2, 3, 4, 5, 6, 7, 8, 9,
		10, 11, 12, 13
	const stride = count // the two are never needed at once
	const factor vector = tileVectors
	sum := func(v, j int) vector { return vector(tileVectors + 1 + j*tileVectors + v) }
	part := func(column register, v int) address {
		if v == vectors-1 {
			return address{base: column, index: last}
		}
		return address{base: column, offset: v * p.vectorBytes()}
	}
	entryOfB := func(j int) address {
		base := []register{b0, b4}[j/4]
		return []address{{base: base}, {base, bCol, 1, 0}, {base, bCol, 2, 0}, {base, bCol3, 1, 0}}[j%4]
	}

	p.begin(fmt.Sprint("tile", vectors), "dst, src, a, b *T, n, k, last, ldd, lds, lda, bRow, bCol int", false)
	p.loadArguments("dst", "src", "b", "n", "last", "lda", "bRow", "bCol", "bCol")
	p.add(bCol3, bCol)
	p.add(bCol3, bCol)
	p.inGroups(n, p.width.columns, func(columns int) {
		// The sums start from zero. Taken from src one by one, small terms would be rounded away.
		for j := range columns {
			for v := range vectors {
				p.clear(sum(v, j))
			}
		}
		if columns == p.width.columns && vectors == tileVectors && !p.isScalar() {
			p.loadArgument(stride, "lds")
			p.move(pointer, src)
			for range columns {
				for offset := 0; offset <= vectors*p.vectorBytes(); offset += cacheLine {
					p.prefetch(address{base: pointer, offset: offset})
				}
				p.add(pointer, stride)
			}
		}

		for j := range columns {
			switch j {
			case 0:
				p.move(b0, b)
			case 4:
				p.move(b4, b)
			}
			p.add(b, bCol)
		}
		again := fmt.Sprint("term", columns)
		done := fmt.Sprint("termsDone", columns)
		p.loadArgument(pointer, "a")
		p.loadArgument(count, "k")
		p.jumpIfBelow(count, 1, done)
		p.label(again)
		for v := range vectors {
			p.load(vector(v), part(pointer, v))
		}
		for j := range columns {
			p.broadcast(factor, entryOfB(j))
			for v := range vectors {
				p.subtractProduct(sum(v, j), vector(v), factor)
			}
		}
		p.add(pointer, lda)
		p.add(b0, bRow)
		if columns > 4 {
			p.add(b4, bRow)
		}
		p.loopDown(count, again)
		p.label(done)

		p.loadArgument(stride, "lds")
		for j := range columns {
			for v := range vectors {
				p.load(vector(v), part(src, v))
				p.combine(plus, sum(v, j), sum(v, j), vector(v))
			}
			p.add(src, stride)
		}
		p.loadArgument(stride, "ldd")
		for j := range columns {
			for v := range vectors {
				p.store(part(dst, v), sum(v, j))
			}
			p.add(dst, stride)
		}
	})
	p.leave()
}

const (
	cacheLine = 64
	// streams is how many columns a product with a vector reads side by side.
	streams = 4
)

// takeColumns points consecutive registers at the next columns of a, and moves a past them.
func (p program) takeColumns(first, a, lda register, columns int) {
	for j := range register(columns) {
		p.move(first+j, a)
		p.add(a, lda)
	}
}

// prefetchShare asks for the part of the next columns, which start at ahead, that matches
// one vector of each present column.
func (p program) prefetchShare(ahead, i register, columns int) {
	if columns < streams || p.isScalar() {
		return
	}
	for offset := 0; offset < streams*p.vectorBytes(); offset += cacheLine {
		p.prefetch(address{ahead, i, streams, offset})
	}
}

func (p program) subtractColumns() {
	const y, a, x, last, n, lda, incx, i, column register = 1, 2, 3, 4, 5, 6, 7, 8, 9
	const sum, lastSum, entries, factor vector = 0, 1, 2, 3

	p.begin("subtractColumns", "y, a, x *T, last, n, lda, incx int", false)
	p.loadArguments("y", "a", "x", "last", "n", "lda", "incx")
	p.inGroups(n, streams, func(columns int) {
		accumulate := func(sum vector, at register) {
			p.load(sum, address{base: y, index: at})
			for j := range columns {
				p.load(entries, address{base: column + register(j), index: at})
				p.subtractProduct(sum, entries, factor+vector(j))
			}
		}
		p.takeColumns(column, a, lda, columns)
		for j := range vector(columns) {
			p.broadcast(factor+j, address{base: x})
			p.add(x, incx)
		}
		accumulate(lastSum, last)
		p.beforeLast(i, last, columns, func() {
			p.prefetchShare(a, i, columns)
			accumulate(sum, i)
			p.store(address{base: y, index: i}, sum)
		})
		p.store(address{base: y, index: last}, lastSum)
	})
	p.leave()
}

func (p program) subtractDots() {
	const y, a, x, mask, last, n, lda, i, column register = 1, 2, 3, 4, 5, 6, 7, 8, 9
	const factor, lastFactor, entries, sum vector = 0, 1, 2, 3

	p.begin("subtractDots", "y, a, x *T, mask *byte, last, n, lda int", false)
	p.loadArguments("y", "a", "x", "mask", "last", "n", "lda")
	p.load(lastFactor, address{base: x, index: last})
	p.load(entries, address{base: mask})
	p.combine(bitwiseAnd, lastFactor, lastFactor, entries)
	p.inGroups(n, streams, func(columns int) {
		accumulate := func(factor vector, at register) {
			for j := range columns {
				p.load(entries, address{base: column + register(j), index: at})
				p.addProduct(sum+vector(j), entries, factor)
			}
		}
		p.takeColumns(column, a, lda, columns)
		for j := range vector(columns) {
			p.clear(sum + j)
		}
		p.beforeLast(i, last, columns, func() {
			p.prefetchShare(a, i, columns)
			p.load(factor, address{base: x, index: i})
			accumulate(factor, i)
		})
		accumulate(lastFactor, last)
		for j := range columns {
			p.reduce(plus, sum+vector(j), entries)
			p.subtractFrom(address{base: y, offset: j * p.size}, sum+vector(j), entries)
		}
		p.addConstant(y, columns*p.size)
	})
	p.leave()
}

func (p program) addColumns() {
	const dst, src, columns, last, n, ldd, lds, i, column register = 1, 2, 3, 4, 5, 6, 7, 8, 9
	const sum, lastSum, entries vector = 0, 1, 2
	accumulate := func(sum vector, at register) {
		p.load(sum, address{base: column, index: at})
		p.load(entries, address{base: src, index: at})
		p.combine(plus, sum, sum, entries)
	}

	p.begin("addColumns", "dst, src *T, columns *int32, last, n, ldd, lds int", false)
	p.loadArguments("dst", "src", "columns", "last", "n", "ldd", "lds")
	p.label("column")
	p.loadInt32(column, columns)
	p.multiply(column, ldd)
	p.add(column, dst)
	accumulate(lastSum, last)
	p.beforeLast(i, last, 1, func() {
		accumulate(sum, i)
		p.store(address{base: column, index: i}, sum)
	})
	p.store(address{base: column, index: last}, lastSum)
	p.add(src, lds)
	p.addConstant(columns, 4)
	p.loopDown(n, "column")
	p.leave()
}

func (p program) scale() {
	p.combineWithNumber("scale", func(v, factor vector) { p.combine(times, v, v, factor) })
}

func (p program) maxAbs() {
	const x, last, i register = 1, 2, 3
	const largest, entries vector = 0, 1

	p.begin("maxAbs", "x *T, last int", true)
	p.loadArguments("x", "last")
	p.load(largest, address{base: x, index: last})
	p.abs(largest)
	p.beforeLast(i, last, 1, func() {
		p.load(entries, address{base: x, index: i})
		p.abs(entries)
		p.combine(maximum, largest, largest, entries)
	})
	p.reduce(maximum, largest, entries)
	p.setResult(largest)
	p.leave()
}

func (p program) fetch() {
	const x, lines register = 1, 2

	p.begin("fetch", "x *byte, lines int", false)
	p.loadArguments("x", "lines")
	p.label("line")
	p.prefetch(address{base: x})
	p.addConstant(x, cacheLine)
	p.loopDown(lines, "line")
	p.leave()
}
