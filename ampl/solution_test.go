package ampl_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/ampl"
	"github.com/saddle-opt/saddle/solvers"
)

func TestEveryFiniteBoundHasASuffix(t *testing.T) {
	// The variables are free, at a lower bound of two, and away from their only bound.
	file := must(ampl.Parse([]byte(model(3, 0, 0, 0, "O0 0|n0|b|3|0 0 1|2 -5|"))))
	result := &solvers.Result{Status: solvers.Optimal, X: []float64{7, 0, 1}, BoundMultipliers: []float64{0, -2, 0}}
	const (
		lower = "suffix 4 2 13 0 0\nipopt_zL_out\n1 2\n2 0\n"
		upper = "suffix 4 1 13 0 0\nipopt_zU_out\n1 0\n"
	)
	for options, want := range map[ampl.SolutionOptions][2]string{
		{}:                  {"Saddle: optimal", "objno 0 0\n" + lower + upper},
		{Acceptable: true}:  {"Saddle: optimal", "objno 0 1\n" + lower + upper},
		{Headline: "Done."}: {" \nDone. Saddle: optimal", "objno 0 0\n" + upper + lower},
	} {
		var out strings.Builder
		err := file.WriteSolutionWith(&out, result, options)
		if err != nil || !strings.HasPrefix(out.String(), want[0]) || !strings.HasSuffix(out.String(), want[1]) {
			t.Errorf("%+v: %v in\n%s", options, err, &out)
		}
	}
}

// Scripts read these codes, and so they never change.
func TestResultCodes(t *testing.T) {
	file := must(ampl.Parse([]byte(model(1, 0, 0, 0, "O0 0|n0|b|3|"))))
	for status, code := range map[solvers.Status]string{
		solvers.Optimal: "0", solvers.Infeasible: "200", solvers.Unbounded: "300", solvers.IterationLimit: "400",
		solvers.TimeLimit: "401", solvers.Cancelled: "402", solvers.Stalled: "500", solvers.EvaluationError: "501",
	} {
		var out strings.Builder
		err := file.WriteSolution(&out, &solvers.Result{Status: status, X: []float64{0}})
		if err != nil || !strings.HasSuffix(out.String(), "objno 0 "+code+"\n") {
			t.Errorf("%s: %v in\n%s", status, err, &out)
		}
	}
}

func TestIntegersAreRelaxedOnlyOnRequest(t *testing.T) {
	path := filepath.Join(t.TempDir(), "model.nl")
	text := strings.Replace(capped, "1\n 0 0 0 0 0", "1\n 1 1 0 0 0", 1)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := ampl.Read(path); err == nil {
		t.Error("integer variables were read")
	}
	file := must(ampl.ReadWith(path, ampl.ReadOptions{RelaxIntegers: true}))
	if file.Relaxed != 2 {
		t.Errorf("%d variables are relaxed, not 2", file.Relaxed)
	}
}
