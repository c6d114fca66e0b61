package picture

import (
	"image"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// A canvas is a picture with the depth of each pixel.
type canvas struct {
	*View
	image *image.RGBA
	depth []float64
}

// Paint returns the picture of a scalar.
func (v *View) Paint(s Scalar) image.Image {
	c := &canvas{v, image.NewRGBA(image.Rect(0, 0, v.width, v.height)), slices.Repeat([]float64{math.Inf(-1)}, v.width*v.height)}
	level, isLayout := s.voidLevel()
	for simplex := range s.simplices {
		if v.hidesVoid && isLayout && meanValue(simplex) < level {
			continue
		}
		if len(simplex) == 3 {
			c.fill([3]vertex(simplex), absent)
			continue
		}
		// Drawing all faces that turn to the camera leaves the outer ones on top.
		for skip := range simplex {
			face := [3]vertex{simplex[(skip+1)%4], simplex[(skip+2)%4], simplex[(skip+3)%4]}
			if n := normal(face); r3.Dot(n, v.near)*r3.Dot(n, r3.Sub(simplex[skip].at, face[0].at)) < 0 {
				c.fill(face, absent)
			}
		}
		for d := 0; v.cuts && d < len(axes); d++ {
			c.section(simplex, d)
		}
	}
	return c.image
}

const absent = -1

func normal(t [3]vertex) r3.Vec { return r3.Cross(r3.Sub(t[1].at, t[0].at), r3.Sub(t[2].at, t[0].at)) }

// beyond returns how far a point is on the camera's side of the cut across axis d.
func (v *View) beyond(at r3.Vec, d int) float64 {
	return r3.Dot(r3.Sub(at, v.cut), axes[d]) * r3.Dot(v.near, axes[d])
}

// section draws where the cut across axis d passes through a tetrahedron.
func (c *canvas) section(simplex []vertex, d int) {
	corners := make([]vertex, 0, 4)
	for _, a := range simplex {
		for _, b := range simplex {
			if p, q := c.beyond(a.at, d), c.beyond(b.at, d); p > 0 && q <= 0 {
				t := p / (p - q)
				corners = append(corners, vertex{r3.Add(a.at, r3.Scale(t, r3.Sub(b.at, a.at))), a.value + t*(b.value-a.value)})
			}
		}
	}
	for k := 2; k < len(corners); k++ { // in this order, four corners make a strip
		c.fill([3]vertex(corners[k-2:]), d)
	}
}

// shows reports whether a point is in sight: on a cut only inside the corner that
// is taken away, and otherwise only outside it.
func (c *canvas) shows(at r3.Vec, cut int) bool {
	inside := c.cuts
	for d := 0; inside && d < len(axes); d++ {
		inside = d == cut || c.beyond(at, d) > 0
	}
	return inside == (cut != absent)
}

// fill draws a triangle, which lies in the cut across an axis unless that is absent.
func (c *canvas) fill(t [3]vertex, cut int) {
	var x, y [3]float64
	for i, p := range t {
		x[i], y[i] = (r3.Dot(p.at, c.right)-c.left)*c.scale-0.5, (c.top-r3.Dot(p.at, c.up))*c.scale-0.5
	}
	area := (x[1]-x[0])*(y[2]-y[0]) - (x[2]-x[0])*(y[1]-y[0])
	if area == 0 || !linalg.Finite(area+t[0].value+t[1].value+t[2].value) {
		return
	}
	n := r3.Unit(normal(t))
	light := 1 - 0.36*n.X*n.X - 0.18*n.Y*n.Y
	pixels := func(x [3]float64, size int) (first, end int) {
		return int(math.Ceil(min(max(0, slices.Min(x[:])), float64(size)))), int(max(0, min(slices.Max(x[:])+1, float64(size))))
	}
	left, right := pixels(x, c.width)
	for row, end := pixels(y, c.height); row < end; row++ {
		for col := left; col < right; col++ {
			dx, dy := float64(col)-x[0], float64(row)-y[0]
			p, q := (dx*(y[2]-y[0])-dy*(x[2]-x[0]))/area, (dy*(x[1]-x[0])-dx*(y[1]-y[0]))/area
			if min(p, q, 1-p-q) < -1e-9 {
				continue
			}
			at := r3.Add(r3.Scale(1-p-q, t[0].at), r3.Add(r3.Scale(p, t[1].at), r3.Scale(q, t[2].at)))
			if depth := r3.Dot(at, c.near); depth > c.depth[row*c.width+col] && c.shows(at, cut) {
				c.depth[row*c.width+col] = depth
				c.image.SetRGBA(col, row, c.color(t[0].value+p*(t[1].value-t[0].value)+q*(t[2].value-t[0].value), light))
			}
		}
	}
}

func (v *View) color(value, light float64) color.RGBA {
	band := 0
	if share := (value - v.Low) / (v.High - v.Low); share > 0 && v.High > v.Low {
		band = int(min(share*bands, bands-1))
	}
	r, g, b, _ := v.colors[band].RGBA()
	dim := func(channel uint32) uint8 { return uint8(light * float64(channel>>8)) }
	return color.RGBA{dim(r), dim(g), dim(b), 0xff}
}
