//go:build cgo

package direct

/*
#cgo LDFLAGS: -lmetis
#include <metis.h>
*/
import "C"

import (
	"fmt"
	"sync"
	"unsafe"
)

// metisLock keeps orderings repeatable: METIS draws from the C library's
// global random numbers, which it seeds at every call.
var metisLock sync.Mutex

// nestedDissection returns the vertices of g in a fill-reducing order.
func nestedDissection(g graph) ([]int32, error) {
	order := make([]int32, g.size())
	if len(g.neighbors) == 0 {
		for v := range order {
			order[v] = int32(v)
		}
		return order, nil
	}
	n, inverse := C.idx_t(len(order)), make([]int32, len(order))
	pointer := func(s []int32) *C.idx_t { return (*C.idx_t)(unsafe.Pointer(&s[0])) }
	metisLock.Lock()
	defer metisLock.Unlock()
	status := C.METIS_NodeND(&n, pointer(g.start), pointer(g.neighbors), nil, nil, pointer(order), pointer(inverse))
	if status != C.METIS_OK {
		return nil, fmt.Errorf("direct: METIS failed with status %d on a graph of %d vertices", status, n)
	}
	return order, nil
}

// The slices above are int32, and these lines compile only if idx_t is too.
var _, _ [C.sizeof_idx_t - 4]struct{} = [0]struct{}{}, [0]struct{}{}
