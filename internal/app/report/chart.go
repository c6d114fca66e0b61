package report

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"html/template"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

var (
	blue   = color.RGBA{0x1f, 0x66, 0xb0, 0xff}
	orange = color.RGBA{0xd9, 0x73, 0x0d, 0xff}
	gray   = color.RGBA{0x99, 0x9f, 0xa6, 0xff}
	pale   = color.RGBA{0xe8, 0xea, 0xed, 0xff}
)

// A series is drawn against x or, without that, against its index.
type series struct {
	name   string
	x, y   []float64
	color  color.RGBA
	dashed bool
	// unmarked is set if its points are only the corners of a line.
	unmarked bool
}

// A chart is series on one pair of axes. Its labels are never the user's text.
type chart struct {
	xLabel      string
	logarithmic bool
	series      []series
}

const (
	// maxMarkers and maxPoints bound those of a series.
	maxMarkers, maxPoints = 80, 1500
	// huge is beyond what the arithmetic of an axis can take.
	huge = 1e150
)

// points drops what cannot be drawn, and thins a long series to its extremes.
func (c chart) points(s series) (points plotter.XYs) {
	for i, y := range s.y {
		p := plotter.XY{X: float64(i), Y: y}
		if s.x != nil {
			p.X = s.x[i]
		}
		if c.logarithmic {
			p.Y = math.Log10(y)
		}
		if math.Abs(p.X) < huge && math.Abs(p.Y) < huge {
			points = append(points, p)
		}
	}
	if len(points) <= maxPoints {
		return points
	}
	var thinned plotter.XYs
	byY := func(a, b plotter.XY) int { return cmp.Compare(a.Y, b.Y) }
	for run := range slices.Chunk(points, 2*len(points)/maxPoints+1) {
		thinned = append(thinned, slices.MinFunc(run, byY), slices.MaxFunc(run, byY))
	}
	slices.SortStableFunc(thinned, func(a, b plotter.XY) int { return cmp.Compare(a.X, b.X) })
	return thinned
}

// image returns the chart as SVG, or nothing if it has no points.
func (c chart) image(width, height vg.Length) (template.URL, error) {
	p, grid := plot.New(), plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = pale, pale
	p.Add(grid)
	for _, s := range c.series {
		points := c.points(s)
		if len(points) == 0 {
			continue
		}
		line, markers, err := plotter.NewLinePoints(points)
		if err != nil {
			return "", err
		}
		line.Color, line.Width, markers.GlyphStyle = s.color, 1.4, draw.GlyphStyle{Color: s.color, Radius: 2.2, Shape: draw.CircleGlyph{}}
		if p.Add(line); s.dashed {
			line.Dashes, line.Width = []vg.Length{4, 3}, 1
		} else if len(points) <= maxMarkers && !s.unmarked {
			p.Add(markers)
		}
	}
	if p.X.Min > p.X.Max {
		return "", nil
	}
	c.style(p)
	var svg bytes.Buffer
	canvas := vgsvg.New(width, height)
	p.Draw(draw.Crop(draw.New(canvas), 0, -8, 0, -4))
	_, err := canvas.WriteTo(&svg)
	// The text was measured in Liberation Sans, which has the widths of these.
	return dataURL("image/svg+xml", bytes.ReplaceAll(svg.Bytes(), []byte("Liberation Sans"), []byte("Liberation Sans,Arial,Helvetica,sans-serif"))), err
}

func (c chart) style(p *plot.Plot) {
	p.X.Label.Text = c.xLabel
	for _, style := range []*text.Style{&p.X.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label} {
		style.Font.Variant, style.Font.Size = "Sans", 10
	}
	room := max(0.05*(p.Y.Max-p.Y.Min), 1e-9*math.Abs(p.Y.Max), 1/huge)
	if p.Y.Min == p.Y.Max {
		room = cmp.Or(math.Abs(p.Y.Max), 1) / 10
	}
	p.Y.Min, p.Y.Max = p.Y.Min-room, p.Y.Max+room
	if p.X.Tick.Marker, p.Y.Tick.Marker = (roundTicks{whole: c.series[0].x == nil}), (roundTicks{}); c.logarithmic {
		p.Y.Min, p.Y.Max, p.Y.Tick.Marker = math.Floor(p.Y.Min), math.Ceil(p.Y.Max), roundTicks{true, "1e"}
	}
}

// roundTicks marks up to about eight multiples of 1, 2 or 5 times a power of ten.
// The default ones can round different numbers to the same label.
type roundTicks struct {
	whole  bool
	prefix string
}

func (r roundTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((high-low)/8)))
	if r.whole {
		step = max(step, 1)
	}
	for k := 0; 8*step < high-low; k++ {
		step *= [...]float64{2, 2.5, 2}[k%3]
	}
	for k := range 9 {
		if v := step * (math.Ceil(low/step) + float64(k)); v <= high {
			ticks = append(ticks, plot.Tick{Value: v, Label: fmt.Sprintf("%s%.12g", r.prefix, v)})
		}
	}
	return ticks
}

func dataURL(kind string, data []byte) template.URL {
	return template.URL("data:" + kind + ";base64," + base64.StdEncoding.EncodeToString(data))
}
