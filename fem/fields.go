package fem

import (
	"errors"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/element"
)

// Fields are given on a mesh by their values at its points, ready to be drawn
// or written.
type Fields struct {
	// Points has Dim coordinates for each point.
	Dim    int
	Points []float64
	// Cells has the points of each cell in VTK's order: its vertices and then,
	// if Quadratic, the other points of a curved [CellType].
	Cells     []int
	Quadratic bool
	// Tensor is set for quadrangles and hexahedra, in place of simplices.
	Tensor bool
	List   []Field
}

// A Field is one of [Fields].
type Field struct {
	Name string
	// Values has so many Components for each point.
	Components int
	Values     []float64
	// Control tells a control from a part of the state.
	Control bool
	// Outside marks the points at which a field on a part of the mesh does not live, or none of those in an
	// output does. Its values are 0 there. It is nil if there are no such points.
	Outside []bool
}

// Validate returns an error if the lengths or the indices do not fit together.
func (f *Fields) Validate() error {
	if f == nil || !f.hasWholeCells() {
		return errors.New("fem: fields need 1 to 3 dimensions, and whole points and cells")
	}
	points := len(f.Points) / f.Dim
	if slices.Min(f.Cells) < 0 || slices.Max(f.Cells) >= points {
		return fmt.Errorf("fem: a cell has a point that is not among the %d", points)
	}
	for _, field := range f.List {
		if field.Components < 1 || len(field.Values) != field.Components*points {
			return fmt.Errorf("fem: %q has %d values, for %d components at %d points",
				field.Name, len(field.Values), field.Components, points)
		}
		if field.Outside != nil && len(field.Outside) != points {
			return fmt.Errorf("fem: %q has %d marks in Outside, for %d points", field.Name, len(field.Outside), points)
		}
	}
	return nil
}

func (f *Fields) hasWholeCells() bool {
	if f.Dim < 1 || f.Dim > element.MaxDim {
		return false
	}
	return len(f.Points)%f.Dim == 0 && len(f.Cells) > 0 && len(f.Cells)%f.PointsPerCell() == 0
}

// PointsPerCell returns how many entries of Cells each cell has.
func (f *Fields) PointsPerCell() int {
	if f.Dim < 1 || f.Dim > element.MaxDim {
		return 1
	}
	reference, drawn := f.cellType()
	return drawn.NumNodes(reference)
}

// cellType returns the kind of the cells, and the element whose nodes their points are.
func (f *Fields) cellType() (*element.Cell, element.Element) {
	reference := element.Simplex(f.Dim)
	if f.Tensor {
		reference = element.Tensor(f.Dim)
	}
	if f.Quadratic {
		return reference, element.P2
	}
	return reference, element.P1
}
