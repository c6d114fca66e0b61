package saddle

import (
	"context"
	"errors"
	"io"

	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/solvers"
)

// A Job is [Minimize] with files and a display of progress. Each of its fields
// may be left out.
type Job struct {
	// Title names the problem in the report and in checkpoints.
	Title string
	// Out is a folder, made if need be, that receives result.json, history.csv,
	// report.html and, for a weak form, values.csv, start.vtu and result.vtu. One in
	// time adds timeseries.csv, and result.pvd with its steps in result-steps. A free
	// shape adds result.msh.
	Out string
	// Checkpoint is a file that is replaced, atomically, at each accepted iterate.
	Checkpoint string
	// Resume is a checkpoint to continue from. One that is damaged, or from
	// another problem, is refused and left as it is. If it is also the Checkpoint
	// and does not exist yet, the run starts from the beginning.
	Resume string
	// Progress, such as os.Stderr, receives a table of the iterations.
	Progress io.Writer
	// Fingerprint is kept in checkpoints, and one with another is refused. Without
	// it, a change shows only if it alters the problem at the checkpoint's point.
	Fingerprint string
}

// Minimize checks the paths before any work starts. If a file cannot be written
// later, it returns both the result and the error.
//
// The iterations and counts of a resumed run include those before the checkpoint.
// Its limits and times do not.
func (j Job) Minimize(
	ctx context.Context, problem solvers.Problem, settings solvers.Settings,
) (*solvers.Result, error) {
	return j.do(ctx, problem, func(open *job.Job) (*solvers.Result, error) {
		return open.Minimize(ctx, Minimize, problem, settings)
	})
}

// Simulate evaluates a problem at its start, which for a PDE solves the state equation,
// and writes the files. The status is [solvers.Simulated], unless that fails.
func (j Job) Simulate(ctx context.Context, problem solvers.Problem) (*solvers.Result, error) {
	if j.Checkpoint != "" || j.Resume != "" {
		return nil, errors.New("saddle: a simulation has no checkpoints")
	}
	return j.do(ctx, problem, func(open *job.Job) (*solvers.Result, error) { return open.Simulate(ctx, problem) })
}

// do opens the job around a run.
func (j Job) do(
	ctx context.Context, problem solvers.Problem, run func(*job.Job) (*solvers.Result, error),
) (*solvers.Result, error) {
	if isNil(problem) {
		return nil, errNilProblem
	}
	open, err := job.Open(job.Options(j))
	if err != nil {
		return nil, err
	}
	defer open.Close()
	result, err := run(open)
	if err != nil {
		return nil, err
	}
	_, err = open.Finish(ctx, result)
	return result, err
}
