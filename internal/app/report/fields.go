package report

import (
	"bytes"
	"html/template"
	"image"
	"image/png"
	"slices"
	"strings"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/app/picture"
)

// A comparison is one field before and after.
type comparison struct {
	Name, Note string
	Figures    []figure
	Wide       bool
}

// A colorScale is the legend of a picture.
type colorScale struct {
	Image template.URL
	Ticks []string
}

// maxPictures bounds the fields in the page, of which many load cases would have hundreds.
const maxPictures = 48

func (p *page) drawFields(before, after *fem.Fields) error {
	if after == nil {
		return nil
	}
	results := picture.Scalars(after)
	p.Undrawn = max(0, len(results)-maxPictures)
	var starts []picture.Scalar
	if before != nil && before.Dim == after.Dim {
		starts = picture.Scalars(before)
	}
	for k, s := range results[:len(results)-p.Undrawn] {
		scalars := []picture.Scalar{s}
		captions := []string{"Result"}
		if k < len(starts) && starts[k].Name == s.Name { // Only the result has multipliers.
			scalars = []picture.Scalar{starts[k], s}
			captions = []string{"Start", "Result"}
		}
		c := comparison{Name: s.Name}
		draw := c.paint
		if after.Dim == 1 {
			draw = c.graph
		}
		if err := draw(scalars, captions); err != nil {
			return err
		}
		p.Fields = append(p.Fields, c)
	}
	return nil
}

// graph draws curves, each on axes of its own unless one pair shows them all.
func (c *comparison) graph(scalars []picture.Scalar, captions []string) error {
	var curves []series
	for i, s := range scalars {
		curve := series{name: strings.ToLower(captions[i]), color: gray}
		curve.x, curve.y = s.Curve()
		curves = append(curves, curve)
	}
	curves[len(curves)-1].color = blue
	c.Wide = picture.CanShareScale(scalars)
	if c.Wide {
		return plotTo(&c.Figures, "", chart{xLabel: "x", series: curves}, true)
	}
	for curve := range slices.Chunk(curves, 1) {
		if err := plotTo(&c.Figures, "", chart{xLabel: "x", series: curve}, false); err != nil {
			return err
		}
	}
	return nil
}

func (c *comparison) paint(scalars []picture.Scalar, captions []string) error {
	for i, view := range picture.NewViews(scalars) {
		c.Note = view.Note
		c.Wide = view.Wide()
		scale, err := scaleOf(view)
		if err != nil {
			return err
		}
		image, err := pngURL(view.Paint(scalars[i]))
		if err != nil {
			return err
		}
		c.Figures = append(c.Figures, figure{Caption: captions[i], Image: image, Scale: scale})
	}
	return nil
}

func scaleOf(view *picture.View) (*colorScale, error) {
	legend, err := pngURL(view.Legend())
	return &colorScale{Image: legend, Ticks: view.Ticks()}, err
}

func pngURL(painting image.Image) (template.URL, error) {
	var data bytes.Buffer
	err := png.Encode(&data, painting)
	return dataURL("image/png", data.Bytes()), err
}
