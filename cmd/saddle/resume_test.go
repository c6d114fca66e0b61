package main

import (
	"bytes"
	"io"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/internal/base/testsize"
)

// TestMain lets a test run the command in a process of its own.
func TestMain(m *testing.M) {
	if os.Getenv("SADDLE_TEST_MAIN") != "" {
		main()
	}
	os.Exit(m.Run())
}

var tableRow = regexp.MustCompile(`(?m)^ +\d+ +\S+e[-+]\d\d `)

func TestKilledRunsResume(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	const flow = "run boussinesq --re 200 --gr 40000 --refine 2 --method "
	for _, c := range []struct {
		command   string
		objective float64
	}{
		{flow + "auto", 0.53149880},
		{flow + "model-sqp", 0.53149880},
		{"solve gallery/flame.toml --refine 0", 0.04151764},
	} {
		line := c.command + " --json"
		var table bytes.Buffer
		began := time.Now()
		invoke(t.Context(), t, line, &table)
		whole, rows := time.Since(began), len(tableRow.FindAll(table.Bytes(), -1))

		dir := t.TempDir()
		line += strings.ReplaceAll(" --checkpoint F --resume F", "F", filepath.Join(dir, "run.ckpt"))
		table.Reset()
		const kills = 4
		for range kills {
			process := exec.Command(os.Args[0], strings.Fields(line)...)
			process.Env, process.Stderr = append(os.Environ(), "SADDLE_TEST_MAIN=1"), &table
			if err := process.Start(); err != nil {
				t.Fatal(err)
			}
			time.Sleep(time.Duration(random.Float64() * float64(whole) / 2))
			_ = process.Process.Kill() // it may have finished
			if _ = process.Wait(); process.ProcessState.ExitCode() > 0 {
				t.Fatalf("%s: %s", process.ProcessState, &table)
			}
		}
		r, status := invoke(t.Context(), t, line, &table)
		// Each resumption shows its first iterate again.
		shown := len(tableRow.FindAll(table.Bytes(), -1))
		if status != 0 || math.Abs(*r.Objective/c.objective-1) > 1e-6 || shown > rows+2*kills {
			t.Errorf("%s: exit %d at %v, with %d rows against %d:\n%s",
				c.command, status, *r.Objective, shown, rows, &table)
		}
		if files, _ := os.ReadDir(dir); len(files) != 1 {
			t.Errorf("%s leaves %v", c.command, files)
		}
	}
}

// kindsOfRun have the fixtures testdata/format1-NAME.toml and .ckpt, which must never be made again.
var kindsOfRun = []struct {
	name      string
	objective float64
	// level is that of the checkpoint.
	level int
	// files are those of a result, beyond the ones that all have.
	files []string
}{
	{"time", 0.26766643, 1, []string{"result.pvd", "timeseries.csv", "result-steps/step-16.vtu"}},
	{"cases", 0.63762360, 0, nil},
	{"shape", 0.03976866, 0, []string{"result.msh"}},
}

