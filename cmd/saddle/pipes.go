package main

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// outliveClosedPipes makes a write fail if its reader has left, as after "| head". It would else kill the process.
func outliveClosedPipes() { signal.Ignore(syscall.SIGPIPE) }

// unlessReaderLeft drops the error of such a write. The reader has had all that it wanted.
func unlessReaderLeft(err error) error {
	if errors.Is(err, syscall.EPIPE) {
		return nil
	}
	return err
}

// untilReaderLeaves is for a run that writes no files. If its progress and its result go into one pipe, the
// context is canceled when that closes, since nobody would see the rest.
func untilReaderLeaves(ctx context.Context, cmd *cobra.Command) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	if isOnePipe(cmd.OutOrStdout(), cmd.ErrOrStderr()) {
		cmd.SetErr(watchedPipe{cmd.ErrOrStderr(), cancel})
	}
	return ctx, cancel
}

func isOnePipe(a, b io.Writer) bool {
	first, second := pipeInfo(a), pipeInfo(b)
	return first != nil && second != nil && os.SameFile(first, second)
}

// pipeInfo returns nil for anything but a pipe.
func pipeInfo(w io.Writer) os.FileInfo {
	file, ok := w.(*os.File)
	if !ok {
		return nil
	}
	info, err := file.Stat()
	if err != nil || info.Mode()&os.ModeNamedPipe == 0 {
		return nil
	}
	return info
}

// A watchedPipe calls onClosed if its reader has left.
type watchedPipe struct {
	pipe     io.Writer
	onClosed func()
}

func (w watchedPipe) Write(data []byte) (int, error) {
	n, err := w.pipe.Write(data)
	if errors.Is(err, syscall.EPIPE) {
		w.onClosed()
	}
	return n, err
}
