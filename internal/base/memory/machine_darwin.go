package memory

import "golang.org/x/sys/unix"

func machineBytes() float64 {
	bytes, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return assumedSize
	}
	return float64(bytes)
}
