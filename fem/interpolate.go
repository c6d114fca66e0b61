package fem

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// InterpolateState sets dst to the state whose nodal values are those of the state
// y of another discretization of the same form. The meshes need not be nested;
// outside the other mesh, a nearby cell is extended.
func (s *System) InterpolateState(dst []float64, from *System, y []float64) error {
	if err := s.checkInterpolation(from, len(dst), s.states); err != nil {
		return err
	}
	return from.with(y, make([]float64, from.controls), func(at arguments) {
		finder := newLocator(from.mesh)
		for _, field := range s.form.fields {
			s.eachLocated(finder, field.components, func(c, dof, cell int, lambda []float64) { dst[dof] = from.valueAt(at.z, c, cell, lambda) })
		}
	})
}

// InterpolateControls is like [System.InterpolateState], for the controls. Their
// values may be infinite, as bounds are.
func (s *System) InterpolateControls(dst []float64, from *System, u []float64) error {
	if err := s.checkInterpolation(from, len(dst), s.controls); err != nil {
		return err
	}
	return from.with(make([]float64, from.states), u, func(arguments) {
		copy(dst, u[:s.form.controls])
		for _, field := range s.form.controlFields {
			s.eachLocated(newLocator(from.mesh), []int{field.component}, func(c, dof, cell int, lambda []float64) {
				dst[dof-s.states] = from.controlAt(u, c, cell, lambda)
			})
		}
	})
}

func (s *System) checkInterpolation(from *System, room, needed int) error {
	if from == nil || from.mesh.dim != s.mesh.dim || !slices.Equal(from.form.components, s.form.components) {
		return errors.New("fem: cannot interpolate between systems with different fields")
	}
	if room != needed {
		return fmt.Errorf("fem: room for %d values, where there are %d", room, needed)
	}
	return nil
}

// eachLocated visits the unknowns of components with the same element, with where
// they are in another mesh.
func (s *System) eachLocated(finder *locator, components []int, visit func(component, dof, cell int, lambda []float64)) {
	element := s.element(components[0])
	sites, _ := s.mesh.sites(element)
	parallel.Ranges(len(sites), 1024, func(lo, hi int) {
		x, lambda := make([]float64, s.mesh.dim), make([]float64, s.mesh.dim+1)
		for _, site := range sites[lo:hi] {
			s.mesh.nodePoint(x, element, site.cell, site.local)
			cell := finder.locateSite(lambda, s.mesh, site, x)
			for _, c := range components {
				if dof := s.dofs[c][site.node]; uint(dof) < uint(s.unknowns()) {
					visit(c, int(dof), cell, lambda)
				}
			}
		}
	})
}

// nodalValue is 0 at a node that a sample leaves out.
func (s *space) nodalValue(z []float64, component, cell, local int) float64 {
	if dof := s.dof(component, cell, local); dof != absent {
		return z[dof]
	}
	return 0
}

// valueAt returns a component at barycentric coordinates in a cell.
func (s *space) valueAt(z []float64, component, cell int, lambda []float64) (sum float64) {
	element := s.element(component)
	for i := range element.size(s.mesh.dim) {
		sum += s.nodalValue(z, component, cell, i) * element.shape(i, 0, lambda)
	}
	return sum
}

// controlAt is valueAt with the nearest control in place of the zeros outside the
// field's domain, and in place of a result that is not finite.
func (s *space) controlAt(u []float64, component, cell int, lambda []float64) float64 {
	element := s.element(component)
	sum, missing, nearest, largest := 0.0, 1.0, 0.0, math.Inf(-1)
	for i := range element.size(s.mesh.dim) {
		if j := int(s.dof(component, cell, i)) - s.states; uint(j) < uint(len(u)) {
			share := element.shape(i, 0, lambda)
			if sum, missing = sum+share*u[j], missing-share; share > largest {
				nearest, largest = u[j], share
			}
		}
	}
	if sum += missing * nearest; math.IsNaN(0 * sum) {
		return nearest
	}
	return sum
}
