// Package job surrounds a run with progress, checkpoints and output files.
package job

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path/filepath"
	"time"

	"github.com/saddle-opt/saddle/internal/app/checkpoint"
	"github.com/saddle-opt/saddle/internal/app/progress"
	"github.com/saddle-opt/saddle/internal/app/report"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/internal/guess"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// Options are those of saddle.Job.
type Options struct {
	Title, Out, Checkpoint, Resume string
	Progress                       io.Writer
}

// A Minimizer is saddle.Minimize.
type Minimizer func(context.Context, solvers.Problem, solvers.Settings) (*solvers.Result, error)

// A Job is one or more runs in a row, of which the last gives the result.
type Job struct {
	Options
	// Notes are kept in checkpoints, and start as those of the one to resume.
	Notes map[string]string
	Log   *progress.Log

	began   time.Time
	pending *checkpoint.State // to be resumed by the next run
	done    solvers.Work
	run     report.Run
	unsaved error // why the last checkpoint was not written
}

// Open checks the paths and reads the checkpoint. The job must be closed.
func Open(options Options) (j *Job, err error) {
	j = &Job{Options: options, Notes: map[string]string{}, began: time.Now()}
	if j.Resume != "" {
		j.pending, err = checkpoint.Read(j.Resume)
		// So one command can both start a run and continue it.
		if errors.Is(err, fs.ErrNotExist) && filepath.Clean(j.Resume) == filepath.Clean(j.Checkpoint) {
			err = nil
		}
	}
	if err == nil && j.Out != "" {
		err = report.Prepare(j.Out, j.Checkpoint, j.Resume)
	}
	if err == nil && j.Checkpoint != "" {
		err = checkpoint.CheckPath(j.Checkpoint)
	}
	if err != nil {
		return nil, err
	}
	if j.pending != nil {
		maps.Copy(j.Notes, j.pending.Notes)
	}
	j.Log = progress.Start(j.Progress)
	return j, nil
}

// Close ends the display of progress.
func (j *Job) Close() { j.Log.Stop() }

// Minimize does a run. Its counts include those of the runs before it.
func (j *Job) Minimize(ctx context.Context, minimize Minimizer, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	if reduced, ok := problem.(*pde.Problem); problem == nil || ok && reduced == nil {
		return minimize(ctx, problem, settings) // which refuses it
	}
	ctx = work.Listen(ctx, j.Log.Doing)
	shape, err := shapeOf(problem)
	if err != nil {
		return nil, err
	}
	j.run = report.Run{Title: j.Title, Problem: problem, Start: settings.Start}
	if j.run.Start == nil {
		j.run.Start = make([]float64, shape.Variables)
		problem.Start(j.run.Start)
	}
	from := new(checkpoint.State)
	if j.pending != nil {
		from, j.pending = j.pending, nil
		if ctx, err = j.resume(ctx, from, shape, &settings); err != nil {
			return nil, err
		}
	}
	watch := settings.Monitor
	settings.Monitor = func(it solvers.Iteration) error {
		if it.Level == from.Level {
			it.Number += from.Iteration
		}
		if j.record(&it, shape); watch != nil {
			return watch(it)
		}
		return nil
	}
	result, err := minimize(ctx, problem, settings)
	if err != nil {
		return nil, err
	}
	if from.Level == 0 {
		result.Iterations += from.Iteration
	}
	j.done.Add(result.Work)
	result.Work = j.done.Since(solvers.Work{})
	return result, nil
}

// resume makes the settings, and the context that it returns, continue from a checkpoint.
func (j *Job) resume(ctx context.Context, from *checkpoint.State, shape checkpoint.Shape, settings *solvers.Settings) (context.Context, error) {
	problem, err := levelOf(from, j.run.Problem, shape)
	if reduced, ok := problem.(*pde.Problem); ok && len(from.State) > 0 {
		ctx = guess.With(ctx, reduced, from.State)
	}
	if err == nil {
		err = compare(ctx, from, problem, *settings)
	}
	switch {
	case err != nil && !errors.Is(err, ctx.Err()):
		title := ""
		if from.Title != "" {
			title = fmt.Sprintf(", %q", from.Title)
		}
		return ctx, fmt.Errorf("the checkpoint %s is from another problem%s: %w", j.Resume, title, err)
	case from.Level > 0 && settings.Method != nil:
		return ctx, fmt.Errorf("the checkpoint %s is from a coarse mesh, on which only the automatic method can go on", j.Resume)
	}
	settings.Start, settings.Multipliers, settings.Memory = from.X, from.Multipliers, from.Memory
	j.done.Add(solvers.Work{Counts: from.Counts})
	j.run.History = report.HistoryOf(from.History)
	j.Log.Heading("Resuming %s at iteration %d", from.Method, from.Iteration)
	return ctx, nil
}

// maxHistory bounds the rows in a checkpoint, which is written whole each time.
const maxHistory = 2000

// record saves an iteration, and only then shows it.
func (j *Job) record(it *solvers.Iteration, shape checkpoint.Shape) {
	work := solvers.Work{Counts: it.Counts}
	work.Add(j.done)
	it.Counts, it.Elapsed = work.Counts, time.Since(j.began)
	j.run.Observe(it)
	if j.Checkpoint != "" {
		s := &checkpoint.State{
			Title: j.Title, Notes: j.Notes, Shape: shape, Method: it.Method, Level: it.Level, Iteration: it.Number, Counts: it.Counts,
			X: it.X, Multipliers: it.Multipliers, History: j.run.History[max(0, len(j.run.History)-maxHistory):].Values(),
		}
		if it.Memory != nil {
			s.Memory = it.Memory()
		}
		if it.Level > 0 {
			s.Counts = j.done.Counts // work on coarse meshes is not counted
		}
		if it.Point != nil {
			s.Sketch = sketch(it.Point, len(it.Multipliers), it.Gradient)
		}
		if point, ok := it.Point.(*pde.Point); ok {
			s.State = point.State()
		}
		// A full disk must not end a run that may yet finish.
		err := s.Write(j.Checkpoint)
		if err != nil && j.unsaved == nil {
			j.Log.Line("The run goes on without a new checkpoint: %v", err)
		}
		j.unsaved = err
	}
	j.Log.Iteration(it)
}

// Finish gives the last result the job's time, and writes the output files. The
// summary is good even if there is an error.
func (j *Job) Finish(ctx context.Context, result *solvers.Result) (*report.Run, error) {
	result.Elapsed, j.run.Result, j.run.Title = time.Since(j.began), result, j.Title
	if j.Out == "" {
		return &j.run, j.unsaved
	}
	j.Log.Doing("writing the report")
	return &j.run, errors.Join(j.unsaved, j.run.Write(ctx, j.Out))
}
