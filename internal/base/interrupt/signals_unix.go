//go:build unix

package interrupt

import (
	"os"
	"syscall"
)

// SIGXCPU says that a limit on processor time is used up, and that SIGKILL will follow.
var systemSignals = []os.Signal{syscall.SIGXCPU}
