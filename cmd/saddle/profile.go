package main

import (
	"errors"
	"runtime"
	"runtime/pprof"

	"github.com/saddle-opt/saddle/internal/base/files"
)

// Sampling allocations takes a few percent of a run, so it waits until a profile is asked for.
var usualMemProfileRate = runtime.MemProfileRate

func init() { runtime.MemProfileRate = 0 }

// startProfiles opens the files that are named, so that a bad path shows before
// the work. stop writes them, or with keep unset leaves no trace.
func startProfiles(cpuPath, memPath string) (stop func(keep bool) error, err error) {
	var cpu, mem *files.File
	stop = func(keep bool) (err error) {
		if cpu != nil {
			pprof.StopCPUProfile()
			err = cpu.Finish(keep)
		}
		if mem != nil {
			runtime.GC()
			failure := pprof.Lookup("allocs").WriteTo(mem, 0)
			err = errors.Join(err, failure, mem.Finish(keep && failure == nil))
		}
		return err
	}
	if memPath != "" {
		runtime.MemProfileRate = usualMemProfileRate
		mem, err = files.Create(memPath)
	}
	if cpuPath != "" && err == nil {
		if cpu, err = files.Create(cpuPath); err == nil {
			err = pprof.StartCPUProfile(cpu)
		}
	}
	if err != nil {
		return nil, errors.Join(err, stop(false))
	}
	return stop, nil
}
