package main

import "fmt"

// amd64 is AVX2 with FMA, and for vectors of 64 bytes the foundation of AVX-512.
type amd64 struct{ *listing }

func (amd64) name(r register) string {
	return []string{"AX", "BX", "CX", "DX", "SI", "DI", "R8", "R9", "R10", "R11", "R12", "R13", "R15"}[r-1]
}

// full returns the name of a whole vector, and low that of its first 16 bytes.
func (s amd64) full(v vector) string {
	return fmt.Sprintf("%c%d", "XYZ"[s.width.bytes/32], v)
}

func (amd64) low(v vector) string { return fmt.Sprint("X", int(v)) }

func (s amd64) operand(at address) string {
	text := fmt.Sprintf("%d(%s)", at.offset, s.name(at.base))
	if at.index != 0 {
		text += fmt.Sprintf("(%s*%d)", s.name(at.index), max(at.scale, 1))
	}
	return text
}

// single and packed are the suffixes of instructions on one number and on a vector.
func (s amd64) single() string { return s.byPrecision("SS", "SD") }

func (s amd64) packed() string {
	if s.isScalar() {
		return s.single()
	}
	return s.byPrecision("PS", "PD")
}

func (s amd64) mover() string {
	if s.isScalar() {
		return "VMOV" + s.single()
	}
	return "VMOVU" + s.packed()
}

// bitwise returns a logical instruction. That of AVX-512 names a size of lanes.
func (s amd64) bitwise(name string) string {
	if s.width.bytes == 64 {
		return name + "D"
	}
	return name
}

func (amd64) mnemonic(op operation) string {
	return map[operation]string{plus: "VADD", minus: "VSUB", times: "VMUL", over: "VDIV", maximum: "VMAX"}[op]
}

func (s amd64) loadArgument(dst register, name string) {
	s.emit("MOVQ %s, %s", s.argument(name), s.name(dst))
}

func (s amd64) loadInt32(dst, pointer register) {
	s.emit("MOVLQSX (%s), %s", s.name(pointer), s.name(dst))
}

func (s amd64) move(dst, src register)          { s.emit("MOVQ %s, %s", s.name(src), s.name(dst)) }
func (s amd64) add(dst, src register)           { s.emit("ADDQ %s, %s", s.name(src), s.name(dst)) }
func (s amd64) subtract(dst, src register)      { s.emit("SUBQ %s, %s", s.name(src), s.name(dst)) }
func (s amd64) roundDown(dst register, n int)   { s.emit("ANDQ $%d, %s", -n, s.name(dst)) }
func (s amd64) addConstant(dst register, n int) { s.emit("ADDQ $%d, %s", n, s.name(dst)) }
func (s amd64) multiply(dst, src register)      { s.emit("IMULQ %s, %s", s.name(src), s.name(dst)) }
func (s amd64) setZero(dst register)            { s.emit("XORL %[1]s, %[1]s", s.name(dst)) }
func (s amd64) jump(label string)               { s.emit("JMP %s", label) }
func (s amd64) prefetch(at address)             { s.emit("PREFETCHT0 %s", s.operand(at)) }

func (s amd64) jumpIfBelow(r register, n int, label string) {
	s.emit("CMPQ %s, $%d", s.name(r), n)
	s.emit("JLT %s", label)
}

func (s amd64) jumpIfLess(a, b register, label string) {
	s.emit("CMPQ %s, %s", s.name(a), s.name(b))
	s.emit("JLT %s", label)
}

func (s amd64) loopDown(counter register, label string) {
	s.emit("DECQ %s", s.name(counter))
	s.emit("JNE %s", label)
}

func (s amd64) leave() {
	if s.width.bytes > 16 {
		s.emit("VZEROUPPER") // or the SSE instructions of Go's own code would be slow
	}
	s.emit("RET")
}

func (s amd64) load(dst vector, at address) {
	s.emit("%s %s, %s", s.mover(), s.operand(at), s.full(dst))
}

func (s amd64) store(at address, src vector) {
	s.emit("%s %s, %s", s.mover(), s.full(src), s.operand(at))
}

func (s amd64) loadSingle(dst vector, at address) {
	if s.isScalar() {
		s.emit("VMOVSS %s, %s", s.operand(at), s.low(dst))
		s.emit("VCVTSS2SD %[1]s, %[1]s, %[1]s", s.low(dst))
		return
	}
	s.emit("VCVTPS2PD %s, %s", s.operand(at), s.full(dst))
}

