package main

import (
	"fmt"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/saddle-opt/saddle/internal/app/picture"
	"github.com/saddle-opt/saddle/pde"
)

const (
	// stripLength is the number of times at which a field is shown, from the start to the end.
	stripLength = 3
	// gap lies between their pictures.
	gap vg.Length = 8
)

// stripsOf returns each scalar of a solution in time at a few of its steps, with the time in its name.
func stripsOf(point *pde.Point, steps int) (strips [][]picture.Scalar, err error) {
	taken := 0
	err = point.Snapshots(func(s *pde.Snapshot) error {
		if s.Step < taken*steps/(stripLength-1) {
			return nil
		}
		taken++
		fields, err := s.Fields()
		if err != nil {
			return err
		}
		for k, scalar := range picture.Scalars(fields) {
			if k == len(strips) {
				strips = append(strips, nil)
			}
			scalar.Name += fmt.Sprintf(" at t = %.4g", s.Time)
			strips[k] = append(strips[k], scalar)
		}
		return nil
	})
	return strips, err
}

// drawStrips puts each in a row, above its scale.
func drawStrips(strips [][]picture.Scalar) *vgimg.Canvas {
	size := picture.NewStripView(strips[0]).Paint(strips[0][0]).Bounds().Size()
	panel := vg.Point{X: (pageWidth - (stripLength+1)*gap) / stripLength}
	panel.Y = panel.X * vg.Length(size.Y) / vg.Length(size.X)
	rowHeight := panel.Y + 3*lineHeight + barHeight

	canvas := vgimg.New(pageWidth, vg.Length(len(strips))*rowHeight)
	page := draw.New(canvas)
	for row, strip := range strips {
		view := picture.NewStripView(strip)
		bottom := vg.Length(len(strips)-1-row) * rowHeight
		top := drawScale(page, view, vg.Point{X: pageWidth / 2, Y: bottom})
		for k, s := range strip {
			drawPicture(page, view, s, vg.Point{X: gap + vg.Length(k)*(panel.X+gap), Y: top}, panel)
		}
	}
	return canvas
}
