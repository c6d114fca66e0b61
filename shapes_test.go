package saddle_test

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problemfile"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
)

// quarterBar is a quarter of a bar's section under torsion, in metres. The best is a disk, of 1 mm² in all.
const quarterBar = `
[mesh]
box = [[0, 6e-4], [0, 4e-4]]
cells = [6, 4]
refine = 1
[fields]
u = { element = "P2", test = "v" }
[controls]
outline = { shape = "top, right", slide = "left, bottom" }
[problem]
equation = "dot(grad(u), grad(v))*dx = v*dx"
fix = ["u = 0 on top, right"]
maximize = "4*u*dx"
constraints = ["4*dx = 1e-6"]
`

// shapeProblem returns that of a file with some replacements in its text.
func shapeProblem(t *testing.T, text string, replacements ...string) *pde.Problem {
	t.Helper()
	path := filepath.Join(t.TempDir(), "shape.toml")
	if err := os.WriteFile(path, []byte(strings.NewReplacer(replacements...).Replace(text)), 0o600); err != nil {
		t.Fatal(err)
	}
	return problemOf(t, path, problemfile.Options{})
}

func problemOf(t *testing.T, path string, options problemfile.Options) *pde.Problem {
	t.Helper()
	file, err := problemfile.Read(path, options)
	if err != nil {
		t.Fatal(err)
	}
	problem := must(file.Problem())
	t.Cleanup(problem.Close)
	return problem
}

// fromGallery solves one of its problems, and returns the result and the final mesh.
func fromGallery(t *testing.T, name string, refine int) (*solvers.Result, *fem.Mesh) {
	t.Helper()
	problem := problemOf(t, "cmd/saddle/gallery/"+name+".toml", problemfile.Options{Refine: &refine})
	result := must(saddle.Minimize(t.Context(), problem, solvers.Settings{}))
	if result.Status != solvers.Optimal {
		t.Fatal(result.Reason)
	}
	return result, must(problem.System().(*fem.System).MovedMesh(result.Point.(*pde.Point).State()))
}

func TestShapesWithKnownOptima(t *testing.T) {
	const disk = 1e-12 / (8 * math.Pi)
	radius := math.Cbrt(6e-9 / math.Pi)
	for name, c := range map[string]struct {
		replacements []string
		want, within float64
	}{
		"triangles":   {nil, disk, 1e-3},
		"quadrangles": {[]string{"refine = 1", "refine = 1\ncell = \"quad\""}, disk, 1e-3},
		// The loads count by their squares, which sum to 10.
		"load cases": {
			[]string{"[fields]", "[[cases]]\nf = 1\n[[cases]]\nf = 3\n[fields]", "= v*dx", "= f*v*dx", "4*u", "4*f*u"},
			10 * disk, 1e-3,
		},
		// With a load f at the price f², the best is half of what a unit of it gains.
		"another control": {
			[]string{
				"[problem]", "f = { start = 1e6 }\n[problem]", "= v*dx", "= f*v*dx", "4*u*dx", "4*u*dx - 1e-20*f^2",
			},
			disk * disk / 4e-20, 2e-3,
		},
		// An eighth of a ball has ∫ u = πR⁵/90.
		"space": {
			[]string{
				"4e-4]]", "8e-4], [0, 1.2e-3]]", "[6, 4]", "[2, 2, 2]", "top, right", "top, right, back",
				"left,", "left, front,", "4*u", "u", "4*dx = 1e-6", "1*dx = 1e-9",
			},
			math.Pi * math.Pow(radius, 5) / 90, 1e-2,
		},
	} {
		t.Run(name, func(t *testing.T) {
			problem := shapeProblem(t, quarterBar, c.replacements...)
			result := must(saddle.Minimize(t.Context(), problem, solvers.Settings{}))
			if result.Status != solvers.Optimal || !(math.Abs(result.Objective/c.want-1) <= c.within) {
				t.Errorf("%s with %v, want %v", result.Status, result.Objective, c.want)
			}
		})
	}
}

