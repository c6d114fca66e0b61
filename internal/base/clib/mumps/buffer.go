//go:build cgo && !nomumps && linux

package mumps

/*
#include <stdbool.h>
#include <stddef.h>
#include <sys/mman.h>

void *blas_memory_alloc(int) __attribute__((weak));
void blas_memory_free(void *) __attribute__((weak));

// The buffer of OpenBLAS takes at most 128 MB and a page, and stays mapped when it is freed.
static bool map_buffer(void) {
	if (!blas_memory_alloc || !blas_memory_free) return true;
	size_t size = 136 << 20;
	void *trial = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (trial == MAP_FAILED) return false;
	munmap(trial, size);
	blas_memory_free(blas_memory_alloc(0));
	return true;
}
*/
import "C"

import (
	"fmt"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

// Prepare must succeed before MUMPS is called. If that is linked with OpenBLAS, the first product maps a large
// buffer, and tries for ever if that fails. So under a limit, the buffer is mapped while there is room.
var Prepare = sync.OnceValue(func() error {
	if memory.AddressesAreLimited() && !bool(C.map_buffer()) {
		return fmt.Errorf("MUMPS needs more memory than the %v", memory.Lowest())
	}
	return nil
})
