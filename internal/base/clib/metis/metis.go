//go:build cgo && !nometis && !nomumps

package metis

/*
#cgo !customlink LDFLAGS: -lmetis
#include <metis.h>

// METIS_NodeND would take over SIGTERM and SIGABRT for the whole process, with a handler that
// crashes on any other thread. METIS_NodeNDP, for one processor, dissects without that. A test
// shows whether that holds for the version at hand.
static int dissect(idx_t n, idx_t *start, idx_t *neighbors, idx_t *order, idx_t *inverse) {
	idx_t sizes[1];
	return METIS_NodeNDP(n, start, neighbors, NULL, 1, NULL, order, inverse, sizes);
}
*/
import "C"

import (
	"fmt"
	"sync"
	"unsafe"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

// IsLinked reports whether this program has the library.
const IsLinked = true

// Version returns that of the library.
func Version() string {
	return fmt.Sprintf("%d.%d.%d", C.METIS_VER_MAJOR, C.METIS_VER_MINOR, C.METIS_VER_SUBMINOR)
}

// lock keeps orderings repeatable: METIS draws from the C library's
// global random numbers, which it seeds at every call.
var lock sync.Mutex

// bytesPerItem is about what METIS allocates for each vertex and each neighbour, over all its coarser graphs.
const bytesPerItem = 32

// Dissect returns the vertices of a graph in a fill-reducing order. The neighbours of v are
// neighbors[start[v]:start[v+1]].
func Dissect(start, neighbors []int32) ([]int32, error) {
	vertices := make([]int32, len(start)-1)
	if len(neighbors) == 0 {
		for v := range vertices {
			vertices[v] = int32(v)
		}
		return vertices, nil
	}
	// METIS aborts the process if it gets no memory.
	if err := memory.Check("METIS", bytesPerItem*float64(len(start)+len(neighbors))); err != nil {
		return nil, err
	}
	inverse := make([]int32, len(vertices))
	lock.Lock()
	defer lock.Unlock()
	status := C.dissect(C.idx_t(len(vertices)), indices(start), indices(neighbors), indices(vertices), indices(inverse))
	if status != C.METIS_OK {
		return nil, fmt.Errorf("METIS failed with status %d on a graph of %d vertices", status, len(vertices))
	}
	return vertices, nil
}

func indices(s []int32) *C.idx_t { return (*C.idx_t)(unsafe.Pointer(&s[0])) }

// The slices above are int32, and this line compiles only if idx_t is too.
var _ [C.sizeof_idx_t - 4]struct{} = [0]struct{}{}
