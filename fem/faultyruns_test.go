package fem_test

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/internal/faulty"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problemfile"
	"github.com/saddle-opt/saddle/solvers"
)

// These tests disturb whole runs of the automatic method. They are in this package because the faults go into
// the evaluations of its systems, below the coarse levels, the models and the marches.

var faultSeeds = flag.Uint64("fault-seeds", 0, "the number of disturbed runs of each kind, in place of the usual")

func numFaultSeeds() uint64 {
	switch {
	case *faultSeeds > 0:
		return *faultSeeds
	case testsize.Full:
		return 200
	}
	return 12
}

// A runKind is a problem among the command's fixtures.
type runKind struct {
	name   string
	refine int
	// method is that of the first stage.
	method string
	// ownFiles are those that a result has beyond the usual ones.
	ownFiles []string
}

var filesInTime = []string{"result.pvd", "timeseries.csv", "result-steps/step-00.vtu", "result-steps/step-16.vtu"}

// Without a coarse level, a run starts with models.
var runKinds = []runKind{
	{name: "time", refine: 1, method: "interior", ownFiles: filesInTime},
	{name: "time", refine: 0, method: "model-sqp", ownFiles: filesInTime},
	{name: "cases", refine: 1, method: "interior"},
	{name: "cases", refine: 0, method: "model-sqp"},
	{name: "shape", refine: 1, method: "newton-cg", ownFiles: []string{"result.msh"}},
}

// A trial holds what disturbed runs of one kind are compared with.
type trial struct {
	runKind
	file *problemfile.File
	// reliable is never disturbed.
	reliable *pde.Problem
	optimum  *solvers.Result
	// evaluations counts those of an undisturbed run.
	evaluations int64
	// sizes are the numbers of values that those have. They tell the levels and the types of evaluation apart.
	sizes []int
}

// forEachKind runs a test of each, and checks that it leaves no goroutine behind.
func forEachKind(t *testing.T, test func(*testing.T, *trial)) {
	for _, kind := range runKinds {
		t.Run(fmt.Sprintf("%s on %d levels", kind.name, kind.refine+1), func(t *testing.T) {
			tr := newTrial(t, kind)
			goroutines := runtime.NumGoroutine()
			test(t, tr)
			// Helpers of the last parallel loop may still be on their way out.
			deadline := time.Now().Add(time.Minute)
			for runtime.NumGoroutine() > goroutines && time.Now().Before(deadline) {
				time.Sleep(time.Millisecond)
			}
			if left := runtime.NumGoroutine() - goroutines; left > 0 {
				t.Errorf("%d goroutines are left", left)
			}
		})
	}
}

func newTrial(t *testing.T, kind runKind) *trial {
	path := "../cmd/saddle/testdata/format1-" + kind.name + ".toml"
	tr := &trial{runKind: kind, file: must(problemfile.Read(path, problemfile.Options{Refine: &kind.refine}))}
	tr.reliable = must(tr.file.Problem())
	t.Cleanup(tr.reliable.Close)

	var lock sync.Mutex
	defer fem.Intercept(func(values []float64) error {
		lock.Lock()
		defer lock.Unlock()
		tr.sizes = append(tr.sizes, len(values))
		return nil
	})()
	tr.optimum = must(saddle.Minimize(t.Context(), tr.reliable, solvers.Settings{}))
	tr.evaluations = int64(len(tr.sizes))
	slices.Sort(tr.sizes)
	tr.sizes = slices.Compact(tr.sizes)
	first := tr.optimum.Stages[0]
	if tr.optimum.Status != solvers.Optimal || first.Level != kind.refine || first.Method != kind.method {
		t.Fatalf("without faults, the run ends %s after %v", tr.optimum.Status, tr.optimum.Stages)
	}
	return tr
}

// A disturbance is what happens to one run.
type disturbance struct {
	name string
	// hook, if not nil, sees each evaluation of a system.
	hook func(values []float64) error
	// wrap, if not nil, puts a type around the problem.
	wrap func(*pde.Problem) solvers.Problem
	// hasFiles is set for only some runs, since the pictures of a plane take ten times as long as the rest.
	hasFiles bool
	// spoilsFiles says that the evaluations for the files may fail, or that the points have no fields.
	spoilsFiles bool
}

