package picture

import (
	"cmp"
	"fmt"
	"image"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"
	"gonum.org/v1/plot/palette/moreland"

	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// A View is a camera and a colour scale.
type View struct {
	// Low and High are the ends of the scale.
	Low, High float64
	// Note tells what is left out of sight.
	Note string

	colors          []color.Color
	right, up, near r3.Vec
	// The corner of a solid between cut and the camera is taken away.
	cut  r3.Vec
	cuts bool
	// hidesVoid says that only the material of a layout is drawn.
	hidesVoid bool
	// The picture's top left corner, and its pixels per unit.
	left, top, scale float64
	width, height    int
	isWide           bool
}

// bands is the number of colours. Their borders serve as contour lines.
const bands = 32

// leastShare is the part of a common scale that each picture must span. With less, it has too few colours.
const leastShare = 0.5

// NewViews returns one for each of some scalars, on meshes of about the same place. They have one camera,
// and one scale too if that shows each well.
func NewViews(scalars []Scalar) []*View {
	shared := newView(scalars)
	views := slices.Repeat([]*View{shared}, len(scalars))
	if CanShareScale(scalars) {
		return views
	}
	for i := range scalars {
		own := *shared
		own.fitColors(finiteVertices(scalars[i : i+1]))
		views[i] = &own
	}
	return views
}

// NewStripView returns one for all of some scalars, whose pictures are to stand in a row. It has one scale however
// little of that each spans, and half the width and height of the others.
func NewStripView(scalars []Scalar) *View {
	v := newView(scalars)
	v.scale /= 2
	v.width /= 2
	v.height = max(1, v.height/2)
	return v
}

// CanShareScale reports whether each of some scalars varies over much of the range of them all.
func CanShareScale(scalars []Scalar) bool {
	low, high := rangeOf(finiteVertices(scalars))
	for i := range scalars {
		ownLow, ownHigh := rangeOf(finiteVertices(scalars[i : i+1]))
		if ownHigh-ownLow < leastShare*(high-low) {
			return false
		}
	}
	return true
}

// finiteVertices returns those of some scalars, and at least one.
func finiteVertices(scalars []Scalar) []vertex {
	var all []vertex
	for _, s := range scalars {
		for point := range s.points() {
			if p := s.vertex(point); linalg.Finite(p.value + r3.Norm(p.at)) {
				all = append(all, p)
			}
		}
	}
	if len(all) == 0 {
		return []vertex{{}}
	}
	return all
}

func rangeOf(all []vertex) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, p := range all {
		low, high = min(low, p.value), max(high, p.value)
	}
	return low, high
}

// newView returns one that suits all the scalars.
func newView(scalars []Scalar) *View {
	v := &View{right: r3.Vec{X: 1}, up: r3.Vec{Y: 1}, near: r3.Vec{Z: 1}}
	all := finiteVertices(scalars)
	last := scalars[len(scalars)-1]
	if last.fields.Dim == 3 {
		v.face(all, last)
	}
	v.frame(all, last.fields.Dim == 2)
	v.fitColors(all)
	return v
}

// sorted returns a coordinate of each vertex, in increasing order.
func sorted(all []vertex, axis r3.Vec) []float64 {
	x := make([]float64, len(all))
	for i, p := range all {
		x[i] = r3.Dot(p.at, axis)
	}
	slices.Sort(x)
	return x
}

// face turns the camera to the corner nearest to the largest values, and cuts the
// solid open there. A control that is mostly zero is on a surface, and is not cut.
// Neither is a layout.
func (v *View) face(all []vertex, last Scalar) {
	var middle, side [3]float64
	peak, zeros := all[0], 0
	for _, p := range all {
		if math.Abs(p.value) > math.Abs(peak.value) {
			peak = p
		}
		if p.value == 0 {
			zeros++
		}
	}
	var words string
	for d, axis := range axes {
		x := sorted(all, axis)
		// The offset keeps the cut out of the planes of a regular mesh.
		middle[d], side[d] = x[0]+0.5001*(x[len(x)-1]-x[0]), 1
		if r3.Dot(peak.at, axis) < x[0]+0.25*(x[len(x)-1]-x[0]) {
			side[d] = -1
		}
		words += fmt.Sprintf(" %c%c", []rune("− +")[int(side[d])+1], 'x'+d)
	}
	v.near = r3.Unit(r3.Vec{X: 0.6 * side[0], Y: 0.8 * side[1], Z: 0.55 * side[2]})
	v.right = r3.Unit(r3.Cross(r3.Vec{Z: 1}, v.near))
	v.up, v.cut = r3.Cross(v.near, v.right), r3.Vec{X: middle[0], Y: middle[1], Z: middle[2]}
	v.Note = "seen from" + words + ", with z up"
	level, isLayout := last.voidLevel()
	switch {
	case isLayout:
		v.hidesVoid = true
		v.Note += fmt.Sprintf(" and the layout left out below %.3g", level)
	case !last.Control || 4*zeros < 3*len(all):
		v.cuts = true
		v.Note += " and that corner cut away"
	}
}

