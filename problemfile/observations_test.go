package problemfile_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/problemfile"
)

// observed is the rod without an objective, where T = x(2 − x). The keys of its observations start on line 31.
func observed(t *testing.T, keys, csv string) (*problemfile.File, error) {
	text := edited(t, "minimize = \"T*dx\"\n", "") + "\n[[observations]]\n" + keys
	return read(t, text, problemfile.Options{}, "o.csv", csv)
}

const ofT = "file = 'o.csv'\nof = 'T'\n"

func TestObservationsMakeAnObjective(t *testing.T) {
	fingerprints := map[string]bool{}
	for _, c := range []struct {
		keys, csv string
		want      float64
	}{
		{ofT, "x,value\n1,2\n0.5,0.75\n2,3\n", 0.5 + 4.5},
		{ofT, "x,y,T\n1,0,4\n", 4.5},
		{ofT + "sigma = '1/k'", "well;x (m);Value\nA;0,5;1,75\n", 8},
		{ofT + "sigma = 9", "x,sigma,value\n1,0.5,2\n1,2,3\n", 2 + 0.5},
		{ofT + "[[observations]]\nfile = 'o.csv'\nof = 'flux[0]'\ncolumn = 'q'", "x,value,q\n0,1,-6\n", 0.5 + 2},
	} {
		file, err := observed(t, c.keys, c.csv)
		if err != nil {
			t.Fatal(err)
		}
		problem, err := file.Problem()
		if err != nil {
			t.Fatal(err)
		}
		defer problem.Close()
		point, err := problem.At(t.Context(), []float64{8})
		if err != nil {
			t.Fatal(err)
		}
		if got := point.Objective(); math.Abs(got-c.want) > 1e-9 || fingerprints[file.Fingerprint] {
			t.Errorf("%q gives %v, want %v and a fingerprint of its own", c.csv, got, c.want)
		}
		fingerprints[file.Fingerprint] = true
	}
}

func TestMistakesInObservations(t *testing.T) {
	const good = "x,value\n1,2\n"
	for want, c := range map[string][2]string{
		"31:8: o.csv: row 4: the point [2.1] lies outside": {ofT, good + "\n2.1,0\n"},
		"31:8: o.csv: row 3: sigma must be positive":       {ofT, "x,value,sigma\n1,2,1\n1,2,0\n"},
		`32:7: the time of an observation, as in a column`: {ofT, "x,t,value\n1,0,2\n"},
		`31:8: o.csv: the column "y" varies`:               {ofT, "x,y,value\n1,0,2\n1,1,2\n"},
		`31:8: o.csv: none of ["a" "b"] is named "value"`:  {ofT, "x,a,b\n1,0,2\n"},
		"31:8: open no.csv":                                {"file = 'no.csv'\nof = 'T'", good},
		`30:3: observations need a "file"`:                 {"file = 'o.csv'", good},
		`32:11: unknown name "Q"`:                          {"file = 'o.csv'\nof = 'T + Q'", good},
		`33:9: "sigma" must be positive`:                   {ofT + "sigma = 0", good},
		`33:1: unknown key "sigm"; did you mean "sigma"?`:  {ofT + "sigm = 1", good},
	} {
		_, err := observed(t, c[0], c[1])
		if got := fmt.Sprint(err); !strings.Contains(got, want) || strings.Count(got, "p.toml:") != 1 {
			t.Errorf("got %s\nwant %s", got, want)
		}
	}
}

// In case k the state is k·u, which two experiments have measured as 3 and 8.
func TestObservationsOfOneCase(t *testing.T) {
	const experiments = `
mesh = { box = [[0, 1]], cells = 2 }
cases = [{ k = 1 }, { k = 2 }, { k = 5 }]
fields.T = { element = "P1", test = "v" }
controls.u = { start = 1 }
problem.equation = "(T - k*u)*v*dx"
observations = [
  { file = "o.csv", of = "T", column = "first", case = 1 },
  { file = "o.csv", of = "T", column = "second", case = 2 },
]
`
	const csv = "x,first,second\n0.3,3,8\n"
	point, err := startOf(t, experiments, "o.csv", csv)
	if err != nil {
		t.Fatal(err)
	}
	if got := solved(t, nil, point.Problem()).X[0]; math.Abs(got-19.0/5) > 1e-6 {
		t.Errorf("the fit is %v, want 19/5", got)
	}
	for want, edit := range map[string][2]string{
		"from 1 to 3":            {"case = 2", "case = 4"},
		"needs tables [[cases]]": {"cases = [{ k = 1 }, { k = 2 }, { k = 5 }]", "constants.k = 1"},
		"a meaning of its own":   {`"second"`, `"x"`},
	} {
		_, err := startOf(t, strings.Replace(experiments, edit[0], edit[1], 1), "o.csv", csv)
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	_, err = startOf(t, experiments, "o.csv", "x,Time,first,second\n0.3,0,3,8\n0.3,1,3,8\n")
	if !strings.Contains(fmt.Sprint(err), "add a table [time]") {
		t.Errorf("a series in time gives %v", err)
	}
}
