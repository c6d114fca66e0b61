package memory

import (
	"math"
	"os"

	"golang.org/x/sys/unix"
)

func machineBytes() float64 {
	if kB, ok := number(os.DirFS("/"), "proc/meminfo", "MemTotal:"); ok {
		return kB * 1024
	}
	return assumedSize
}

func groupBytes() float64 { return cgroupLimit(os.DirFS("/")) }

func addressBytes() float64 {
	// The Go heap reserves addresses in arenas of 64 MB, of which the first is counted already.
	const firstArena = 64 << 20
	return min(roomBelow(unix.RLIMIT_AS, "VmSize:")+firstArena, roomBelow(unix.RLIMIT_DATA, "VmData:"))
}

// roomBelow returns how far a size of this process is from its limit.
func roomBelow(resource int, size string) float64 {
	var limit unix.Rlimit
	if unix.Getrlimit(resource, &limit) != nil || limit.Cur == unix.RLIM_INFINITY {
		return math.Inf(1)
	}
	return max(0, float64(limit.Cur)-statusBytes(size))
}

// residentBytes returns the memory that the process has touched, and that no file backs.
func residentBytes() float64 { return statusBytes("RssAnon:") }

// statusBytes returns a size of this process, or 0 if that is unknown.
func statusBytes(label string) float64 {
	kB, _ := number(os.DirFS("/"), "proc/self/status", label)
	return kB * 1024
}
