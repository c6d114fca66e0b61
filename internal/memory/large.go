package memory

import "unsafe"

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
