package vtu

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/saddle-opt/saddle/fem/internal/meshfile"
)

// physicalArray is where meshio keeps Gmsh's physical groups, with 0 for none.
const physicalArray = "gmsh:physical"

// maxGroups is the number of different values beyond which an array counts or measures cells, and does not group them.
const maxGroups = 10_000

// advice is in the terms of VTU files.
var advice = meshfile.Advice{
	Element: "cell",
	Connect: "merge equal points with ParaView's Clean to Grid, or else join the bodies before meshing",
	Names:   "a VTU file gives names by its cell data of whole numbers",
}

// ParseMesh returns the cells in the contents of a file, with the groups that its cell data give them.
func ParseMesh(data []byte) (*meshfile.File, error) {
	g, err := Parse(data)
	if err != nil {
		return nil, err
	}
	if at := slices.IndexFunc(g.Points, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }); at >= 0 {
		return nil, fmt.Errorf("point %d has the coordinate %v", at/meshfile.Coordinates, g.Points[at])
	}
	if err := g.checkDegrees(); err != nil {
		return nil, err
	}
	file := &meshfile.File{Points: g.Points, Rounding: meshfile.DoubleRounding, Advice: advice}
	if g.piece.Points.Type == "Float32" {
		file.Rounding = meshfile.SingleRounding
	}
	dims, err := g.addElements(file)
	if err != nil {
		return nil, err
	}
	file.JoinLooseCells()
	return file, g.addGroups(file, dims)
}

// checkDegrees returns an error if a Lagrange cell has a degree of its own along each axis.
func (g *Grid) checkDegrees() error {
	const name = "HigherOrderDegrees"
	if indexOf(g.piece.CellData, name) < 0 {
		return nil
	}
	array, err := g.Array(name)
	if err != nil {
		return err
	}
	for degrees := range slices.Chunk(array.Values, array.Components) {
		if slices.ContainsFunc(degrees, func(degree float64) bool { return degree > 0 && degree != degrees[0] }) {
			return errors.New("it has Lagrange cells with another degree along each axis, which are not supported")
		}
	}
	return nil
}

// addElements adds each cell to those of its dimension, and returns the dimensions.
func (g *Grid) addElements(file *meshfile.File) (dims []uint8, err error) {
	counts := map[cellType]int{}
	for i, points := range g.Cells {
		counts[cellType{number: g.Types[i], points: len(points)}]++
	}
	kinds := map[cellType]*meshfile.Kind{}
	dims = make([]uint8, len(g.Cells))
	var nodes []int32
	for i, points := range g.Cells {
		t := cellType{number: g.Types[i], points: len(points)}
		kind := kinds[t]
		if kind == nil {
			kind, err = kindOf(t)
			if err != nil {
				return nil, fmt.Errorf("in cell %d: %w", i, err)
			}
			kinds[t] = kind
			file.Elements[kind.Shape.Dim].Grow(counts[t], kind)
		}
		if t == (cellType{number: lagrangeWedgeType, points: 21}) {
			// The middles of its two triangles come before those of the quadrangles, which shape the domain.
			points = slices.Concat(points[:15], points[17:])
		}
		nodes = nodes[:0]
		for _, point := range points[:kind.NumNodes] {
			nodes = append(nodes, int32(point))
		}
		if t.number == pixelType || t.number == voxelType { // which count along the axes
			for layer := range slices.Chunk(nodes, meshfile.Quadrangle.NumVertices) {
				layer[2], layer[3] = layer[3], layer[2]
			}
		}
		file.Elements[kind.Shape.Dim].Add(kind, i, nodes)
		dims[i] = uint8(kind.Shape.Dim)
	}
	return dims, nil
}

// addGroups makes a group of the cells with each value of each array of labels. It is called as in "material=7", or
// just "7" if the array is the only one.
func (g *Grid) addGroups(file *meshfile.File, dims []uint8) error {
	labels, err := g.labels()
	if err != nil {
		return err
	}
	for name, values := range labels {
		prefix := name + "="
		if len(labels) == 1 || name == physicalArray {
			prefix = ""
		}
		var counts [len(file.Elements)]int
		var members [len(file.Elements)]map[float64][]int
		for dim := range members {
			members[dim] = map[float64][]int{}
		}
		for i, value := range values {
			dim := dims[i]
			if value != 0 || name != physicalArray {
				members[dim][value] = append(members[dim][value], counts[dim])
			}
			counts[dim]++
		}
		for dim := range members {
			for value, cells := range members[dim] {
				file.Elements[dim].AddToGroup(prefix+strconv.Itoa(int(value)), cells)
			}
		}
	}
	return nil
}

// labels returns the arrays that group the cells: those of an integer type, or else those whose values are whole.
func (g *Grid) labels() (map[string][]float64, error) {
	labels := map[string][]float64{}
	for _, typeName := range []string{"Int", "Float"} {
		for i, a := range g.piece.CellData {
			if !strings.Contains(a.Type, typeName) || a.Components > 1 || g.isBookkeeping(a.Name) {
				continue
			}
			values, err := g.file.decode(&g.piece.CellData[i])
			if err != nil {
				return nil, err
			}
			if len(values) != len(g.Cells) {
				return nil, fmt.Errorf("the array %q has %d values for %d cells", a.Name, len(values), len(g.Cells))
			}
			if areLabels(values) {
				labels[a.Name] = values
			}
		}
		if len(labels) > 0 {
			break
		}
	}
	return labels, nil
}

// isBookkeeping reports whether an array is one that a program adds for itself.
func (g *Grid) isBookkeeping(name string) bool {
	isFromGmsh := strings.HasPrefix(name, "gmsh:") && indexOf(g.piece.CellData, physicalArray) >= 0
	return strings.HasPrefix(name, "vtk") || isFromGmsh && name != physicalArray
}

func areLabels(values []float64) bool {
	distinct := map[float64]bool{}
	for i, value := range values {
		if i > 0 && value == values[i-1] {
			continue
		}
		distinct[value] = true
		if value != math.Trunc(value) || math.Abs(value) > math.MaxUint32 || len(distinct) > maxGroups {
			return false
		}
	}
	return true
}
