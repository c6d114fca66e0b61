package main

import (
	"os"
	"runtime/debug"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

// tuneHeapForArrays suits a heap of large arrays without pointers, which is
// cheap to collect often.
func tuneHeapForArrays() { tuneHeap(30) }

// tuneHeapForGraphs suits a heap of expression nodes, which is not.
func tuneHeapForGraphs() { tuneHeap(300) }

var adviseOnce = sync.OnceFunc(memory.AdviseHeap)

func tuneHeap(growthPercent int) {
	adviseOnce()
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(growthPercent)
	}
}
