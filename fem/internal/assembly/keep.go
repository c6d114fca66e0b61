package assembly

import "sync/atomic"

const (
	// runsBeforeKeeping is how often a kernel computes its fixed values before it keeps them. The first touch
	// of their memory costs about as much as computing them, which a kernel that runs a few times never regains.
	runsBeforeKeeping = 4
	// maxKept is the most numbers that the kernels of one system keep, which is 32 MB. Far beyond the size of a
	// cache, reading a value is little faster than computing it.
	maxKept = 4 << 20
)

// An allowance counts the numbers that some kernels keep.
type allowance struct{ used atomic.Int64 }

// take reports whether n more numbers may be kept, and counts them if so.
func (a *allowance) take(n int) bool {
	if a.used.Add(int64(n)) > maxKept {
		a.used.Add(-int64(n))
		return false
	}
	return true
}

// A keeper holds the tables of a kernel's fixed stage, batch after batch. One run computes them in a store of
// its own, and publishes that when it is full. So no run waits, and all get the same bits.
type keeper struct {
	allowance *allowance
	size      int
	runs      atomic.Int64
	published atomic.Pointer[[]float64]
}

// store returns the one for a run, and whether it is full. If not, the run must fill and publish it. It is nil
// if the run is to keep nothing.
func (k *keeper) store() (values []float64, isFull bool) {
	if published := k.published.Load(); published != nil {
		return *published, true
	}
	if k.size == 0 || k.runs.Add(1) != runsBeforeKeeping+1 || !k.allowance.take(k.size) {
		return nil, false
	}
	return make([]float64, k.size), false
}

func (k *keeper) publish(values []float64) { k.published.Store(&values) }
