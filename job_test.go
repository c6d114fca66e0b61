package saddle_test

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/csv"
	"encoding/json"
	"encoding/xml"
	"errors"
	"html"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/burgers"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/composite"
	"github.com/saddle-opt/saddle/solvers/inexact"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/lbfgs"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/multilevel"
	"github.com/saddle-opt/saddle/solvers/newtoncg"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

// A plate is heated to a target by three modes or by a field.
type plate struct {
	name                        string
	target                      float64
	field, bounded, constrained bool
	cells, refinements          int
}

func (p plate) problem(t *testing.T) *pde.Problem {
	form, all := fem.NewForm(2), fem.Cells()
	y, v := form.Scalar(cmp.Or(p.name, "y"), fem.P1)
	var controls expr.Vector
	var source expr.Expr
	if p.field {
		source = form.ControlField("source", fem.P1, all)
		controls = append(controls, source)
	} else {
		controls = form.Controls(3)
		source = controls.Dot(append(form.Position(), expr.Const(1)))
	}
	form.Equation(all.Integral(form.Grad(y).Dot(form.Grad(v)), expr.Sinh(y.Scale(2)).Sub(source).Mul(v)))
	form.Fix(y, fem.Boundary(), expr.Const(0))
	form.Objective(all.Integral(y.Sub(form.Position()[0].Shift(p.target)).Pow(2), source.Pow(2).Scale(1e-4)))
	if p.bounded {
		form.Bound(-5, 12, controls...)
	}
	if p.constrained {
		form.Equal(0.1, all.Integral(y.Pow(2), y.Scale(0.1)))
	}
	lines := fem.Subdivide(cmp.Or(p.cells, 8), 0, 1)
	problem := must(pde.FromForm(form, pde.Options{}, must(must(fem.Grid(nil, lines, lines)).Levels(p.refinements))...))
	t.Cleanup(problem.Close)
	return problem
}

func chain(n int, bounded bool) solvers.Problem {
	x := expr.Vars(n)
	f := nlp.Formulas{Start: slices.Repeat([]float64{-1.2}, n)}
	for i := 0; i+1 < n; i += 2 {
		f.Objective = expr.Sum(f.Objective, x[i+1].Sub(x[i].Pow(2)).Pow(2).Scale(10), x[i].Shift(-1).Pow(2))
	}
	if bounded {
		f.Upper, f.Constraints = slices.Repeat([]float64{0.8}, n), []nlp.Constraint{nlp.AtMost(x.Dot(x), 0.4*float64(n))}
	}
	return must(f.Problem())
}

func TestEveryMethodResumesFromEveryIterate(t *testing.T) {
	free, constrained := plate{target: 1, bounded: true}.problem(t), plate{target: 1, constrained: true}.problem(t)
	flow := must(burgers.New(t.Context(), burgers.Config{Viscosity: 0.05, Penalty: 1e-3, Source: 1, Cells: 32}))
	for name, c := range map[string]struct {
		problem  solvers.Problem
		settings solvers.Settings
	}{
		"sqp":              {constrained, solvers.Settings{Method: sqp.Method{}}},
		"dense BFGS":       {chain(4, false), solvers.Settings{Method: sqp.Method{}, Hessian: solvers.BFGS}},
		"limited BFGS":     {chain(302, false), solvers.Settings{Method: sqp.Method{}, Hessian: solvers.BFGS}},
		"interior":         {chain(6, true), solvers.Settings{Method: interior.Method{}}},
		"interior, BFGS":   {chain(6, true), solvers.Settings{Hessian: solvers.BFGS}},
		"inexact":          {flow, solvers.Settings{Method: inexact.Method{}}},
		"composite":        {flow, solvers.Settings{Method: composite.Method{}}},
		"multilevel":       {flow, solvers.Settings{Method: multilevel.Method{}}},
		"lbfgs":            {chain(4, false), solvers.Settings{Method: lbfgs.Method{}}},
		"newton-cg":        {chain(4, false), solvers.Settings{Method: newtoncg.Method{}}},
		"model-sqp":        {constrained, solvers.Settings{Method: modelsqp.Method{}}},
		"model-search":     {free, solvers.Settings{Method: modelsearch.Method{}}},
		"yue-meerbergen":   {free, solvers.Settings{Method: modelsearch.YueMeerbergen{}}},
		"no sensitivities": {plate{target: 1, field: true, cells: 10}.problem(t), solvers.Settings{Method: modelsqp.Method{}}},
		"coarse to fine":   {plate{target: 1, constrained: true, cells: 3, refinements: 2}.problem(t), solvers.Settings{}},
		"control field":    {plate{target: 1, field: true, bounded: true, cells: 3, refinements: 1}.problem(t), solvers.Settings{}},
	} {
		path, settings := filepath.Join(t.TempDir(), "run.ckpt"), c.settings
		settings.Tol = 1e-8
		plain := must(saddle.Minimize(t.Context(), c.problem, settings))
		var saved [][]byte
		settings.Monitor = func(solvers.Iteration) error {
			saved = append(saved, must(os.ReadFile(path)))
			return nil
		}
		whole := must(saddle.Job{Checkpoint: path, Resume: path}.Minimize(t.Context(), c.problem, settings))
		if whole.Status != solvers.Optimal || !slices.Equal(whole.X, plain.X) {
			t.Errorf("%s: %s, or checkpoints changed the run", name, whole.Status)
		}
		for k, data := range saved {
			left := len(saved) - k
			settings.Monitor = func(solvers.Iteration) error { left--; return nil }
			result, err := saddle.Job{Resume: write(t, data)}.Minimize(t.Context(), c.problem, settings)
			if err != nil {
				t.Fatalf("%s from iterate %d: %v", name, k, err)
			}
			if result.Status != solvers.Optimal || left < -1 || result.Iterations > whole.Iterations+1 || !floats.EqualApprox(result.X, whole.X, 1e-3) {
				t.Errorf("%s from iterate %d of %d: %s after %d more iterations, at %v against %v", name, k, len(saved), result.Status, -left, result.Objective, whole.Objective)
			}
		}
	}
}

