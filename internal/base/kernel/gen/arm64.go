package main

import (
	"fmt"
	"math/bits"
)

// arm64 is NEON, which every such processor has.
type arm64 struct{ *listing }

// scratchRegister holds an address that an instruction cannot form by itself.
const scratchRegister = "R14"

func (arm64) name(r register) string { return fmt.Sprint("R", int(r)-1) }

// lanes returns the name of a vector as its numbers.
func (s arm64) lanes(v vector) string { return fmt.Sprintf("V%d.%s", v, s.byPrecision("S4", "D2")) }

// single is the suffix of instructions on one number.
func (s arm64) single() string { return s.byPrecision("S", "D") }

func (s arm64) mover() string {
	if s.isScalar() {
		return "FMOV" + s.single()
	}
	return "FMOVQ"
}

// base returns a register that holds an address, but for its offset.
func (s arm64) base(at address) string {
	if at.index == 0 {
		return s.name(at.base)
	}
	shift := bits.TrailingZeros(uint(max(at.scale, 1)))
	s.emit("ADD %s<<%d, %s, %s", s.name(at.index), shift, s.name(at.base), scratchRegister)
	return scratchRegister
}

func (s arm64) operand(at address) string { return fmt.Sprintf("%d(%s)", at.offset, s.base(at)) }

// encode writes a vector instruction that Go's assembler has no name for. The opcode is
// that for four single-precision lanes, from the Arm Architecture Reference Manual.
func (s arm64) encode(name string, opcode uint32, dst, a, b vector) {
	const doublePrecision = 1 << 22
	if s.size == 8 {
		opcode |= doublePrecision
	}
	s.emit("WORD $%#x // %s to V%d", opcode|uint32(b<<16|a<<5|dst), name, dst)
}

func (s arm64) loadArgument(dst register, name string) {
	s.emit("MOVD %s, %s", s.argument(name), s.name(dst))
}

func (s arm64) loadInt32(dst, pointer register) {
	s.emit("MOVW (%s), %s", s.name(pointer), s.name(dst))
}
func (s arm64) move(dst, src register)          { s.emit("MOVD %s, %s", s.name(src), s.name(dst)) }
func (s arm64) add(dst, src register)           { s.emit("ADD %s, %s", s.name(src), s.name(dst)) }
func (s arm64) subtract(dst, src register)      { s.emit("SUB %s, %s", s.name(src), s.name(dst)) }
func (s arm64) roundDown(dst register, n int)   { s.emit("AND $%d, %s", -n, s.name(dst)) }
func (s arm64) addConstant(dst register, n int) { s.emit("ADD $%d, %s", n, s.name(dst)) }
func (s arm64) multiply(dst, src register)      { s.emit("MUL %s, %s", s.name(src), s.name(dst)) }
func (s arm64) setZero(dst register)            { s.emit("MOVD ZR, %s", s.name(dst)) }
func (s arm64) jump(label string)               { s.emit("B %s", label) }
func (s arm64) prefetch(at address)             { s.emit("PRFM %s, PLDL1KEEP", s.operand(at)) }
func (s arm64) leave()                          { s.emit("RET") }

func (s arm64) jumpIfBelow(r register, n int, label string) {
	s.emit("CMP $%d, %s", n, s.name(r))
	s.emit("BLT %s", label)
}

func (s arm64) jumpIfLess(a, b register, label string) {
	s.emit("CMP %s, %s", s.name(b), s.name(a))
	s.emit("BLT %s", label)
}

func (s arm64) loopDown(counter register, label string) {
	s.emit("SUBS $1, %s", s.name(counter))
	s.emit("BNE %s", label)
}

func (s arm64) load(dst vector, at address)  { s.emit("%s %s, F%d", s.mover(), s.operand(at), dst) }
func (s arm64) store(at address, src vector) { s.emit("%s F%d, %s", s.mover(), src, s.operand(at)) }

// halfMover moves half as many bytes as mover.
func (s arm64) halfMover() string {
	if s.isScalar() {
		return "FMOVS"
	}
	return "FMOVD"
}

func (s arm64) loadSingle(dst vector, at address) {
	s.emit("%s %s, F%d", s.halfMover(), s.operand(at), dst)
	s.encode("FCVTL", 0x0e217800, dst, dst, 0)
}

func (s arm64) storeSingle(at address, src vector) {
	s.encode("FCVTN", 0x0e216800, src, src, 0)
	s.emit("%s F%d, %s", s.halfMover(), src, s.operand(at))
}

func (s arm64) broadcast(dst vector, at address) {
	if s.isScalar() {
		s.load(dst, at)
		return
	}
	base := s.base(at)
	if at.offset != 0 {
		s.emit("ADD $%d, %s, %s", at.offset, base, scratchRegister)
		base = scratchRegister
	}
	s.emit("VLD1R (%s), [%s]", base, s.lanes(dst))
}

func (s arm64) broadcastArgument(dst vector, name string) {
	s.emit("FMOV%s %s, F%d", s.single(), s.argument(name), dst)
	if !s.isScalar() {
		s.emit("VDUP V%d.%s[0], %s", dst, s.single(), s.lanes(dst))
	}
}

func (s arm64) clear(dst vector) { s.emit("VEOR V%[1]d.B16, V%[1]d.B16, V%[1]d.B16", dst) }

func (s arm64) abs(v vector) { s.encode("FABS", 0x4ea0f800, v, v, 0) }

func (s arm64) toExponent(v vector) { s.emit("VSHL $52, V%[1]d.D2, V%[1]d.D2", v) }

// combine works on whole vectors even for one number, since loading that clears the rest.
func (s arm64) combine(op operation, dst, a, b vector) {
	switch op {
	case plus:
		s.encode("FADD", 0x4e20d400, dst, a, b)
	case minus:
		s.encode("FSUB", 0x4ea0d400, dst, a, b)
	case over:
		s.encode("FDIV", 0x6e20fc00, dst, a, b)
	case times:
		s.encode("FMUL", 0x6e20dc00, dst, a, b)
	case maximum:
		s.encode("FMAX", 0x4e20f400, dst, a, b)
	case bitwiseAnd:
		s.emit("VAND V%d.B16, V%d.B16, V%d.B16", b, a, dst)
	}
}

func (s arm64) addProduct(dst, a, b vector) {
	s.emit("VFMLA %s, %s, %s", s.lanes(b), s.lanes(a), s.lanes(dst))
}

func (s arm64) subtractProduct(dst, a, b vector) {
	s.emit("VFMLS %s, %s, %s", s.lanes(b), s.lanes(a), s.lanes(dst))
}

// reduce combines neighboring lanes, until one number is left.
func (s arm64) reduce(op operation, v, _ vector) {
	for bytes := s.vectorBytes(); bytes > s.size; bytes /= 2 {
		if op == plus {
			s.encode("FADDP", 0x6e20d400, v, v, v)
		} else {
			s.encode("FMAXP", 0x6e20f400, v, v, v)
		}
	}
}

func (s arm64) subtractFrom(at address, v, spare vector) {
	s.emit("FMOV%s %s, F%d", s.single(), s.operand(at), spare)
	s.emit("FSUB%s F%d, F%d", s.single(), v, spare)
	s.emit("FMOV%s F%d, %s", s.single(), spare, s.operand(at))
}

func (s arm64) storeFirst(at address, v vector) {
	s.emit("FMOV%s F%d, %s", s.single(), v, s.operand(at))
}

func (s arm64) setResult(v vector) { s.emit("FMOV%s F%d, %s", s.single(), v, s.argument("ret")) }