// run does a disturbed one, and checks what must hold however it ends.
func (tr *trial) run(ctx context.Context, t *testing.T, d disturbance) *solvers.Result {
	t.Helper()
	inner := must(tr.file.Problem())
	defer inner.Close()
	problem := solvers.Problem(inner)
	if d.wrap != nil {
		problem = d.wrap(inner)
	}
	lowest := math.Inf(1) // of the feasible iterates on the finest level
	monitor := func(it solvers.Iteration) error {
		if it.Level == 0 && it.Point != nil && it.Violation <= 1e-8 {
			lowest = min(lowest, it.Point.Objective())
		}
		return nil
	}
	var job saddle.Job
	if d.hasFiles {
		job.Out = t.TempDir()
	}
	restore := fem.Intercept(d.hook)
	result, err := job.Minimize(ctx, problem, solvers.Settings{MaxIter: 100, Monitor: monitor})
	restore()
	if result == nil || err != nil && !d.spoilsFiles {
		t.Fatalf("%s: %v", d.name, err)
	}
	tr.checkPoint(t, d.name, result, lowest)
	if d.hasFiles {
		hasFields := result.Point != nil && !d.spoilsFiles
		tr.checkFiles(t, d.name, job.Out, result, hasFields)
	}
	// The problem must keep nothing of what has ended a run.
	if result.Status != solvers.Optimal {
		again := must(saddle.Minimize(t.Context(), inner, solvers.Settings{}))
		if again.Status != solvers.Optimal {
			t.Errorf("%s: the next run, without faults, ends %s: %s", d.name, again.Status, again.Reason)
		}
		tr.checkPoint(t, d.name+", again", again, math.Inf(1))
	}
	return result
}

// checkPoint checks that a result is true, and no worse than the lowest feasible iterate.
func (tr *trial) checkPoint(t *testing.T, name string, result *solvers.Result, lowest float64) {
	t.Helper()
	want := tr.optimum
	if len(result.X) != len(want.X) || len(result.Multipliers) != len(want.Multipliers) || result.Reason == "" {
		t.Fatalf("%s: incomplete result %+v", name, result)
	}
	if result.Status == solvers.Optimal {
		distance := floats.Distance(result.X, want.X, math.Inf(1))
		isNear := math.Abs(result.Objective/want.Objective-1) <= 1e-6 && distance <= 1e-3
		// Where faults stop all progress, this test promises x to 0.1·√tol, and not the objective to tol.
		isNear = isNear || result.Test == solvers.PrecisionTest && distance <= 1e-4
		if !isNear || !(result.Violation <= 1e-8) {
			t.Errorf("%s: false optimum %v, want %v; it is %g away, after %v",
				name, result.Objective, want.Objective, distance, result.Stages)
		}
	}
	if result.Point == nil {
		if result.Status == solvers.Optimal || !math.IsInf(lowest, 1) {
			t.Errorf("%s: %s without a point, after one at %v", name, result.Status, lowest)
		}
		return
	}
	objective := result.Point.Objective()
	if result.Status != solvers.Optimal && !(objective <= lowest) {
		t.Errorf("%s: %s at %v, after a feasible point at %v", name, result.Status, objective, lowest)
	}
	// A shape's mesh may be out of reach from a cold start.
	var guess []float64
	if point, ok := result.Point.(*pde.Point); ok && tr.name == "shape" {
		guess = point.State()
	}
	point, err := tr.reliable.Solve(t.Context(), result.X, guess)
	if err != nil || !(math.Abs(objective/point.Objective()-1) <= 1e-6) {
		t.Errorf("%s: the objective %v is not that of the point; error %v", name, objective, err)
	}
}

func (tr *trial) checkFiles(t *testing.T, name, dir string, result *solvers.Result, hasFields bool) {
	t.Helper()
	var found []string
	err := fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && files.IsUnfinished(entry.Name()) {
			t.Errorf("%s: %s is left", name, path)
		}
		found = append(found, path)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	wanted := []string{"result.json", "history.csv", "report.html"}
	if hasFields {
		wanted = slices.Concat(wanted, []string{"values.csv", "result.vtu"}, tr.ownFiles)
	}
	for _, path := range wanted {
		if !slices.Contains(found, path) {
			t.Fatalf("%s: %s, without %s among %v", name, result.Status, path, found)
		}
	}
	var written struct {
		Status solvers.Status
		X      []float64
	}
	err = json.Unmarshal(must(os.ReadFile(filepath.Join(dir, "result.json"))), &written)
	if err != nil || written.Status != result.Status || !slices.Equal(written.X, result.X) {
		t.Errorf("%s: result.json has %+v, want %s at %v; error %v", name, written, result.Status, result.X, err)
	}
}

// randomFaults draws the fault of an evaluation from its values, and from how often those have occurred. So the
// faults do not depend on the order in which concurrent evaluations end, and a second try may succeed.
type randomFaults struct {
	seed uint64
	rate float64

	lock   sync.Mutex
	seen   map[uint64]uint64
	struck bool
}