func TestKilledRunsOfEachKindResumeAndLeaveWholeFiles(t *testing.T) {
	rounds := 1
	if testsize.Full {
		rounds = 10
	}
	for _, kind := range kindsOfRun {
		t.Run(kind.name, func(t *testing.T) {
			lineIn := func(dir string) string {
				const flags = " --json --checkpoint DIR/run.ckpt --resume DIR/run.ckpt --out DIR/out"
				return "solve testdata/format1-" + kind.name + ".toml" + strings.ReplaceAll(flags, "DIR", dir)
			}
			dir := t.TempDir()
			began := time.Now()
			unbroken, _ := invoke(t.Context(), t, lineIn(dir), io.Discard)
			whole := time.Since(began)
			wanted := wholeFilesIn(t, dir)
			for _, name := range kind.files {
				if !slices.Contains(wanted, "out/"+name) {
					t.Fatalf("an unbroken run writes %v, without %s", wanted, name)
				}
			}

			for seed := range rounds {
				random := rand.New(rand.NewPCG(uint64(seed), 1))
				dir := t.TempDir()
				// Writing is a small part of a run, and so most kills wait for some.
				for _, folder := range []string{".", ".", "", ".", "out/result-steps", "", "out"} {
					if folder != "" && !slices.Contains(wanted, folder) {
						continue
					}
					k := killer{dir: dir, folder: folder, delay: time.Duration(random.Float64() * float64(whole))}
					if folder == "." {
						k.delay /= 10 // The iterations come first, and the pictures take most of the time.
					}
					k.run(t, lineIn(dir))
					wholeFilesIn(t, dir)
				}
				_, err := os.Stat(filepath.Join(dir, "run.ckpt"))
				hasCheckpoint := err == nil
				var table bytes.Buffer
				r, status := invoke(t.Context(), t, lineIn(dir), &table)
				isResumed := strings.Contains(table.String(), "Resuming")
				if status != 0 || isResumed != hasCheckpoint || math.Abs(*r.Objective/kind.objective-1) > 1e-6 ||
					!floats.EqualApprox(r.X, unbroken.X, 1e-3) {
					t.Errorf("seed %d: exit %d at %v, want %v:\n%s", seed, status, r.X, unbroken.X, &table)
				}
				if found := wholeFilesIn(t, dir); !slices.Equal(found, wanted) {
					t.Errorf("seed %d leaves %v, want %v", seed, found, wanted)
				}
			}
		})
	}
}

// A killer ends the command with SIGKILL after a delay. With a folder, which is relative to dir, it also waits until
// a file there is being written.
type killer struct {
	dir, folder string
	delay       time.Duration
}

func (k killer) run(t *testing.T, line string) {
	t.Helper()
	litter := k.unfinished() // of earlier kills
	isNew := func(name string) bool { return !slices.Contains(litter, name) }
	var stderr bytes.Buffer
	process := exec.Command(os.Args[0], strings.Fields(line)...)
	process.Env = append(os.Environ(), "SADDLE_TEST_MAIN=1")
	process.Stderr = &stderr
	if err := process.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan struct{})
	go func() {
		_ = process.Wait() // The state has its error.
		close(ended)
	}()
	for wait := k.delay; ; wait = 100 * time.Microsecond {
		select {
		case <-time.After(wait):
			if k.folder == "" || slices.ContainsFunc(k.unfinished(), isNew) {
				_ = process.Process.Kill() // It may have finished.
			}
		case <-ended:
			if process.ProcessState.ExitCode() > 0 {
				t.Fatalf("%s: %s", process.ProcessState, &stderr)
			}
			return
		}
	}
}

// unfinished returns the names of such files in the folder.
func (k killer) unfinished() (names []string) {
	entries, _ := os.ReadDir(filepath.Join(k.dir, k.folder)) // It may not exist yet.
	for _, entry := range entries {
		if files.IsUnfinished(entry.Name()) {
			names = append(names, entry.Name())
		}
	}
	return names
}

// endings has what each type of file ends with.
var endings = map[string]string{
	".json": "}\n",
	".csv":  "\n",
	".vtu":  "</VTKFile>",
	".pvd":  "</VTKFile>\n",
	".html": "</html>\n",
	".msh":  "$EndElements\n",
}

var listedStep = regexp.MustCompile(`file="([^"]+)"`)

