package parallel_test

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// Loops that nest, overlap and pause meet helpers that are busy, that linger, and that are just leaving.
func TestEachTaskRunsOnceAndHelpersLeave(t *testing.T) {
	const callers, rounds, workers, tasks = 3, 100, 4, 9
	before := runtime.NumGoroutine()
	var group sync.WaitGroup
	for range callers {
		group.Go(func() {
			for round := range rounds {
				var counts [tasks]int
				var isBusy [workers]atomic.Bool
				parallel.For(workers, tasks, func(worker, task int) {
					if isBusy[worker].Swap(true) {
						t.Error("two calls with one worker overlap")
					}
					parallel.Do(func() { counts[task]++ }, runtime.Gosched)
					isBusy[worker].Store(false)
				})
				if counts != [tasks]int{1, 1, 1, 1, 1, 1, 1, 1, 1} {
					t.Errorf("the tasks ran %v times", counts)
				}
				time.Sleep(time.Duration(round%8) * 100 * time.Microsecond)
			}
		})
	}
	group.Wait()
	for deadline := time.Now().Add(time.Minute); runtime.NumGoroutine() > before; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%d goroutines are left over", runtime.NumGoroutine()-before)
		}
	}
}
