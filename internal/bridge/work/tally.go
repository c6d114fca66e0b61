// Package work lets an expensive computation report on itself: what it is doing now, and
// the counts and times of what it has done.
package work

import (
	"sync"
	"time"

	"github.com/saddle-opt/saddle/solvers"
)

// PhaseKrylov is that of the linear solves of a state equation that are not with factors.
const PhaseKrylov = "krylov"

// A Tally keeps what a [solvers.Meter] reports. It is safe for concurrent use, and the zero value is empty.
type Tally struct {
	lock sync.Mutex
	work solvers.Work
}

// Count adds to the counts.
func (t *Tally) Count(counts solvers.Counts) {
	t.lock.Lock()
	defer t.lock.Unlock()
	t.work.Add(solvers.Work{Counts: counts})
}

// Since adds the time since start to a phase. Use it as
//
//	defer t.Since("assembly", time.Now())
func (t *Tally) Since(phase string, start time.Time) {
	t.lock.Lock()
	defer t.lock.Unlock()
	if t.work.Phases == nil {
		t.work.Phases = map[string]time.Duration{}
	}
	t.work.Phases[phase] += time.Since(start)
}

// Work implements solvers.Meter.
func (t *Tally) Work() solvers.Work {
	t.lock.Lock()
	defer t.lock.Unlock()
	return t.work.Since(solvers.Work{})
}
