package element

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// shaken returns the reference cell with each node moved at random, by up to some amount along each axis.
func shaken(c *Cell, geometry Element, amount float64, random *rand.Rand) Placement {
	p := Placement{Reference: c, Geometry: geometry}
	for node := range p.nodes() {
		for d := range c.Dim {
			p.Nodes[node][d] = c.coordinates[node][d] + amount*(2*random.Float64()-1)
		}
	}
	return p
}

// eachGeometry visits straight and curved cells of every kind.
func eachGeometry(visit func(c *Cell, geometry Element)) {
	for _, c := range Cells() {
		visit(c, P1)
		visit(c, P2)
	}
}

// latticeOf returns the points of a cell whose coordinates are multiples of 1/n.
func latticeOf(c *Cell, n int) (points [][]float64) {
	for k := range int(math.Pow(float64(n+1), float64(c.Dim))) {
		var xi Vector
		for a := range c.Dim {
			xi[a] = float64(k%(n+1)) / float64(n)
			k /= n + 1
		}
		lambda := make([]float64, c.NumVertices)
		c.Weights(lambda, xi)
		if c.LeastDepth(lambda) > -1e-12 {
			points = append(points, lambda)
		}
	}
	return points
}

// The lattice is the one on which the check promises to see a fold, so the two must agree.
func TestCheckAgreesWithTheDeterminantOnALattice(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	eachGeometry(func(c *Cell, geometry Element) {
		lattice := latticeOf(c, geometry.Degree()<<maxHalvings)
		var folded int
		for trial := range 40 {
			p := shaken(c, geometry, float64(trial)/50/float64(geometry.Degree()*geometry.Degree()), random)
			least, most := math.Inf(1), math.Inf(-1)
			for _, lambda := range lattice {
				j := p.Jacobian(lambda)
				least, most = min(least, j.Det()), max(most, j.Det())
			}
			err := p.Check()
			if errors.Is(err, ErrFolded) != (least < 0 && most > 0) {
				t.Errorf("%s of degree %d: got %v, with determinants from %v to %v", c.Name, geometry, err, least, most)
			}
			if err != nil {
				folded++
			}
		}
		if canFold := c.IsTensor || geometry == P2 && c.Dim > 1; canFold && (folded == 0 || folded == 40) {
			t.Errorf("%s of degree %d: %d of the cells fold", c.Name, geometry, folded)
		}
	})
}

// Along the edge η = 0, ∂y/∂η = 1 − 7.5ξ + 12.5ξ² is positive at 0, ½ and 1, and negative between 0.2 and 0.4.
func TestAFoldBetweenTheNodesIsFound(t *testing.T) {
	p := Placement{Reference: quadrangle, Geometry: P2}
	for node, xi := range quadrangle.coordinates {
		p.Nodes[node] = Vector{xi[0], xi[1] * (1 - 7.5*xi[0] + 12.5*xi[0]*xi[0])}
	}
	if err := p.Check(); !errors.Is(err, ErrFolded) {
		t.Errorf("got %v", err)
	}
}

func TestFindInvertsTheMapAndTheHullHoldsIt(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	eachGeometry(func(c *Cell, geometry Element) {
		found := make([]float64, c.NumVertices)
		for range 30 {
			p := shaken(c, geometry, 0.3/float64(geometry.Degree()*geometry.Degree()), random)
			if p.Check() != nil {
				continue
			}
			var storage [MaxNodes]Vector
			highest := math.Inf(-1)
			for _, corner := range p.Hull(&storage) {
				highest = max(highest, corner[0])
			}
			for _, lambda := range latticeOf(c, 5) {
				x := p.Point(lambda)
				p.Find(found, x[:])
				if !floats.EqualApprox(found, lambda, 1e-9) || x[0] > highest+1e-14 {
					t.Fatalf("%s of degree %d: %v at %v is found at %v, and the hull ends at %v",
						c.Name, geometry, lambda, x, found, highest)
				}
			}
			p.Find(found, []float64{3, 3, 3})
			if !(c.LeastDepth(found) < 0) {
				t.Fatalf("%s of degree %d: a point far away has the weights %v", c.Name, geometry, found)
			}
		}
	})
}

func TestChildrenFillTheirParent(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	eachGeometry(func(c *Cell, geometry Element) {
		volume := func(p Placement) (sum float64) {
			rule := c.Rule(WholeCell, geometry.VolumeDegree(c))
			for q, point := range rule.Points {
				sum += rule.Weights[q] * p.MapAt(point).Volume
			}
			return sum
		}
		parent := shaken(c, geometry, 0.04, random)
		for _, cut := range c.cuts {
			var sum float64
			for _, child := range cut {
				sum += volume(parent.Child(child))
				lambda := somePoint(c)
				c.ToParent(lambda, child)
				c.ToChild(lambda, child)
				if !floats.EqualApprox(lambda, somePoint(c), 1e-14) {
					t.Errorf("%s: a point comes back from the parent as %v", c.Name, lambda)
				}
			}
			if math.Abs(sum/volume(parent)-1) > 1e-13 {
				t.Errorf("%s of degree %d: the volume %v becomes %v", c.Name, geometry, volume(parent), sum)
			}
		}
	})
}
