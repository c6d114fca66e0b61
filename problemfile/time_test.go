package problemfile_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/problemfile"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/lbfgs"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
)

const warming = `[mesh]
box = [[0, 1]]
cells = 2
[time]
end = "2*k"
steps = 4
scheme = "bdf2"
[constants]
k = 1.5
[fields]
T = { element = "P1", test = "v", initial = "k" }
[controls]
a = { in_time = false }
b = { in_time = true, upper = "t" }
c = { size = 2, in_time = 3 }
[problem]
equation = "(ddt(T) - a - b - sum(c))*v*dx"
`

// inTime returns the problem of an edited file, and its fingerprint.
func inTime(t *testing.T, options problemfile.Options, csv string, edits ...string) (*unsteady.Problem, string, error) {
	t.Helper()
	file, err := read(t, strings.NewReplacer(edits...).Replace(warming), options, "d.csv", csv)
	if err != nil {
		return nil, "", err
	}
	system, err := file.Forms[0].Discretize(file.Meshes[0])
	if err != nil {
		return nil, "", err
	}
	return unsteady.Of(system), file.Fingerprint, nil
}

func TestTimeReachesTheForm(t *testing.T) {
	p, fingerprint, err := inTime(t, problemfile.Options{}, "")
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(p.Grid, p.Initial, p.Controls[0].Timing, p.Controls[1].Timing, p.Controls[2].Knots)
	want := fmt.Sprint(unsteady.Grid{End: 3, Steps: 4, Scheme: unsteady.BDF2}, []float64{1.5, 1.5, 1.5},
		unsteady.Constant, unsteady.PerStep, 3)
	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}

	steps := 7
	p, other, err := inTime(t, problemfile.Options{Steps: &steps}, "")
	if err != nil || p.Grid.Steps != steps || other == fingerprint {
		t.Errorf("other steps give the error %v, the same grid or the same fingerprint", err)
	}
	if _, err := read(t, edited(t), problemfile.Options{Steps: &steps}); !strings.Contains(fmt.Sprint(err), "no table [time]") {
		t.Errorf("steps for a steady file give %v", err)
	}
}

func TestAControlOnEachStepHasNoValueAtZero(t *testing.T) {
	for _, keys := range []string{`lower = 0.1, upper = "t"`, `start = "1/t"`, `element = "P1", start = "x/t"`} {
		if _, _, err := inTime(t, problemfile.Options{}, "", `upper = "t"`, keys); err != nil {
			t.Errorf("%s: %v", keys, err)
		}
	}
}

const withData = "[data]\nd = 'd.csv'\n[problem]\nminimize = '(d + 10*ddt(d))*dx'"

func TestDataInTime(t *testing.T) {
	const csv = "x,t,d\n0,2,4\n1,2,8\n0,1,0\n1,1,2\n0,2.5,0\n1,2.5,0\n" // The means are 1, 6 and 0.
	p, _, err := inTime(t, problemfile.Options{}, csv, "[problem]", withData)
	if err != nil {
		t.Fatal(err)
	}
	for time, want := range map[float64]float64{0: 1, 1.5: 3.5 + 50, 2: 6 + 50, 2.25: 3 - 120, 3: 0} {
		if got, err := p.Terms[0].Value(unsteady.Instant{Time: time}); err != nil || math.Abs(got-want) > 1e-12 {
			t.Errorf("at %v: got %v and %v, want %v", time, got, err, want)
		}
	}
}

func TestAnErrorInDataNamesItsTime(t *testing.T) {
	const csv = "x,t,d\n0,0,1\n1,0,1\n0.5,2,1\n0.501,2,1\n"
	_, _, err := inTime(t, problemfile.Options{}, csv, "[problem]", withData)
	if !strings.Contains(fmt.Sprint(err), "at t = 2: its points cover only a speck") {
		t.Errorf("got %v", err)
	}
}

const withObservations = "[[observations]]\nfile = 'd.csv'\nof = 'T'\n[problem]"

func TestTimesOfObservations(t *testing.T) {
	for csv, want := range map[string]string{
		"x,t,T\n0,2,1\n1,0.5,1\n1,2,1\n": "[0.5 2]",
		"x,Time,T\n0,2,1\n1,1,1\n":       "[1 2]",
		"x,time,T\n0,2,1\n1,2,1\n":       "[2]",
		"X,T\n0,2\n":                     "[3]",
		"x,T,value\n0,2,1\n":             "[3]",
		"x,T\n0,2\n":                     "[3]",
	} {
		p, _, err := inTime(t, problemfile.Options{}, csv, "[problem]", withObservations)
		if err != nil {
			t.Fatal(err)
		}
		var times []float64
		for _, term := range p.Terms {
			times = append(times, term.Time)
		}
		if fmt.Sprint(times) != want {
			t.Errorf("%q has the times %v, want %s", csv, times, want)
		}
	}
}

func TestTimesThatCannotBeReadAreErrors(t *testing.T) {
	for csv, want := range map[string]string{
		"X,T,VALUE\n0,1,5\n1,2,5\n":         `"T" may be the time`,
		"x,value,Time\n0,5\n1,5,1\n0,5,2\n": `row 2, column "Time" is empty`,
		"x,Time,value\n0,2 s,5\n1,2 s,5\n":  `"2 s" is no finite number`,
		"x,Time,Time,value\n0,1,1,5\n":      `both named "time"`,
	} {
		for _, use := range []string{withData, withObservations} {
			_, _, err := inTime(t, problemfile.Options{}, csv, "[problem]", use)
			if !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("%q: got %v\nwant %s", csv, err, want)
			}
		}
	}
}

