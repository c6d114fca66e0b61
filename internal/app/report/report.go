// Package report writes what a run found: as text, JSON, CSV, files for ParaView and a web page.
package report

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// A Run is what there is to report.
type Run struct {
	Title string
	// Problem is nil if the run ended before there was one.
	Problem solvers.Problem
	Start   []float64
	History History
	Result  *solvers.Result
	// Warnings are of what the problem has that is seldom meant.
	Warnings []string

	atStart solution // of a pde.Problem, if the run solved for it
	// controls and outputs are those of the result that have names.
	controls, outputs []quantity
	course            course // of a result in time, if there are files to write
}

// A solution is a state y with its controls u.
type solution struct{ y, u []float64 }

// A solvedPoint is a *pde.Point, or a user's point that embeds one.
type solvedPoint interface {
	Controls() []float64
	State() []float64
}

// steadySolution reports whether a point is that of a steady PDE. One in time is never asked for its state, which
// would gather all its steps.
func steadySolution(point solvers.Point) (solution, bool) {
	solved, ok := point.(solvedPoint)
	if _, _, isInTime := asMarched(point); !ok || isInTime {
		return solution{}, false
	}
	return solution{solved.State(), solved.Controls()}, true
}

// SteadyState returns that of a steady PDE's point, and nil for any other.
func SteadyState(point solvers.Point) []float64 {
	solved, _ := steadySolution(point)
	return solved.y
}

// Observe takes note of an iteration.
func (r *Run) Observe(it *solvers.Iteration) {
	r.History.add(it)
	if solved, ok := steadySolution(it.Point); ok && it.Level == 0 && slices.Equal(it.X, r.Start) {
		r.atStart = solved
	}
}

// system returns that of a PDE problem, or nil.
func (r *Run) system() pde.System {
	if p, ok := solvers.As[interface{ System() pde.System }](r.Problem); ok {
		return p.System()
	}
	return nil
}

// leadingStates returns how many of the variables are the state.
func (r *Run) leadingStates() (states int) {
	if full, ok := pde.AsFullSpace(r.Problem); ok {
		states, _, _ = full.System().Dims()
	}
	return states
}

// dofs returns the number of unknowns. Of a problem in its controls alone, that is the state's.
func (r *Run) dofs() int {
	if r.system() == nil {
		return len(r.Start)
	}
	dofs, controls, _ := r.system().Dims()
	if form, ok := r.system().(interface{ Dofs() int }); ok {
		dofs = form.Dofs()
	}
	if r.leadingStates() > 0 {
		dofs += controls
	}
	return dofs
}

const (
	resultFile       = "result.json"
	historyFile      = "history.csv"
	valuesFile       = "values.csv"
	pageFile         = "report.html"
	startFieldsFile  = "start.vtu"
	resultFieldsFile = "result.vtu"
	meshFile         = "result.msh"
	timeSeriesFile   = "timeseries.csv"
	collectionFile   = "result.pvd"
	stepsFolder      = "result-steps"
)

