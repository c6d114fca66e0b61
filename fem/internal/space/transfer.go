package space

import (
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// A Transfer interpolates the controls of one space at the nodes of another, which has the same form on
// another mesh. Finding those nodes takes far longer than using them, so it serves any number of vectors.
type Transfer struct {
	// Each control is a sum of width terms, and the first has the nearest source. A term that is not needed
	// has the weight 0.
	width   int
	sources []int32
	weights []float64
}

// TransferFrom returns the transfer of another space's controls to this one.
func (s *Space) TransferFrom(from *Space) *Transfer {
	t := &Transfer{width: 1}
	for _, field := range s.Form.ControlFields {
		t.width = max(t.width, s.Form.Element(field.Components[0]).NumNodes(from.Mesh.Reference))
	}
	t.sources = make([]int32, t.width*s.Controls)
	t.weights = make([]float64, t.width*s.Controls)
	for j := range s.Form.NumControls {
		t.sources[j*t.width] = int32(j)
		t.weights[j*t.width] = 1
	}
	for _, field := range s.Form.ControlFields {
		s.locateUnknowns(from.Mesh, field.Components, func(component, dof, cell int, lambda []float64) {
			first := (dof - s.States) * t.width
			from.controlTerms(t.sources[first:][:t.width], t.weights[first:][:t.width], component, cell, lambda)
		})
	}
	return t
}

// controlTerms stores those of a control field at a point of a cell. The zeros outside its domain would pull
// the value down, so the nearest control stands in for them.
func (s *Space) controlTerms(sources []int32, weights []float64, component, cell int, lambda []float64) {
	e := s.Form.Element(component)
	outside := 1.0 // the sum of the shape functions whose nodes are no controls
	count := 0
	for local := range e.NumNodes(s.Mesh.Reference) {
		dof := s.Dof(component, cell, local)
		if !s.isControl(dof) {
			continue
		}
		sources[count] = dof - int32(s.States)
		weights[count] = e.Shape(s.Mesh.Reference, local, 0, lambda)
		outside -= weights[count]
		if weights[count] > weights[0] {
			sources[0], sources[count] = sources[count], sources[0]
			weights[0], weights[count] = weights[count], weights[0]
		}
		count++
	}
	if count > 0 {
		weights[0] += outside
	}
}

// Apply sets dst to the interpolant of u. The nearest value stands in for one that is not finite, as that of
// infinite bounds is.
func (t *Transfer) Apply(dst, u []float64) {
	for j := range dst {
		sources := t.sources[j*t.width:][:t.width]
		var sum float64
		for k, weight := range t.weights[j*t.width:][:t.width] {
			if weight != 0 {
				sum += weight * u[sources[k]]
			}
		}
		dst[j] = sum
		if !linalg.Finite(sum) {
			dst[j] = u[sources[0]]
		}
	}
}
