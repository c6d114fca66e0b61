package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/saddle-opt/saddle/solvers"
)

// progress prints a table of iterations as they happen.
type progress struct {
	out     io.Writer
	began   time.Time
	pending string // a heading, held back in case the input is refused
	level   int
}

func (p *progress) heading(format string, args ...any) {
	p.pending = fmt.Sprintf(format, args...) + "\n"
}

func (p *progress) iteration(it solvers.Iteration) error {
	text := p.pending
	if it.Number == 0 {
		if it.Level > 0 {
			text += fmt.Sprintf("Coarse level %d\n", it.Level)
		} else if p.level > 0 {
			text += "Requested mesh\n"
		}
		text += "iter        objective  violation  optimality      step  evals  factors  reduced  model  seconds\n"
	}
	p.pending, p.level = "", it.Level
	// A closed terminal must not end the run.
	_, _ = fmt.Fprintf(p.out, "%s%4d  %15.8e  %9.2e  %10.2e  %8.2e  %5d  %7d  %7d  %5d  %7.2f\n", text,
		it.Number, it.Objective, it.Violation, it.Optimality, it.Step, it.Counts.Evaluations,
		it.Counts.Factorizations, it.Counts.ReducedSolves, it.Counts.ModelSize, time.Since(p.began).Seconds())
	return nil
}

func writeSummary(out io.Writer, o *outcome) error {
	var text strings.Builder
	line := func(label, format string, args ...any) {
		fmt.Fprintf(&text, "  %-20s%s\n", label, fmt.Sprintf(format, args...))
	}
	fmt.Fprintf(&text, "\n%s: %s\n", o.Status, o.Reason)
	line("method", "%s", o.Method)
	line("objective", "%.10g", o.Objective)
	line("violation", "%.2e", o.Violation)
	line("optimality", "%.2e", o.Optimality)
	line("iterations", "%d", o.Iterations)
	for _, count := range []struct {
		label string
		value int
	}{
		{"unknowns", o.dofs}, {"evaluations", o.Counts.Evaluations}, {"state solves", o.Counts.StateSolves},
		{"factorizations", o.Counts.Factorizations}, {"linear iterations", o.Counts.LinearIterations},
		{"reduced solves", o.Counts.ReducedSolves}, {"model size", o.Counts.ModelSize},
	} {
		if count.value > 0 {
			line(count.label, "%d", count.value)
		}
	}
	line("seconds", "%.3f", o.Elapsed.Seconds())
	longestFirst := func(a, b string) int { return cmp.Compare(o.Phases[b], o.Phases[a]) }
	for _, phase := range slices.SortedFunc(maps.Keys(o.Phases), longestFirst) {
		line("  "+phase, "%.3f  %3.0f%%", o.Phases[phase].Seconds(), 100*o.Phases[phase].Seconds()/o.Elapsed.Seconds())
	}
	_, err := io.WriteString(out, text.String())
	return err
}

// number is written as null where JSON has no number for it.
type number float64

func (n number) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(n)) || math.IsInf(float64(n), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

func numbers(values []float64) []number {
	converted := make([]number, len(values))
	for i, v := range values {
		converted[i] = number(v)
	}
	return converted
}

func writeJSON(out io.Writer, o *outcome) error {
	phases := map[string]float64{"assembly": 0, "factorization": 0}
	for phase, spent := range o.Phases {
		phases[phase] = spent.Seconds()
	}
	return json.NewEncoder(out).Encode(struct {
		Status      solvers.Status     `json:"status"`
		Reason      string             `json:"reason"`
		Method      string             `json:"method"`
		Objective   number             `json:"objective"`
		Violation   number             `json:"violation"`
		Optimality  number             `json:"optimality"`
		Iterations  int                `json:"iterations"`
		X           []number           `json:"x"`
		Multipliers []number           `json:"multipliers"`
		Dofs        int                `json:"dofs"`
		Seconds     float64            `json:"seconds"`
		Counts      solvers.Counts     `json:"counts"`
		Phases      map[string]float64 `json:"phases"`
	}{
		o.Status, o.Reason, o.Method, number(o.Objective), number(o.Violation), number(o.Optimality), o.Iterations,
		numbers(o.X), numbers(o.Multipliers), o.dofs, o.Elapsed.Seconds(), o.Counts, phases,
	})
}
