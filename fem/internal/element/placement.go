package element

const (
	// Newton's method on a map ends with a step below findTol, which leaves an error of about its square. Outside
	// the cell it converges only linearly, and ends at findShare of the distance from that.
	findTol   = 1e-9
	findShare = 1e-3
	// maxFindSteps is several times what a point in a cell takes.
	maxFindSteps = 30
)

// A Placement is a cell in space. Its map from the reference cell is x = Σ Nodes[k]·φ_k, with the shape
// functions φ_k of the Geometry.
type Placement struct {
	Reference *Cell
	// Geometry is P1 for a cell with straight edges, and P2 for a curved one.
	Geometry Element
	Nodes    [MaxNodes]Vector
}

func (p *Placement) nodes() []Vector { return p.Nodes[:p.Geometry.NumNodes(p.Reference)] }

// Point returns the position of the point with the weights lambda.
func (p *Placement) Point(lambda []float64) Vector {
	x := p.offset(lambda)
	for d := range x {
		x[d] += p.Nodes[0][d]
	}
	return x
}

// offset is Point, from vertex 0. It is as accurate far from the origin as near it.
func (p *Placement) offset(lambda []float64) (x Vector) {
	var shapes [MaxNodes]float64
	p.Geometry.values(&shapes, p.Reference, lambda)
	for k, node := range p.nodes() {
		for d := range x {
			x[d] += shapes[k] * (node[d] - p.Nodes[0][d])
		}
	}
	return x
}

// Jacobian returns that of the map at the point with the weights lambda.
func (p *Placement) Jacobian(lambda []float64) Jacobian {
	var slopes [MaxNodes]Vector
	p.Geometry.slopes(&slopes, p.Reference, p.Reference.Coordinates(lambda))
	return p.jacobianFrom(&slopes)
}

// jacobianFrom returns that at a point where the shape functions have some gradients.
func (p *Placement) jacobianFrom(slopes *[MaxNodes]Vector) Jacobian {
	j := unitJacobian()
	clear(j[:p.Reference.Dim])
	for k, node := range p.nodes() {
		offset := minus(node, p.Nodes[0])
		for a := range p.Reference.Dim {
			j[a][0] += slopes[k][a] * offset[0]
			j[a][1] += slopes[k][a] * offset[1]
			j[a][2] += slopes[k][a] * offset[2]
		}
	}
	return j
}

// MapAt returns the linear part of the map at the point with the weights lambda.
func (p *Placement) MapAt(lambda []float64) Map {
	j := p.Jacobian(lambda)
	return p.Reference.Map(&j)
}

// edgeJacobian is [Cell.EdgeJacobian].
func (p *Placement) edgeJacobian() Jacobian {
	j := unitJacobian()
	for a := range p.Reference.Dim {
		j[a] = minus(p.Nodes[p.Reference.tip(a)], p.Nodes[0])
	}
	return j
}

// toBernstein turns the values of a quadratic function at the nodes into its coefficients in Bernstein's basis.
// Those functions are positive and sum to one, so all values on the cell are means of the coefficients.
func (c *Cell) toBernstein(values *[MaxNodes]Vector) {
	for _, l := range c.lines {
		for d := range MaxDim {
			values[l.middle][d] = 2*values[l.middle][d] - (values[l.first][d]+values[l.last][d])/2
		}
	}
}

// Hull returns points whose convex hull holds the cell, in the storage of dst.
func (p *Placement) Hull(dst *[MaxNodes]Vector) []Vector {
	*dst = p.Nodes
	if p.Geometry == P2 {
		p.Reference.toBernstein(dst)
	}
	return dst[:len(p.nodes())]
}

// Find sets lambda to the weights of the point x, by Newton's method from the nearest node. A polynomial map soon
// folds outside its cell, so there it is continued linearly from the boundary.
func (p *Placement) Find(lambda, x []float64) {
	c := p.Reference
	var target Vector
	for d := range c.Dim {
		target[d] = x[d] - p.Nodes[0][d]
	}
	p.nearestNode(lambda, target)
	xi := c.Coordinates(lambda)
	for range maxFindSteps {
		c.Clamp(lambda)
		within := c.Coordinates(lambda)
		reached := p.offset(lambda)
		m := p.MapAt(lambda)
		step := m.Step(reached[:], target[:])

		previous := xi
		for a := range xi {
			xi[a] = within[a] + step[a]
		}
		c.Weights(lambda, xi)
		if !(length(minus(xi, previous)) > findTol+findShare*length(step)) {
			return
		}
	}
}

// nearestNode sets lambda to the node, or the centre, that is nearest to an offset from vertex 0.
func (p *Placement) nearestNode(lambda []float64, target Vector) {
	p.Reference.Center(lambda, WholeCell)
	least := length(minus(p.offset(lambda), target))
	for k, node := range p.nodes() {
		if distance := length(minus(minus(node, p.Nodes[0]), target)); distance < least {
			least = distance
			P2.NodeCoordinates(lambda, p.Reference, k)
		}
	}
}
