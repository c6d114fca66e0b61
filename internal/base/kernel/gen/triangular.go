package main

import "fmt"

// solveLower and solveLowerTrans substitute with a whole panel: a unit lower triangle over a rectangle.
//
// They take a few columns at a time, and solve the small triangle of those in registers. Their
// vectors start at multiples of the vector's size, whatever the column, so that a load finds what
// one earlier store has written. The processor would stall on a load that spans two. These vectors
// end at the offset "whole". The rows beyond are in the last vector, of which "mask" keeps only them.

func (p program) solveLower() {
	const y, x, a, n, lda, whole, last, row, i, column register = 1, 2, 3, 4, 5, 6, 7, 8, 9, 10
	const sum, lastSum, entries, unknown vector = 0, 1, 2, 3

	p.begin("solveLower", "y, x, a *T, mask *byte, whole, last, n, lda int", false)
	p.loadArguments("y", "x", "a", "n", "lda", "whole", "last")
	p.setZero(row)
	p.clear(lastSum)
	p.inGroups(n, streams, func(columns int) {
		accumulate := func(sum vector, at register) {
			for j := range columns {
				p.load(entries, address{base: column + register(j), index: at})
				p.subtractProduct(sum, entries, unknown+vector(j))
			}
		}
		p.takeColumns(column, a, lda, columns)
		for j := range columns {
			p.broadcast(unknown+vector(j), address{base: x, index: row, offset: j * p.size})
			for k := range j {
				p.broadcast(entries, address{base: column + register(k), index: row, offset: j * p.size})
				p.subtractProduct(unknown+vector(j), entries, unknown+vector(k))
			}
			p.storeFirst(address{base: y, index: row, offset: j * p.size}, unknown+vector(j))
		}
		p.addConstant(row, columns*p.size)

		// The first vector may start above the diagonal. That spoils only rows of x that are used up.
		again := fmt.Sprint("vector", columns)
		test := fmt.Sprint("test", columns)
		p.move(i, row)
		p.roundDown(i, p.vectorBytes())
		p.jump(test)
		p.label(again)
		p.load(sum, address{base: x, index: i})
		accumulate(sum, i)
		p.store(address{base: x, index: i}, sum)
		p.addConstant(i, p.vectorBytes())
		p.label(test)
		p.jumpIfLess(i, whole, again)
		accumulate(lastSum, last)
	})
	p.loadArgument(i, "mask")
	p.load(entries, address{base: i})
	p.combine(bitwiseAnd, lastSum, lastSum, entries)
	p.load(sum, address{base: x, index: last})
	p.combine(plus, sum, sum, lastSum)
	p.store(address{base: x, index: last}, sum)
	p.leave()
}

// solveLowerTrans goes from the last column to the first. Its argument a is the last column, lda is
// negative, and "row" is the offset of the first row that is known. The mask at "masks" − k clears the
// first k bytes of a vector.
func (p program) solveLowerTrans() {
	const x, a, n, lda, last, row, firstMask, i, column register = 1, 2, 3, 4, 5, 6, 7, 8, 9
	const factor, lastFactor, mask, lastMask, entries, sum vector = 0, 1, 2, 3, 4, 5

	p.begin("solveLowerTrans", "x, a *T, mask, masks *byte, whole, last, row, n, lda int", false)
	p.loadArguments("x", "a", "n", "lda", "last", "row", "masks", "mask")
	p.subtract(firstMask, row) // so that firstMask + i clears the unknown rows of the vector at i
	p.load(lastMask, address{base: i})
	p.load(lastFactor, address{base: x, index: last})
	p.inGroups(n, streams, func(columns int) {
		accumulate := func(factor vector, at register, masks ...vector) {
			for j := range columns {
				p.load(entries, address{base: column + register(j), index: at})
				for _, mask := range masks {
					p.combine(bitwiseAnd, entries, entries, mask)
				}
				p.subtractProduct(sum+vector(j), entries, factor)
			}
		}
		p.takeColumns(column, a, lda, columns)
		for j := range vector(columns) {
			p.clear(sum + j)
		}

		// The sums go upward, so that the newest unknowns are needed last.
		again := fmt.Sprint("vector", columns)
		first := fmt.Sprint("first", columns)
		accumulate(lastFactor, last, lastMask)
		p.loadArgument(i, "whole")
		p.label(again)
		p.addConstant(i, -p.vectorBytes())
		p.load(factor, address{base: x, index: i})
		p.jumpIfLess(i, row, first)
		accumulate(factor, i)
		p.jump(again)
		p.label(first)
		p.load(mask, address{base: firstMask, index: i})
		accumulate(factor, i, mask)

		rowOf := func(base register, j int) address { return address{base: base, index: row, offset: -(j + 1) * p.size} }
		for j := range columns {
			unknown := sum + vector(j)
			p.reduce(plus, unknown, entries)
			p.broadcast(entries, rowOf(x, j))
			p.combine(plus, unknown, unknown, entries)
			for k := range j {
				p.broadcast(entries, rowOf(column+register(j), k))
				p.subtractProduct(unknown, entries, sum+vector(k))
			}
			p.storeFirst(rowOf(x, j), unknown)
		}
		p.addConstant(row, -columns*p.size)
		p.addConstant(firstMask, columns*p.size)
	})
	p.leave()
}

// maxTriangle is the side of the largest triangle that solveRows takes. Each unknown has a register.
const maxTriangle = 8

// solveRows works on whole vectors alone. It is unrolled, and leaves off after n columns.
func (p program) solveRows() {
	const x, a, whole, n, ldx, aRow, aCol, column, row, entry register = 1, 2, 3, 4, 5, 6, 7, 8, 9, 10
	const factor, unknown vector = 0, 1

	p.begin("solveRows", "x, a *T, whole, n, ldx, aRow, aCol int", false)
	p.loadArguments("x", "a", "whole", "n", "ldx", "aRow", "aCol")
	p.add(whole, x)
	p.label("vector")
	p.move(column, x)
	p.move(row, a)
	p.load(unknown, address{base: column})
	for j := 1; j < maxTriangle; j++ {
		p.jumpIfBelow(n, j+1, "solved")
		p.add(column, ldx)
		p.add(row, aRow)
		p.move(entry, row)
		p.load(unknown+vector(j), address{base: column})
		for k := range j {
			p.broadcast(factor, address{base: entry})
			p.subtractProduct(unknown+vector(j), unknown+vector(k), factor)
			p.add(entry, aCol)
		}
		p.store(address{base: column}, unknown+vector(j))
	}
	p.label("solved")
	p.addConstant(x, p.vectorBytes())
	p.jumpIfLess(x, whole, "vector")
	p.leave()
}
