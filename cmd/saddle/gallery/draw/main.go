// Draw solves the gallery's problems, and writes the picture of each for the manual. Run it in the root
// of the repository. Its arguments name the problems, and without any it draws all.
package main

import (
	"context"
	"fmt"
	"image/color"
	"io"
	"log"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/app/picture"
	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problemfile"
	"github.com/saddle-opt/saddle/solvers"
)

// The layout, in points.
const (
	pageWidth  vg.Length = 620
	margin     vg.Length = 22
	lineHeight vg.Length = 18
	barHeight  vg.Length = 7
	barWidth   vg.Length = 240
)

const gallery = "cmd/saddle/gallery/"

func main() {
	names := os.Args[1:]
	if len(names) == 0 {
		paths, _ := filepath.Glob(gallery + "*.toml") // The pattern is valid.
		for _, path := range paths {
			names = append(names, strings.TrimSuffix(filepath.Base(path), ".toml"))
		}
	}
	if len(names) == 0 {
		log.Fatal("there is no gallery here")
	}
	for _, name := range names {
		page, err := solveAndDraw(gallery + name + ".toml")
		if err != nil {
			log.Fatal(err)
		}
		err = files.Write("docs/images/"+name+".png", func(w io.Writer) error {
			_, err := vgimg.PngCanvas{Canvas: page}.WriteTo(w)
			return err
		})
		if err != nil {
			log.Fatal(err)
		}
	}
}

// A multiplierSystem shows the multipliers of its constraints at every node beside its fields. That of a
// problem file does, with or without load cases.
type multiplierSystem interface {
	FieldsWithMultipliers(y, u, multipliers []float64) (*fem.Fields, error)
}

// solveAndDraw draws the fields at the optimum of a file, and prints the figures that its page may quote.
func solveAndDraw(path string) (*vgimg.Canvas, error) {
	file, err := problemfile.Read(path, problemfile.Options{})
	if err != nil {
		return nil, err
	}
	problem, err := file.Problem()
	if err != nil {
		return nil, err
	}
	defer problem.Close()
	result, err := saddle.Minimize(context.Background(), problem, solvers.Settings{})
	if err != nil {
		return nil, err
	}
	if result.Status != solvers.Optimal {
		return nil, fmt.Errorf("%s: %s", path, result.Reason)
	}
	fmt.Printf("%s: objective %.7g with %d controls, by %s\n", path, result.Objective, len(result.X), result.Method)
	point := result.Point.(*pde.Point)
	if time, ok := problem.Time(); ok {
		strips, err := stripsOf(point, time.Steps)
		if err != nil {
			return nil, err
		}
		return drawStrips(strips), nil
	}
	fields, err := problem.System().(multiplierSystem).FieldsWithMultipliers(point.State(), result.X, result.Multipliers)
	if err != nil {
		return nil, err
	}
	return drawAll(picture.Scalars(fields)), nil
}

// drawAll puts scalars side by side, or one below another if they are wide.
func drawAll(scalars []picture.Scalar) *vgimg.Canvas {
	first := picture.NewViews(scalars[:1])[0]
	columns := 2
	if first.Wide() || len(scalars) == 1 {
		columns = 1
	}
	size := first.Paint(scalars[0]).Bounds().Size()
	width := min(pageWidth, vg.Length(size.X)/2.5)
	panel := vg.Point{X: min(width, pageWidth/vg.Length(columns)-2*margin)}
	panel.Y = panel.X * vg.Length(size.Y) / vg.Length(size.X)
	cell := vg.Point{X: panel.X + 2*margin, Y: panel.Y + 3*lineHeight + barHeight}

	rows := (len(scalars) + columns - 1) / columns
	page := vgimg.New(vg.Length(columns)*cell.X, vg.Length(rows)*cell.Y)
	for k, s := range scalars {
		corner := vg.Point{X: vg.Length(k%columns)*cell.X + margin, Y: vg.Length(rows-1-k/columns) * cell.Y}
		drawOne(draw.New(page), s, corner, panel)
	}
	return page
}

// drawOne draws, from a corner upwards, the ticks, the colours, the picture and its name.
func drawOne(page draw.Canvas, s picture.Scalar, corner, panel vg.Point) {
	view := picture.NewViews([]picture.Scalar{s})[0]
	top := drawScale(page, view, corner.Add(vg.Point{X: panel.X / 2}))
	drawPicture(page, view, s, vg.Point{X: corner.X, Y: top}, panel)
}

var textStyle = text.Style{
	Color:   color.Black,
	Font:    font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10},
	XAlign:  text.XCenter,
	Handler: plot.DefaultTextHandler,
}

func box(corner, size vg.Point) vg.Rectangle { return vg.Rectangle{Min: corner, Max: corner.Add(size)} }

// drawScale draws the ticks and the colours, centred above a point. It returns the height at which they end.
func drawScale(page draw.Canvas, view *picture.View, foot vg.Point) vg.Length {
	bar := foot.Add(vg.Point{X: -barWidth / 2, Y: 1.2 * lineHeight})
	ticks := view.Ticks()
	for k, tick := range ticks {
		along := barWidth * vg.Length(k) / vg.Length(len(ticks)-1)
		page.FillText(textStyle, bar.Add(vg.Point{X: along, Y: -0.8 * lineHeight}), tick)
	}
	page.DrawImage(box(bar, vg.Point{X: barWidth, Y: barHeight}), view.Legend())
	return bar.Y + 2*barHeight
}

// drawPicture draws that of a scalar, with its name above it.
func drawPicture(page draw.Canvas, view *picture.View, s picture.Scalar, corner, panel vg.Point) {
	page.DrawImage(box(corner, panel), view.Paint(s))
	page.FillText(textStyle, corner.Add(vg.Point{X: panel.X / 2, Y: panel.Y + lineHeight/4}), s.Name)
}