func write(t *testing.T, data []byte) string {
	path := filepath.Join(t.TempDir(), "saved.ckpt")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestWrongCheckpointsAreRefusedAndKept(t *testing.T) {
	path, own := filepath.Join(t.TempDir(), "run.ckpt"), plate{target: 1}
	must(saddle.Job{Title: "first plate", Checkpoint: path}.Minimize(t.Context(), own.problem(t), solvers.Settings{MaxIter: 1}))
	good := must(os.ReadFile(path))
	refused := func(data []byte, p plate, want string) {
		t.Helper()
		path := write(t, data)
		_, err := saddle.Job{Checkpoint: path, Resume: path}.Minimize(t.Context(), p.problem(t), solvers.Settings{})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) || !bytes.Equal(must(os.ReadFile(path)), data) {
			t.Errorf("got %v, want %q and an untouched file", err, want)
		}
	}
	refused(good, plate{target: 1.01}, `another problem, "first plate": at its point`)
	refused(good, plate{target: 1, bounded: true}, "bounds differ")
	refused(good, plate{target: 1, cells: 9}, "49 states")
	refused(nil, own, "not a checkpoint")
	for at := 0; at < len(good); at += 37 {
		flipped := slices.Clone(good)
		flipped[at] ^= 4
		refused(flipped, own, "damaged")
		refused(good[:at], own, "damaged")
	}
	newer := bytes.Replace(good[:len(good)-32], []byte("checkpoint 1"), []byte("checkpoint 99"), 1)
	sum := sha256.Sum256(newer)
	refused(append(newer, sum[:]...), own, "format 99")
}