func TestTorsionTakesNoMoreStepsOnFinerMeshes(t *testing.T) {
	refine := 0
	if testsize.Full {
		refine = 2
	}
	coarse, _ := fromGallery(t, "torsion", refine)
	fine, mesh := fromGallery(t, "torsion", refine+2)
	if fine.Iterations > min(coarse.Iterations, 3) || math.Abs(8*math.Pi*fine.Objective-1) > 1e-5 {
		t.Errorf("%d and then %d iterations, to %v", coarse.Iterations, fine.Iterations, fine.Objective)
	}
	// The disk could lie anywhere, and so a singular Hessian would leave only the weaker tests.
	if coarse.Test == solvers.PrecisionTest || len(coarse.Stages) != refine+1 {
		t.Errorf("the test %q, after %v", coarse.Test, coarse.Stages)
	}
	if start := must(fem.ReadGmsh("cmd/saddle/gallery/torsion.msh")); mesh.WorstQuality() < 0.8*start.WorstQuality() {
		t.Errorf("the quality falls from %v to %v", start.WorstQuality(), mesh.WorstQuality())
	}
}

// freeEllipse asks for the stiffest section with given principal moments about its centre. By Nicolai's inequality
// that is an ellipse, here with the half axes 0.8 and 0.4. It may lie anywhere, and point anywhere.
const freeEllipse = `
[mesh]
box = [[2, 3.4], [1, 1.7]]
cells = [8, 4]
refine = 1
[fields]
u = { element = "P2", test = "v" }
[controls]
outline = { shape = "left, right, bottom, top" }
[define]
xx = "x^2*dx - (x*dx)^2/(1*dx)"
yy = "y^2*dx - (y*dx)^2/(1*dx)"
xy = "x*y*dx - (x*dx)*(y*dx)/(1*dx)"
[problem]
equation = "dot(grad(u), grad(v))*dx = v*dx"
fix = ["u = 0"]
maximize = "u*dx"
constraints = ["xx + yy = 0.064*pi", "xx*yy - xy^2 = (0.0256*pi)^2"]
`

func TestAShapeThatCouldLieAnywhereStays(t *testing.T) {
	const want = math.Pi * 0.32 * 0.32 * 0.32 / (4 * 0.8) // πa³b³/(4(a² + b²))
	const bounded = `)^2", "y >= 0.5", "y <= 2.2"`
	for name, c := range map[string]struct {
		replacements []string
		// mayTurn is for interior, which holds only the shifts. Rounding then decides where on the turn it ends.
		mayTurn bool
	}{
		"newton-cg":              {},
		"interior":               {[]string{`)^2"]`, bounded + `, "xy = 0"]`, "refine = 1", ""}, false},
		"interior, free to turn": {[]string{`)^2"]`, bounded + "]", "refine = 1", ""}, true},
	} {
		result := must(saddle.Minimize(t.Context(), shapeProblem(t, freeEllipse, c.replacements...), solvers.Settings{}))
		if result.Status != solvers.Optimal || len(result.Stages) > 2 || math.Abs(result.Objective/want-1) > 1e-2 {
			t.Errorf("%s: %s with %v after %v, want %v", name, result.Status, result.Objective, result.Stages, want)
		}
		if farthest := floats.Norm(result.X, math.Inf(1)); farthest > 0.25 && !c.mayTurn {
			t.Errorf("%s: a node has moved by %v", name, farthest)
		}
	}
}

// What holds such a shape in place must not outweigh an objective of 1e-26.
func TestATinyShapeThatCouldLieAnywhere(t *testing.T) {
	problem := shapeProblem(t, quarterBar, `", slide = "`, ", ", " on top, right", "", "refine = 1", "",
		"6e-4", "1.2e-6", "4e-4", "8e-7", "4*u", "u", "4*dx = 1e-6", "1*dx = 1e-12")
	result := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Method: interior.Method{}}))
	if want := 1e-24 / (8 * math.Pi); result.Status != solvers.Optimal || math.Abs(result.Objective/want-1) > 2e-2 {
		t.Errorf("%s with %v, want %v", result.Status, result.Objective, want)
	}
}

