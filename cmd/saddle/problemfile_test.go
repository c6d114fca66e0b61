package main

import (
	"bytes"
	"encoding/csv"
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func write(t *testing.T, path, text string) {
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func contents(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// slab is −T″ = a + b·x on the unit square, with T = 0 on the left and the right. So the mean of T is
// a/12 + b/24, and its value at the centre a/8 + b/16. A test adds the rest of [problem].
const slab = `[mesh]
box = [[0, 1], [0, 1]]
cells = [8, 8]
refine = 1
[fields]
T = { element = "P2", test = "v" }
[controls]
a = { start = 1 }
b = {}
[problem]
equation = "dot(grad(T), grad(v))*dx = (a + b*x)*v*dx"
fix = "T = 0 on left, right"
`

func TestFormulasInIntegralsReachTheirOptimumWithEveryKindOfMethod(t *testing.T) {
	t.Chdir(t.TempDir())
	for problem, want := range map[string][]float64{ // the objective, a and b
		`minimize = "(T*dx - 1)^2 + (b - 2)^2"`:                                       {0, 11, 2},
		`maximize = "log(T*dx) - a/4 - (b - 1)^2 - b/8 + log(12)"`:                    {math.Log(4) - 1, 3.5, 1},
		"minimize = 'a^2 + b^2'\nconstraints = 'T*dx/(1*dx) = 5/12'":                  {20, 4, 2},
		"maximize = 'a + b'\nconstraints = ['(T*dx)^2 <= 1', '-3 <= b <= 4']":         {14, 10, 4},
		"constraints = ['at(T, 0.5, 0.5) = 1', 'b*(T*dx)/at(T, 0.5, 0.5) = 4*(2/3)']": {0, 6, 4},
	} {
		write(t, "slab.toml", slab+problem)
		for _, method := range []string{"auto", "interior", "model-sqp", "model-sqp --hyperreduction always"} {
			r, _ := invoke(t.Context(), t, "solve slab.toml --json --method "+method, io.Discard)
			if r.Status != "optimal" || !floats.EqualApprox(append([]float64{*r.Objective}, r.X...), want, 1e-5) {
				t.Errorf("%s by %s: %s with %v at %v", problem, method, r.Status, *r.Objective, r.X)
			}
		}
	}
}

func TestStartsThatLedToAFalseOptimum(t *testing.T) {
	t.Chdir(t.TempDir())
	// Rayleigh's quotient of a string is greatest, 1/π², for the first mode. The start is the second.
	write(t, "saddle.toml", `mesh = { box = [0, 1], cells = 120 }
		fields.w = { element = "P2", test = "v" }
		controls.p = { element = "P1", start = "sin(2*pi*x) + 0.01*sin(4*pi*x)" }
		[problem]
		equation = "dot(grad(w), grad(v))*dx = p*v*dx"
		fix = "w = 0"
		maximize = "p*w*dx"
		constraints = "p^2*dx = 0.5"`)
	r, _ := invoke(t.Context(), t, "solve saddle.toml --json --method model-sqp --max-iter 60", io.Discard)
	if r.Status == "optimal" && math.Abs(*r.Objective*2*math.Pi*math.Pi-1) > 1e-4 {
		t.Errorf("a saddle point with %v is optimal", *r.Objective)
	}

	// The heaters share their power as the integrals of their Green's functions, 3 : 4 : 3.
	write(t, "far.toml", `mesh = { box = [0, 0.4], cells = 8 }
		fields.T = { element = "P2", test = "v" }
		controls.P = { size = 3, lower = 0, start = [1e9, 0, 0] }
		[problem]
		equation = "400*dot(grad(T), grad(v))*dx = dot(P, [at(v, 0.1), at(v, 0.2), at(v, 0.3)])"
		fix = "T = 293"
		maximize = "T*dx/(1*dx)"
		constraints = "dot(P, P) <= 1e10"`)
	r, _ = invoke(t.Context(), t, "solve far.toml --json", io.Discard)
	if want := 4e5 / math.Sqrt(34); r.Status != "optimal" || math.Abs(r.X[1]/want-1) > 1e-6 {
		t.Errorf("%s at %v, want %v in the middle", r.Status, r.X, want)
	}
}

func TestSimulating(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "slab.toml", slab+"[outputs]\nmean = 'T*dx'\nflux = '-grad(T)'")
	r, status := invoke(t.Context(), t, "simulate slab.toml --set a=12 --json", io.Discard)
	greatest := r.Outputs["flux"].(map[string]any)["max"].(float64)
	if status != 0 || r.Status != "simulated" || r.Controls["a"] != 12.0 || math.Abs(r.Outputs["mean"].(float64)-1) > 1e-10 ||
		math.Abs(greatest-6) > 1e-8 {
		t.Errorf("exit %d with %+v", status, r)
	}
	if entries, _ := os.ReadDir("."); len(entries) != 1 {
		t.Errorf("--json leaves %v", entries)
	}
	if status := execute(t.Context(), []string{"simulate", "slab.toml"}, io.Discard, io.Discard); status != 0 ||
		strings.Count(contents(t, "slab-simulation/report.html"), `alt="Colour scale"`) != 2 {
		t.Errorf("exit %d, or the report lacks a picture for T and for the flux", status)
	}

	write(t, "slab.toml", slab+"constraints = 'T*dx <= 5'")
	var stderr bytes.Buffer
	if status := execute(t.Context(), []string{"solve", "slab.toml"}, io.Discard, &stderr); status != 2 ||
		!strings.Contains(stderr.String(), "no objective") {
		t.Errorf("without an objective: exit %d with %s", status, &stderr)
	}
	write(t, "slab.toml", strings.NewReplacer("[controls]", "[constants]", "{ start = 1 }", "12", "{}", "0").Replace(slab)+"minimize = 'T*dx'")
	if r, _ := invoke(t.Context(), t, "solve slab.toml --json", io.Discard); r.Status != "optimal" || math.Abs(*r.Objective-1) > 1e-10 {
		t.Errorf("without controls: %+v", r)
	}
}

func TestNamesAndTitlesStayText(t *testing.T) {
	t.Chdir(t.TempDir())
	const name = `=1+<script>"a",&`
	write(t, "slab.toml", fmt.Sprintf("title = '%s'\n%sminimize = '(a - 2)^2 + b^2'\n[outputs]\n'%[1]s' = 'T'\n\"\\u001b[2J\" = 'a'", name, slab))
	var output bytes.Buffer
	if status := execute(t.Context(), strings.Fields("solve slab.toml --out o"), &output, &output); status != 0 {
		t.Fatalf("exit %d with %s", status, &output)
	}
	if text := output.String(); strings.Contains(text, "\x1b") || !strings.Contains(text, "seconds             a             b") {
		t.Errorf("the terminal gets %q", text)
	}
	if page := contents(t, "o/report.html"); strings.Contains(page, "<script") || strings.Count(page, "&lt;script&gt;") < 4 {
		t.Error("the page lacks the name as text")
	}
	rows, err := csv.NewReader(strings.NewReader(contents(t, "o/values.csv"))).ReadAll()
	if err != nil || rows[3][1] != "'"+name {
		t.Errorf("the values are %q: %v", rows, err)
	}
	var grid struct {
		Arrays []struct {
			Name string `xml:",attr"`
		} `xml:"UnstructuredGrid>Piece>PointData>DataArray"`
	}
	if err := xml.Unmarshal([]byte(contents(t, "o/result.vtu")), &grid); err != nil || grid.Arrays[1].Name != name {
		t.Errorf("the arrays are %q: %v", grid.Arrays, err)
	}
}

// The fixture and its checkpoint are of format 1, and are never made again.
func TestACheckpointResumesOnlyItsOwnFile(t *testing.T) {
	fixtures, err := filepath.Abs("testdata")
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct{ file, old, new, flags string }{
		"the same":  {file: "format1.toml", old: "[fields]", new: "# A comment\n[fields]"},
		"an output": {file: "format1.toml", old: "[outputs]", new: "[outputs]\nmore = 1"},
		"a bit":     {file: "format1.toml", old: "1e-3", new: "1.0000001e-3"},
		"the data":  {file: "format1.csv", old: "2\n", new: "2.0000001\n"},
		"a flag":    {file: "format1.toml", flags: "--set power=2"},
	} {
		t.Chdir(t.TempDir())
		if err := os.CopyFS(".", os.DirFS(fixtures)); err != nil {
			t.Fatal(err)
		}
		write(t, c.file, strings.Replace(contents(t, c.file), c.old, c.new, 1))
		line := "solve format1.toml --json --resume format1-file.ckpt " + c.flags
		var stderr bytes.Buffer
		if name == "the same" {
			r, _ := invoke(t.Context(), t, line, &stderr)
			if r.Status != "optimal" || !strings.Contains(stderr.String(), "Resuming") || math.Abs(r.Outputs["mean"].(float64)-0.5) > 1e-6 {
				t.Errorf("%s: %+v\n%s", name, r, &stderr)
			}
		} else if status := execute(t.Context(), strings.Fields(line), io.Discard, &stderr); status != 2 ||
			!strings.Contains(stderr.String(), "have changed") {
			t.Errorf("%s: exit %d with %s", name, status, &stderr)
		}
	}
}

func TestWarningsOfAMeshReachTheUser(t *testing.T) {
	faults, err := filepath.Abs("../../fem/testdata/faults")
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(t.TempDir())
	const text = "[mesh]\nfile = '%s/%s'\n[fields]\nT = { element = 'P1', test = 'v' }\n[problem]\nequation = '(T - y)*v*dx'"
	write(t, "apart.toml", fmt.Sprintf(text, faults, "unfrag.msh"))
	var stderr bytes.Buffer
	_, status := invoke(t.Context(), t, "simulate apart.toml --json --out out", &stderr)
	for _, output := range []string{stderr.String(), contents(t, "out/result.json"), contents(t, "out/report.html")} {
		if status != 0 || !strings.Contains(output, "unfrag.msh: nodes or facets of unconnected bodies coincide") {
			t.Errorf("exit %d, or no warning in %.300s", status, output)
		}
	}

	// Where the file has a mistake, a warning may be its cause.
	write(t, "lines.toml", fmt.Sprintf(text, faults, "onlybottom.msh"))
	stderr.Reset()
	status = execute(t.Context(), []string{"solve", "lines.toml"}, io.Discard, &stderr)
	if status != 2 || !strings.Contains(stderr.String(), "the geometry has surfaces, but the mesh only lines") {
		t.Errorf("exit %d with %s", status, &stderr)
	}
}