func (r *randomFaults) spoil(values []float64) error {
	const prime = 1099511628211 // of the hash FNV
	hash := r.seed
	for _, value := range values {
		hash = (hash ^ math.Float64bits(value)) * prime
	}
	r.lock.Lock()
	defer r.lock.Unlock()
	r.seen[hash]++
	fault := faulty.Draw(rand.New(rand.NewPCG(hash, r.seen[hash])), r.rate, faulty.GivesMinusInf)
	r.struck = r.struck || fault != faulty.None
	return fault.Spoil(values)
}

// checkBlame fails if a run takes faults for a property of the problem, or for the user's wish.
func checkBlame(t *testing.T, name string, result *solvers.Result) {
	t.Helper()
	switch result.Status {
	case solvers.Infeasible, solvers.Unbounded, solvers.Cancelled, solvers.TimeLimit:
		t.Errorf("%s: %s: %s", name, result.Status, result.Reason)
	}
}

func TestRunsSurviveFaultsOfTheirSystems(t *testing.T) {
	forEachKind(t, func(t *testing.T, tr *trial) {
		endings := map[solvers.Status]int{} // of the runs that had a fault
		for seed := range numFaultSeeds() {
			expected := []float64{1, 3, 10, 50}[seed%4] // faults, in a run of the usual length
			faults := &randomFaults{seed: seed, rate: expected / float64(tr.evaluations), seen: map[uint64]uint64{}}
			name := fmt.Sprint("seed ", seed)
			d := disturbance{name: name, hook: faults.spoil, hasFiles: seed%15 == 2, spoilsFiles: true}
			result := tr.run(t.Context(), t, d)
			checkBlame(t, name, result)
			if faults.struck {
				endings[result.Status]++
			}
		}
		if endings[solvers.Optimal] == 0 {
			t.Errorf("no run recovered from a fault: %v", endings)
		}
	})
}

func TestRunsSurviveATypeOfEvaluationThatNeverWorks(t *testing.T) {
	forEachKind(t, func(t *testing.T, tr *trial) {
		for _, size := range tr.sizes {
			for _, fault := range []faulty.Fault{faulty.Fails, faulty.GivesNaN} {
				hook := func(values []float64) error {
					if len(values) != size {
						return nil
					}
					return fault.Spoil(values)
				}
				name := fmt.Sprintf("fault %d in each evaluation of %d values", fault, size)
				checkBlame(t, name, tr.run(t.Context(), t, disturbance{name: name, hook: hook, spoilsFiles: true}))
			}
		}
	})
}

// A type around the problem has the further faults of a user's callbacks, on the finest level.
func TestRunsSurviveFaultsOfAWrapper(t *testing.T) {
	forEachKind(t, func(t *testing.T, tr *trial) {
		for seed := range numFaultSeeds() / 4 {
			random := rand.New(rand.NewPCG(seed, 1))
			rate := []float64{0.005, 0.03, 0.3}[seed%3]
			next := func() faulty.Fault { return faulty.Draw(random, rate, faulty.WrongSize) }
			wrap := func(problem *pde.Problem) solvers.Problem {
				return &faulty.Problem{Wrapper: solvers.Wrapper{Problem: problem}, Next: next, Products: true}
			}
			name := fmt.Sprint("seed ", seed)
			d := disturbance{name: name, wrap: wrap, hasFiles: seed%4 == 0, spoilsFiles: true}
			checkBlame(t, name, tr.run(t.Context(), t, d))
		}
	})
}

func TestRunsAreCancelledAtAnyEvaluation(t *testing.T) {
	forEachKind(t, func(t *testing.T, tr *trial) {
		random := rand.New(rand.NewPCG(1, 1))
		runs := numFaultSeeds()
		var onCoarse, onFinest int
		for k := range runs {
			// The moments are spread over the whole run, and go on into the writing of its files.
			share := 1.1 * (float64(k) + random.Float64()) / float64(runs)
			moment := int64(share * float64(tr.evaluations))
			ctx, cancel := context.WithCancel(t.Context())
			var evaluations atomic.Int64
			hook := func([]float64) error {
				if evaluations.Add(1) > moment {
					cancel()
				}
				return nil
			}
			name := fmt.Sprintf("cancelled at evaluation %d of %d", moment, tr.evaluations)
			result := tr.run(ctx, t, disturbance{name: name, hook: hook, hasFiles: tr.name == "time" || k%6 == 2})
			cancel()
			switch {
			case result.Status == solvers.Optimal:
			case result.Status != solvers.Cancelled:
				t.Errorf("%s: %s: %s", name, result.Status, result.Reason)
			case strings.Contains(result.Reason, "coarser level"):
				onCoarse++
			case result.Point != nil:
				onFinest++
			}
		}
		if onFinest == 0 || onCoarse == 0 && tr.refine > 0 {
			t.Errorf("%d runs ended on a coarse level, and %d on the finest", onCoarse, onFinest)
		}
	})
}
