// Package interrupt turns the signals that ask a process to end into the cancellation of a context.
package interrupt

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"
)

// Signals returns those that ask the process to end. Under nohup, a closed terminal is none of them.
func Signals() []os.Signal {
	signals := slices.Concat([]os.Signal{os.Interrupt, syscall.SIGTERM}, systemSignals)
	if !signal.Ignored(syscall.SIGHUP) {
		signals = append(signals, syscall.SIGHUP)
	}
	return signals
}

// echo is the time within which signals count as one. A program such as timeout sends one to
// the process and another to its group.
const echo = 500 * time.Millisecond

// Context returns one that the first of the [Signals] cancels. A later SIGINT or SIGTERM kills
// the process. The others come again unasked: from each shell above a closed terminal, or each second.
func Context() context.Context {
	ctx, cancel := context.WithCancelCause(context.Background())
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, Signals()...)
	go func() {
		cancel(fmt.Errorf("the process got the signal %q", <-signals))
		time.Sleep(echo)
		signal.Reset(os.Interrupt, syscall.SIGTERM)
	}()
	return ctx
}
