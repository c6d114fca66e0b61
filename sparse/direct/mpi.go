//go:build cgo && !nomumps && mpi

package direct

/*
#cgo !customlink pkg-config: mpi-c
#include "mpi_requests.h"
*/
import "C"

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/saddle-opt/saddle/internal/base/interrupt"
)

// Requests to the other ranks, beside the jobs of MUMPS.
const (
	requestStop = 100 + iota
	requestFactorBytes
)

// mpiThread returns the way to the one thread that calls MPI, and so MUMPS. Its first
// use starts MPI. An error in MPI aborts all ranks.
var mpiThread = sync.OnceValue(func() chan<- func() {
	calls := make(chan func())
	go func() {
		runtime.LockOSThread()
		C.start_mpi()
		for call := range calls {
			call()
		}
	}()
	return calls
})

// withMUMPS calls do when it is its turn with the library.
func withMUMPS(do func()) {
	library.Lock()
	defer library.Unlock()
	done := make(chan struct{})
	mpiThread() <- func() {
		defer close(done)
		do()
	}
	<-done
}

var (
	distributed atomic.Bool
	// workers counts, on rank 0, the other ranks while they serve it.
	workers atomic.Int64
)

func ranks() int { return 1 + int(workers.Load()) }

func distribute(main func()) error {
	if distributed.Swap(true) {
		return errors.New("direct: Distribute was called twice, and MPI starts only once")
	}
	var rank, size C.int
	withMUMPS(func() {
		if rank, size = C.world_rank(), C.world_size(); rank > 0 {
			serve()
		}
	})
	if rank == 0 {
		workers.Store(int64(size) - 1)
		main()
	}
	lastCall(func() {
		endLasting()
		if workers.Swap(0) > 0 {
			C.broadcast(&C.request{job: requestStop})
		}
		library.finished = true
		C.MPI_Finalize()
	})
	return nil
}

func communicator(shared bool) C.int {
	if shared {
		return C.fortran_world()
	}
	return C.fortran_self()
}

// announce has the other ranks join in a job on a shared instance.
func announce(m *mumpsMemory, job int) {
	if ranks() == 1 {
		return // this is one of them
	}
	r := C.request{job: C.int(job), id: C.uintptr_t(uintptr(unsafe.Pointer(m.instance))), single: C.bool(m.single), symmetric: C.bool(m.symmetric)}
	r.null_pivot = C.double(m.nullPivot)
	copy(unsafe.Slice((*byte)(unsafe.Pointer(&r.folder)), maxFolder), m.folder)
	C.broadcast(&r)
}

// onAllRanks reports whether something holds on every rank. Each must call it.
func onAllRanks(holds bool) bool { return bool(C.on_all_ranks(C.bool(holds))) }

// grace is how long a rank other than 0 goes on after a signal to end.
const grace = 30 * time.Second

// serve does this rank's part of what rank 0 announces. MUMPS itself passes the
// matrices, the controls and any errors between the ranks.
func serve() {
	// A scheduler signals all ranks at once. Rank 0 needs these to finish its files.
	interrupted, stop := signal.NotifyContext(context.Background(), interrupt.Signals()...)
	defer stop()
	exit := func() {
		removeFactorFiles()
		os.Exit(1)
	}
	defer context.AfterFunc(interrupted, func() { time.AfterFunc(grace, exit) })()
	instances := map[C.uintptr_t]*mumpsMemory{}
	for {
		var r C.request
		C.broadcast(&r)
		switch m := instances[r.id]; r.job {
		case requestStop:
			return
		case requestFactorBytes:
			gatherFactorBytes(m)
		case jobStart:
			m = &mumpsMemory{kind: kind{bool(r.single), bool(r.symmetric), true, C.GoString(&r.folder[0]), float64(r.null_pivot)}}
			if instances[r.id] = m; m.start() != nil {
				C.abort_all()
			}
		case jobEnd:
			m.end()
			m.release()
			delete(instances, r.id)
		default:
			m.run(int(r.job))
		}
	}
}

func gatherFactorBytes(m *mumpsMemory) []int64 {
	if !m.shared {
		return []int64{m.ownFactorBytes()}
	}
	announce(m, requestFactorBytes)
	all := make([]int64, C.world_size())
	C.gather(C.int64_t(m.ownFactorBytes()), (*C.int64_t)(&all[0]))
	return all
}
