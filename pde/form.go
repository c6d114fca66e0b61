package pde

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/solvers"
)

// FromForm returns the problem of a weak form on a mesh. Any further meshes
// are ever coarser ones of the same domain, which need not be nested, and which
// replace the options' Coarse.
//
// The problem's System is a *fem.System. The caller must Close it.
func FromForm(form *fem.Form, options Options, meshes ...*fem.Mesh) (*Problem, error) {
	if form == nil || len(meshes) == 0 || slices.Contains(meshes, nil) {
		return nil, errors.New("pde: a form and a mesh are needed")
	}
	if err := CheckMemory(form, float64(meshes[0].NumCells())); err != nil {
		return nil, err
	}
	systems, errs := make([]*fem.System, len(meshes)), make([]error, len(meshes))
	parallel.For(parallel.Workers(), len(meshes), func(_, i int) { systems[i], errs[i] = form.Discretize(meshes[i]) })
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	return fromLevels(options, systems)
}

func fromLevels(options Options, systems []*fem.System) (*Problem, error) {
	problem, err := NewProblem(systems[0], options)
	if err != nil || len(systems) == 1 {
		return problem, err
	}
	fine, coarse := systems[0], systems[1]
	link := &Coarse{Prolong: func(dst, y, _ []float64) error { return fine.InterpolateState(dst, coarse, y) }}
	options.State, options.Coercive, options.Blocks, options.Groups, options.Ramp, options.Mass, options.Coarse = nil, nil, nil, nil, nil, nil, nil
	if _, controls, _ := coarse.Dims(); controls != problem.controls {
		link.ProlongControls = func(dst, u []float64) error { return fine.InterpolateControls(dst, coarse, u) }
		link.RestrictControls = func(dst, u []float64) error { return coarse.InterpolateControls(dst, fine, u) }
		options.Set, options.Metric = nil, solvers.Metric{}
		for _, values := range []*[]float64{&options.Controls, &options.Lower, &options.Upper, &options.Scaling.Variables} {
			if *values, err = convert(link.RestrictControls, controls, *values); err != nil {
				return nil, err
			}
		}
	}
	if link.Problem, err = fromLevels(options, systems[1:]); err != nil {
		return nil, err
	}
	problem.options.Coarse = link
	return problem, nil
}

// takeFrom fills in what a weak form knows.
func (o *Options) takeFrom(system *fem.System) error {
	y, u, err := system.Start()
	if err != nil {
		return err
	}
	if o.State == nil {
		o.State = y
	}
	if o.Controls == nil {
		o.Controls = u
	}
	if o.Blocks == nil {
		o.Blocks = system.Blocks()
	}
	if o.Groups == nil {
		o.Groups = system.Groups()
	}
	if o.Ramp == nil && system.Ramped(0) != nil {
		o.Ramp = func(t float64) System { return system.Ramped(t) }
	}
	if o.Mass == nil {
		o.Mass, err = system.Mass(y, u)
	}
	return err
}

// CheckMemory returns an error if optimizing a form on a mesh of so many cells
// is not likely to fit in the machine's memory. [FromForm] calls it; call it
// earlier to avoid building such a mesh.
func CheckMemory(form *fem.Form, cells float64) error {
	dofs := form.EstimateDofs(cells)
	// Nested dissection fills n·log n entries in the plane and n^(4/3) in space.
	share := memory.FactorShare()
	bytesPerDof := [...]float64{1000, 3000 + 200*share*math.Log2(dofs), 5000 + 300*share*math.Cbrt(dofs)}[form.Dim()-1]
	return memory.Check(fmt.Sprintf("a mesh of %.3g cells with %.3g unknowns", cells, dofs), dofs*bytesPerDof)
}
