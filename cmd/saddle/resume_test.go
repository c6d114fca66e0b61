package main

import (
	"bytes"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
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
