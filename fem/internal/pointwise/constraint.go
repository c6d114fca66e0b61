package pointwise

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/space"
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

const (
	// noRow stands for a node that has none.
	noRow = -1
	// rounding is the relative error in positions and in fixed values that is put down to arithmetic.
	rounding = 1e-12
	// roundedBits is the number of last bits of a float64 that make up about that much of it.
	roundedBits = 12
	// normalResolution is the difference below which two normals are the same. They come from differences of
	// coordinates, and so have more error than those.
	normalResolution = 1e-9
)

// A Constraint is a formula at the nodes of a domain. Each has a row, unless it repeats another or has no unknown.
type Constraint struct {
	form.PointwiseConstraint
	// First is the number of its first row among those of the set.
	First int
	// Measures has each row's share of the domain. A cell or a facet is divided among its nodes.
	Measures []float64

	rows    *function
	mesh    *mesh.Mesh
	element element.Element
	// parts are the cells or facets of the domain. rowOf has the row of each local node of each, or noRow.
	parts []mesh.Facet
	rowOf []int32
}

// NumRows returns their number.
func (c *Constraint) NumRows() int { return len(c.rows.points) }

// Part returns the constraint's own entries of a vector that has one for each row of the set.
func (c *Constraint) Part(all []float64) []float64 { return all[c.First:][:c.NumRows()] }

// Position sets x to that of a row, before any motion.
func (c *Constraint) Position(x []float64, row int) { c.rows.points[row].position(x, c.mesh) }

// rowsOf returns those of the local nodes of a part.
func (c *Constraint) rowsOf(part int) []int32 {
	size := c.element.NumNodes(c.mesh.Reference)
	return c.rowOf[part*size:][:size]
}

func newConstraint(s *space.Space, stated form.PointwiseConstraint) (*Constraint, error) {
	parts, err := s.Parts(stated.Domain)
	if err != nil {
		return nil, err
	}
	c := &Constraint{PointwiseConstraint: stated, mesh: s.Mesh, element: s.Form.ElementOf(stated.Formula), parts: parts}
	if err := c.checkPresence(s); err != nil {
		return nil, err
	}
	c.dropEmptyParts(s)
	moved := s.Form.Moved(stated.Formula)
	nodes, measures := c.listNodes()
	all, err := newFunction(s, moved, nodes)
	if err != nil {
		return nil, err
	}

	z := s.Join(nil, make([]float64, s.States), make([]float64, s.Controls))
	isFixed := all.fixedPoints(z, s.Form.IsLinear(moved) && !s.Form.Uses(moved, form.Time))
	if err := c.checkFixedInTime(all, moved, isFixed, z); err != nil {
		return nil, err
	}
	// A formula with gradients differs from cell to cell, so that a search for repeats would find none.
	kept, rowOfNode := all.distinctPoints(isFixed, !s.Form.Uses(moved, form.InverseMap))
	c.rows = all.subset(kept)
	c.Measures = make([]float64, len(kept))
	for node, row := range rowOfNode {
		if row != noRow {
			c.Measures[row] += measures[node]
		}
	}
	for i, node := range c.rowOf {
		if node != noRow {
			c.rowOf[i] = rowOfNode[node]
		}
	}
	return c, nil
}

// listNodes returns those of the domain with their shares of it, and sets rowOf as if each had a row.
func (c *Constraint) listNodes() (nodes []point, measures []float64) {
	e, reference := c.element, c.mesh.Reference
	c.rowOf = slices.Repeat([]int32{noRow}, len(c.parts)*e.NumNodes(reference))
	var listed []int32 // by the mesh's number, for nodes that cells share
	if !e.IsDiscontinuous() {
		listed = slices.Repeat([]int32{noRow}, c.mesh.NodeBound(e))
	}
	var locals []int
	for i, part := range c.parts {
		if i == 0 || part.Side != c.parts[i-1].Side {
			locals = e.NodesOn(reference, part.Side)
		}
		measure := c.mesh.Measure(part)
		for _, local := range locals {
			index := int32(len(nodes))
			if listed != nil {
				node := c.mesh.Node(e, part.Cell, local)
				if listed[node] == noRow {
					listed[node] = index
				}
				index = listed[node]
			}
			if int(index) == len(nodes) {
				nodes = append(nodes, nodeOn(part, e, reference, local))
				measures = append(measures, 0)
			}
			c.rowsOf(i)[local] = index
			measures[index] += measure * e.Share(reference, part.Side, local)
		}
	}
	return nodes, measures
}

// nodeOn returns a local node of a cell or a facet. That of a constant element is the centre.
func nodeOn(part mesh.Facet, e element.Element, reference *element.Cell, local int) point {
	var lambda [element.MaxVertices]float64
	if e.Degree() > 0 {
		e.NodeCoordinates(lambda[:], reference, local)
	} else {
		reference.Center(lambda[:], part.Side)
	}
	return point{Facet: part, xi: reference.Coordinates(lambda[:])}
}

// fixedPoints marks those at which the function depends on no unknown. For a linear function, they include
// those where the unknowns have the factor zero, as a tangential velocity has in a flux.
func (f *function) fixedPoints(z []float64, isLinear bool) []bool {
	s := f.gradientSupport()
	gradients := slices.Repeat([]float64{1}, len(s.columns))
	if isLinear {
		f.gradients(gradients, z)
	}
	isFixed := make([]bool, len(f.points))
	for p := range isFixed {
		isFixed[p] = !slices.ContainsFunc(gradients[s.start[p]:s.start[p+1]], func(g float64) bool { return g != 0 })
	}
	return isFixed
}

