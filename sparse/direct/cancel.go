//go:build cgo && !nomumps

package direct

import (
	"context"
	"sync/atomic"
	"time"
)

// Nothing stops MUMPS within a job. So a job that may be canceled runs on a goroutine of its own, and is left
// to finish there. What must not wait for it is in this file.

// A background is the job of one instance that was left to finish, if any.
type background struct{ done chan struct{} }

// backgroundJobs counts those that have not finished.
var backgroundJobs atomic.Int32

// run returns the job's error, or the context's if that is canceled first.
func (b *background) run(ctx context.Context, job func() error) error {
	if ctx.Done() == nil {
		return job()
	}
	result := make(chan error, 1)
	go func() { result <- job() }()
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
	}
	done := make(chan struct{})
	b.done = done
	backgroundJobs.Add(1)
	go func() {
		<-result
		close(done)
		backgroundJobs.Add(-1)
	}()
	return ctx.Err()
}

// wait returns when the instance is free again, or with the context's error.
func (b *background) wait(ctx context.Context) error {
	if b.done == nil {
		return nil
	}
	select {
	case <-b.done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// whenFree calls release once the instance is free. While any job keeps the library busy, it returns before that.
func (b *background) whenFree(release func()) {
	if backgroundJobs.Load() == 0 {
		release()
		return
	}
	go func() {
		_ = b.wait(context.Background()) // which is never canceled
		release()
	}()
}

// lastCall is withMUMPS for the end of a program. If the library stays busy, it only removes the files.
func lastCall(end func()) {
	const patience = 2 * time.Second
	hasTurn := make(chan struct{})
	done := make(chan struct{})
	go withMUMPS(func() {
		close(hasTurn)
		end()
		close(done)
	})
	select {
	case <-hasTurn:
		<-done
	case <-time.After(patience):
	}
	removeFactorFiles()
}
