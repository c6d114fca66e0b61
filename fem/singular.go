package fem

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/partition"
	"github.com/saddle-opt/saddle/sparse"
)

// A Jacobian J is mostly singular because some simple motion d of one field changes nothing: J·d = 0. This
// file tries those: a single value, a constant on a connected piece of the mesh, and a rotation.

// An entry of J·d counts as 0 below these shares of the absolute terms of its own row, and of the largest
// row of its kind. Both are some times the rounding error of an assembly.
const (
	zeroInRow  = 1e-13
	zeroInKind = 1e-15
)

// singular returns why a Jacobian has no inverse, or nil if it knows no reason.
func (d *diagnosis) singular(jacobian *sparse.CSR) error {
	rowSizes := make([]float64, d.space.States)
	columnSizes := make([]float64, d.space.States)
	jacobian.DoNonZero(func(i, j int, value float64) {
		rowSizes[i] += math.Abs(value)
		columnSizes[j] += math.Abs(value)
	})
	if i := slices.Index(rowSizes, 0); i >= 0 {
		return d.zeroRow(i)
	}
	if j := slices.Index(columnSizes, 0); j >= 0 {
		return fmt.Errorf("no term of the equation changes with %s; "+
			"look for a coefficient that is 0 there, or fix the field where it is not wanted", d.place(j))
	}
	free := d.freeMotion(jacobian)
	if free != nil && d.isFreeAroundStart() == nil {
		subject, _, _ := strings.Cut(free.Error(), ";")
		return fmt.Errorf("%s at this state, where the term that would hold it has the derivative 0; "+
			"give the fields and controls in that term another start", subject)
	}
	return free
}

const richerElements = "a field such as a pressure needs poorer elements than the one it constrains, as P1 is to P2"

func (d *diagnosis) zeroRow(i int) error {
	terms := d.terms(d.space.Form.Equation, func(alone *assembly.Assembler) bool {
		var part sparse.CSR
		if alone.StepJacobian(&part, d.at) != nil {
			return false
		}
		columns, _ := part.Row(i)
		return len(columns) > 0
	})
	if terms == "" {
		return fmt.Errorf("the equation of %s has no unknown that is free; a term may be missing, or %s",
			d.place(i), richerElements)
	}
	return fmt.Errorf("the equation of %s does not change with the unknowns, since a factor in %s is 0 there; "+
		"give the fields and controls in it a start at which it is not", d.place(i), terms)
}

// freeMotion describes a constant or a rotation that changes no equation, or returns nil.
func (d *diagnosis) freeMotion(jacobian *sparse.CSR) error {
	f := d.space.Form
	for _, field := range f.Fields {
		for _, c := range field.Components {
			if piece := d.freePiece(jacobian, c); piece != nil {
				return d.freeConstant(jacobian, c, piece)
			}
		}
		if d.canRotate(jacobian, field) {
			return fmt.Errorf("%q is free to rotate as a rigid body; fix it on more of the boundary",
				f.Components[field.Components[0]].Name)
		}
	}
	return nil
}

// freeConstant describes a constant that can be added to a component, on some of its states.
func (d *diagnosis) freeConstant(jacobian *sparse.CSR, component int, piece []int) error {
	f := d.space.Form
	isWhole := len(piece) == d.countStates(component)
	inOwnEquation := false
	jacobian.DoNonZero(func(i, j int, value float64) {
		inOwnEquation = inOwnEquation || value != 0 && d.components[i] == component && d.components[j] == component
	})
	subject := f.NameOf(component) + " is determined only up to a constant"
	if !isWhole {
		subject += fmt.Sprintf(" on the part of the mesh around %.6g", d.position(piece[0]))
	}
	switch {
	case !inOwnEquation:
		return fmt.Errorf("%s, as the pressure of an enclosed flow is; pin it", subject)
	case isWhole && f.IsUnsteady() && !f.Evolves(component):
		return fmt.Errorf("%s; the equation has no ddt of it, or else a boundary condition is missing", subject)
	case isWhole:
		return fmt.Errorf("%s; a boundary condition is likely missing: fix it on a boundary, "+
			"or add a term such as a heat loss", subject)
	case f.Element(component).IsDiscontinuous():
		return fmt.Errorf("%s; discontinuous elements need terms over the faces to join the cells", subject)
	}
	return fmt.Errorf("%s; that part is not joined to the rest, and has no boundary condition of its own", subject)
}

func (d *diagnosis) countStates(component int) int {
	count := 0
	for _, c := range d.components[:d.space.States] {
		if c == component {
			count++
		}
	}
	return count
}