// Prepare makes the folder, and checks that each file can be written there and is
// none of those to keep.
func Prepare(dir string, keep ...string) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return fmt.Errorf("cannot write to %s: %w", dir, err)
	}
	names := []string{
		resultFile, historyFile, valuesFile, pageFile, startFieldsFile, resultFieldsFile, timeSeriesFile, collectionFile,
		meshFile,
	}
	for _, name := range names {
		for _, path := range keep {
			if filepath.Clean(path) == filepath.Join(dir, name) {
				return errKeep(path)
			}
		}
		if err := files.Check(filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return checkStepsFolder(dir, keep)
}

func errKeep(path string) error {
	return fmt.Errorf("%s cannot be a checkpoint, since a result goes there", path)
}

// Conclude evaluates the controls and the outputs that have names. Unless dir is empty, it then writes as many of the
// files there as it can.
func (r *Run) Conclude(ctx context.Context, dir string) error {
	r.findControls()
	_, isInTime := r.time()
	switch {
	case dir == "" && isInTime:
		return r.findOutputsAtEnd(ctx)
	case dir == "":
		return r.findSteadyOutputs()
	}
	errs := []error{removeCollection(dir)} // An earlier run's would pass for this one's.
	if isInTime {
		errs = append(errs, r.followCourse(ctx, dir))
	} else {
		errs = append(errs, r.findSteadyOutputs())
	}
	errs = append(errs, r.write(ctx, dir))
	return errors.Join(errs...)
}

// write writes the files that need no walk through the result's steps, the result first.
func (r *Run) write(ctx context.Context, dir string) error {
	var errs []error
	write := func(name string, content func(io.Writer) error) {
		errs = append(errs, files.Write(filepath.Join(dir, name), content))
	}
	// A file that this run has nothing for is removed, since an earlier run's would pass for this one's.
	writeIf := func(isWanted bool, name string, content func(io.Writer) error) {
		if isWanted {
			write(name, content)
		} else {
			errs = append(errs, removeFile(filepath.Join(dir, name)))
		}
	}
	write(resultFile, r.WriteJSON)
	write(historyFile, r.History.writeCSV)
	writeIf(len(r.controls)+len(r.outputs) > 0, valuesFile, r.writeValues)
	writeIf(r.hasTimeSeries(), timeSeriesFile, r.writeTimeSeries)
	if shape, y := r.finalShape(); shape != nil { // Any other run leaves the file, which may be the mesh that it read.
		write(meshFile, func(w io.Writer) error { return shape.WriteGmsh(w, y) })
	}
	before, after, err := r.fields(ctx)
	writeIf(before != nil, startFieldsFile, before.WriteVTU)
	writeIf(after != nil, resultFieldsFile, after.WriteVTU)
	write(pageFile, func(w io.Writer) error { return r.writePage(w, before, after) })
	return errors.Join(append(errs, err)...)
}

// fields returns those at the start and at the result. Either may be nil.
func (r *Run) fields(ctx context.Context) (before, after *fem.Fields, err error) {
	if _, isInTime := r.time(); isInTime {
		return r.fieldsInTime(ctx)
	}
	system, ok := r.system().(pde.FieldSystem)
	if !ok || r.Result.Point == nil {
		return nil, nil, nil
	}
	at := func(y, u, multipliers []float64) *fem.Fields {
		fields, failure := fieldsOf(system, y, u, multipliers)
		if failure == nil {
			failure = fields.Validate()
		}
		if failure != nil {
			fields, err = nil, unlessUnsupported(failure)
		}
		return fields
	}
	final, ok := r.solutionAt(r.Result.X, r.Result.Point)
	if !ok {
		return nil, nil, nil
	}
	after = at(final.y, final.u, r.ownMultipliers())
	switch n := r.leadingStates(); {
	case r.isSimulation():
	case n > 0:
		before = at(r.Start[:n], r.Start[n:], nil)
	case r.solveStart(ctx):
		before = at(r.atStart.y, r.atStart.u, nil)
	}
	return before, after, err
}

// unlessUnsupported drops the error of a system that has no fields to show, which is no fault.
func unlessUnsupported(err error) error {
	if errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	return err
}

// ownMultipliers returns those of the system's constraints at the result, or nil if it has none.
func (r *Run) ownMultipliers() []float64 {
	_, _, constraints := r.system().Dims()
	if first := r.leadingStates(); len(r.Result.Multipliers) == first+constraints {
		return r.Result.Multipliers[first:]
	}
	return nil
}

// fieldsOf returns those of a system, with those of the multipliers of any pointwise constraints unless
// those are nil. A type that embeds a form may have changed its fields, and so shows only them.
func fieldsOf(system pde.FieldSystem, y, u, multipliers []float64) (*fem.Fields, error) {
	form, ok := system.(interface {
		FieldsWithMultipliers(y, u, multipliers []float64) (*fem.Fields, error)
	})
	if _, isWhole := cellwise.Of(system); ok && isWhole && multipliers != nil {
		return form.FieldsWithMultipliers(y, u, multipliers)
	}
	return system.Fields(y, u)
}

// solutionAt returns the state and the controls of a PDE problem's point x, and reports whether the state
// is known. If not, x stands for the controls.
func (r *Run) solutionAt(x []float64, point solvers.Point) (solution, bool) {
	if n := r.leadingStates(); n > 0 && len(x) == len(r.Start) {
		return solution{x[:n], x[n:]}, true
	}
	if solved, ok := steadySolution(point); ok {
		return solved, true
	}
	return solution{u: x}, false
}

// isSimulation reports whether there is only one point to show, since nothing could be optimized.
func (r *Run) isSimulation() bool {
	return r.Result.Status == solvers.Simulated || len(r.Start) == 0 && r.Problem != nil
}

// solveStart finds the first state of a steady run that began on a coarse level or from a checkpoint. It reports
// whether that state is known.
func (r *Run) solveStart(ctx context.Context) (isKnown bool) {
	if r.atStart.y != nil {
		return true
	}
	r.atStart, isKnown = steadySolution(r.evaluateStart(ctx))
	return isKnown
}

// evaluateStart returns the point at the start, or nil if that fails or the run was told to hurry.
func (r *Run) evaluateStart(ctx context.Context) solvers.Point {
	if ctx.Err() != nil || r.Result.Status == solvers.TimeLimit {
		return nil
	}
	point, err := r.Problem.At(ctx, r.Start)
	if err != nil {
		return nil
	}
	return point
}
