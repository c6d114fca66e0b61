package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/app/progress"
	"github.com/saddle-opt/saddle/internal/base/diagnostic"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

const (
	// maxColumns bounds the named ones in the table of iterations, which is wide already.
	maxColumns = 3
	// maxListed bounds the entries of a list in a summary.
	maxListed = 12
	// maxTimesListed bounds those of a control in a summary.
	maxTimesListed = 11
)

// A namedSystem is a *fem.System, or a type that embeds one.
type namedSystem interface {
	pde.FieldSystem
	NamedControls(u []float64) ([]fem.Quantity, error)
	NamedOutputs(y, u []float64) ([]fem.Quantity, error)
}

// A quantity is a control or an output.
type quantity struct {
	fem.Quantity
	// These are taken over the nodes of a field, and from its length if it is no scalar.
	least, greatest, mean float64
}

// measure sets the extremes and the mean, from the values at each node that is not outside. The marks may be nil.
func (q *quantity) measure(values []float64, outside []bool) {
	q.least, q.greatest = math.Inf(1), math.Inf(-1)
	perNode := q.size()
	var sum, count float64
	for node := range len(values) / perNode {
		if outside != nil && outside[node] {
			continue
		}
		entries := values[node*perNode:][:perNode]
		value := entries[0]
		if perNode > 1 {
			value = floats.Norm(entries, 2)
		}
		q.least = min(q.least, value)
		q.greatest = max(q.greatest, value)
		sum += value
		count++
	}
	q.mean = sum / count
}

// size returns the number of entries in a value.
func (q *quantity) size() int {
	size := 1
	for _, length := range q.Shape {
		size *= length
	}
	return size
}

// findControls sets those of the result that have names. Those of a type that embeds a form and has other unknowns
// are left out, as are its outputs.
func (r *Run) findControls() {
	system, ok := r.system().(namedSystem)
	if !ok || len(r.Result.X) != len(r.Start) {
		return
	}
	final, _ := r.solutionAt(r.Result.X, r.Result.Point)
	controls, _ := system.NamedControls(final.u)
	for _, control := range controls {
		q := quantity{Quantity: control}
		q.measure(q.Values, nil)
		r.controls = append(r.controls, q)
	}
}

// findSteadyOutputs sets those of the result that have names.
func (r *Run) findSteadyOutputs() error {
	system, ok := r.system().(namedSystem)
	if !ok || len(r.Result.X) != len(r.Start) {
		return nil
	}
	final, _ := r.solutionAt(r.Result.X, r.Result.Point)
	outputs, err := system.NamedOutputs(final.y, final.u)
	if err != nil && final.y != nil && isMadeOfForms(r.system()) {
		return err
	}
	r.outputs, err = measureOutputs(outputs, func() (*fem.Fields, error) { return system.Fields(final.y, final.u) })
	return err
}

// measureOutputs finds the extremes of those that are fields. Only they need a drawing.
func measureOutputs(outputs []fem.Quantity, draw func() (*fem.Fields, error)) (measured []quantity, err error) {
	draw = sync.OnceValues(draw)
	for _, output := range outputs {
		q := quantity{Quantity: output}
		if q.IsField {
			fields, err := draw()
			if err != nil {
				return measured, err
			}
			if at := slices.IndexFunc(fields.List, func(f fem.Field) bool { return f.Name == q.Name }); at >= 0 {
				q.measure(fields.List[at].Values, fields.List[at].Outside)
			}
		}
		measured = append(measured, q)
	}
	return measured, nil
}

// isMadeOfForms reports whether a system is that of one form or of load cases, and no type that embeds one.
func isMadeOfForms(system pde.System) bool {
	switch system.(type) {
	case *fem.System, pde.CaseSystem:
		return true
	}
	return false
}

// Columns returns the first few controls and outputs that are single numbers, at an iterate. A problem in time
// has no outputs here, since they would take a walk through its steps.
func (r *Run) Columns(it *solvers.Iteration) []progress.Column {
	system := r.system()
	if point, ok := it.Point.(*pde.Point); ok {
		system = point.Problem().System() // which may be a coarse one
	}
	named, ok := system.(namedSystem)
	if !ok {
		return nil
	}
	at, _ := r.solutionAt(it.X, it.Point)
	controls, _ := named.NamedControls(at.u) // A column is not worth failing for.
	columns := appendColumns(nil, controls)
	if _, isInTime := r.time(); isInTime || len(columns) == maxColumns { // Outputs cost integrals.
		return columns
	}
	outputs, _ := named.NamedOutputs(at.y, at.u)
	return appendColumns(columns, outputs)
}

// appendColumns adds the quantities that are single numbers, while there is room.
func appendColumns(columns []progress.Column, quantities []fem.Quantity) []progress.Column {
	for _, q := range quantities {
		if !q.IsField && len(q.Shape) == 0 && q.Times == nil && len(columns) < maxColumns {
			columns = append(columns, progress.Column{Name: q.Name, Value: q.Values[0]})
		}
	}
	return columns
}

