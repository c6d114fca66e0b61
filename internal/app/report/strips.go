package report

import (
	"fmt"
	"image/color"
	"slices"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/app/picture"
)

// A strip is one field at a few times, on one scale.
type strip struct {
	Name, Note string
	Figures    []figure
	// Scale is nil in one dimension, where one figure has a curve for each time.
	Scale *colorScale
	Wide  bool
}

// maxStrips bounds those in the page. Each has several pictures.
const maxStrips = 16

// timeColors go from early to late.
var timeColors = [stripLength]color.RGBA{
	{0xd9, 0xb8, 0x1c, 0xff}, {0x7a, 0xbf, 0x45, 0xff}, {0x1f, 0xa1, 0x90, 0xff},
	{0x2f, 0x7f, 0xc0, 0xff}, {0x4b, 0x45, 0xa8, 0xff}, {0x24, 0x12, 0x45, 0xff},
}

// drawStrips draws each field of a result in time, except controls that do not vary.
func (p *page) drawStrips() error {
	var captions []string
	var byField [][]picture.Scalar
	for _, frame := range p.course.frames {
		captions = append(captions, fmt.Sprintf("t = %.4g", frame.time))
		varying := *frame.fields
		varying.List = slices.DeleteFunc(slices.Clone(varying.List), p.isConstantControl)
		for k, s := range picture.Scalars(&varying) {
			if k == len(byField) {
				byField = append(byField, nil)
			}
			byField[k] = append(byField[k], s)
		}
	}
	p.UndrawnStrips = max(0, len(byField)-maxStrips)
	for _, scalars := range byField[:len(byField)-p.UndrawnStrips] {
		s := strip{Name: scalars[0].Name}
		draw := s.paint
		if p.course.frames[0].fields.Dim == 1 {
			draw = s.graph
		}
		if err := draw(scalars, captions); err != nil {
			return err
		}
		p.Strips = append(p.Strips, s)
	}
	return nil
}

func (r *Run) isConstantControl(field fem.Field) bool {
	isThatConstant := func(q quantity) bool { return q.Name == field.Name && q.Times == nil }
	return field.Control && slices.ContainsFunc(r.controls, isThatConstant)
}

func (s *strip) graph(scalars []picture.Scalar, captions []string) error {
	var curves []series
	for i, scalar := range scalars {
		curve := series{name: captions[i], color: timeColors[i], unmarked: true}
		curve.x, curve.y = scalar.Curve()
		curves = append(curves, curve)
	}
	return plotTo(&s.Figures, "", chart{xLabel: "x", series: curves}, true)
}

func (s *strip) paint(scalars []picture.Scalar, captions []string) (err error) {
	view := picture.NewStripView(scalars)
	s.Note = view.Note
	s.Wide = view.Wide()
	s.Scale, err = scaleOf(view)
	if err != nil {
		return err
	}
	for i, scalar := range scalars {
		image, err := pngURL(view.Paint(scalar))
		if err != nil {
			return err
		}
		s.Figures = append(s.Figures, figure{Caption: captions[i], Image: image})
	}
	return nil
}