// wholeFilesIn lists all that is below a folder. It checks that each result is complete, and that the files which
// a collection names exist.
func wholeFilesIn(t *testing.T, dir string) (paths []string) {
	t.Helper()
	err := fs.WalkDir(os.DirFS(dir), ".", func(path string, _ fs.DirEntry, err error) error {
		paths = append(paths, path)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range paths {
		ending, isResult := endings[filepath.Ext(path)]
		if !isResult {
			continue
		}
		text := contents(t, filepath.Join(dir, path))
		if !strings.HasSuffix(text, ending) {
			t.Errorf("%s ends with %q", path, text[max(0, len(text)-20):])
		}
		for _, step := range listedStep.FindAllStringSubmatch(text, -1) {
			if !slices.Contains(paths, "out/"+step[1]) {
				t.Errorf("%s names %s, which is missing", path, step[1])
			}
		}
	}
	return paths
}

func TestFormatOneOfEachKindStillResumes(t *testing.T) {
	for _, kind := range kindsOfRun {
		fixture := "testdata/format1-" + kind.name
		var table bytes.Buffer
		r, status := invoke(t.Context(), t, "solve "+fixture+".toml --json --resume "+fixture+".ckpt", &table)
		if status != 0 || math.Abs(*r.Objective/kind.objective-1) > 1e-6 || r.Stages[0].Level != kind.level ||
			!strings.Contains(table.String(), "at iteration 2") {
			t.Errorf("%s: exit %d with %+v:\n%s", kind.name, status, r, &table)
		}
	}
}

// A later format may have tables and keys that are mistakes in this one, and those must not be what the user hears.
func TestAProblemFileOfALaterFormatIsRefused(t *testing.T) {
	for _, kind := range kindsOfRun {
		text := contents(t, "testdata/format1-"+kind.name+".toml")
		path := filepath.Join(t.TempDir(), "later.toml")
		write(t, path, strings.Replace(text, "format = 1", "format = 2", 1)+"[novelty]\n")
		var stderr bytes.Buffer
		status := execute(t.Context(), []string{"solve", path}, io.Discard, &stderr)
		message := stderr.String()
		isClear := strings.Contains(message, "reads problem files of format 1") && !strings.Contains(message, "novelty")
		if status != 2 || !isClear {
			t.Errorf("%s: exit %d with %s", kind.name, status, message)
		}
	}
}

// The fixtures are as the first release wrote them, and must never be made again.
func TestFormatOneStillResumes(t *testing.T) {
	for name, c := range map[string]struct {
		flags        string
		from, atMost int
		objective    float64
	}{
		"model-sqp": {"--method model-sqp", 2, 5, 0.23313177},
		"interior":  {"--method interior --hessian bfgs --target 0.7187308964 --at-most", 30, 350, 0.23313177},
	} {
		var table bytes.Buffer
		r, status := invoke(t.Context(), t, small+c.flags+" --resume testdata/format1-"+name+".ckpt", &table)
		if status != 0 || math.Abs(*r.Objective/c.objective-1) > 1e-6 || r.Iterations <= c.from || r.Iterations > c.atMost || strings.Contains(table.String(), "Finding") {
			t.Errorf("%s: exit %d with %+v:\n%s", name, status, r, &table)
		}
	}
	var stderr bytes.Buffer
	other := strings.Fields(small + "--re 11 --resume testdata/format1-model-sqp.ckpt")
	if status := execute(t.Context(), other, io.Discard, &stderr); status != 2 || !strings.Contains(stderr.String(), "--re=10") {
		t.Errorf("another Reynolds number: exit %d with %s", status, &stderr)
	}
}

func TestOutMatchesTheJSON(t *testing.T) {
	for _, problem := range []string{"burgers", "elliptic --cells 4", "boussinesq --time-limit 1e-9", "bypass --max-iter 1"} {
		var stdout bytes.Buffer
		dir := t.TempDir()
		status := execute(t.Context(), strings.Fields("run "+problem+" --json --out "+dir), &stdout, io.Discard)
		stored, _ := os.ReadFile(filepath.Join(dir, "result.json"))
		_, err := os.Stat(filepath.Join(dir, "report.html"))
		if status == 2 || err != nil || !bytes.Equal(stored, stdout.Bytes()) {
			t.Errorf("%s: exit %d, %v, and %s against %s", problem, status, err, stored, &stdout)
		}
	}
}

func TestCompletion(t *testing.T) {
	for line, want := range map[string]string{
		"completion bash":                      "complete -o",
		"__complete run bou":                   "boussinesq",
		"__complete run burgers --method mod":  "model-search",
		"__complete solve x.nl --hessian g":    "gauss-newton",
		"__complete run boussinesq --checkpoi": "--checkpoint",
	} {
		var stdout bytes.Buffer
		if execute(t.Context(), strings.Fields(line), &stdout, io.Discard); !strings.Contains(stdout.String(), want) {
			t.Errorf("%s gives %.200s", line, &stdout)
		}
	}
}
