package meshfile

import (
	"cmp"
	"slices"
)

// cosineSteps is the number of grades between a right angle and a straight one. Angles of one grade count as equal,
// so that rounding does not decide how a regular mesh is cut.
const cosineSteps = 8

// A cutter cuts elements into simplices, without new vertices, so that neighbors fit.
//
// In space that is a pulling triangulation: all vertices have a rank, the diagonal of a face goes
// through its first vertex, and a solid is the cones from its first vertex to the faces that do not have it.
// In the plane no neighbor depends on a diagonal, and so each quadrangle takes the better one.
type cutter struct {
	file *File
	dim  int
	// grades puts vertices with a wide angle first. Among equals, or if it is nil, their numbers decide.
	grades []int8
	pieces []piece
}

// cutters returns those to try in turn. Cutting the widest angles gives the best tetrahedra, and saves a face with a
// straight angle. Thin and warped layers need parallel diagonals instead, which the numbers of the vertices often give.
func (m *Mesh) cutters() []*cutter {
	byNumber := &cutter{file: m.file, dim: m.Reference.Dim}
	if byNumber.dim < Coordinates {
		return []*cutter{byNumber}
	}
	return []*cutter{{file: m.file, dim: Coordinates, grades: m.gradeVertices()}, byNumber}
}

// gradeVertices returns the cosine of the widest angle that a quadrangular face has at each, in steps.
func (m *Mesh) gradeVertices() []int8 {
	grades := make([]int8, len(m.file.Points)/Coordinates)
	for i, kind := range m.elements.kinds {
		vertices := m.elements.vertices(i)
		for _, face := range kind.Shape.faces {
			if len(face) != Quadrangle.NumVertices {
				continue
			}
			for k, local := range face {
				corner := vertices[local]
				p := m.file.between(corner, vertices[face[(k+1)%4]])
				q := m.file.between(corner, vertices[face[(k+3)%4]])
				if cosine := p.dot(q) / (p.length() * q.length()); cosine < 0 {
					grades[corner] = min(grades[corner], int8(cosineSteps*cosine))
				}
			}
		}
	}
	return grades
}

// around are the vertices of a quadrangle, and the first ones those of a triangle.
var around = []int{0, 1, 2, 3}

// cut returns the pieces of an element, which are valid until the next call.
func (c *cutter) cut(elements *Elements, i int) []piece {
	shape := elements.kinds[i].Shape
	vertices := elements.vertices(i)
	c.pieces = c.pieces[:0]
	switch {
	case shape == Simplex(shape.Dim):
		c.pieces = append(c.pieces, piece{0, 1, 2, 3})
	case shape == Quadrangle && c.dim == 2:
		c.addFan(vertices, around, c.betterDiagonal(vertices), none)
	case shape == Quadrangle:
		c.addFan(vertices, around, c.first(vertices, around), none)
	default:
		tip := slices.Index(vertices, slices.MinFunc(vertices, c.compare))
		for _, face := range shape.faces {
			c.addFan(vertices, face, c.first(vertices, face), tip)
		}
	}
	return c.pieces
}

func (c *cutter) compare(a, b int32) int {
	if c.grades != nil && c.grades[a] != c.grades[b] {
		return cmp.Compare(c.grades[a], c.grades[b])
	}
	return cmp.Compare(a, b)
}

// first returns the place in a face of its first vertex by rank.
func (c *cutter) first(vertices []int32, face []int) int {
	first := 0
	for k, local := range face {
		if c.compare(vertices[local], vertices[face[first]]) < 0 {
			first = k
		}
	}
	return first
}

// addFan adds the triangles of a face that meet at one place in it, or the cones over them if there is a tip. It
// leaves out those with a vertex twice: all on a face that has the tip, and those that have collapsed.
func (c *cutter) addFan(vertices []int32, face []int, hub, tip int) {
	for k := 1; k+1 < len(face); k++ {
		p := piece{face[hub], face[(hub+k)%len(face)], face[(hub+k+1)%len(face)]}
		corners := append(make([]int32, 0, Tetrahedron.NumVertices), vertices[p[0]], vertices[p[1]], vertices[p[2]])
		if tip != none {
			p[3] = tip
			corners = append(corners, vertices[tip])
		}
		if !hasRepeats(corners) {
			c.pieces = append(c.pieces, p)
		}
	}
}

// betterDiagonal returns the vertex, 0 or 1, from which the diagonal of a plane quadrangle gives the better triangles.
// A triangle's quality is its area over the sum of the squares of its sides, and is negative if it is turned over.
func (c *cutter) betterDiagonal(vertices []int32) int {
	normal := c.file.between(vertices[0], vertices[2]).cross(c.file.between(vertices[1], vertices[3]))
	var quality [4]float64 // of the triangle at each corner
	for k, corner := range vertices {
		p := c.file.between(corner, vertices[(k+1)%4])
		q := c.file.between(corner, vertices[(k+3)%4])
		quality[k] = p.cross(q).dot(normal) / (p.dot(p) + q.dot(q) - p.dot(q))
	}
	const clearlyBetter = 1.01 // so that rounding does not decide for a rectangle
	if min(quality[0], quality[2]) > clearlyBetter*min(quality[1], quality[3]) {
		return 1
	}
	return 0
}

// areValid reports whether there are pieces, and all have the same orientation. Then they fill their element.
func (c *cutter) areValid(pieces []piece, vertices []int32) bool {
	var first vector
	for k, p := range pieces {
		origin := vertices[p[0]]
		orientation := c.file.between(origin, vertices[p[1]]).cross(c.file.between(origin, vertices[p[2]]))
		if c.dim == Coordinates {
			orientation = vector{orientation.dot(c.file.between(origin, vertices[p[3]]))}
		}
		if k == 0 {
			first = orientation
		} else if !(orientation.dot(first) > 0) {
			return false
		}
	}
	return len(pieces) > 0
}
