package problemfile_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/problemfile"
)

// rod is −(k·T′)′ = power on [0, 2], with T = 0 at both ends.
const rod = `title = "Stäbchen"

[mesh]
box = [[0, "length"]]
cells = [4]

[constants]
length = "2*half"
half = 1
k = 4

[fields]
T = { element = "P2", test = "v" }

[controls]
power = { start = 8 }

[define]
flux = "-k*grad(T)"

[problem]
equation = """
  -dot(flux, grad(v))*dx
  = power*v*dx"""
fix = ["T = 0 on left, right"]
minimize = "T*dx"

[outputs]
middle = "at(T, half)"
`

// read writes a problem file and others beside it, given as names and contents, and reads it.
func read(t testing.TB, text string, options problemfile.Options, others ...string) (*problemfile.File, error) {
	dir := t.TempDir()
	for pair := range slices.Chunk(append(others, "p.toml", text), 2) {
		if err := os.WriteFile(filepath.Join(dir, pair[0]), []byte(pair[1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	file, err := problemfile.Read(filepath.Join(dir, "p.toml"), options)
	if err != nil {
		return nil, fmt.Errorf("%s", strings.ReplaceAll(err.Error(), dir+string(filepath.Separator), ""))
	}
	return file, nil
}

// simulate returns the starting controls of a file, and the values of its outputs there.
func simulate(t *testing.T, file *problemfile.File) (controls, outputs []float64) {
	t.Helper()
	problem, err := file.Problem()
	if err != nil {
		t.Fatal(err)
	}
	defer problem.Close()
	point, err := problem.Solve(t.Context(), problem.Options().Controls, nil)
	if err != nil {
		t.Fatal(err)
	}
	named, err := problem.System().(*fem.System).NamedOutputs(point.State(), point.Controls())
	if err != nil {
		t.Fatal(err)
	}
	for _, output := range named {
		outputs = append(outputs, output.Values...)
	}
	return point.Controls(), outputs
}

// edited returns the rod with replacements, given as old and new texts.
func edited(t *testing.T, pairs ...string) string {
	text := rod
	for pair := range slices.Chunk(pairs, 2) {
		if !strings.Contains(text, pair[0]) {
			t.Fatalf("the file has no %q", pair[0])
		}
		text = strings.Replace(text, pair[0], pair[1], 1)
	}
	return text
}

func TestEncodingsAndCommentsChangeNothing(t *testing.T) {
	clean, err := read(t, rod, problemfile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	windows := strings.ReplaceAll(rod, "\n", "\r\n")
	inUTF16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, mark).NewEncoder().String(windows)
		return text
	}
	for name, text := range map[string]string{
		"mark":         "\uFEFF" + rod,
		"CRLF":         windows,
		"UTF-16":       inUTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16, bare": inUTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"layout":       edited(t, "k = 4", "  k=4.0 # W/(m·K)", "power = { start = 8 }", "power.start = 8"),
	} {
		file, err := read(t, text, problemfile.Options{})
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		_, outputs := simulate(t, file)
		if file.Title != "Stäbchen" || file.Fingerprint != clean.Fingerprint || math.Abs(outputs[0]-1) > 1e-12 {
			t.Errorf("%s: %q gives %v, with the fingerprint %s", name, file.Title, outputs, file.Fingerprint)
		}
	}
}

func TestWhatAFileCanSay(t *testing.T) {
	const table = "x;Value\n0;2,5\n2;6,5\n"
	for name, c := range map[string]struct {
		edits             []string
		options           problemfile.Options
		controls, outputs []float64
	}{
		"options": {
			options:  problemfile.Options{Refine: new(int), Set: map[string]string{"half": "3/2", "power": "2*k"}},
			controls: []float64{8}, outputs: []float64{2.25},
		},
		"numbers come first": {
			edits: []string{"power = { start = 8 }", `f = { element = "P1", on = "right", start = "x + 1" }
				power = { start = 8 }
				pair = { size = 2, start = ["k", 5], lower = -inf, upper = "[7, 9]" }`},
			controls: []float64{8, 4, 5, 3}, outputs: []float64{1},
		},
		"parts, and a mesh of one cell": {
			edits: []string{
				"cells = [4]", "cells = 1\nrefine = \"0.3/0.1\"\nboundaries.\"far end\" = \"x = length\"\nregions.all = 1",
				`"T = 0 on left, right"`, `"T = 5", "T = 0 on left, 'far end'"`, `"P2"`, `"P1"`,
				`"at(T, half)"`, `"[at(T, half), 1*dx(all)]"`,
			},
			controls: []float64{8}, outputs: []float64{1, 2},
		},
		"data in a condition, and outputs in each other": {
			edits: []string{
				"[define]", "[data]\nedge = \"edge.csv\"\n[define]", "T = 0 on", "T = edge on",
				"middle =", "twice = \"2*middle\"\nmiddle =",
			},
			controls: []float64{8}, outputs: []float64{11, 5.5},
		},
		"infinite constants, and a boundary with the name of a key": {
			edits: []string{
				"[4]", "[4]\nboundaries.fix = 'x = 0'", "on left", "on fix", "k = 4", "k = 4\nlow = [-inf, 0]",
				"start = 8", "start = 8, lower = 'low[0]'", "at(T, half)", "(x > low[0])*dx",
			},
			controls: []float64{8}, outputs: []float64{2},
		},
		"a matrix of constants, and a total in the equation": {
			edits:    []string{"k = 4", `k = [["2^2"]]`, "power*v*dx", "2*power/(1*dx)*v*dx"},
			controls: []float64{8}, outputs: []float64{1},
		},
	} {
		file, err := read(t, edited(t, c.edits...), c.options, "edge.csv", table)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		controls, outputs := simulate(t, file)
		if !slices.Equal(controls, c.controls) || !floats.EqualApprox(outputs, c.outputs, 1e-12) {
			t.Errorf("%s: the controls are %v, and the outputs %v", name, controls, outputs)
		}
	}
}

func TestTheSidesOfABox(t *testing.T) {
	text := edited(t, `[[0, "length"]]`, `[[0, 2], [1e3, 1003], [-0.1, 4.9]]`, "[4]", "[2, 3, 3]", `"at(T, half)"`,
		`"[x*ds(left), x*ds(right), y*ds(front), y*ds(back), z*ds(bottom), z*ds(top)]"`)
	file, err := read(t, text, problemfile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if _, got := simulate(t, file); !floats.EqualApprox(got, []float64{0, 30, 10000, 10030, -0.6, 29.4}, 1e-12) {
		t.Errorf("got %v", got)
	}
}

func TestSeveralMistakesAreListedWithTheirPlaces(t *testing.T) {
	_, err := read(t, edited(t, "start", "stort", "-k*grad", `\t\u002dK*grad`, "power*v*dx", "\\\n\tv*dx + T*v", "right", "rigth"), problemfile.Options{})
	const want = `p.toml:16:11: unknown key "stort"; did you mean "start"?
    power = { stort = 8 }
              ^~~~~
p.toml:19:17: unknown name "K"; did you mean "k"?
    flux = "\t\u002dK*grad(T)"
                    ^
p.toml:25:9: this term has no measure: multiply it by dx or ds, after parentheses if it is a sum
     v*dx + T*v"""
            ^~~
p.toml:26:24: the mesh has no boundary or region "rigth"; did you mean "right"?
    fix = ["T = 0 on left, rigth"]
                           ^~~~~`
	if got := fmt.Sprint(err); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

// Each mistake is reported once, at its line and column.
func TestMistakes(t *testing.T) {
	for want, edits := range map[string][]string{
		"1:10: this version of Saddle reads problem files of format 1": {"title", "format = 2\ntitle"},
		"1:12: this character is not in UTF-8":                         {"ä", "\xe4"},
		`3:2: unknown key "mseh"; did you mean "mesh"?`:                {"[mesh]", "[mseh]"},
		`3:2: the time needs an "end"`:                                 {"[mesh]", "[time]\nend = 1\n[mesh]"},
		`3:2: "observations" must be a list of tables`:                 {"[mesh]", "[observations]\n[mesh]"},
		"4:8: open no.msh":                                             {"box = [[0, \"length\"]]\ncells = [4]", `file = "no.msh"`},
		"4:1: a box is one to three ranges":                            {`"length"]]`, "1, 2]]"},
		"4:12: the range of x must rise":                               {`"length"]]`, "-1]]"},
		"4:13: T cannot be used in a constant or in the mesh":          {`"length"]]`, `"T"]]`},
		`5:10: "cells" must be a whole number`:                         {"[4]", "[2.5]"},
		`5:1: "cells" has 2 counts`:                                    {"[4]", "[4, 4]"},
		`6:8: "quad" is for a box of 2 ranges, and this has 1`:         {"[4]", "[4]\ncell = \"quad\""},
		"6:10: a mesh of 4.29e+09 cells":                               {"[4]", "[4]\nrefine = 30"},
		"6:13: this holds at the centre of no cell":                    {"[4]", "[4]\nregions.a = \"x > 5\"", "T*dx", "T*dx(a)"},
		"6:13: a condition compares":                                   {"[4]", "[4]\nregions.a = \"x - 1\""},
		"6:13: this uses a coordinate":                                 {"[4]", "[4]\nregions.a = \"y < 1\""},
		"9:9: circular definition: length → half → length":             {"half = 1", `half = "length"`, `box = [[0, "length"]]`, "box = [0, 2]"},
		`10:5: "k" must be a constant`:                                 {"k = 4", `k = "1 + x"`},
		`10:5: "k" must be a number or a formula in quotes`:            {"k = 4", "k = true"},
		"10:6: expected newline":                                       {"k = 4", "k = 2*2"},
		"11:1: key k is already defined":                               {"k = 4", "k = 4\nk = 5"},
		`11:1: the name "pi" is given`:                                 {"k = 4", "k = 4\npi = 3"},
		`11:1: "heat flux" cannot be a name`:                           {"k = 4", "k = 4\n\"heat flux\" = 3"},
		`13:17: unknown element "p2"; did you mean`:                    {`"P2"`, `"p2"`},
		`13:1: a field needs an "element"`:                             {`element = "P2", `, ""},
		`13:35: "initial" belongs to a problem in time`:                {`test = "v"`, `test = "v", initial = 0`},
		"16:9: a control is written":                                   {"{ start = 8 }", "8"},
		`16:11: only a control with an "element"`:                      {"start = 8", `on = "left"`},
		`16:11: "in_time" belongs to a problem in time`:                {"start = 8", "in_time = 3"},
		`16:11: only a control with a "shape"`:                         {"start = 8", `slide = "left"`},
		`16:11: a shape takes no "size"`:                               {"start = 8", `size = 2, shape = "left"`},
		`16:11: "start" of power has 2 values, where 1`:                {"start = 8", "start = [1, 2]"},
		"16:19: a guess must be finite":                                {"start = 8", `start = "x"`},
		"16:1: nothing lies between the bounds":                        {"start = 8", "lower = 2, upper = 1"},
		`17:1: the name "k" is taken, on line 10`:                      {"power = { start = 8 }", "power = {}\nk = {}"},
		"19:5: d.csv: row 3: the point [7] lies":                       {"[define]", "[data]\nd = \"d.csv\"\n[define]", "T*dx", "d*dx"},
		`27:1: a problem has "minimize" or`:                            {`"T*dx"`, "\"T*dx\"\nmaximize = 1"},
		"29:11: the point [3] lies outside":                            {"at(T, half)", "at(T, 3)"},
		`30:1: "constraints" belongs under [problem]`:                  {`half)"`, "half)\"\nconstraints = ['T*dx <= 1']"},
		`11:1: "refine" belongs under [mesh]`:                          {"k = 4", "k = 4\nrefine = 3 # refine well"},
		`7:1: "refine" belongs under [mesh]`:                           {"[4]", "[4]\n[mesh.regions]\nrefine = 1"},
		`10:5: "k" is NaN`:                                             {"k = 4", "k = nan"},
		`unknown element "CG2"; did you mean "P2"`:                     {`"P2"`, `"CG2"`},
		"10:4: unexpected U+00A0":                                      {"k = 4", "k =\u00a04"},
		"nested more than 16 deep":                                     {"k = 4", "k = " + strings.Repeat("[", 5000) + strings.Repeat("]", 5000)},
		"more than 10000 values":                                       {"k = 4", "k = [" + strings.Repeat("1,", 20000) + "]"},
		"at most 1 MiB":                                                {"k = 4", "#" + strings.Repeat("x", 1<<20)},
	} {
		_, err := read(t, edited(t, edits...), problemfile.Options{}, "d.csv", "x,d\n0,1\n7,2\n")
		if got := fmt.Sprint(err); !strings.Contains(got, want) || strings.Count(got, "p.toml:") != 1 || len(got) > 600 {
			t.Errorf("got %.700s\nwant %s", got, want)
		}
	}
}

func TestWhatWouldSolveAndYetMislead(t *testing.T) {
	const fix, pinned = `fix = ["T = 0 on left, right"]`, `test = "v", pin = true`
	for want, edits := range map[string][]string{
		`"T" is determined only up to a constant`: {fix, ""},
		`"T" is pinned, though`:                   {`test = "v"`, pinned},
		`"T" may not balance`:                     {fix, "", `test = "v"`, pinned},
		`[] <nil>`:                                {fix, "", `test = "v"`, pinned, "power*v", "power*(x - 1)*v"},
		`] <nil>`:                                 {fix, "", "= power*v*dx", "+ if(T <= 0, T, 0)*v*ds = power*v*dx"}, // held from one side
		`the control "idle" has no effect`:        {"[controls]", "[controls]\nidle = {}"},
		`"f" acts on the equation at only 0 of`:   {"[controls]", "[controls]\nf = { element = 'P1' }", "T*dx", "f^2*dx"},
		`"f" lives on a boundary and is`:          {"[controls]", "[controls]\nf = { element = 'P1', on = 'left' }", "power*v", "(power + f)*v"},
	} {
		file, err := read(t, edited(t, append(edits, "[4]", "[4]\nrefine = 1")...), problemfile.Options{})
		if err != nil {
			t.Fatal(err)
		}
		_, err = file.Problem()
		if got := fmt.Sprint(file.Warnings, err); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestMistakesInOptions(t *testing.T) {
	minusOne := -1
	for want, options := range map[string]problemfile.Options{
		`cannot set "K", which is no constant, definition or control; did you mean "k"?`: {Set: map[string]string{"K": "1"}},
		"in a value that was set: unexpected comma":                                      {Set: map[string]string{"k": "1,5"}},
		`in a value that was set: unknown name "lots"`:                                   {Set: map[string]string{"power": "lots"}},
		`"refine" must be a whole number from 0`:                                         {Refine: &minusOne},
	} {
		if _, err := read(t, rod, options); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// FuzzRead checks that any text is refused with a message, or gives a form without mistakes.
func FuzzRead(f *testing.F) {
	f.Add(rod)
	f.Add(strings.NewReplacer("[controls]", "[controls]\nf = { element = 'DG0', on = ['left'], lower = [\"\\u0078\"] }",
		"[define]", "[mesh.regions]\na = '''\nx < 1'''\n[[define.b]]\n[define]").Replace(rod))
	f.Fuzz(func(t *testing.T, text string) {
		// A text may not name a file outside its folder, nor ask for a large mesh.
		if strings.Contains(text, "file") || strings.Contains(text, "data") || !strings.Contains(text, "\ncells = [4]\n") {
			return
		}
		if file, err := read(t, text, problemfile.Options{Refine: new(int)}); err == nil && file.Forms[0].Err() != nil {
			t.Errorf("a mistake was lost: %v", file.Forms[0].Err())
		}
	})
}

func TestBackslashesInAPathAreExplained(t *testing.T) {
	for _, path := range []string{`data\new.csv`, `C:\Users\k.csv`, `data\k.csv`, `data\é.csv`} {
		_, err := read(t, rod+"[data]\nd = \""+path+"\"\n", problemfile.Options{})
		if !strings.Contains(fmt.Sprint(err), "write / or use single quotes") {
			t.Errorf("%s gives %v", path, err)
		}
	}
}
