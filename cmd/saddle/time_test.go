package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/internal/app/checkpoint"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problemfile"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/lbfgs"
)

// tank is an insulated rod that is heated evenly, so that T′ = power[0] + power[1] + glow. Each control is best at
// its target, which it can take exactly. With them T′ = 3 + 4t where a step ends.
const tank = `[mesh]
box = [[0, 1]]
cells = [2]
[time]
end = 2
steps = 4
[fields]
T = { element = "P1", test = "v", initial = 1 }
[controls]
power = { size = 2, in_time = 3 }
glow = { element = "P1", in_time = true }
spare = {}
[outputs]
heat = "T*dx"
"<i>twice" = "2*T"
[problem]
equation = "(ddt(T)*v + dot(grad(T), grad(v)) - (power[0] + power[1] + glow)*v)*dx"
minimize = "((power[0] - t)^2 + (power[1] - 3)^2)*dt + (glow - 3*t)^2*dx*dt + (spare - 7)^2"
`

// tankHeat has T at the end of each step.
var tankHeat = []float64{1, 3.5, 7, 11.5, 17}

// flatten returns the numbers in nested lists.
func flatten(value any) (numbers []float64) {
	if number, ok := value.(float64); ok {
		return []float64{number}
	}
	for _, entry := range value.([]any) {
		numbers = append(numbers, flatten(entry)...)
	}
	return numbers
}

func isNear(got []float64, want ...float64) bool { return floats.EqualApprox(got, want, 1e-5) }

// columnsOf returns those of a CSV file by their headings, with NaN for text.
func columnsOf(t *testing.T, path string) map[string][]float64 {
	records, err := csv.NewReader(strings.NewReader(contents(t, path))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	columns := map[string][]float64{}
	for _, record := range records[1:] {
		for j, cell := range record {
			value, err := strconv.ParseFloat(cell, 64)
			if err != nil {
				value = math.NaN()
			}
			columns[records[0][j]] = append(columns[records[0][j]], value)
		}
	}
	return columns
}

// stepsIn returns the times and the files that result.pvd lists.
func stepsIn(t *testing.T, dir string) (times []float64, paths []string) {
	var file struct {
		DataSets []struct {
			Time float64 `xml:"timestep,attr"`
			File string  `xml:"file,attr"`
		} `xml:"Collection>DataSet"`
	}
	if err := xml.Unmarshal([]byte(contents(t, filepath.Join(dir, "result.pvd"))), &file); err != nil {
		t.Fatal(err)
	}
	for _, set := range file.DataSets {
		times = append(times, set.Time)
		paths = append(paths, filepath.Join(dir, set.File))
	}
	if found, _ := filepath.Glob(filepath.Join(dir, "result-steps", "step-*")); !slices.Equal(found, paths) {
		t.Errorf("result.pvd lists %q, and there are %q", paths, found)
	}
	return times, paths
}

func TestAResultInTime(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "tank.toml", tank)
	for _, flags := range []string{"", "--state-memory 72B --method newton-cg", "--out out"} {
		var stderr bytes.Buffer
		r, status := invoke(t.Context(), t, "solve tank.toml --json "+flags, &stderr)
		power, glow := r.Controls["power"].([]any), r.Controls["glow"].([]any)
		if status != 0 || len(power) != 3 || !isNear(flatten(power[2]), 2, 3) ||
			len(glow) != 4 || !isNear(flatten(glow[1]), 3, 3, 3) ||
			!isNear(flatten(r.Controls["spare"]), 7) || !isNear(flatten(r.Outputs["heat"]), 17) {
			t.Errorf("%q: exit %d with %+v", flags, status, r)
		}
		const time = "{2 4 backward-euler map[glow:{[0.25 0.75 1.25 1.75] true} power:{[0 1 2] false}]}"
		if got := fmt.Sprint(r.Time); got != time {
			t.Errorf("%q: the time is %s", flags, got)
		}
		printed := []string{"seconds         spare\n", "linear between 3 times", "at t = 1 ", "each of 4 steps"}
		for _, want := range printed {
			if !strings.Contains(stderr.String(), want) {
				t.Errorf("%q: no %q in\n%s", flags, want, &stderr)
			}
		}
	}

	series := columnsOf(t, "out/timeseries.csv")
	if !isNear(series["power[0]"], 0, 0.5, 1, 1.5, 2) || !isNear(series["heat"], tankHeat...) ||
		!isNear(series["max(<i>twice)"], 2, 7, 14, 23, 34) || !isNear(series["spare"], 7, 7, 7, 7, 7) {
		t.Errorf("timeseries.csv has %v", series)
	}
	values := columnsOf(t, "out/values.csv")
	if !isNear(values["value"][:6], 0, 3, 1, 3, 2, 3) || !isNear(values["t"][:6], 0, 0, 1, 1, 2, 2) {
		t.Errorf("values.csv has %v", values)
	}
	page := contents(t, "out/report.html")
	if strings.Contains(page, "<i>") || !strings.Contains(page, "mean over the nodes") ||
		!strings.Contains(page, "t = 1.5") || !strings.Contains(page, "Fields at the end") {
		t.Error("the page lacks a chart, or has a name as markup")
	}

	times, paths := stepsIn(t, "out")
	if !slices.Equal(times, []float64{0, 0.5, 1, 1.5, 2}) || contents(t, paths[4]) != contents(t, "out/result.vtu") {
		t.Fatalf("the steps are at %v, or the last is not result.vtu", times)
	}
	// Another problem reads the files back as its data.
	for path, want := range map[string][]float64{paths[0]: {1, 1.5}, paths[2]: {7, 3}, "out/start.vtu": {1, 0}} {
		write(t, "read.toml", strings.ReplaceAll(readBack, "FILE", path))
		r, _ := invoke(t.Context(), t, "simulate read.toml --json", io.Discard)
		if got := flatten(r.Outputs["means"]); !isNear(got, want...) {
			t.Errorf("%s has T and glow at %v, want %v", path, got, want)
		}
	}
}

