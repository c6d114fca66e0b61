//go:build cgo

package direct

/*
#cgo LDFLAGS: -lmetis
#include <metis.h>
#include <signal.h>

// METIS traps SIGTERM and SIGABRT while it runs, and then puts the old handlers back
// without the flags that Go's need.
static struct sigaction on_term, on_abort;

static void save_handlers(void) {
	sigaction(SIGTERM, NULL, &on_term);
	sigaction(SIGABRT, NULL, &on_abort);
}

static void restore_term(void) { sigaction(SIGTERM, &on_term, NULL); }

static int dissect(idx_t n, idx_t *start, idx_t *neighbors, idx_t *order, idx_t *inverse) {
	int status = METIS_NodeND(&n, start, neighbors, NULL, NULL, order, inverse);
	restore_term();
	sigaction(SIGABRT, &on_abort, NULL);
	return status;
}
*/
import "C"

import (
	"fmt"
	"sync"
	"time"
	"unsafe"

	"github.com/saddle-opt/saddle/sparse/direct/internal/order"
)

// metisLock keeps orderings repeatable: METIS draws from the C library's
// global random numbers, which it seeds at every call.
var metisLock sync.Mutex

// nestedDissection returns the vertices of g in a fill-reducing order.
func nestedDissection(g order.Lists) ([]int32, error) {
	vertices := make([]int32, g.Len())
	if len(g.Items) == 0 {
		for v := range vertices {
			vertices[v] = int32(v)
		}
		return vertices, nil
	}
	n, inverse := C.idx_t(len(vertices)), make([]int32, len(vertices))
	pointer := func(s []int32) *C.idx_t { return (*C.idx_t)(unsafe.Pointer(&s[0])) }
	metisLock.Lock()
	defer metisLock.Unlock()
	C.save_handlers()
	// A SIGTERM from outside would crash in METIS's handler, so Go's is put back at once.
	restored := make(chan struct{})
	early := time.AfterFunc(time.Millisecond, func() {
		C.restore_term()
		close(restored)
	})
	status := C.dissect(n, pointer(g.Start), pointer(g.Items), pointer(vertices), pointer(inverse))
	if !early.Stop() {
		<-restored
	}
	if status != C.METIS_OK {
		return nil, fmt.Errorf("direct: METIS failed with status %d on a graph of %d vertices", status, n)
	}
	return vertices, nil
}

// The slices above are int32, and these lines compile only if idx_t is too.
var _, _ [C.sizeof_idx_t - 4]struct{} = [0]struct{}{}, [0]struct{}{}
