package unit

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"syscall"
	"time"

	"github.com/saddle-opt/saddle/solvers"
)

// A Run is the outcome of one process.
type Run struct {
	Objective        float64
	Iterations, Dofs int
	Phases           map[string]float64
	Counts           solvers.Counts
	Seconds          float64 `json:"-"`
	PeakMB           int64   `json:"-"`
}

// Measure runs a command, and returns its time, its memory and its output.
func Measure(command *exec.Cmd) (r Run, output []byte, err error) {
	start := time.Now()
	if output, err = command.Output(); err != nil {
		return r, nil, fmt.Errorf("%v: %w", command, err)
	}
	r.Seconds = time.Since(start).Seconds()
	if usage, ok := command.ProcessState.SysUsage().(*syscall.Rusage); ok {
		r.PeakMB = usage.Maxrss >> 10
	}
	return r, output, nil
}

// Median repeats a command that prints a result as JSON, and returns the run of
// median time.
func Median(repeats int, program string, arguments ...string) (Run, error) {
	var runs []Run
	for range max(1, repeats) {
		r, output, err := Measure(exec.CommandContext(context.Background(), program, arguments...))
		if err == nil {
			err = json.Unmarshal(output, &r)
		}
		if err != nil {
			return r, err
		}
		runs = append(runs, r)
	}
	slices.SortFunc(runs, func(a, b Run) int { return cmp.Compare(a.Seconds, b.Seconds) })
	return runs[len(runs)/2], nil
}
