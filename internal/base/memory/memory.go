// Package memory refuses work that cannot fit, and allocates large blocks.
package memory

import (
	"fmt"
	"os"
	"strconv"
	"strings"
)

// assumedLimit stands in where the system does not tell its size.
const assumedLimit = 256 << 30

// Check returns an error if what, which takes the given bytes, is larger than
// the memory of the machine or of the process's control group.
func Check(what string, bytes float64) error {
	if have := Limit(); bytes > have {
		return fmt.Errorf("%s needs about %.3g GB of memory, and there are %.3g GB", what, bytes/1e9, have/1e9)
	}
	return nil
}

// Limit returns the bytes of that memory.
func Limit() float64 {
	bytes := float64(assumedLimit)
	if kB, ok := number("/proc/meminfo", "MemTotal:"); ok {
		bytes = kB * 1024
	}
	for _, path := range []string{"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"} {
		if most, ok := number(path, ""); ok {
			bytes = min(bytes, most)
		}
	}
	return bytes
}

// number reads the first word after label in a file.
func number(path, label string) (float64, bool) {
	text, err := os.ReadFile(path)
	if err != nil {
		return 0, false
	}
	_, rest, found := strings.Cut(string(text), label)
	words := strings.Fields(rest)
	if !found || len(words) == 0 {
		return 0, false
	}
	value, err := strconv.ParseFloat(words[0], 64)
	return value, err == nil
}