func (s amd64) storeSingle(at address, src vector) {
	switch s.width.bytes {
	case 0:
		s.emit("VCVTSD2SS X%[1]d, X%[1]d, X%[1]d", src)
		s.emit("VMOVSS X%d, %s", src, s.operand(at))
	case 16:
		s.emit("VCVTPD2PSX X%[1]d, X%[1]d", src)
		s.emit("VMOVSD X%d, %s", src, s.operand(at))
	case 32:
		s.emit("VCVTPD2PSY Y%[1]d, X%[1]d", src)
		s.emit("VMOVUPS X%d, %s", src, s.operand(at))
	case 64:
		s.emit("VCVTPD2PS Z%[1]d, Y%[1]d", src)
		s.emit("VMOVUPS Y%d, %s", src, s.operand(at))
	}
}

func (s amd64) broadcast(dst vector, at address) { s.broadcastOperand(dst, s.operand(at)) }

func (s amd64) broadcastArgument(dst vector, name string) {
	s.emit("VMOV%s %s, %s", s.single(), s.argument(name), s.low(dst))
	if !s.isScalar() {
		s.broadcastOperand(dst, s.low(dst))
	}
}

func (s amd64) broadcastOperand(dst vector, operand string) {
	instruction := "VBROADCAST" + s.single()
	switch {
	case s.isScalar():
		instruction = s.mover()
	case s.width.bytes == 16 && s.size == 8:
		instruction = "VMOVDDUP"
	}
	s.emit("%s %s, %s", instruction, operand, s.full(dst))
}

func (s amd64) clear(dst vector) { s.emit("%s %[2]s, %[2]s, %[2]s", s.bitwise("VPXOR"), s.full(dst)) }

// abs shifts the sign out.
func (s amd64) abs(v vector) {
	s.emit("VPSLL%s $1, %[2]s, %[2]s", s.byPrecision("D", "Q"), s.full(v))
	s.emit("VPSRL%s $1, %[2]s, %[2]s", s.byPrecision("D", "Q"), s.full(v))
}

func (s amd64) toExponent(v vector) { s.emit("VPSLLQ $52, %[1]s, %[1]s", s.full(v)) }

func (s amd64) combine(op operation, dst, a, b vector) {
	instruction := s.mnemonic(op) + s.packed()
	if op == bitwiseAnd {
		instruction = s.bitwise("VPAND")
	}
	s.emit("%s %s, %s, %s", instruction, s.full(b), s.full(a), s.full(dst))
}

func (s amd64) addProduct(dst, a, b vector) {
	s.emit("VFMADD231%s %s, %s, %s", s.packed(), s.full(b), s.full(a), s.full(dst))
}

func (s amd64) subtractProduct(dst, a, b vector) {
	s.emit("VFNMADD231%s %s, %s, %s", s.packed(), s.full(b), s.full(a), s.full(dst))
}

// reduce folds the upper half onto the lower, until one number is left.
func (s amd64) reduce(op operation, v, spare vector) {
	for bytes := s.vectorBytes(); bytes > s.size; bytes /= 2 {
		half := 'X'
		switch bytes {
		case 64:
			half = 'Y'
			s.emit("VEXTRACTF64X4 $1, Z%d, Y%d", v, spare)
		case 32:
			s.emit("VEXTRACTF128 $1, Y%d, X%d", v, spare)
		case 16:
			s.emit("VUNPCKHPD X%[1]d, X%[1]d, X%d", v, spare)
		case 8:
			s.emit("VMOVSHDUP X%d, X%d", v, spare)
		}
		s.emit("%s%s %[3]c%[4]d, %[3]c%[5]d, %[3]c%[5]d", s.mnemonic(op), s.packed(), half, spare, v)
	}
}

func (s amd64) subtractFrom(at address, v, spare vector) {
	s.emit("VMOV%s %s, %s", s.single(), s.operand(at), s.low(spare))
	s.emit("%s%s %s, %[4]s, %[4]s", s.mnemonic(minus), s.single(), s.low(v), s.low(spare))
	s.emit("VMOV%s %s, %s", s.single(), s.low(spare), s.operand(at))
}

func (s amd64) storeFirst(at address, v vector) {
	s.emit("VMOV%s %s, %s", s.single(), s.low(v), s.operand(at))
}

func (s amd64) setResult(v vector) { s.emit("VMOV%s %s, %s", s.single(), s.low(v), s.argument("ret")) }
