// Package step meshes the channel with a backward step that the flow problems
// share: [0, 8]×[0, 1] without [0, 1)×[0, 0.5).
package step

import (
	"math"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
)

// Length is that of the channel.
const Length = 8

// The boundaries and regions of the mesh.
const (
	Inflow  = "inflow"
	Outflow = "outflow"
	Top     = "top"
	Bottom  = "bottom"
	Tread   = "tread" // the top of the step
	Riser   = "riser" // its face

	Eddy      = "eddy" // [1, 3]×[0, 0.5]
	LowerHalf = "lower half"
)

// Meshes returns the mesh of 352·refine² triangles, followed by coarser ones.
// It refuses at once a mesh on which the form would not fit in memory.
func Meshes(form *fem.Form, refine int) ([]*fem.Mesh, error) {
	if err := pde.CheckMemory(form, 352*float64(refine)*float64(refine)); err != nil {
		return nil, err
	}
	var meshes []*fem.Mesh
	for ; refine >= 1; refine = (refine + 1) / 3 {
		mesh, err := newMesh(refine)
		if err != nil {
			return nil, err
		}
		meshes = append(meshes, mesh)
	}
	return meshes, nil
}

func newMesh(refine int) (*fem.Mesh, error) {
	xs := fem.Subdivide(refine, 0, 0.5, 1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 2.75, 3, 3.5, 4, 5, 6, 7, Length)
	ys := fem.Subdivide(refine, 0, 0.0625, 0.125, 0.1875, 0.25, 0.3125, 0.375, 0.4375, 0.5, 0.625, 0.75, 0.875, 1)
	mesh, err := fem.Grid(func(x []float64) bool { return x[0] > 1 || x[1] > 0.5 }, xs, ys)
	if err != nil {
		return nil, err
	}
	line := func(name string, axis int, at float64) {
		mesh.MarkBoundary(name, func(x []float64) bool { return math.Abs(x[axis]-at) < 1e-9 })
	}
	line(Inflow, 0, 0)
	line(Riser, 0, 1)
	line(Outflow, 0, Length)
	line(Bottom, 1, 0)
	line(Tread, 1, 0.5)
	line(Top, 1, 1)
	mesh.MarkRegion(Eddy, func(x []float64) bool { return x[0] < 3 && x[1] < 0.5 })
	mesh.MarkRegion(LowerHalf, func(x []float64) bool { return x[1] < 0.5 })
	return mesh, nil
}

// InflowProfile is the formula of the horizontal velocity at the inflow, a parabola.
const InflowProfile = "8*(y - 0.5)*(1 - y)"

// Vorticity returns half the integral of the squared vorticity over the eddy.
func Vorticity(form *fem.Form, velocity expr.Vector) fem.Integral {
	return fem.Cells(Eddy).Integral(form.Curl(velocity)[0].Pow(2).Scale(0.5))
}
