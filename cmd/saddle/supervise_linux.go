package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"regexp"
	"runtime"
	"strconv"
	"syscall"

	"github.com/saddle-opt/saddle/internal/base/interrupt"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

// Under "ulimit -v", an allocation that fails ends a Go program with a dump of its stacks, and nothing in
// the program can catch that. So the command then runs in a second process, and the first reads its last words.

// stderrVariable tells the second process which of its descriptors is the user's stderr. Its descriptor 2,
// to which the Go runtime and the C libraries write, is read by the first.
const stderrVariable = "SADDLE_SUPERVISED_STDERR"

// failedAllocation is the pattern of what the Go runtime, METIS and Fortran's runtime say when they get no memory.
const failedAllocation = `(?i)out of memory|cannot allocate|failed to (reserve|allocate)|` +
	`(pthread_create|malloc|allocation) failed|failed to create new OS thread|error allocating|allocation would exceed`

// superviseUnderLimit returns the exit status of the second process, and reports whether there was one.
func superviseUnderLimit() (status int, isDone bool) {
	if descriptor, err := strconv.Atoi(os.Getenv(stderrVariable)); err == nil {
		os.Stderr = os.NewFile(uintptr(descriptor), "/dev/stderr")
		return 0, false
	}
	if !memory.AddressesAreLimited() {
		return 0, false
	}
	var lastWords bytes.Buffer
	ending, err := runAgain(&lastWords)
	if err != nil {
		return 0, false // This process does the work itself.
	}
	status = ending.ExitStatus()
	if ending.Signaled() {
		status = 128 + int(ending.Signal()) // as a shell reports it
	}
	if status != exitOptimal && regexp.MustCompile(failedAllocation).Match(lastWords.Bytes()) {
		fmt.Fprintln(os.Stderr, "saddle:", outOfMemory(memory.Lowest()))
		return exitUsage, true
	}
	_, _ = lastWords.WriteTo(os.Stderr) // there is nowhere else to say it
	return status, true
}

// runAgain runs this program with the same arguments, and passes signals on to it. An error means
// that it did not start.
func runAgain(lastWords *bytes.Buffer) (syscall.WaitStatus, error) {
	program, err := os.Executable()
	if err != nil {
		return 0, err
	}
	// A duplicate is inherited under its own number, and so displaces no descriptor that the user has passed.
	stderr, err := syscall.Dup(syscall.Stderr)
	if err != nil {
		return 0, err
	}
	second := &exec.Cmd{
		Path:        program,
		Args:        os.Args,
		Env:         append(os.Environ(), fmt.Sprintf("%s=%d", stderrVariable, stderr)),
		Stdin:       os.Stdin,
		Stdout:      os.Stdout,
		Stderr:      lastWords,
		SysProcAttr: &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL},
	}
	runtime.LockOSThread() // The signal of death is sent when the starting thread ends.
	defer runtime.UnlockOSThread()
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, interrupt.Signals()...)
	defer signal.Stop(signals)
	if err := second.Start(); err != nil {
		return 0, err
	}
	go func() {
		for s := range signals {
			_ = second.Process.Signal(s) // it may have ended
		}
	}()
	_ = second.Wait() // its state says how it ended
	return second.ProcessState.Sys().(syscall.WaitStatus), nil
}
