package main

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/sparse/direct"
)

const small = "run boussinesq --re 10 --gr 2000 --refine 1 --json "

type answer struct {
	Status, Method    string
	Objective         *float64
	X, Multipliers    []float64
	Dofs, Iterations  int
	Counts            map[string]int
	Phases            map[string]float64
	Stages            []struct{ Level int }
	Controls, Outputs map[string]any
	Time              struct {
		End      float64
		Steps    int
		Scheme   string
		Controls map[string]struct {
			Times   []float64
			PerStep bool `json:"per_step"`
		}
	}
}

func invoke(ctx context.Context, t *testing.T, line string, stderr io.Writer) (r answer, status int) {
	t.Helper()
	var stdout bytes.Buffer
	status = execute(ctx, strings.Fields(line), &stdout, stderr)
	if err := json.Unmarshal(stdout.Bytes(), &r); err != nil {
		t.Fatalf("%s: %v in %q", line, err, stdout.String())
	}
	return r, status
}

func TestRunReportsAnOptimum(t *testing.T) {
	var stderr bytes.Buffer
	profile := filepath.Join(t.TempDir(), "cpu.pprof")
	r, status := invoke(t.Context(), t, small+"--method model-sqp --threads 1 --cpuprofile "+profile, &stderr)
	if status != 0 || r.Status != "optimal" || r.Method != "model-sqp" || math.Abs(*r.Objective/0.23313177-1) > 1e-6 ||
		len(r.X) != 34 || len(r.Multipliers) != 1 || r.Dofs != 2488 || r.Counts["model_size"] == 0 || r.Phases["factorization"] == 0 {
		t.Errorf("exit %d with %+v", status, r)
	}
	if info, err := os.Stat(profile); err != nil || info.Size() == 0 || !strings.Contains(stderr.String(), "optimality") {
		t.Errorf("the profile or the table is missing: %v\n%s", err, &stderr)
	}
}

// interrupter cancels once the table has reached a row.
type interrupter struct {
	row    string
	cancel func()
}

func (i interrupter) Write(text []byte) (int, error) {
	if bytes.HasPrefix(text, []byte(i.row)) {
		i.cancel()
	}
	return len(text), nil
}

func TestEarlyEndsKeepTheBestPoint(t *testing.T) {
	const atStart = 2.12327666
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for _, c := range [][2]string{{"--unconstrained --max-iter 1", "iteration-limit"}, {"--unconstrained --method model-sqp", "cancelled"}} {
		r, status := invoke(ctx, t, small+c[0], interrupter{"   2 ", cancel})
		if status != 1 || r.Status != c[1] || !(*r.Objective < atStart) {
			t.Errorf("%s: exit %d with %+v", c[0], status, r)
		}
	}
	if r, status := invoke(t.Context(), t, small+"--time-limit 1e-9", io.Discard); status != 1 || r.Status != "time-limit" || r.Objective != nil {
		t.Errorf("exit %d with %+v", status, r)
	}
}

func TestCountsAreReadAsPeopleWriteThem(t *testing.T) {
	for _, cells := range []string{"20", "2e1", "020", "20.0", "2_0"} {
		r, _ := invoke(t.Context(), t, "run burgers --json --max-iter 1 --cells "+cells, io.Discard)
		if len(r.X) != 19+21 { // the states and the controls
			t.Errorf("--cells %s gives %d variables", cells, len(r.X))
		}
	}
}

func TestVersionNamesTheBackEnds(t *testing.T) {
	var long, short bytes.Buffer
	execute(t.Context(), []string{"version"}, &long, io.Discard)
	execute(t.Context(), []string{"-v"}, &short, io.Discard)
	rest, beginsAlike := strings.CutPrefix(long.String(), short.String())
	canUseMUMPS := direct.MUMPS{}.Validate() == nil
	saysLeftOut := regexp.MustCompile(`MUMPS +left out`).MatchString(rest)
	if !beginsAlike || !strings.Contains(rest, kernel.Best[float64]().Name) || saysLeftOut == canUseMUMPS {
		t.Errorf("the versions are %q and %q", &long, &short)
	}
}

func TestBadUsage(t *testing.T) {
	for line, want := range map[string]string{
		"fly":                                  "unknown command",
		"run":                                  "name a problem",
		"run stokes --re 3":                    `unknown problem "stokes"`,
		"run boussinesq extra":                 "extra",
		"run boussinesq --reynolds 3":          "unknown flag",
		"run boussinesq --method simplex":      `unknown method "simplex"`,
		"run boussinesq --hessian none":        `unknown Hessian "none"`,
		"run boussinesq --merit l7":            `"l7"`,
		"run boussinesq --re -1":               "Reynolds",
		"run boussinesq --re NaN":              "Reynolds",
		"run boussinesq --gr 0":                "Grashof",
		"run boussinesq --refine 0":            "refinement",
		"run boussinesq --refine 100000":       "memory",
		"run boussinesq --target 0":            "target",
		"run boussinesq --target Inf":          "target",
		"run boussinesq --tol 0":               "--tol",
		"run boussinesq --max-iter -2":         "--max-iter",
		"run boussinesq --threads 0":           "--threads",
		"run boussinesq --time-limit NaN":      "--time-limit",
		"run boussinesq --linear-tol 2":        "--linear-tol",
		"run boussinesq --cpuprofile /no/such": "cannot write /no/such",
		"run boussinesq --backend pardiso":     "choose native or mumps",

		"run burgers --cells 1e9":       "GB of memory",
		"run burgers --cells 2.5":       "give a whole number",
		"run burgers --max-iter 1e30":   "too large",
		"run burgers --tol 1,5":         "give a number",
		"run burgers --json=maybe":      "give true or false",
		"run thermal-fin --start 1;2;3": "with commas",
		"model -AMPL threads=many":      "give a whole number",

		"new chpi":                            `did you mean "chip"`,
		"solve model.nl --refine 1":           "is for problem files",
		"solve gallery/chip.toml --steps 3":   "[time]",
		"solve gallery/chip.toml --set power": "NAME=VALUE",
		"simulate gallery/chip.toml --tol 1":  "unknown flag",
		"check gallery/chip.toml --threads 0": "--threads",

		"solve model.nl --state-memory 1GB":          "is for problem files",
		"check gallery/chip.toml --state-memory 1GB": "steady",
		"run burgers --state-memory 1GB":             "unknown flag",
		"solve model.toml --state-memory 500":        "with its unit",
		"solve model.toml --state-memory 0MB":        "positive",
		"solve model.toml --state-memory NaNGB":      "positive",

		"run boussinesq --target 1 --unconstrained":       "exclude",
		"run boussinesq --backend native --out-of-core .": "needs MUMPS",
	} {
		var stdout, stderr bytes.Buffer
		if status := execute(t.Context(), strings.Fields(line), &stdout, &stderr); status != 2 || stdout.Len() > 0 || !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: exit %d with %q and %q", line, status, &stdout, &stderr)
		}
	}
}
