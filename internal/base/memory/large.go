package memory

import (
	"runtime"
	"unsafe"
)

// hugePage is the size of a huge page on the usual processors.
const hugePage = 2 << 20

// Make is make([]T, n) for slices that may take megabytes. It asks for huge
// pages: on a virtual machine, faulting in small ones can cost more than the
// arithmetic that fills them.
func Make[T any](n int) []T {
	s := make([]T, n)
	if bytes := n * int(unsafe.Sizeof(*new(T))); bytes >= hugePage {
		Advise(unsafe.Slice((*byte)(unsafe.Pointer(&s[0])), bytes))
	}
	return s
}

// Resize returns a slice of length n with undefined contents, in the storage
// of s if that is large enough.
func Resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return Make[T](n)
	}
	return s[:n]
}

// AdviseHeap asks for huge pages behind the next half gigabyte of the Go heap,
// by marking a block that is never touched and then freeing it. Since that
// affects the whole process, only a command should call it, and only with memory to spare.
//
// The first soon bytes, which the caller is about to allocate, are faulted in
// by another core meanwhile.
func AdviseHeap(soon int) {
	const size = 512 << 20
	address := uintptr(unsafe.Pointer(&Make[byte](size)[0]))
	runtime.GC()
	if soon > 0 && runtime.GOMAXPROCS(0) > 1 {
		go populate(address, min(soon, size))
	}
}