func TestTheObstacleEndsPointed(t *testing.T) {
	result, _ := fromGallery(t, "obstacle", 0)
	point := result.Point.(*pde.Point)
	fields := must(point.Problem().System().(*fem.System).Fields(point.State(), result.X))
	var body [][]float64 // the points at which the fluid is at rest
	velocity := fields.List[0].Values
	for i := range len(fields.Points) / 2 {
		if velocity[2*i] == 0 && velocity[2*i+1] == 0 {
			body = append(body, fields.Points[2*i:][:2])
		}
	}
	for _, end := range []float64{-1, 1} {
		tip := body[0]
		for _, x := range body {
			if end*x[0] > end*tip[0] {
				tip = x
			}
		}
		var low, high float64 // the angles at which the tip sees the rest
		for _, x := range body {
			angle := math.Atan2(x[1]-tip[1], math.Abs(tip[0]-x[0])) * 180 / math.Pi
			low, high = min(low, angle), max(high, angle)
		}
		if high-low < 90 || high-low > 102.5 {
			t.Errorf("the tip at %v has %v degrees", tip, high-low)
		}
	}
}

func TestAShapeThatItsMeshHoldsIsNotOptimal(t *testing.T) {
	vanishing := shapeProblem(t, quarterBar, "maximize", "minimize", "constraints", "# ", "refine = 1", "")
	result := must(saddle.Minimize(t.Context(), vanishing, solvers.Settings{Tol: 1e-2}))
	if result.Status != solvers.Stalled || !strings.Contains(result.Reason, "the mesh cannot follow") {
		t.Errorf("%s: %s", result.Status, result.Reason)
	}
}

// A rope over a chord encloses most as an arc. This one would overhang its ends by 25°, to which no cell can turn.
func TestAShapeThatCannotTurnEnoughIsNotOptimal(t *testing.T) {
	const rope = `
[mesh]
box = [[0, 200], [0, 20]]
cells = [16, 4]
[fields]
u = { element = "P1", test = "v" }
[controls]
rope = { shape = "top", start = "x*(200 - x)/100" }
[problem]
equation = "(u - 1)*v*dx"
maximize = "1*dx"
constraints = ["1*ds(top) = 400/sin(2)"]
`
	result := must(saddle.Minimize(t.Context(), shapeProblem(t, rope), solvers.Settings{}))
	if result.Status != solvers.Stalled || !strings.Contains(result.Reason, "nearly a right angle") {
		t.Errorf("%s: %s", result.Status, result.Reason)
	}
}

func TestAShapeIsResumedAndWritten(t *testing.T) {
	dir := t.TempDir()
	checkpoint := filepath.Join(dir, "run.ckpt")
	job := saddle.Job{Out: dir, Checkpoint: checkpoint, Resume: checkpoint}
	// Without symmetry, the slope along a turn is not 0 on the way.
	skew := []string{`top" }`, `top", start = "0.1*(x - 2)*(y - 1)" }`}
	stopEarly := func(it solvers.Iteration) error {
		if it.Number == 2 {
			return context.Canceled
		}
		return nil
	}
	problem := shapeProblem(t, freeEllipse, skew...)
	first := must(job.Minimize(t.Context(), problem, solvers.Settings{Monitor: stopEarly}))
	second := must(job.Minimize(t.Context(), shapeProblem(t, freeEllipse, skew...), solvers.Settings{}))
	if first.Status != solvers.Cancelled || second.Status != solvers.Optimal {
		t.Fatalf("%s, and then %s", first.Status, second.Status)
	}
	var written struct{ Quality struct{ Start, End float64 } }
	err := json.Unmarshal(must(os.ReadFile(filepath.Join(dir, "result.json"))), &written)
	mesh, meshErr := fem.ReadGmsh(filepath.Join(dir, "result.msh"))
	if err := errors.Join(err, meshErr); err != nil {
		t.Fatal(err)
	}
	if q := written.Quality; math.Abs(q.Start-math.Sqrt(3)/2) > 1e-9 || math.Abs(q.End-mesh.WorstQuality()) > 1e-9 {
		t.Errorf("the JSON has %+v, and the mesh %v", q, mesh.WorstQuality())
	}
}
