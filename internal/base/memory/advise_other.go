//go:build !linux

package memory

// Advise asks for huge pages behind a block of memory, where the system has them.
func Advise([]byte) {}

func populate(uintptr, int) {}
