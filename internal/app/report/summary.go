package report

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/app/progress"
	"github.com/saddle-opt/saddle/solvers"
)

type entry struct{ Label, Value string }

func (r *Run) figures() []entry {
	result := r.Result
	if result.Status == solvers.Simulated {
		return []entry{
			{"objective", fmt.Sprintf("%.10g", result.Objective)},
			{"violation", fmt.Sprintf("%.2e", result.Violation)},
			{"seconds", fmt.Sprintf("%.3f", result.Elapsed.Seconds())},
		}
	}
	return []entry{
		{"method", result.Method}, {"units", string(result.Units)}, {"objective", fmt.Sprintf("%.10g", result.Objective)},
		{"violation", fmt.Sprintf("%.2e", result.Violation)}, {"optimality", fmt.Sprintf("%.2e", result.Optimality)},
		{"iterations", strconv.Itoa(result.Iterations)}, {"seconds", fmt.Sprintf("%.3f", result.Elapsed.Seconds())},
	}
}

// counts returns those that are not zero.
func (r *Run) counts() (entries []entry) {
	if time, ok := r.time(); ok {
		steps := fmt.Sprintf("%d of %s, up to t = %.8g", time.Steps, schemeNames[time.Scheme], time.End)
		entries = append(entries, entry{"steps in time", steps})
	}
	if start, end, ok := r.quality(); ok {
		entries = append(entries, entry{"worst cell quality", fmt.Sprintf("%.3f at the start, %.3f at the end", start, end)})
	}
	c := r.Result.Counts
	labels := []string{"unknowns", "evaluations", "state solves", "factorizations", "linear iterations", "reduced solves", "model size"}
	for i, count := range []int{r.dofs(), c.Evaluations, c.StateSolves, c.Factorizations, c.LinearIterations, c.ReducedSolves, c.ModelSize} {
		if count > 0 {
			entries = append(entries, entry{labels[i], strconv.Itoa(count)})
		}
	}
	return entries
}

// phases returns them with the longest first.
func (r *Run) phases() (entries []entry) {
	phases := r.Result.Phases
	for _, phase := range slices.SortedFunc(maps.Keys(phases), func(a, b string) int { return cmp.Compare(phases[b], phases[a]) }) {
		spent := phases[phase].Seconds()
		entries = append(entries, entry{phase, fmt.Sprintf("%.3f s  %3.0f%%", spent, 100*spent/r.Result.Elapsed.Seconds())})
	}
	return entries
}

// stages returns those of the automatic method, each with its reason and its ending.
func (r *Run) stages() (entries []entry) {
	for i, s := range r.Result.Stages {
		entries = append(entries, entry{
			Label: progress.StageTitle(i+1, s.Method, s.Level, r.Result.Stages[0].Level > 0),
			Value: fmt.Sprintf("%s. It ended %s at iteration %d", s.Reason, s.Status, s.Iterations),
		})
	}
	return entries
}

// WriteSummary writes the result for a person.
func (r *Run) WriteSummary(out io.Writer) error {
	text := fmt.Sprintf("\n%s: %s\n", r.Result.Status, r.Result.Reason)
	for _, e := range slices.Concat(r.figures(), r.counts(), r.phases()) {
		text += fmt.Sprintf("  %-20s%s\n", e.Label, e.Value)
	}
	text += listForTerminal("controls", r.controls)
	if _, ok := r.time(); ok {
		text += listForTerminal("outputs, at the end", r.outputs)
	} else {
		text += listForTerminal("outputs", r.outputs)
	}
	_, err := io.WriteString(out, text)
	return err
}

// WriteJSON writes the result as one object.
func (r *Run) WriteJSON(out io.Writer) error {
	result := r.Result
	phases := map[string]float64{"assembly": 0, "factorization": 0}
	for phase, spent := range result.Phases {
		phases[phase] = spent.Seconds()
	}
	return writeObject(out, object{
		{"status", result.Status},
		{"reason", result.Reason},
		{"warnings", append([]string{}, r.Warnings...)}, // a list even if it is empty
		{"test", result.Test},
		{"method", result.Method},
		{"units", result.Units},
		{"objective", number(result.Objective)},
		{"violation", number(result.Violation)},
		{"optimality", number(result.Optimality)},
		{"iterations", result.Iterations},
		{"x", list(result.X)},
		{"multipliers", list(result.Multipliers)},
		{"dofs", r.dofs()},
		{"seconds", result.Elapsed.Seconds()},
		{"counts", result.Counts},
		{"phases", phases},
		{"stages", append([]solvers.Stage{}, result.Stages...)}, // a list even if there are none
		{"time", r.timeForJSON()},
		{"quality", r.qualityForJSON()},
		{"controls", byName(r.controls)},
		{"outputs", byName(r.outputs)},
	}, result.X)
}

// schemeNames are those of a problem file.
var schemeNames = map[fem.Scheme]string{
	fem.BackwardEuler: "backward-euler",
	fem.CrankNicolson: "crank-nicolson",
	fem.BDF2:          "bdf2",
}

// timeForJSON returns the steps and the times of the controls, or nil for a steady problem.
func (r *Run) timeForJSON() any {
	time, ok := r.time()
	if !ok {
		return nil
	}
	var controls object
	for _, q := range r.controls {
		if q.Times != nil {
			controls = append(controls, member{q.Name, object{{"times", list(q.Times)}, {"per_step", q.PerStep}}})
		}
	}
	return object{
		{"end", number(time.End)},
		{"steps", time.Steps},
		{"scheme", schemeNames[time.Scheme]},
		{"controls", controls},
	}
}