func TestPathsAreCheckedFirst(t *testing.T) {
	other := write(t, []byte("a thesis"))
	for want, job := range map[string]saddle.Job{
		"cannot write to":     {Out: filepath.Join(other, "out")},
		"cannot write /no/":   {Checkpoint: "/no/such/run.ckpt"},
		"is not replaced":     {Checkpoint: other},
		"a result goes there": {Out: filepath.Dir(other), Checkpoint: filepath.Join(filepath.Dir(other), "result.json")},
		"cannot read":         {Resume: other + "2"},
	} {
		_, err := job.Minimize(t.Context(), chain(2, false), solvers.Settings{Monitor: func(solvers.Iteration) error { return errors.New("it ran") }})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestARunOutlivesItsFolder(t *testing.T) {
	dir := t.TempDir()
	result, err := saddle.Job{Checkpoint: filepath.Join(dir, "run.ckpt")}.Minimize(t.Context(), chain(2, false),
		solvers.Settings{Monitor: func(solvers.Iteration) error { return os.RemoveAll(dir) }})
	if err == nil || result == nil || result.Status != solvers.Optimal {
		t.Errorf("got %+v and %v, want both an optimum and an error", result, err)
	}
}

func TestOutputFiles(t *testing.T) {
	const hostile = `<script>"é" & ]]></script>`
	dir := filepath.Join(t.TempDir(), "new", "out")
	problem := plate{name: hostile, target: 1, field: true, cells: 3, refinements: 1}.problem(t)
	result := must(saddle.Job{Title: hostile, Out: dir}.Minimize(t.Context(), problem, solvers.Settings{}))
	read := func(name string) []byte { return must(os.ReadFile(filepath.Join(dir, name))) }

	var stored struct {
		Objective float64
		X         []float64
	}
	if err := json.Unmarshal(read("result.json"), &stored); err != nil || stored.Objective != result.Objective || !slices.Equal(stored.X, result.X) {
		t.Errorf("result.json has %+v; %v", stored, err)
	}
	history := must(csv.NewReader(bytes.NewReader(read("history.csv"))).ReadAll())
	if last := history[len(history)-1]; history[0][2] != "objective" || history[1][0] != "1" || must(strconv.ParseFloat(last[2], 64)) != result.Objective {
		t.Errorf("history.csv has %v", history)
	}
	page := string(read("report.html"))
	if strings.Contains(page, "<script") || strings.Contains(page, "ZgotmplZ") || !strings.Contains(page, html.EscapeString(hostile)) ||
		strings.Count(page, `src="data:image/png`) != 8 || strings.Count(page, `src="data:`) != strings.Count(page, "src=") {
		t.Error("report.html has the user's text as markup, lacks a picture, or is not self-contained")
	}

	var vtu struct {
		Arrays []struct {
			Name string `xml:",attr"`
			Data string `xml:",chardata"`
		} `xml:"UnstructuredGrid>Piece>PointData>DataArray"`
	}
	if err := xml.Unmarshal(read("result.vtu"), &vtu); err != nil || len(vtu.Arrays) != 2 || vtu.Arrays[0].Name != hostile {
		t.Fatalf("result.vtu has %+v; %v", vtu, err)
	}
	control := make([]float64, len(result.X))
	must(binary.Decode(must(base64.StdEncoding.DecodeString(vtu.Arrays[1].Data))[8:], binary.LittleEndian, control))
	if !slices.Equal(control, result.X) || bytes.Equal(read("start.vtu"), read("result.vtu")) {
		t.Errorf("result.vtu has the control %v, want %v", control, result.X)
	}
	defer func() {
		must(saddle.Job{Out: dir}.Minimize(t.Context(), chain(2, false), solvers.Settings{}))
		if files := must(os.ReadDir(dir)); len(files) != 3 {
			t.Errorf("a problem without fields leaves %v", files)
		}
	}()
	if testsize.Full {
		const script = "import meshio, sys; m = meshio.read(sys.argv[1]); print(m.point_data['source'].sum())"
		out, err := exec.Command("/usr/bin/python3", "-c", script, filepath.Join(dir, "result.vtu")).Output()
		if sum, _ := strconv.ParseFloat(strings.TrimSpace(string(out)), 64); err != nil || math.Abs(sum/floats.Sum(result.X)-1) > 1e-12 {
			t.Errorf("meshio gives %s; %v", out, err)
		}
	}
}

func TestAResumedRunKeepsItsBestPoint(t *testing.T) {
	problem, path := must(burgers.New(t.Context(), burgers.Default())), filepath.Join(t.TempDir(), "run.ckpt")
	want, job := must(saddle.Minimize(t.Context(), problem, solvers.Settings{MaxIter: 3})), saddle.Job{Checkpoint: path, Resume: path}
	must(job.Minimize(t.Context(), problem, solvers.Settings{MaxIter: 2}))
	if got := must(job.Minimize(t.Context(), problem, solvers.Settings{MaxIter: 1})); !slices.Equal(got.X, want.X) || got.Violation != want.Violation || got.Point == nil {
		t.Errorf("the violation is %v, want %v", got.Violation, want.Violation)
	}
}

func TestAResumedRunKeepsItsVerdict(t *testing.T) {
	x, path := expr.Vars(2), filepath.Join(t.TempDir(), "run.ckpt")
	problem := must(nlp.Formulas{Start: []float64{3, 1}, Objective: expr.Sum(x...), Constraints: []nlp.Constraint{nlp.Equal(x.Dot(x), -1)}}.Problem())
	whole := must(saddle.Job{Checkpoint: path}.Minimize(t.Context(), problem, solvers.Settings{}))
	if again := must(saddle.Job{Resume: path}.Minimize(t.Context(), problem, solvers.Settings{})); whole.Status != solvers.Infeasible || again.Status != whole.Status {
		t.Errorf("%s, and from the last checkpoint %s", whole.Status, again.Status)
	}
}
