//go:build !linux && !darwin && !windows

package memory

func machineBytes() float64 { return assumedSize }
