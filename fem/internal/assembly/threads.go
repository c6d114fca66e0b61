package assembly

import (
	"sync/atomic"
	"time"

	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// workPerThread is the least that is worth waking a thread for. That takes tens of microseconds, and its cache
// must then fetch the arguments and give back the sums.
const workPerThread = 100 * time.Microsecond

// runBatches runs all batches, on as many threads as they are worth. The first one shows how long each takes.
func (p *pass) runBatches(work *workspace) {
	batches := len(p.patch.batches)
	start := time.Now()
	p.runBatch(work, 0)
	rest := p.fastestBatch(time.Since(start)) * time.Duration(batches-1)

	workers := 1
	if rest >= 2*workPerThread {
		workers = min(parallel.Workers(), int(rest/workPerThread))
	}
	if workers == 1 {
		for i := 1; i < batches; i++ {
			p.runBatch(work, i)
		}
		return
	}

	p.done = make([]atomic.Bool, batches)
	p.done[0].Store(true)
	parallel.For(workers, batches-1, func(worker, task int) {
		own := work
		if worker > 0 {
			own = workspaces.Get().(*workspace)
			defer workspaces.Put(own)
		}
		p.runBatch(own, 1+task)
	})
}

// fastestBatch takes in how long the first batch took, and returns the shortest such time. The others include
// interruptions and cold caches. Concurrent runs may lose an update, which changes no result.
func (k *kernel) fastestBatch(latest time.Duration) time.Duration {
	fastest := time.Duration(k.batchTime.Load())
	if fastest == 0 || latest < fastest {
		fastest = latest
		k.batchTime.Store(int64(fastest))
	}
	return fastest
}

// awaitTurn waits for the earlier batches that add to the same numbers as batch i. Those have all begun,
// and each takes microseconds, so it seldom sleeps.
func (p *pass) awaitTurn(i int) {
	var idle parallel.Patience
	await := func(earlier int) {
		for !p.done[earlier].Load() {
			idle.Wait()
		}
	}
	if p.sharedRows && i > 0 {
		await(i - 1)
	}
	for _, earlier := range p.patch.batches[i].waitsFor {
		await(earlier)
	}
}