var axes = [3]r3.Vec{{X: 1}, {Y: 1}, {Z: 1}}

// frame fits the picture to the mesh or, where half of that crowds into a small
// part as it does round a body in a stream, to that part.
func (v *View) frame(all []vertex, mayZoom bool) {
	x, y := sorted(all, v.right), sorted(all, v.up)
	n := len(all) - 1
	left, right, bottom, top := x[0], x[n], y[0], y[n]
	if core := max(x[n*3/4]-x[n/4], y[n*3/4]-y[n/4]); mayZoom && core > 0 && 8*core < min(right-left, top-bottom) {
		left, right, bottom, top = max(left, x[n/2]-core), min(right, x[n/2]+core), max(bottom, y[n/2]-0.7*core), min(top, y[n/2]+0.7*core)
		v.Note = "where the mesh is finest"
	}
	// Pictures have about twice the pixels that they are shown with.
	width, height := cmp.Or(right-left, 1), cmp.Or(top-bottom, 1)
	v.width = 1000
	v.isWide = width > 2.5*height
	if v.isWide {
		v.width = 2000
	}
	v.scale = min(float64(v.width)/width, 900/height)
	v.left, v.top, v.height = (left+right-float64(v.width)/v.scale)/2, top, max(1, int(height*v.scale))
}

// Wide reports whether the pictures need a page's whole width.
func (v *View) Wide() bool { return v.isWide }

// flatRange is the relative one up to which a field counts as constant. Less is the error of its solve.
const flatRange = 1e-9

// fitColors picks a diverging scale for values well to both sides of zero.
func (v *View) fitColors(all []vertex) {
	v.Low, v.High = rangeOf(all)
	size := max(-v.Low, v.High)
	if v.High-v.Low < flatRange*size {
		v.High = v.Low
	}
	scale, _ := moreland.NewLuminance([]color.Color{ // which rises, as it must
		color.NRGBA{0x2a, 0x1a, 0x6e, 0xff}, color.NRGBA{0x27, 0x62, 0xa8, 0xff}, color.NRGBA{0x1f, 0xa1, 0x90, 0xff},
		color.NRGBA{0x93, 0xcf, 0x52, 0xff}, color.NRGBA{0xfc, 0xee, 0x6a, 0xff},
	})
	if min(-v.Low, v.High) > size/4 {
		v.Low, v.High, scale = -size, size, moreland.SmoothBlueRed()
	}
	scale.SetMin(0)
	scale.SetMax(bands)
	v.colors = nil
	for k := range bands {
		c, _ := scale.At(float64(k) + 0.5) // which is within the range
		v.colors = append(v.colors, c)
	}
}

// Legend returns the colours from Low to High, or the one of a constant.
func (v *View) Legend() image.Image {
	const bandWidth = 16
	legend := image.NewRGBA(image.Rect(0, 0, bands*bandWidth, 1))
	for x := range bands * bandWidth {
		band := x / bandWidth
		if v.High == v.Low {
			band = 0
		}
		legend.Set(x, 0, v.colors[band])
	}
	return legend
}

// Ticks returns evenly spaced labels for the legend, with enough digits to tell them apart.
func (v *View) Ticks() []string {
	if v.High == v.Low {
		return []string{"", fmt.Sprintf("%.6g everywhere", v.Low), ""}
	}
	const intervals = 4
	digits := 3 + int(max(0, math.Log10(max(-v.Low, v.High)/(v.High-v.Low))))
	var ticks []string
	for k := range intervals + 1 {
		ticks = append(ticks, fmt.Sprintf("%.*g", digits, v.Low+(v.High-v.Low)*float64(k)/intervals))
	}
	return ticks
}
