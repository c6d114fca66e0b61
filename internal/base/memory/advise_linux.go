package memory

import (
	"os"
	"syscall"
	"unsafe"
)

// Advise asks for huge pages behind a block of memory.
func Advise(block []byte) {
	page := uintptr(os.Getpagesize())
	if skip := int(-uintptr(unsafe.Pointer(unsafe.SliceData(block))) % page); len(block) >= hugePage {
		_ = syscall.Madvise(block[skip:], syscall.MADV_HUGEPAGE) // it is only a hint
	}
}