// freePiece returns states of a component that can all rise by 1 without changing an equation, or nil.
func (d *diagnosis) freePiece(jacobian *sparse.CSR, component int) []int {
	// A piece is the states that share rows. So each row has at most one, and one product tests them all.
	type rowSum struct {
		state     int // one of those in the row
		sum, size float64
	}
	pieces := partition.New(d.space.States)
	sums := make([]rowSum, d.space.States)
	largest := make([]float64, len(d.space.Form.Components)) // size, by the component of the row
	jacobian.DoNonZero(func(i, j int, value float64) {
		if value == 0 || d.components[j] != component {
			return
		}
		row := &sums[i]
		if row.size > 0 {
			pieces.Join(row.state, j)
		}
		row.state = j
		row.sum += value
		row.size += math.Abs(value)
		largest[d.components[i]] = max(largest[d.components[i]], row.size)
	})

	isHeld := make([]bool, d.space.States) // by the root of a piece
	for i, row := range sums {
		if math.Abs(row.sum) > zeroInRow*row.size+zeroInKind*largest[d.components[i]] {
			isHeld[pieces.Root(row.state)] = true
		}
	}
	free := slices.IndexFunc(sums, func(row rowSum) bool {
		return row.size > 0 && !isHeld[pieces.Root(row.state)]
	})
	if free < 0 {
		return nil
	}
	var piece []int
	for j := range d.space.States {
		if pieces.Root(j) == pieces.Root(sums[free].state) {
			piece = append(piece, j)
		}
	}
	return piece
}

// canRotate reports whether some rigid motion of a vector field changes no equation. That is so if the
// products of J with the translations and the rotations are dependent.
func (d *diagnosis) canRotate(jacobian *sparse.CSR, field form.Field) bool {
	dim := d.space.Mesh.Dim()
	if dim < 2 || d.space.States == 0 || len(field.Components) != dim {
		return false
	}
	motions, rounding := d.rigidMotions(field)
	if hasDependentColumns(motions, rounding) { // Too few values are free to tell.
		return false
	}
	rows, columns := motions.Dims()
	products := mat.NewDense(rows, columns, nil)
	if jacobian.MulDense(products, 0, motions, 0) != nil {
		return false
	}
	sizes := make([]float64, rows)
	jacobian.DoNonZero(func(i, j int, value float64) {
		if slices.Contains(field.Components, d.components[j]) {
			sizes[i] += math.Abs(value)
		}
	})
	for i, size := range sizes {
		floats.Scale(1/cmp.Or(size, 1), products.RawRowView(i))
	}
	return hasDependentColumns(products, rounding)
}

// rigidMotions returns a column for each translation and rotation of a field, with entries up to about 1.
// rounding bounds the error that the positions of the nodes leave in those, which grows far from the origin.
func (d *diagnosis) rigidMotions(field form.Field) (motions *mat.Dense, rounding float64) {
	dim := d.space.Mesh.Dim()
	origin := d.position(0)
	var radius float64
	for i := range d.space.States {
		radius = max(radius, floats.Distance(d.position(i), origin, 2))
	}
	motions = mat.NewDense(d.space.States, dim*(dim+1)/2, nil)
	for i, c := range d.components[:d.space.States] {
		axis := slices.Index(field.Components, c)
		if axis < 0 {
			continue
		}
		motions.Set(i, axis, 1)
		for other := range dim {
			// The rotation in the plane of two axes a < b is (−x_b, x_a).
			column := dim + axis + other - 1
			arm := (d.position(i)[other] - origin[other]) / cmp.Or(radius, 1)
			if other != axis {
				motions.Set(i, column, float64(cmp.Compare(axis, other))*arm)
			}
		}
	}
	const unitRoundoff = 0x1p-53
	return motions, unitRoundoff * floats.Norm(origin, math.Inf(1)) / cmp.Or(radius, 1)
}

// hasDependentColumns judges a matrix whose rows have terms of size 1 with some rounding, by modified Gram-Schmidt.
func hasDependentColumns(a *mat.Dense, rounding float64) bool {
	rows, columns := a.Dims()
	var basis [][]float64
	for j := range columns {
		column := mat.Col(nil, j, a)
		for _, q := range basis {
			floats.AddScaled(column, -floats.Dot(q, column), q)
		}
		length := floats.Norm(column, 2)
		if length <= (zeroInRow+rounding)*math.Sqrt(float64(rows)) {
			return true
		}
		floats.Scale(1/length, column)
		basis = append(basis, column)
	}
	return false
}