// distinctPoints returns the points that need a row, and the row of each point. If merge is set, points with
// the same variables share one. They are the two sides of a periodic boundary, or a node of facets in one plane.
func (f *function) distinctPoints(isFixed []bool, merge bool) (kept []int, rowOf []int32) {
	rowOf = slices.Repeat([]int32{noRow}, len(f.points))
	rowWithKey := map[string]int32{}
	var key []byte
	for p := range f.points {
		if isFixed[p] {
			continue
		}
		if merge {
			key = f.appendKey(key[:0], p)
			if row, isRepeat := rowWithKey[string(key)]; isRepeat {
				rowOf[p] = row
				continue
			}
			rowWithKey[string(key)] = int32(len(kept))
		}
		rowOf[p] = int32(len(kept))
		kept = append(kept, p)
	}
	return kept, rowOf
}

// appendKey appends bytes that are equal for two points only if their variables are, up to rounding.
func (f *function) appendKey(key []byte, p int) []byte {
	for _, number := range f.value.Variables() {
		v := f.variables[number]
		known := v.fixedPart(p, f.space)
		if f.space.Form.Variables[number].Role == form.Normal {
			known = float64(int64(math.Round(known / normalResolution))) // An integer has no −0.
		}
		key = binary.LittleEndian.AppendUint64(key, (math.Float64bits(known)+1<<(roundedBits-1))>>roundedBits)

		unknown, _ := v.split(p, f.space)
		key = append(key, byte(len(unknown)))
		for _, t := range unknown {
			key = binary.LittleEndian.AppendUint32(key, uint32(t.dof))
			key = binary.LittleEndian.AppendUint64(key, math.Float64bits(t.coefficient))
		}
	}
	return key
}

// checkFixedInTime is checkFixed at each time at which the constraint holds, if it depends on that.
func (c *Constraint) checkFixedInTime(all *function, moved expr.Expr, isFixed []bool, z []float64) error {
	s := all.space
	if !s.Form.Uses(moved, form.Time) || !slices.Contains(isFixed, true) {
		return c.checkFixed(all, moved, isFixed, z)
	}
	grid := s.Form.Grid
	first := grid.Steps
	if c.Always {
		first = 1
	}
	for step := first; step <= grid.Steps; step++ {
		t := grid.Time(float64(step))
		z[s.TimeDof()] = t
		if err := c.checkFixed(all, moved, isFixed, z); err != nil {
			return fmt.Errorf("%w (at t = %.6g)", err, t)
		}
	}
	return nil
}

// checkFixed returns an error if the constraint is violated beyond rounding at a node where nothing can mend that.
func (c *Constraint) checkFixed(all *function, moved expr.Expr, isFixed []bool, z []float64) error {
	values := make([]float64, len(all.points))
	all.values(values, z)
	var violated []int
	for p, value := range values {
		if isFixed[p] && !(c.Lower <= value && value <= c.Upper) { // also if it is NaN
			violated = append(violated, p)
		}
	}
	if violated == nil {
		return nil
	}

	sensitivity, err := newFunction(all.space, sensitivityOf(all.space, moved, z), pick(all.points, violated))
	if err != nil {
		return err
	}
	sizes := make([]float64, len(violated))
	sensitivity.values(sizes, z)
	for i, p := range violated {
		violation := max(c.Lower-values[p], values[p]-c.Upper)
		if linalg.Finite(sizes[i]) && violation <= rounding*sizes[i] {
			continue
		}
		x := make([]float64, c.mesh.Dim())
		all.points[p].position(x, c.mesh)
		return fmt.Errorf("fem: the constraint %q is violated by %.6g at %.6g, where all its values are fixed; "+
			"change those, or let it hold on less of the mesh", c.Name, violation, x)
	}
	return nil
}

// sensitivityOf returns |f| + Σ_v |∂f/∂v|·size(v), which bounds the error in f for a relative error of 1 in
// each variable v. The error in a fixed value or a coordinate is relative to the largest of its kind, since
// sin(π) is no nearer to 0 than that.
func sensitivityOf(s *space.Space, f expr.Expr, z []float64) expr.Expr {
	sum := expr.Abs(f)
	for _, partial := range f.Gradient() {
		size := expr.Abs(expr.Var(partial.Variable))
		switch v := s.Form.Variables[partial.Variable]; {
		case v.Role == form.Normal:
			size = expr.Const(1)
		case v.Role == form.Position:
			size = expr.Const(largestCoordinate(s.Mesh, v.Axis))
		case v.Role.In(form.Nodal) && !s.Form.IsUniform(v.Component):
			size = expr.Const(largestValue(s, v.Component, z))
		}
		sum = sum.Add(expr.Abs(partial.Derivative).Mul(size))
	}
	return sum
}

func largestCoordinate(m *mesh.Mesh, axis int) (largest float64) {
	for vertex := range m.NumVertices() {
		largest = max(largest, math.Abs(m.Point(vertex)[axis]))
	}
	return largest
}

func largestValue(s *space.Space, component int, z []float64) (largest float64) {
	for _, site := range s.Mesh.Sites(s.Form.Element(component)) {
		largest = max(largest, math.Abs(z[s.Dof(component, site.Cell, site.Local)]))
	}
	return largest
}
