package parallel

import (
	"runtime"
	"sync/atomic"
	"time"
)

// Waking a thread takes about as long as a short loop, and a march in time or an interior method has thousands of
// those. So a helper that has finished stays awake for as long as the serial work between two usually lasts.
const lingerTime = 3 * time.Millisecond

// A share is a helper's part in a loop.
type share struct {
	loop   *loop
	worker int
}

var (
	// lingering counts the helpers that are awake, and to which no share is on its way.
	lingering atomic.Int64
	// shares leads to those. Its room only spares the sender a wait.
	shares = make(chan share, 64)
)

// delegate gives a share to a helper that lingers, or else to a new one.
func delegate(s share) {
	if claimHelper() {
		shares <- s
		return
	}
	go help(s)
}

// claimHelper takes one from those that linger, and reports whether there was any.
func claimHelper() bool {
	for {
		count := lingering.Load()
		if count == 0 {
			return false
		}
		if lingering.CompareAndSwap(count, count-1) {
			return true
		}
	}
}

// help works on a share, and on all that follow soon.
func help(s share) {
	for ok := true; ok; s, ok = linger() {
		s.loop.drain(s.worker)
	}
}

// linger returns the next share, if one comes in time.
func linger() (share, bool) {
	const spinsPerYield = 1 << 8
	lingering.Add(1)
	for began := time.Now(); time.Since(began) < lingerTime; runtime.Gosched() {
		for range spinsPerYield {
			select {
			case s := <-shares:
				return s, true
			default:
			}
		}
	}
	if claimHelper() {
		return share{}, false
	}
	return <-shares, true // Each helper is claimed, so one is on its way.
}