// String returns the value for a person.
func (q *quantity) String() string {
	switch {
	case q.IsField && len(q.Shape) > 0:
		return fmt.Sprintf("from %.8g to %.8g in magnitude", q.least, q.greatest)
	case q.IsField:
		return fmt.Sprintf("from %.8g to %.8g", q.least, q.greatest)
	}
	return describe(q.Values, q.Shape)
}

// timing says how a control varies in time.
func (q *quantity) timing() string {
	if q.PerStep {
		return fmt.Sprintf("constant on each of %d steps", len(q.Times))
	}
	return fmt.Sprintf("linear between %d times", len(q.Times))
}

func describe(values []float64, shape []int) string {
	if len(shape) == 0 {
		return fmt.Sprintf("%.8g", values[0])
	}
	var parts []string
	for part := range slices.Chunk(values, len(values)/shape[0]) {
		if len(parts) == maxListed {
			parts = append(parts, "…")
			break
		}
		parts = append(parts, describe(part, shape[1:]))
	}
	return "[" + strings.Join(parts, ", ") + "]"
}

// entriesOf returns one for each quantity. A control that varies in time has some of its times below it.
func entriesOf(quantities []quantity) (entries []entry) {
	for _, q := range quantities {
		switch {
		case q.Times == nil:
			entries = append(entries, entry{q.Name, q.String()})
		case q.IsField:
			entries = append(entries, entry{q.Name, q.String() + ", " + q.timing()})
		default:
			entries = append(entries, q.entriesOverTime()...)
		}
	}
	return entries
}

func (q *quantity) entriesOverTime() []entry {
	knots := spread(maxTimesListed, len(q.Times)-1)
	entries := []entry{{q.Name, q.timing()}}
	if len(knots) < len(q.Times) {
		entries[0].Value += fmt.Sprintf(", of which these are %d", len(knots))
	}
	for _, k := range knots {
		at := q.atKnot(k)
		entries = append(entries, entry{fmt.Sprintf("  at t = %.6g", q.Times[k]), at.String()})
	}
	return entries
}

// listForTerminal returns quantities under a heading, or nothing if there are none.
func listForTerminal(heading string, quantities []quantity) string {
	if len(quantities) == 0 {
		return ""
	}
	text := heading + "\n"
	for _, e := range entriesOf(quantities) {
		text += fmt.Sprintf("  %-19s %s\n", diagnostic.Printable(e.Label), e.Value)
	}
	return text
}

// byName returns the values for JSON. A control is a list over any times, and then over any nodes. An output that is
// a field has only its extremes.
func byName(quantities []quantity) (values object) {
	for _, q := range quantities {
		if q.IsField && q.Values == nil {
			values = append(values, member{q.Name, object{{"min", number(q.least)}, {"max", number(q.greatest)}}})
			continue
		}
		var shape []int
		if q.Times != nil {
			shape = append(shape, len(q.Times))
		}
		if q.IsField {
			shape = append(shape, len(q.Values)/q.size()/max(1, len(q.Times)))
		}
		values = append(values, member{q.Name, array{q.Values, append(shape, q.Shape...)}})
	}
	return values
}

// writeValues writes a row for each number, and two for each field. A problem in time has a column for the time,
// and those rows for each time of a control.
func (r *Run) writeValues(w io.Writer) error {
	time, isInTime := r.time()
	records := [][]string{{"kind", "name", "entry", "value", "t"}}
	for _, q := range r.controls {
		if q.Times == nil {
			records = q.appendRecords(records, "control", "")
		}
		for k, t := range q.Times {
			at := q.atKnot(k)
			records = at.appendRecords(records, "control", asCellNumber(t))
		}
	}
	for _, q := range r.outputs {
		records = q.appendRecords(records, "output", asCellNumber(time.End))
	}
	if !isInTime {
		for i, record := range records {
			records[i] = record[:len(record)-1]
		}
	}
	return csv.NewWriter(w).WriteAll(records)
}

// appendRecords appends those of a quantity at one time.
func (q *quantity) appendRecords(records [][]string, kind, time string) [][]string {
	add := func(entry string, value float64) {
		records = append(records, []string{kind, asCellText(q.Name), entry, asCellNumber(value), time})
	}
	switch {
	case q.IsField:
		add("min", q.least)
		add("max", q.greatest)
	case len(q.Shape) == 0:
		add("", q.Values[0])
	default:
		for k, value := range q.Values {
			add(strconv.Itoa(k), value)
		}
	}
	return records
}

// asCellNumber returns all digits, or nothing for a number that is not finite.
func asCellNumber(value float64) string {
	if !linalg.Finite(value) {
		return ""
	}
	return strconv.FormatFloat(value, 'g', -1, 64)
}

// asCellText puts an apostrophe before a name that a spreadsheet would run as a formula.
func asCellText(name string) string {
	if trimmed := strings.TrimSpace(name); trimmed != "" && strings.ContainsRune("=+-@", rune(trimmed[0])) {
		return "'" + name
	}
	return name
}
