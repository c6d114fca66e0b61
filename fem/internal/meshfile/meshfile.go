// Package meshfile holds the contents of a mesh file, whatever its format, and makes cells of one shape of them.
//
// The packages gmsh and vtu fill a [File] with elements of many kinds (kind.go). [File.Mesh], in mesh.go, takes
// those of the highest dimension. It cuts mixed shapes into simplices (split.go), and gives elements of any order
// the nodes of the second (curved.go).
package meshfile

import (
	"math"
	"slices"
)

// Coordinates is the number of coordinates of a node, whatever the dimension of the mesh.
const Coordinates = 3

// The errors of coordinates, relative to the largest one, that the making of a mesh leaves behind.
const (
	// DoubleRounding allows for meshers, which place nodes by iteration.
	DoubleRounding = 1e-10
	// SingleRounding allows for numbers that were stored in 32 bits.
	SingleRounding = 2e-7
)

// A File is nodes, and the elements between them.
type File struct {
	// Points has three coordinates for each node, and Rounding is their relative error.
	Points   []float64
	Rounding float64
	// Elements are by dimension.
	Elements [Coordinates + 1]Elements

	// Warnings are of what the file has that is seldom meant.
	Warnings []string
	Advice   Advice
}

// Advice is what messages say in the terms of one format and its programs.
type Advice struct {
	// Element is the word for one.
	Element string
	// Connect is the cure for bodies that touch or overlap.
	Connect string
	// Dimension says, by the dimension of the mesh, why a higher one may be missing.
	Dimension [Coordinates + 1]string
	// Names says why a group may be missing or be called otherwise. It may be empty.
	Names string
	// StraySide says why an element of a group may be no side of a cell.
	StraySide string
}

// Point returns the three coordinates of the node with an index.
func (f *File) Point(node int32) []float64 { return f.Points[Coordinates*int(node):][:Coordinates] }

// tolerance returns the distance by which rounding may have moved the nodes of some elements.
func (f *File) tolerance(elements *Elements) float64 {
	var largest float64
	for _, node := range elements.nodes {
		for _, x := range f.Point(node) {
			if math.Abs(x) > largest {
				largest = math.Abs(x)
			}
		}
	}
	return f.Rounding * largest
}

// Elements are those of one dimension. The same one may be there more than once.
type Elements struct {
	// Groups lists the elements in each group, by its name. One that the file names but does not fill is empty.
	Groups map[string][]int

	kinds []*Kind
	tags  []int
	// nodes has those of each element in turn, and starts has the index of the first of each.
	nodes  []int32
	starts []int
}

// Len returns the number of elements.
func (e *Elements) Len() int { return len(e.kinds) }

// Grow makes room for n more of a kind.
func (e *Elements) Grow(n int, kind *Kind) {
	e.kinds = slices.Grow(e.kinds, n)
	e.tags = slices.Grow(e.tags, n)
	e.starts = slices.Grow(e.starts, n)
	e.nodes = slices.Grow(e.nodes, n*kind.NumNodes)
}

// Add adds an element with the indices of its nodes. tag is the number by which the file knows it.
func (e *Elements) Add(kind *Kind, tag int, nodes []int32) {
	if len(e.kinds) == cap(e.kinds) {
		e.Grow(len(e.kinds), kind) // append grows long slices by only a quarter
	}
	e.kinds = append(e.kinds, kind)
	e.tags = append(e.tags, tag)
	e.starts = append(e.starts, len(e.nodes))
	e.nodes = append(e.nodes, nodes...)
}

// AddToGroup adds elements to a group, which exists afterwards even if there are none.
func (e *Elements) AddToGroup(name string, members []int) {
	if e.Groups == nil {
		e.Groups = map[string][]int{}
	}
	e.Groups[name] = append(e.Groups[name], members...)
}

// Kind returns that of an element.
func (e *Elements) Kind(i int) *Kind { return e.kinds[i] }

// Nodes returns those of an element.
func (e *Elements) Nodes(i int) []int32 { return e.nodes[e.starts[i]:][:e.kinds[i].NumNodes] }

func (e *Elements) vertices(i int) []int32 {
	return e.nodes[e.starts[i]:][:e.kinds[i].Shape.NumVertices]
}

// A vector has three coordinates.
type vector [Coordinates]float64

// between returns the vector from one node to another.
func (f *File) between(from, to int32) vector {
	p, q := f.Point(from), f.Point(to)
	return vector{q[0] - p[0], q[1] - p[1], q[2] - p[2]}
}

// plus returns p + factor·q.
func (p vector) plus(factor float64, q vector) vector {
	return vector{p[0] + factor*q[0], p[1] + factor*q[1], p[2] + factor*q[2]}
}

func (p vector) length() float64 { return math.Sqrt(p.dot(p)) }

func (p vector) dot(q vector) float64 { return p[0]*q[0] + p[1]*q[1] + p[2]*q[2] }

func (p vector) cross(q vector) vector {
	return vector{p[1]*q[2] - p[2]*q[1], p[2]*q[0] - p[0]*q[2], p[0]*q[1] - p[1]*q[0]}
}
