// Package parallel spreads loops over up to GOMAXPROCS goroutines.
//
// Callers cut work into tasks whose bounds do not depend on the number of
// workers, so that sums are formed in the same order on any number of threads.
package parallel

import (
	"runtime"
	"sync/atomic"
)

// Workers returns the largest number of goroutines that a loop uses.
func Workers() int { return runtime.GOMAXPROCS(0) }

// For calls do for each task in [0, tasks), starting tasks in increasing
// order. Calls with the same worker, which is below workers, never overlap.
func For(workers, tasks int, do func(worker, task int)) {
	workers = min(workers, tasks)
	if workers <= 1 {
		for task := range tasks {
			do(0, task)
		}
		return
	}
	l := &loop{do: do, tasks: int64(tasks), done: make(chan struct{})}
	for worker := 1; worker < workers; worker++ {
		delegate(share{loop: l, worker: worker})
	}
	l.drain(0)
	l.wait()
}

// A loop is a call of [For] with several workers.
type loop struct {
	do             func(worker, task int)
	tasks          int64
	next, finished atomic.Int64
	done           chan struct{}
}

// drain does tasks until all have been started.
func (l *loop) drain(worker int) {
	for task := l.next.Add(1) - 1; task < l.tasks; task = l.next.Add(1) - 1 {
		l.do(worker, int(task))
		if l.finished.Add(1) == l.tasks {
			close(l.done)
		}
	}
}

// wait is for the tasks, not for the helpers, which on a busy machine may start only when all is done.
func (l *loop) wait() {
	// Sleeping and waking takes longer than most last tasks.
	for range 1 << 17 {
		if l.finished.Load() == l.tasks {
			return
		}
	}
	<-l.done
}

// Ranges calls do on consecutive ranges of at most size that cover [0, n).
func Ranges(n, size int, do func(lo, hi int)) {
	if n <= size {
		if n > 0 {
			do(0, n)
		}
		return
	}
	For(Workers(), Count(n, size), func(_, task int) { do(task*size, min(n, (task+1)*size)) })
}

// Count returns the number of ranges of the given size that cover [0, n).
func Count(n, size int) int { return (n + size - 1) / size }

// Do runs the functions, side by side if there are threads to spare.
func Do(jobs ...func()) {
	For(Workers(), len(jobs), func(_, task int) { jobs[task]() })
}
