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
	addBallast() // first, since a block that has been freed would be cleared
	tuneHeap(30)
}

// The ballast counts towards the heap, and so spaces the collections while that is small. A short run would
// otherwise have dozens. It is never touched, and so takes no memory itself.
const ballastBytes = 48 << 20

var addBallast = sync.OnceValue(func() []byte { return make([]byte, ballastBytes) })

// tuneHeapForGraphs suits a heap of expression nodes, which is not. Few of those become garbage before they are compiled.
func tuneHeapForGraphs() {
	addBallast()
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

var adviseOnce = sync.OnceFunc(memory.AdviseHeap)

func tuneHeap(growthPercent int) {
	adviseOnce()
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(growthPercent)
	}
}
