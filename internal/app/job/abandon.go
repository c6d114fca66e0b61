package job

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/saddle-opt/saddle/internal/app/report"
	"github.com/saddle-opt/saddle/solvers"
)

var errAbandoned = errors.New("the run was abandoned")

// latest is a copy of the last iterate, which another goroutine can report without touching the problem.
type latest struct {
	lock sync.Mutex
	run  report.Run
	// level is that of the iterate.
	level int
	// isClaimed is set by whichever comes first of Finish and Abandon. Only that one writes the files.
	isClaimed bool
}

func (l *latest) start(title string) {
	l.run.Title = title
	l.run.Result = &solvers.Result{Objective: math.NaN(), Violation: math.NaN(), Optimality: math.NaN()}
}

// claim reports whether the caller is the first.
func (l *latest) claim() bool {
	l.lock.Lock()
	defer l.lock.Unlock()
	isFirst := !l.isClaimed
	l.isClaimed = true
	return isFirst
}

// keep copies an iterate, and fails if the job was abandoned.
func (j *Job) keep(it *solvers.Iteration) error {
	l := &j.latest
	l.lock.Lock()
	defer l.lock.Unlock()
	if l.isClaimed {
		return errAbandoned
	}
	l.level = it.Level
	l.run.Title = j.Title
	l.run.Warnings = j.Warnings
	l.run.History = j.run.History // Rows are only ever appended.
	result := l.run.Result
	result.Method = it.Method
	result.X = append(result.X[:0], it.X...)
	result.Multipliers = append(result.Multipliers[:0], it.Multipliers...)
	result.Objective = it.Objective
	result.Violation = it.Violation
	result.Optimality = it.Optimality
	result.Iterations = it.Number
	result.Counts = it.Counts
	return nil
}

// Abandon is Finish for a run that has not returned, and is called from another goroutine. It reports the last
// iterate, without what would need the problem: names, outputs and fields. If Finish has begun, it returns nil.
func (j *Job) Abandon(status solvers.Status, reason string) (*report.Run, error) {
	if !j.latest.claim() {
		return nil, nil
	}
	run := &j.latest.run
	switch {
	case len(run.History) == 0:
		reason += "; there was no iterate yet"
	case j.latest.level > 0:
		reason += fmt.Sprintf("; the point is the last iterate, on coarse level %d", j.latest.level)
	default:
		reason += "; the point is the last iterate"
	}
	run.Result.Status = status
	run.Result.Reason = reason
	run.Result.Elapsed = time.Since(j.began)
	return run, run.Conclude(context.Background(), j.Out)
}
