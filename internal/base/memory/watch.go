package memory

import (
	"context"
	"time"
)

const (
	// fastestGrowth is more than a process touches in a second, in bytes.
	fastestGrowth = 20e9
	// A process counts as full this far below its limit, as a share and at most in bytes. That leaves time to say so.
	marginShare = 1.0 / 16
	maxMargin   = 512 << 20
)

// Watch returns a channel that is closed when the process has nearly filled a limit. It watches until ctx is done.
func Watch(ctx context.Context, limit Ceiling) <-chan struct{} {
	if !limit.IsSet() {
		return nil
	}
	full := make(chan struct{})
	most := limit.Bytes - min(marginShare*limit.Bytes, maxMargin)
	go func() {
		for room := most - residentBytes(); room > 0; room = most - residentBytes() {
			soonest := time.Duration(room / fastestGrowth * float64(time.Second))
			select {
			case <-ctx.Done():
				return
			case <-time.After(max(soonest, time.Millisecond)):
			}
		}
		close(full)
	}()
	return full
}