const readBack = `[mesh]
box = [[0, 1]]
cells = [2]
[fields]
u = { element = "P1", test = "v" }
[data]
T = "FILE"
glow = "FILE"
[outputs]
means = "[T*dx, glow*dx]"
[problem]
equation = "u*v*dx"
`

func TestASeriesReplacesAnEarlierOne(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "tank.toml", tank)
	invoke(t.Context(), t, "simulate tank.toml --json --out out --steps 1001", io.Discard)
	if times, _ := stepsIn(t, "out"); len(times) != 335 || times[0] != 0 || times[334] != 2 {
		t.Errorf("of 1001 steps, those at %v are written", times)
	}
	if rows := len(columnsOf(t, "out/timeseries.csv")["t"]); rows != 1002 {
		t.Errorf("timeseries.csv has %d rows", rows)
	}
	write(t, "out/result-steps/mine.vtu", "mine")
	invoke(t.Context(), t, "simulate tank.toml --json --out out --steps 2", io.Discard)
	if times, _ := stepsIn(t, "out"); len(times) != 3 {
		t.Errorf("of 2 steps, those at %v are written", times)
	}
	invoke(t.Context(), t, "run burgers --json --out out", io.Discard)
	left, _ := filepath.Glob("out/*/*")
	for _, name := range []string{"out/result.pvd", "out/timeseries.csv"} {
		if _, err := os.Stat(name); err == nil {
			left = append(left, name)
		}
	}
	if !slices.Equal(left, []string{"out/result-steps/mine.vtu"}) {
		t.Errorf("a steady run leaves %q", left)
	}
}

// A frugal problem has points that complain when they are asked for the states of all steps.
type frugal struct {
	*pde.Problem
	t *testing.T
}

type frugalPoint struct {
	*pde.Point
	t *testing.T
}

func (f frugal) At(ctx context.Context, x []float64) (solvers.Point, error) {
	point, err := f.Problem.At(ctx, x)
	if err != nil {
		return nil, err
	}
	return frugalPoint{point.(*pde.Point), f.t}, nil
}

func (p frugalPoint) State() []float64 {
	p.t.Error("the states of all steps are gathered")
	return p.Point.State()
}

func TestAJobNeverGathersTheSteps(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "tank.toml", tank)
	file, err := problemfile.Read("tank.toml", problemfile.Options{StateMemory: 72})
	if err != nil {
		t.Fatal(err)
	}
	problem, err := file.Problem()
	if err != nil {
		t.Fatal(err)
	}
	defer problem.Close()
	job := saddle.Job{Out: "out", Checkpoint: "run.ckpt", Progress: io.Discard}
	if _, err := job.Minimize(t.Context(), frugal{problem, t}, solvers.Settings{Method: lbfgs.Method{}}); err != nil {
		t.Fatal(err)
	}
	if heat := columnsOf(t, "out/timeseries.csv")["heat"]; !isNear(heat, tankHeat...) {
		t.Errorf("the heat is %v", heat)
	}
}

func TestAFileInTimeNeedsAnObjective(t *testing.T) {
	t.Chdir(t.TempDir())
	text, _, _ := strings.Cut(tank, "minimize")
	write(t, "tank.toml", text)
	var stderr bytes.Buffer
	status := execute(t.Context(), []string{"solve", "tank.toml"}, io.Discard, &stderr)
	if status != 2 || !strings.Contains(stderr.String(), "no objective") {
		t.Errorf("exit %d with %s", status, &stderr)
	}
}

// The only coarse level of the first has the same mesh and controls. Those of the second have fewer controls.
func TestRunsInTimeResumeFromAnyLevel(t *testing.T) {
	for _, problem := range []string{"flame.toml --refine 0 --steps 40", "warmup.toml --refine 0 --steps 40"} {
		line := "solve gallery/" + problem + " --json"
		whole, _ := invoke(t.Context(), t, line, io.Discard)
		path := filepath.Join(t.TempDir(), "run.ckpt")
		line += " --checkpoint " + path + " --resume " + path
		for _, stop := range []struct {
			row   string
			level int
		}{{"   1 ", 1}, {"Stage 2", 0}} {
			ctx, cancel := context.WithCancel(t.Context())
			// The checkpoint is taken as a kill would leave it, and not as the end of the run does.
			var saved string
			invoke(ctx, t, line, interrupter{stop.row, func() {
				if saved == "" {
					saved = contents(t, path)
				}
				cancel()
			}})
			cancel()
			write(t, path, saved)
			state, err := checkpoint.Read(path)
			if err != nil || state.Level != stop.level || len(state.State) > 0 {
				t.Fatalf("%s: the checkpoint at %q is %+v, with %v", problem, stop.row, state, err)
			}
			var table bytes.Buffer
			r, status := invoke(t.Context(), t, line, &table)
			isOnCoarse := strings.Contains(table.String(), "on coarse level")
			if status != 0 || math.Abs(*r.Objective / *whole.Objective - 1) > 1e-6 ||
				!strings.Contains(table.String(), "Resuming") || isOnCoarse != (stop.level > 0) {
				t.Errorf("%s from level %d: exit %d with\n%s", problem, stop.level, status, &table)
			}
			if err := os.Remove(path); err != nil {
				t.Fatal(err)
			}
		}
	}
}
