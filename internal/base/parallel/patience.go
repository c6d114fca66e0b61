package parallel

import (
	"runtime"
	"time"
)

// Patience counts the times that a goroutine has looked in vain for another to finish.
type Patience int

// Wait spins at first, since waking from sleep takes longer than most waits. It soon lets other
// goroutines run. In the end it frees the processor, which the other thread may be waiting for.
func (p *Patience) Wait() {
	const spinsPerYield, spinsBeforeSleep = 16, 1 << 14
	*p++
	switch {
	case *p > spinsBeforeSleep:
		time.Sleep(50 * time.Microsecond)
	case *p%spinsPerYield == 0:
		runtime.Gosched()
	}
}
