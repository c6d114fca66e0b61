package element

import (
	"errors"
	"math"
)

// What can be wrong with a cell.
var (
	ErrDegenerate = errors.New("degenerate")
	ErrFolded     = errors.New("folded")
)

// maxHalvings is how often a cell is cut to decide whether it folds. A fold that none of the nodes of such
// pieces shows is less than a sixteenth of the cell wide.
const maxHalvings = 3

// Check returns an error unless det ∂x/∂ξ keeps one sign on the whole cell. It looks at the nodes, and then
// bounds the Jacobian between them. Where that bound does not decide, it checks the cell's children.
func (p *Placement) Check() error {
	if p.Geometry == P1 && !p.Reference.IsTensor {
		j := p.edgeJacobian()
		if j.isDegenerate(j.Det()) {
			return ErrDegenerate
		}
		return nil
	}
	return p.check(maxHalvings)
}

func (p *Placement) check(halvings int) error {
	c := p.Reference
	var storage [MaxNodes]Jacobian
	jacobians := storage[:len(p.nodes())]
	var isPositive, isNegative, isDegenerate bool
	for node := range jacobians {
		j := p.jacobianFrom(&c.nodeSlopes[p.Geometry.Degree()][node])
		jacobians[node] = j
		switch det := j.Det(); {
		case j.isDegenerate(det):
			isDegenerate = true
		case det > 0:
			isPositive = true
		default:
			isNegative = true
		}
	}
	switch {
	case isPositive && isNegative:
		return ErrFolded
	case isDegenerate:
		return ErrDegenerate
	case p.Geometry == P1 && c.Dim == 2: // The determinant is then linear.
		return nil
	case halvings == 0 || p.staysRegular(jacobians):
		return nil
	}
	for _, child := range c.cuts[0] {
		piece := p.Child(child)
		if err := piece.check(halvings - 1); err != nil {
			return err
		}
	}
	return nil
}

// staysRegular reports whether a bound shows that the Jacobian J, given at the nodes, is nowhere singular.
//
// Let E bound the absolute entries of J₀⁻¹·J − I on the cell, for J₀ at the centre. J is regular if the spectral
// radius of E is below 1, and so if the leading principal minors of I − E are positive. Unlike a norm of E, that
// does not depend on how flat the cell is.
func (p *Placement) staysRegular(jacobians []Jacobian) bool {
	c := p.Reference
	var center [MaxVertices]float64
	c.Center(center[:], WholeCell)
	m := p.MapAt(center[:])

	margin := unitJacobian() // I − E, transposed
	for a := range c.Dim {
		var deviations [MaxNodes]Vector
		for node := range jacobians {
			for b := range c.Dim {
				deviations[node][b] = dot(m.Inverse[b], jacobians[node][a])
			}
			deviations[node][a]--
		}
		if p.Geometry == P2 {
			c.toBernstein(&deviations)
		}
		for b := range c.Dim {
			var most float64
			for node := range jacobians {
				most = max(most, math.Abs(deviations[node][b]))
			}
			margin[a][b] -= most
		}
	}
	return margin[0][0] > 0 && margin[0][0]*margin[1][1] > margin[0][1]*margin[1][0] && margin.Det() > 0
}
