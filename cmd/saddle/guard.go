package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/internal/app/report"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/solvers"
)

// Work is given up if it is overdue, which is for long after it was told to stop, or if the memory is full.
var (
	errOverdue     = errors.New("the work did not stop when it was told to, and was abandoned")
	errOutOfMemory = errors.New("out of memory")
)

// outOfMemory returns the one line that a run gets if it does not fit.
func outOfMemory(limit memory.Ceiling) error {
	return fmt.Errorf("%w: the run needs more than the %v; raise that limit, or use a coarser mesh",
		errOutOfMemory, limit)
}

// guarded is work on a goroutine of its own. So the command can end even if that is stuck in a C library.
type guarded[T any] struct {
	began  time.Time
	done   chan struct{}
	result T
	err    error
}

// guard starts the work.
func guard[T any](work func() (T, error)) *guarded[T] {
	g := &guarded[T]{began: time.Now(), done: make(chan struct{})}
	go func() {
		defer close(g.done)
		g.result, g.err = work()
	}()
	return g
}

// await returns the outcome of the work, unless that is given up. The end of ctx has told it to stop.
func (g *guarded[T]) await(ctx context.Context) (result T, err error) {
	watching, stop := context.WithCancel(context.Background())
	defer stop()
	full := memory.Watch(watching, memory.Group())
	told := ctx.Done()
	var overdue <-chan time.Time
	for {
		select {
		case <-g.done:
			return g.result, g.err
		case <-full:
			return result, outOfMemory(memory.Group())
		case <-told:
			told = nil
			overdue = time.After(grace(time.Since(g.began), ctx.Err()))
		case <-overdue:
			return result, errOverdue
		}
	}
}

// grace returns how long work may take to stop. A longer run has longer steps that cannot be interrupted.
func grace(elapsed time.Duration, cause error) time.Duration {
	const (
		least = 5 * time.Second
		// Slurm kills a job 30 seconds after its SIGTERM, unless it is set up otherwise.
		afterSignal = 20 * time.Second
	)
	wait := least + elapsed/10
	if errors.Is(cause, context.DeadlineExceeded) {
		return wait
	}
	return min(wait, afterSignal)
}

// guardJob does the work of a job, which the end of ctx tells to stop. If that is given up, it writes the job's last
// iterate in its place. A full memory gives only an error.
func guardJob(ctx context.Context, j *job.Job, work func() (*report.Run, error)) (*report.Run, error) {
	g := guard(work)
	run, err := g.await(ctx)
	if errors.Is(err, errOverdue) {
		abandoned, unsaved := j.Abandon(job.StatusAfterFailure(ctx), errOverdue.Error())
		if abandoned != nil {
			return abandoned, unsaved
		}
		run, err = g.await(context.Background()) // It has stopped, and is writing its files.
	}
	if errors.Is(err, errOutOfMemory) {
		_, unsaved := j.Abandon(solvers.EvaluationError, err.Error())
		return nil, errors.Join(err, unsaved)
	}
	return run, err
}
