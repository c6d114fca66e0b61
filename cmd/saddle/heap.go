package main

import (
	"os"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

// tuneHeapForArrays suits a heap of large arrays without pointers, which is
// cheap to collect often.
func tuneHeapForArrays() {
	prepareHeap(0)
	tuneHeap(30)
}

// limitHeap has the collector work harder, rather than let garbage fill the memory.
func limitHeap() {
	const heapShare = 0.8 // The rest is for large fronts, the C libraries and gaps between blocks.
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(int64(heapShare * memory.Limit()))
	}
}

// The ballast counts towards the heap, and so spaces the collections while that is small. A short run would
// otherwise have dozens. It is never touched, and so takes no memory itself.
const ballastBytes = 48 << 20

var addBallast = sync.OnceValue(func() []byte { return make([]byte, ballastBytes) })

var prepareOnce sync.Once

// prepareHeap is for a run that will soon allocate the given number of bytes. Only its first call counts.
func prepareHeap(soon int) {
	prepareOnce.Do(func() {
		// Both take addresses, and count against the limit of the heap.
		const ample = 2 << 30
		if memory.Limit() <= ample {
			return
		}
		addBallast() // first, since a block that has been freed would be cleared
		memory.AdviseHeap(soon)
	})
}

// tuneHeapForGraphs suits a heap of expression nodes, which is not. Few of those become garbage before they are compiled.
// They are read from a file of the given size, by one core.
func tuneHeapForGraphs(fileBytes int64) {
	// The heap of a solve reaches 17 to 90 times the size of the file.
	const growth = 24
	prepareHeap(growth*int(fileBytes) + 16<<20)
	tuneHeap(600)
	hasGraphs.Store(true)
}

var hasGraphs atomic.Bool

// tuneHeapAfterGraphs is for when any such have been compiled and dropped. The iterates that follow are arrays.
func tuneHeapAfterGraphs() {
	if hasGraphs.Swap(false) {
		tuneHeap(50)
	}
}

func tuneHeap(growthPercent int) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(growthPercent)
	}
}
