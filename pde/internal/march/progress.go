package march

import (
	"context"
	"fmt"
	"time"

	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/internal/bridge/work"
)

// announcementPause is the least time between two announcements. A quick march makes none.
const announcementPause = 200 * time.Millisecond

// A progress tells a listener how far a march has come.
type progress struct {
	ctx  context.Context
	what string
	grid unsteady.Grid
	// next is the time of the next announcement, and hasSpoken says that there has been one.
	next      time.Time
	hasSpoken bool
}

func newProgress(ctx context.Context, what string, grid unsteady.Grid) *progress {
	return &progress{ctx: ctx, what: what, grid: grid, next: time.Now().Add(announcementPause)}
}

func (p *progress) at(n int) {
	now := time.Now()
	if now.Before(p.next) {
		return
	}
	p.next = now.Add(announcementPause)
	p.hasSpoken = true
	t := p.grid.Time(float64(n))
	work.Announce(p.ctx, fmt.Sprintf("%s, at step %d of %d (t = %.4g)", p.what, n, p.grid.Steps, t))
}

func (p *progress) end() {
	if p.hasSpoken {
		work.Announce(p.ctx, "")
	}
}
