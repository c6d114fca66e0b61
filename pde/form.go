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
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// FromForm returns the problem of a weak form on a mesh. Any further meshes
// are ever coarser ones of the same domain, which need not be nested, and which
// replace the options' Coarse.
//
// The problem's System is a *fem.System, unless the form is in time. The caller must Close it.
func FromForm(form *fem.Form, options Options, meshes ...*fem.Mesh) (*Problem, error) {
	return FromForms([]*fem.Form{form}, options, meshes...)
}

// FromForms is [FromForm] for load cases, with a form for each. They share their controls, the
// objective is the sum of theirs, and the constraints of each hold. With several forms, the
// problem's System is the [Stack] of a *fem.System for each.
func FromForms(forms []*fem.Form, options Options, meshes ...*fem.Mesh) (*Problem, error) {
	if len(forms) == 0 || slices.Contains(forms, nil) || len(meshes) == 0 || slices.Contains(meshes, nil) {
		return nil, errors.New("pde: a form and a mesh are needed")
	}
	dofsOf := func(form *fem.Form) float64 { return form.EstimateDofsOn(meshes[0]) }
	if err := checkMemory(forms, float64(meshes[0].NumCells()), dofsOf); err != nil {
		return nil, err
	}
	systems := make([]*fem.System, len(meshes)*len(forms))
	errs := make([]error, len(systems))
	parallel.For(parallel.Workers(), len(systems), func(_, i int) {
		k := i % len(forms)
		systems[i], errs[i] = forms[k].Discretize(meshes[i/len(forms)])
		if len(forms) > 1 {
			errs[i] = inCase(k, errs[i])
		}
	})
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	// On a mesh of very few cells, the conditions may fix every node.
	hasNoState := func(s *fem.System) bool {
		states, _, _ := s.Dims()
		return states == 0
	}
	var levels []level
	for cases := range slices.Chunk(systems, len(forms)) {
		if len(levels) > 0 && slices.ContainsFunc(cases, hasNoState) {
			continue
		}
		next, err := newLevel(cases)
		if err != nil {
			return nil, err
		}
		levels = append(levels, next)
	}
	levels, err := withFewerSteps(levels)
	if err != nil {
		return nil, err
	}
	return fromLevels(options, levels)
}

// fromLevels returns the problem of the first level, with the others as its ever coarser versions.
func fromLevels(options Options, levels []level) (*Problem, error) {
	problem, err := newProblem(levels[0].system, options)
	if err != nil || len(levels) == 1 {
		return problem, err
	}
	fine, coarse := levels[0], levels[1]
	link := &Coarse{
		Prolong: func(dst, y, _ []float64) error { return fine.interpolateState(dst, coarse, y) },
	}
	options.dropState()
	if _, controls, _ := coarse.system.Dims(); controls != problem.controls {
		link.ProlongControls = func(dst, u []float64) error { return fine.interpolateControls(dst, coarse, u) }
		link.RestrictControls = func(dst, u []float64) error { return coarse.interpolateControls(dst, fine, u) }
		if err := options.restrictControls(link, controls); err != nil {
			return nil, err
		}
	}
	// Pointwise constraints lie at other nodes there. Cases may also have more of their constraints in common,
	// if their data differ only between those nodes.
	_, _, constraints := coarse.system.Dims()
	if numPointwise(fine.system)+numPointwise(coarse.system) > 0 || constraints != problem.outputs-1 {
		link.ProlongMultipliers = func(dst, multipliers []float64) error {
			return fine.interpolateMultipliers(dst, coarse, multipliers)
		}
		options.Scaling.Constraints = nil
	}
	link.Problem, err = fromLevels(options, levels[1:])
	if err != nil {
		return nil, err
	}
	problem.options.Coarse = link
	return problem, nil
}

// dropState removes the options that hold for one mesh's state alone.
func (o *Options) dropState() {
	o.State = nil
	o.Coercive = nil
	o.Blocks = nil
	o.Groups = nil
	o.Ramp = nil
	o.Mass = nil
	o.Coarse = nil
}

// restrictControls makes the options those of a coarse level with so many controls. Values
// are interpolated. A set and an inner product cannot be, and are dropped.
func (o *Options) restrictControls(link *Coarse, controls int) (err error) {
	o.Set = nil
	o.Metric = solvers.Metric{}
	for _, values := range []*[]float64{&o.Controls, &o.Lower, &o.Upper, &o.Scaling.Variables} {
		*values, err = convert(link.RestrictControls, controls, *values)
		if err != nil {
			return err
		}
	}
	return nil
}

// A formSystem is a *fem.System, or a type that embeds one.
type formSystem interface {
	Start() (y, u []float64, err error)
	Blocks() []int
	Groups() []int
	Ramped(t float64) *fem.System
	Mass(y, u []float64) (*sparse.CSR, error)
}

// embedsForm reports whether a system embeds that of a form, and so may have changed its equation.
func embedsForm(system System) bool {
	_, hasForm := system.(formSystem)
	_, isForm := system.(*fem.System)
	return hasForm && !isForm
}

// takeOptionsFrom fills in what a weak form knows.
func (p *Problem) takeOptionsFrom(form formSystem) error {
	y, u, err := form.Start()
	if err != nil {
		return err
	}
	if len(y) != p.states || len(u) != p.controls {
		return nil // a type that embeds the form has other unknowns
	}
	o := &p.options
	if o.State == nil {
		o.State = y
	}
	if o.Controls == nil {
		o.Controls = u
	}
	if o.Blocks == nil {
		o.Blocks = form.Blocks()
	}
	if o.Groups == nil {
		o.Groups = form.Groups()
	}
	if o.Ramp == nil && form.Ramped(0) != nil {
		o.Ramp = func(t float64) System { return form.Ramped(t) }
	}
	if o.Mass == nil {
		o.Mass, err = form.Mass(y, u)
	}
	return err
}

// CheckMemory returns an error if optimizing a form on a mesh of so many simplices
// is not likely to fit in the machine's memory. [FromForm] calls it; call it
// earlier to avoid building such a mesh.
func CheckMemory(form *fem.Form, cells float64) error {
	return checkMemory([]*fem.Form{form}, cells, func(form *fem.Form) float64 { return form.EstimateDofs(cells) })
}

// checkMemory is CheckMemory for load cases, which are taken to share their factors.
func checkMemory(forms []*fem.Form, cells float64, dofsOf func(*fem.Form) float64) error {
	var dofs, bytes, factors float64
	for _, form := range forms {
		own := dofsOf(form)
		forMatrices, forFactors := bytesPerDof(form.Dim(), own)
		dofs += own
		bytes += own * forMatrices
		factors = max(factors, own*forFactors)
	}
	what := fmt.Sprintf("a mesh of %.3g cells with %.3g unknowns", cells, dofs)
	return memory.Check(what, bytes+factors)
}

// bytesPerDof estimates the memory of an optimization, for each unknown: that for the mesh
// and the matrices, and that for solving with them. Nested dissection fills n·log n entries in
// the plane, and n^(4/3) in space. Multigrid takes its place where that is too much.
//
// The figures are those of one scalar field, so that no job is refused that would fit. Coupled
// fields take up to four times as much.
func bytesPerDof(dim int, dofs float64) (matrices, factors float64) {
	const multigrid = 500
	switch dim {
	case 1:
		return 1000, 0
	case 2:
		return 3000, min(multigrid, 200*direct.MemoryShare()*math.Log2(dofs))
	}
	return 2200, min(multigrid, 300*direct.MemoryShare()*math.Cbrt(dofs))
}
