package report

import (
	"cmp"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/plot/vg"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/solvers"
)

//go:embed page.html
var pageTemplate string

// A page is what the template shows.
type page struct {
	*Run
	Figures, Work, Phases  []entry
	Stages                 []entry
	NamedControls, Outputs []entry
	Convergence            []figure
	Controls               []figure
	Fields                 []comparison
	Variables, Table       [][]string
	// Undrawn counts the fields that are left out.
	Undrawn int

	// The rest is for a problem in time.
	InTime                      bool
	ControlCharts, OutputCharts chartList
	Strips                      []strip
	UndrawnStrips               int
}

type figure struct {
	Caption string
	Image   template.URL
	Legend  []entry // names and colours
	Scale   *colorScale
}

// maxRows bounds the tables in the page. The other files have everything.
const maxRows = 200

func (r *Run) writePage(w io.Writer, before, after *fem.Fields) error {
	p := &page{
		Run:           r,
		Figures:       r.figures(),
		Work:          r.counts(),
		Phases:        r.phases(),
		Stages:        r.stages(),
		NamedControls: entriesOf(r.controls),
		Outputs:       entriesOf(r.outputs),
		Table:         r.History[max(0, len(r.History)-maxRows):].text(6),
	}
	_, p.InTime = r.time()
	err := cmp.Or(p.drawConvergence(), p.drawControls(after), p.drawOverTime(), p.drawStrips())
	if err != nil {
		return err
	}
	if err := p.drawFields(before, after); err != nil {
		return err
	}
	layout, err := template.New("").Parse(pageTemplate)
	if err != nil {
		return err
	}
	return layout.Execute(w, p)
}

// plotTo appends a chart, unless it is empty.
func plotTo(figures *[]figure, caption string, c chart, wide bool) error {
	width := vg.Length(370)
	if wide {
		width = 760
	}
	image, err := c.image(width, 220)
	f := figure{Caption: caption, Image: image}
	for _, s := range c.series {
		if s.name != "" && len(c.points(s)) > 0 {
			f.Legend = append(f.Legend, entry{s.name, fmt.Sprintf("#%02x%02x%02x", s.color.R, s.color.G, s.color.B)})
		}
	}
	if image != "" {
		*figures = append(*figures, f)
	}
	return err
}

func (p *page) drawConvergence() error {
	if p.isSimulation() {
		return nil
	}
	h, label := p.History, "iteration"
	objective := []series{{y: h.column(columnObjective), color: blue}}
	if coarse := slices.IndexFunc(h.column(columnLevel), func(level float64) bool { return level == 0 }); coarse > 0 {
		label, objective[0].name = "iteration, over all levels", "finest level"
		objective = append(objective, series{name: "coarse levels", y: objective[0].y[:coarse], color: gray})
	}
	values := objective[0].y
	logarithmic := len(values) > 0 && floats.Min(values) > 0 && floats.Max(values) > 1e3*floats.Min(values)
	errors := []series{{name: "optimality", y: h.column(columnOptimality), color: blue}, {name: "violation", y: h.column(columnViolation), color: orange}}
	return cmp.Or(
		plotTo(&p.Convergence, "Objective", chart{label, logarithmic, objective}, false),
		plotTo(&p.Convergence, "Errors in the first-order conditions", chart{label, true, errors}, false))
}

// drawControls plots them by index, unless they are many and shown as fields.
func (p *page) drawControls(fields *fem.Fields) error {
	first, x := p.leadingStates(), p.Result.X
	areDrawn := fields != nil && slices.ContainsFunc(fields.List, func(f fem.Field) bool { return f.Control })
	if p.Problem == nil || p.isSimulation() || len(x) != len(p.Start) || len(x)-first > maxRows && areDrawn {
		return nil
	}
	bounds, err := solvers.BoundsOf(p.Problem)
	if err != nil {
		return err
	}
	var names []string
	if named, ok := solvers.As[solvers.NamedProblem](p.Problem); ok {
		names, _ = named.Names()
	}
	p.Variables = [][]string{{"variable", "start", "result", "lower", "upper"}}
	for j := first; j < min(len(x), first+maxRows); j++ {
		row := []string{strconv.Itoa(j - first)}
		if j < len(names) && names[j] != "" {
			row[0] = names[j]
		}
		for _, v := range []float64{p.Start[j], x[j], bounds.Lower[j], bounds.Upper[j]} {
			row = append(row, strings.Replace(fmt.Sprintf("%.8g", v), "Inf", "∞", 1))
		}
		p.Variables = append(p.Variables, row)
	}
	// Named controls may each have another unit, and the components of a vector alternate.
	isVector := len(p.controls) == 1 && p.controls[0].IsField && p.controls[0].size() > 1
	hasOwnCharts := len(p.controls) == 1 && p.controls[0].Times != nil
	if len(p.controls) > 1 || isVector || hasOwnCharts || len(x)-first == 1 {
		return nil
	}
	// A bound that is far away would flatten the rest.
	reach := 3 * floats.Norm(slices.Concat(x[first:], p.Start[first:]), math.Inf(1))
	near := func(bounds []float64) []float64 {
		if slices.ContainsFunc(bounds[first:], func(v float64) bool { return math.Abs(v) > reach }) {
			return nil
		}
		return bounds[first:]
	}
	return plotTo(&p.Controls, "", chart{xLabel: "index", series: []series{
		{name: "start", y: p.Start[first:], color: gray}, {name: "result", y: x[first:], color: blue},
		{name: "lower bound", y: near(bounds.Lower), color: orange, dashed: true}, {name: "upper bound", y: near(bounds.Upper), color: orange, dashed: true},
	}}, true)
}
