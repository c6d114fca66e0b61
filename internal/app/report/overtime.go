package report

import (
	"encoding/csv"
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// This file shows the named controls and outputs over time: as a table and as charts.

// atKnot returns a control that varies in time, at the k-th of its times.
func (q *quantity) atKnot(k int) quantity {
	size := len(q.Values) / len(q.Times)
	at := quantity{Quantity: q.Quantity}
	at.Times = nil
	at.Values = q.Values[k*size:][:size]
	at.measure(at.Values, nil)
	return at
}

// valuesAt returns those of a control at the end of a step, which is at time t. The start has those of the first step.
func (q *quantity) valuesAt(step int, t float64) []float64 {
	switch {
	case q.Times == nil:
		return q.Values
	case q.PerStep:
		return q.atKnot(min(max(step, 1), len(q.Times)) - 1).Values
	}
	next, _ := slices.BinarySearch(q.Times, t)
	next = min(max(next, 1), len(q.Times)-1)
	weight := (t - q.Times[next-1]) / (q.Times[next] - q.Times[next-1])
	values := slices.Clone(q.atKnot(next - 1).Values)
	floats.Scale(1-weight, values)
	floats.AddScaled(values, weight, q.atKnot(next).Values)
	return values
}

// entryNames returns one for each number that stands for a quantity at one time, such as "force[1]".
func (q *quantity) entryNames() []string {
	if q.IsField {
		return []string{"min(" + q.Name + ")", "max(" + q.Name + ")"}
	}
	names := []string{q.Name}
	for _, length := range q.Shape {
		var longer []string
		for _, name := range names {
			for i := range length {
				longer = append(longer, fmt.Sprintf("%s[%d]", name, i))
			}
		}
		names = longer
	}
	return names
}

// outputAt returns the numbers of the i-th output at a step. They are NaN if it has none there.
func (r *Run) outputAt(i, step int) []float64 {
	outputs := r.course.outputs[step]
	switch {
	case len(outputs) != len(r.outputs):
		return slices.Repeat([]float64{math.NaN()}, len(r.outputs[i].entryNames()))
	case outputs[i].IsField:
		return []float64{outputs[i].least, outputs[i].greatest}
	}
	return outputs[i].Values
}

// numberControls returns those that are no fields.
func (r *Run) numberControls() []quantity {
	return slices.DeleteFunc(slices.Clone(r.controls), func(q quantity) bool { return q.IsField })
}

func (r *Run) hasTimeSeries() bool {
	return r.course.times != nil && len(r.numberControls())+len(r.outputs) > 0
}

// writeTimeSeries writes a row for each step, with the controls that are numbers and the outputs.
func (r *Run) writeTimeSeries(w io.Writer) error {
	controls := r.numberControls()
	record := []string{"t"}
	for _, q := range slices.Concat(controls, r.outputs) {
		for _, name := range q.entryNames() {
			record = append(record, asCellText(name))
		}
	}
	table := csv.NewWriter(w)
	_ = table.Write(record) // Error has the first failure.
	for step, t := range r.course.times {
		row := []float64{t}
		for _, q := range controls {
			row = append(row, q.valuesAt(step, t)...)
		}
		for i := range r.outputs {
			row = append(row, r.outputAt(i, step)...)
		}
		for j, value := range row {
			record[j] = asCellNumber(value)
		}
		_ = table.Write(record)
	}
	table.Flush()
	return table.Error()
}

// curveColors are told apart by most eyes. A chart has no more curves than these.
var curveColors = []color.RGBA{
	blue, orange, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0x33, 0x33, 0x33, 0xff},
}

// maxCharts bounds those of the controls over time, and those of the outputs.
const maxCharts = 24

// A chartList has the charts of some quantities over time.
type chartList struct {
	Figures []figure
	// Undrawn counts the curves that are left out.
	Undrawn int
}

// add draws the curves of one quantity, a few to a chart.
func (l *chartList) add(caption string, curves []series) error {
	if len(curves) == 1 {
		curves[0].name = "" // The caption says it.
	}
	for few := range slices.Chunk(curves, len(curveColors)) {
		if len(l.Figures) == maxCharts {
			l.Undrawn += len(few)
			continue
		}
		for i := range few {
			few[i].color = curveColors[i]
		}
		if err := plotTo(&l.Figures, caption, chart{xLabel: "t", series: few}, false); err != nil {
			return err
		}
	}
	return nil
}

// curvesOf returns one for each name, from a row of values at each time.
func curvesOf(names []string, times []float64, rowAt func(k int) []float64) []series {
	curves := make([]series, len(names))
	for k := range times {
		for i, value := range rowAt(k) {
			curves[i].y = append(curves[i].y, value)
		}
	}
	for i, name := range names {
		curves[i].name = name
		curves[i].x = times
	}
	return curves
}

// curveNames returns the entryNames without the quantity's own, which a chart has in its caption.
func (q quantity) curveNames() []string {
	if q.IsField {
		return []string{"least", "greatest"}
	}
	q.Name = ""
	return q.entryNames()
}

// caption returns that of a chart. A field of vectors is shown by their length.
func (q *quantity) caption() string {
	if q.IsField && len(q.Shape) > 0 {
		return q.Name + ", magnitude"
	}
	return q.Name
}

// curves returns those of a control that varies in time.
func (q *quantity) curves() []series {
	names := q.curveNames()
	rowAt := func(k int) []float64 { return q.atKnot(k).Values }
	if q.IsField {
		names = append(names, "mean over the nodes")
		rowAt = func(k int) []float64 {
			at := q.atKnot(k)
			return []float64{at.least, at.greatest, at.mean}
		}
	}
	curves := curvesOf(names, q.Times, rowAt)
	if q.PerStep {
		for i := range curves {
			curves[i] = asStairs(curves[i])
		}
	}
	return curves
}

// asStairs returns the graph of values that each hold on a step, from those at the middles of equal steps.
func asStairs(middles series) series {
	stairs := series{name: middles.name, unmarked: true}
	length := 2 * middles.x[0]
	for k, value := range middles.y {
		stairs.x = append(stairs.x, float64(k)*length, float64(k+1)*length)
		stairs.y = append(stairs.y, value, value)
	}
	return stairs
}

// drawOverTime draws the controls that vary in time, and the outputs.
func (p *page) drawOverTime() error {
	for _, q := range p.controls {
		if q.Times == nil {
			continue
		}
		if err := p.ControlCharts.add(q.caption(), q.curves()); err != nil {
			return err
		}
	}
	if p.course.times == nil {
		return nil
	}
	for i, q := range p.outputs {
		curves := curvesOf(q.curveNames(), p.course.times, func(step int) []float64 { return p.outputAt(i, step) })
		if err := p.OutputCharts.add(q.caption(), curves); err != nil {
			return err
		}
	}
	return nil
}
