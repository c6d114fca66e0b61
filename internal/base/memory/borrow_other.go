//go:build !linux

package memory

// Borrow returns n zeros, which [Return] must be given.
func Borrow[T float32 | float64](n int) []T { return make([]T, n) }

// Return leaves a slice from [Borrow] to the garbage collector.
func Return[T float32 | float64]([]T) {}
