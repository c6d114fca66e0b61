package shape

import (
	"io"
	"iter"
	"reflect"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/spatial/r3"

	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/space"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
)

// A Moving is a shape whose unknowns are numbered. It implements [cellwise.Shape], and is safe for concurrent use.
type Moving struct {
	*Shape
	space *space.Space
	// controls are the indices of the offsets in u.
	controls []int
	evaluate Evaluate
	// metric is made on first use.
	metric func() (*metric, error)
}

// On returns the shape with the unknowns of an assembler of its form.
func (s *Shape) On(a *assembly.Assembler, evaluate Evaluate) *Moving {
	m := &Moving{Shape: s, space: a.Space(), evaluate: evaluate}
	for _, field := range s.form.ControlFields {
		if !slices.Contains(s.offsets(), field.Components[0]) {
			continue
		}
		first, end := m.space.ControlRange(field)
		for j := first; j < end; j++ {
			m.controls = append(m.controls, j)
		}
	}
	m.metric = sync.OnceValues(func() (*metric, error) { return m.newMetric(a) })
	return m
}

// StateRange returns where the displacement begins in the state of a space with free shapes, and where it ends.
func StateRange(s *space.Space) (first, end int) {
	for _, size := range s.Blocks[:s.Form.DisplacementField] {
		first += size
	}
	return first, first + s.Blocks[s.Form.DisplacementField]
}

// Controls implements [cellwise.Shape].
func (m *Moving) Controls() []int { return m.controls }

// TypicalOffset implements [cellwise.Shape].
func (m *Moving) TypicalOffset() float64 { return m.typicalOffset }

// Block implements [cellwise.Shape].
func (m *Moving) Block() int { return m.form.DisplacementField }

// MovesLike implements [cellwise.Shape].
func (m *Moving) MovesLike(other cellwise.Shape) bool {
	that, ok := other.(*Moving)
	sameNodes := func(a, b form.Hold) bool { return slices.Equal(a.Nodes, b.Nodes) }
	return ok && slices.EqualFunc(m.form.Holds, that.form.Holds, sameNodes) &&
		reflect.DeepEqual(m.isFree, that.isFree) && reflect.DeepEqual(m.form.Sliding, that.form.Sliding)
}

// stateAt returns the index in y of a component at a node of a cell, and reports whether it has one.
func (m *Moving) stateAt(component, cell, local int) (int, bool) {
	dof := int(m.space.Dof(component, cell, local))
	return dof, dof != space.NoDof && dof < m.space.States
}

// displacement returns that of a node. It is 0 for a nil y.
func (m *Moving) displacement(y []float64, cell, local int) (d element.Vector) {
	for axis, c := range m.form.Displacement() {
		if i, ok := m.stateAt(c, cell, local); ok && y != nil {
			d[axis] = y[i]
		}
	}
	return d
}

// Follow implements [cellwise.Shape]. A finer mesh has other normals, so only the displacement of a coarser one
// carries its shape over, and its offsets do not.
func (m *Moving) Follow(u, y []float64) {
	for _, b := range m.boundaries {
		for i, site := range m.sitesOf(b) {
			u[m.controls[i]] = r3.Dot(b.normals[site.Node], vector(m.displacement(y, site.Cell, site.Local)))
		}
	}
}

// sitesOf yields the nodes of a boundary that have an offset, with its place in m.controls. It may repeat them.
func (m *Moving) sitesOf(b boundary) iter.Seq2[int, mesh.Site] {
	return func(yield func(int, mesh.Site) bool) {
		for site := range m.mesh.SitesOn(m.element, b.facets) {
			control := int(m.space.Dof(b.Offset, site.Cell, site.Local)) - m.space.States
			i, isControl := slices.BinarySearch(m.controls, control)
			if isControl && !yield(i, site) {
				return
			}
		}
	}
}

// WriteGmsh implements [cellwise.Shape].
func (m *Moving) WriteGmsh(w io.Writer, y []float64) error {
	return m.mesh.WriteMovedGmsh(w, m.element, func(x []float64, node mesh.Site) {
		d := m.displacement(y, node.Cell, node.Local)
		floats.Add(x, d[:len(x)])
	})
}
