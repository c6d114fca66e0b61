package memory

import (
	"syscall"
	"unsafe"
)

// Borrow returns n > 0 zeros from outside the Go heap, which [Return] must be given. Their
// pages are cleared by whichever thread first touches them, and are freed at once.
func Borrow[T float32 | float64](n int) []T {
	const private = syscall.MAP_PRIVATE | syscall.MAP_ANONYMOUS
	block, err := syscall.Mmap(-1, 0, n*int(unsafe.Sizeof(T(0))), syscall.PROT_READ|syscall.PROT_WRITE, private)
	if err != nil {
		return make([]T, n) // the heap may still have room
	}
	Advise(block)
	return unsafe.Slice((*T)(unsafe.Pointer(&block[0])), n)
}

// Return frees a slice from [Borrow]. No part of it may be used again.
func Return[T float32 | float64](s []T) {
	block := unsafe.Slice((*byte)(unsafe.Pointer(&s[0])), len(s)*int(unsafe.Sizeof(T(0))))
	_ = syscall.Munmap(block) // it refuses a block of the heap, which the collector frees
}
