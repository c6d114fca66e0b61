package main

import (
	"context"
	"errors"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/internal/app/report"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// perform does a task and prints its result.
func (o *options) perform(cmd *cobra.Command, title string, task task) error {
	run, unsaved := o.execute(cmd, title, task)
	if run == nil {
		return unsaved
	}
	write := run.WriteSummary
	if o.json {
		write = run.WriteJSON
		_ = run.WriteSummary(cmd.ErrOrStderr()) // progress is not worth failing for
	}
	if err := errors.Join(unsaved, unlessReaderLeft(write(cmd.OutOrStdout()))); err != nil {
		return err
	}
	if status := run.Result.Status; status != solvers.Optimal && status != solvers.Simulated {
		return errNotOptimal
	}
	return nil
}

// execute does a task under the common flags. If only writing a file fails, it
// returns both the run and the error.
func (o *options) execute(cmd *cobra.Command, title string, task task) (*report.Run, error) {
	settings, err := o.settings(cmd.Flags())
	if err != nil {
		return nil, err
	}
	ctx, release, err := o.useMachine(cmd.Context())
	if err != nil {
		return nil, err
	}
	defer release()
	if !o.writesFiles() {
		var stop func()
		ctx, stop = untilReaderLeaves(ctx, cmd)
		defer stop()
	}
	j, err := job.Open(job.Options{
		Title: title, Out: o.out, Checkpoint: o.checkpoint, Resume: o.resume, Progress: cmd.ErrOrStderr(),
	})
	if err != nil {
		return nil, err
	}
	defer j.Close()
	j.StateSolver = o.chosenStateSolver()
	stopProfiles, err := startProfiles(o.cpuProfile, o.memProfile)
	if err != nil {
		return nil, err
	}
	impatient := ctx
	if o.isForProgram {
		impatient = cmd.Context() // Its caller would rather wait past the time limit than get no answer.
	}
	run, err := guardJob(impatient, j, func() (*report.Run, error) { return solveAndReport(ctx, j, task, settings) })
	return run, errors.Join(err, stopProfiles(run != nil))
}

func solveAndReport(ctx context.Context, j *job.Job, task task, settings solvers.Settings) (*report.Run, error) {
	result, err := task(ctx, j, settings)
	if err != nil {
		return nil, err
	}
	run, err := j.Finish(ctx, result)
	if run == nil {
		return nil, err
	}
	if reduced, ok := pde.AsProblem(run.Problem); ok {
		reduced.Close()
	}
	return run, err
}

// writesFiles reports whether a run gives anything but what it prints.
func (o *options) writesFiles() bool {
	return o.isForProgram || o.out != "" || o.checkpoint != "" || o.cpuProfile != "" || o.memProfile != ""
}

// useMachine applies the flags for the threads, the back end and the time, until release is called.
func (o *options) useMachine(ctx context.Context) (limited context.Context, release func(), err error) {
	backend, err := o.sparseBackend()
	if err != nil {
		return nil, nil, err
	}
	direct.Use(backend)
	restoreThreads := func() {}
	if o.threads > 0 {
		before := runtime.GOMAXPROCS(min(o.threads, 4*runtime.NumCPU()))
		restoreThreads = func() { runtime.GOMAXPROCS(before) }
	}
	cancel := func() {}
	if o.timeLimit > 0 {
		ctx, cancel = context.WithTimeout(ctx, o.timeLimit.duration())
	}
	return ctx, func() {
		cancel()
		restoreThreads()
		direct.Use(nil)
	}, nil
}
