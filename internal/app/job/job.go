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
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// Options are those of saddle.Job.
type Options struct {
	Title, Out, Checkpoint, Resume string
	Progress                       io.Writer
	Fingerprint                    string
}

// fingerprintNote is the name under which a checkpoint has the fingerprint.
const fingerprintNote = "fingerprint"

// A Minimizer is saddle.Minimize.
type Minimizer func(context.Context, solvers.Problem, solvers.Settings) (*solvers.Result, error)

// A Job is one or more runs in a row, of which the last gives the result.
type Job struct {
	Options
	// Notes are kept in checkpoints, and start as those of the one to resume.
	Notes map[string]string
	// Warnings go into the report and the JSON.
	Warnings []string
	Log      *progress.Log
	// StateSolver, if not empty, replaces that of each problem.
	StateSolver pde.StateSolver

	began   time.Time
	pending *checkpoint.State // to be resumed by the next run
	done    solvers.Work
	run     report.Run
	unsaved error // why the last checkpoint was not written
	latest  latest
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
	j.latest.start(j.Title)
	j.Log = progress.Start(j.Progress)
	return j, nil
}

// Close ends the display of progress.
func (j *Job) Close() { j.Log.Stop() }

// Minimize does a run, of a problem that is not nil. Its counts include those of the runs before it.
func (j *Job) Minimize(
	ctx context.Context, minimize Minimizer, problem solvers.Problem, settings solvers.Settings,
) (*solvers.Result, error) {
	if err := SetStateSolver(problem, j.StateSolver); err != nil {
		return nil, err
	}
	ctx = work.Listen(ctx, j.Log.Doing)
	shape, err := shapeOf(problem, j.Checkpoint != "" || j.pending != nil)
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
		from = j.pending
		j.pending = nil
		withdraw, err := j.resume(ctx, from, shape, &settings)
		if err != nil {
			return nil, err
		}
		defer withdraw()
	}
	if j.Fingerprint != "" {
		j.Notes[fingerprintNote] = j.Fingerprint
	}
	watch := settings.Monitor
	settings.Monitor = func(it solvers.Iteration) error {
		if it.Level == from.Level {
			it.Number += from.Iteration
		}
		if err := j.record(&it, shape); err != nil {
			return err
		}
		if watch == nil {
			return nil
		}
		return watch(it)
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

// SetStateSolver gives one to a PDE problem, unless it is empty. Any other problem has only direct solvers.
func SetStateSolver(problem solvers.Problem, choice pde.StateSolver) error {
	reduced, isPDE := pde.AsProblem(problem)
	switch {
	case isPDE && choice != "":
		return reduced.SetStateSolver(choice)
	case choice == pde.IterativeSolver:
		return errors.New("the problem has no state equation to solve by iteration")
	}
	return nil
}

// resume makes the settings continue from a checkpoint. It suggests the checkpoint's state to
// the problem, which the caller must withdraw after the run.
func (j *Job) resume(
	ctx context.Context, from *checkpoint.State, shape checkpoint.Shape, settings *solvers.Settings,
) (withdraw func(), err error) {
	if was := from.Notes[fingerprintNote]; was != "" && j.Fingerprint != "" && was != j.Fingerprint {
		return nil, j.fromAnotherProblem(from, errChanged)
	}
	problem, err := levelOf(from, j.run.Problem, shape)
	if err != nil {
		return nil, j.fromAnotherProblem(from, err)
	}
	withdraw, err = suggestState(from, problem)
	if err != nil {
		return nil, j.fromAnotherProblem(from, err)
	}
	// A cancellation during the comparison is for the run to report.
	if err := compare(ctx, from, problem, *settings); err != nil && !errors.Is(err, ctx.Err()) {
		withdraw()
		return nil, j.fromAnotherProblem(from, err)
	}
	if from.Level > 0 && settings.Method != nil {
		withdraw()
		return nil, fmt.Errorf("the checkpoint %s is from a coarse level, on which only the automatic method can go on",
			j.Resume)
	}
	settings.Start = from.X
	settings.Multipliers = from.Multipliers
	settings.Memory = from.Memory
	j.done.Add(solvers.Work{Counts: from.Counts})
	j.run.History = report.HistoryOf(from.History)
	j.Log.Heading("Resuming %s at iteration %d", from.Method, from.Iteration)
	return withdraw, nil
}

var errChanged = errors.New("its file, mesh, data or options have changed; undo that, or start without the checkpoint")

// fromAnotherProblem returns the error for a checkpoint that differs from the problem.
func (j *Job) fromAnotherProblem(from *checkpoint.State, difference error) error {
	title := ""
	if from.Title != "" {
		title = fmt.Sprintf(", %q", from.Title)
	}
	return fmt.Errorf("the checkpoint %s is from another problem%s: %w", j.Resume, title, difference)
}

// suggestState gives a PDE problem the state of a checkpoint, if that has one.
func suggestState(from *checkpoint.State, problem solvers.Problem) (withdraw func(), err error) {
	reduced, isPDE := pde.AsProblem(problem)
	if !isPDE || len(from.State) == 0 {
		return func() {}, nil
	}
	return reduced.Suggest(from.X, from.State)
}

// maxHistory bounds the rows in a checkpoint, which is written whole each time.
const maxHistory = 2000

// record saves an iteration, and only then shows it. It fails if the job was abandoned.
func (j *Job) record(it *solvers.Iteration, shape checkpoint.Shape) error {
	work := solvers.Work{Counts: it.Counts}
	work.Add(j.done)
	it.Counts = work.Counts
	it.Elapsed = time.Since(j.began)
	j.run.Observe(it)
	if err := j.keep(it); err != nil {
		return err
	}
	if j.Checkpoint != "" {
		// A full disk must not end a run that may yet finish.
		err := j.stateAt(it, shape).Write(j.Checkpoint)
		if err != nil && j.unsaved == nil {
			j.Log.Line("The run goes on without a new checkpoint: %v", err)
		}
		j.unsaved = err
	}
	var columns []progress.Column
	if j.Progress != nil {
		columns = j.run.Columns(it)
	}
	j.Log.Iteration(it, columns...)
	return nil
}

// stateAt returns the checkpoint of an iteration.
func (j *Job) stateAt(it *solvers.Iteration, shape checkpoint.Shape) *checkpoint.State {
	history := j.run.History
	s := &checkpoint.State{
		Title:       j.Title,
		Notes:       j.Notes,
		Shape:       shape,
		Method:      it.Method,
		Level:       it.Level,
		Iteration:   it.Number,
		Counts:      it.Counts,
		X:           it.X,
		Multipliers: it.Multipliers,
		History:     history[max(0, len(history)-maxHistory):].Values(),
	}
	if it.Memory != nil {
		s.Memory = it.Memory()
	}
	if it.Level > 0 {
		s.Counts = j.done.Counts // work on coarse levels is not counted
	}
	if it.Point != nil {
		s.Sketch = sketch(it.Point, len(it.Multipliers), it.Gradient)
	}
	s.State = report.SteadyState(it.Point) // A march needs no guess.
	return s
}

// Finish gives the last result the job's time, and writes the output files. Unless the job
// was abandoned, there is a summary even if there is an error.
func (j *Job) Finish(ctx context.Context, result *solvers.Result) (*report.Run, error) {
	if !j.latest.claim() {
		return nil, errAbandoned
	}
	result.Elapsed, j.run.Result, j.run.Title = time.Since(j.began), result, j.Title
	j.run.Warnings = j.Warnings
	j.Log.Begin("writing the report")
	return &j.run, errors.Join(j.unsaved, j.run.Conclude(work.Listen(ctx, j.Log.Doing), j.Out))
}