func TestObservationsThatRepeatAPointMayHideTheirTimes(t *testing.T) {
	for csv, isError := range map[string]bool{
		"seconds,x,value\n1,0,5\n2,0,6\n": true,
		"sensor,x,value\n1,0,5\n2,1,6\n":  false,
		"batch,x,value\n1,0,5\n1,0,6\n":   false,
	} {
		_, _, err := inTime(t, problemfile.Options{}, csv, "[problem]", withObservations)
		if isError != (err != nil) || isError && !strings.Contains(err.Error(), `"seconds" may be their time`) {
			t.Errorf("%q: got %v", csv, err)
		}
	}
}

// A wave of 5 Pa decays on an absolute pressure of 200 bar. Its diffusivity hardly matters beside that.
const smallSignal = `[mesh]
box = [[0, 130]]
cells = 8
[time]
end = 5400
steps = 24
scheme = "crank-nicolson"
[fields]
p = { element = "P2", test = "v", initial = "base + height*cos(pi*x/130)" }
[controls]
base = { start = 1.9e7 }
height = { start = 100 }
D = { start = 1, lower = 1e-3 }
[problem]
equation = "(ddt(p)*v + D*dot(grad(p), grad(v)))*dx"
minimize = "(p - 2e7 - 5*cos(pi*x/130)*exp(-0.4*(pi/130)^2*t))^2*dx*dt"
`

func TestALargeOffsetHidesNoOtherControl(t *testing.T) {
	for _, method := range []solvers.Method{lbfgs.Method{}, modelsqp.Method{}, interior.Method{}} {
		problem := checkedProblem(t, smallSignal)
		result, err := saddle.Minimize(t.Context(), problem, solvers.Settings{Method: method})
		if err != nil {
			t.Fatal(err)
		}
		if result.Status != solvers.Optimal || math.Abs(result.X[2]-0.4) > 4e-4 {
			t.Errorf("%s is %s at %v", result.Method, result.Status, result.X)
		}
	}
}

func TestSteadyFilesIgnoreLabelsForTimes(t *testing.T) {
	text := edited(t, "[define]", "[[observations]]\nfile = 'd.csv'\nof = 'T'\n[define]")
	for _, csv := range []string{"x,time,value\n0,noon,1\n", "X,T,VALUE\n0,1,5\n1,2,5\n"} {
		if _, err := read(t, text, problemfile.Options{}, "d.csv", csv); err != nil {
			t.Errorf("%q: %v", csv, err)
		}
	}
}

func TestDataCanBeCalledTime(t *testing.T) {
	const travel = "[data]\nd = { file = 'd.csv', column = 'Time' }\n[problem]\nminimize = 'd*dx'"
	p, _, err := inTime(t, problemfile.Options{}, "x,Time\n0,1\n1,2\n", "[problem]", travel)
	if err != nil {
		t.Fatal(err)
	}
	if len(p.Terms) != 0 {
		t.Error("the data vary in time")
	}
}

func TestMistakesInTime(t *testing.T) {
	manyTimes := "x,t,d\n"
	for i := range 100 {
		manyTimes += fmt.Sprintf("%d,%d,1\n", i%2, i)
	}
	for want, edits := range map[string][]string{
		`5:7: "end" must be positive`:                {`"2*k"`, "0"},
		`5:8: t cannot be used in a constant`:        {`"2*k"`, `"t"`},
		`6:9: "steps" must be a whole number`:        {"steps = 4", "steps = 0"},
		`6:1: unknown key "step"`:                    {"steps = 4", "step = 4"},
		`unknown scheme "bdf"; did you mean "bdf2"?`: {"bdf2", "bdf"},
		`15:27: "in_time" is true for a value`:       {"in_time = 3", "in_time = 1"},
		`cannot list their times`:                    {"in_time = 3", "in_time = [0, 1, 3]"},
		`only a control that varies in time`:         {"in_time = true, ", ""},
		`11:45: the initial value of "T"`:            {`initial = "k"`, `initial = "b"`},
		`all cases share the time`:                   {"[constants]", "[[cases]]\nk = 2\n[[cases]]"},
		`100 distinct times`:                         {"[problem]", withData},
		`runs from 0 to 3`:                           {"[problem]", withObservations},
	} {
		_, _, err := inTime(t, problemfile.Options{}, manyTimes, edits...)
		if got := fmt.Sprint(err); !strings.Contains(got, want) || strings.Count(got, "p.toml:") != 1 {
			t.Errorf("got %s\nwant %s", got, want)
		}
	}
}

func TestSteadyFilesRefuseDataInTime(t *testing.T) {
	text := edited(t, "[define]", "[data]\nd = 'd.csv'\n[define]")
	_, err := read(t, text, problemfile.Options{}, "d.csv", "x,t,d\n0,0,1\n2,0,1\n0,1,2\n2,1,2\n")
	if !strings.Contains(fmt.Sprint(err), "add a table [time]") {
		t.Errorf("got %v", err)
	}
}
