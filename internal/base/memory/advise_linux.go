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

// populate faults in the pages of a mapped range, and leaves their contents alone.
func populate(address uintptr, size int) {
	const populateWrite = 23 // MADV_POPULATE_WRITE, since Linux 5.14
	address -= address % uintptr(os.Getpagesize())
	// One page to a call, since the other threads cannot map memory during one.
	for offset := 0; offset+hugePage <= size; offset += hugePage {
		_, _, errno := syscall.Syscall(syscall.SYS_MADVISE, address+uintptr(offset), hugePage, populateWrite)
		if errno != 0 {
			return // it is only a hint
		}
	}
}
