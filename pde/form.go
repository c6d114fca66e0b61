package pde

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/memory"
	"github.com/saddle-opt/saddle/internal/parallel"
)

// FromForm returns the problem of a weak form on a mesh. Any further meshes
// are ever coarser ones of the same domain, which need not be nested.
//
// The options' Ramp, Coarse, Blocks and Groups are taken from the form and
// the meshes. The problem's System is a *fem.System. The caller must Close it.
func FromForm(form *fem.Form, options Options, meshes ...*fem.Mesh) (*Problem, error) {
	if form == nil || len(meshes) == 0 || meshes[0] == nil {
		return nil, errors.New("pde: a form and a mesh are needed")
	}
	if err := CheckMemory(form, float64(meshes[0].NumCells())); err != nil {
		return nil, err
	}
	var system *fem.System
	var coarse *Problem
	var err, coarseErr error
	parallel.Do(func() { system, err = form.Discretize(meshes[0]) }, func() {
		if len(meshes) > 1 {
			coarseOptions := options
			coarseOptions.State, coarseOptions.Coercive = nil, nil
			coarse, coarseErr = FromForm(form, coarseOptions, meshes[1:]...)
		}
	})
	if err = cmp.Or(err, coarseErr); err != nil {
		return nil, err
	}
	options.Blocks, options.Groups, options.Ramp, options.Coarse = system.Blocks(), system.Groups(), nil, nil
	if system.Ramped(0) != nil {
		options.Ramp = func(t float64) System { return system.Ramped(t) }
	}
	if coarse != nil {
		options.Coarse = &Coarse{coarse, func(dst, y, u []float64) error {
			return system.Interpolate(dst, coarse.system.(*fem.System), y, u)
		}}
	}
	return NewProblem(system, options)
}

// CheckMemory returns an error if optimizing a form on a mesh of so many cells
// is not likely to fit in the machine's memory. [FromForm] calls it; call it
// earlier to avoid building such a mesh.
func CheckMemory(form *fem.Form, cells float64) error {
	dofs := form.EstimateDofs(cells)
	// Nested dissection fills n·log n entries in the plane and n^(4/3) in space.
	bytesPerDof := [...]float64{1000, 3000 + 200*math.Log2(dofs), 5000 + 300*math.Cbrt(dofs)}[form.Dim()-1]
	return memory.Check(fmt.Sprintf("a mesh of %.3g cells with %.3g unknowns", cells, dofs), dofs*bytesPerDof)
}
