package memory

import (
	"os"
	"syscall"
	"unsafe"
)

// Advise asks for huge pages behind a block of memory.
func Advise(block []byte) {
	if len(block) >= hugePage {
		_ = syscall.Madvise(wholePages(block), syscall.MADV_HUGEPAGE) // it is only a hint
	}
}

func release(block []byte) {
	if len(block) >= hugePage {
		_ = syscall.Madvise(wholePages(block), syscall.MADV_DONTNEED) // or the collector frees them later
	}
}

// wholePages returns the part of a large block that shares no page with anything else.
func wholePages(block []byte) []byte {
	page := os.Getpagesize()
	block = block[-uintptr(unsafe.Pointer(unsafe.SliceData(block)))%uintptr(page):]
	return block[:len(block)/page*page]
}
