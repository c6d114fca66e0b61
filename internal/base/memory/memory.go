// Package memory knows the limits of a process, refuses work that cannot fit, and allocates large blocks.
package memory

import (
	"fmt"
	"math"
	"sync"
)

// assumedSize stands in where the system does not tell that of its memory.
const assumedSize = 256 << 30

// A Ceiling is one limit on the memory of this process.
type Ceiling struct {
	// Bytes is infinite if there is no such limit.
	Bytes float64
	// Source says what sets it, and follows its size in a sentence.
	Source string
}

func (c Ceiling) String() string { return fmt.Sprintf("%.3g GB %s", c.Bytes/1e9, c.Source) }

// IsSet reports whether there is such a limit.
func (c Ceiling) IsSet() bool { return !math.IsInf(c.Bytes, 1) }

// Group returns the limit of the process's control group, as Slurm, systemd or a container sets it.
// The system kills a process that exceeds it.
var Group = sync.OnceValue(func() Ceiling {
	return Ceiling{groupBytes(), "that the job's control group allows"}
})

// addresses is what the limits on the address space leave for data. It is taken at the start,
// when nearly all that is mapped is code, or reserved by the Go runtime.
var addresses = Ceiling{addressBytes(), "that ulimit leaves for data"}

// AddressesAreLimited reports whether "ulimit -v" or "ulimit -d" is in force. An allocation can then fail.
func AddressesAreLimited() bool { return addresses.IsSet() }

// Lowest returns the least of the machine's memory and the limits on the process.
var Lowest = sync.OnceValue(func() Ceiling {
	lowest := Ceiling{machineBytes(), "of this machine"}
	for _, c := range []Ceiling{Group(), addresses} {
		if c.Bytes < lowest.Bytes {
			lowest = c
		}
	}
	return lowest
})

// Limit returns the bytes of [Lowest].
func Limit() float64 { return Lowest().Bytes }

// Check returns an error if what, which takes the given bytes, is larger than the [Limit].
func Check(what string, bytes float64) error {
	if bytes > Limit() {
		return fmt.Errorf("%s needs about %.3g GB of memory, more than the %v", what, bytes/1e9, Lowest())
	}
	return nil
}
