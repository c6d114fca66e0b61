package space

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/multigrid"
	"github.com/saddle-opt/saddle/sparse"
)

// Multigrid returns what that method should know of a field's states: their nodes, the motions that cost no
// energy, and any coarser spaces. Those are the linear element, on this mesh and on each that it was refined from.
func (s *Space) Multigrid(field int) multigrid.Options {
	first := 0
	for _, size := range s.Blocks[:field] {
		first += size
	}
	l := s.levelOf(field, first)
	options := multigrid.Options{Nodes: s.stateNodes[first:][:l.size], NearNull: l.rigidMotions()}
	if l.element.IsDiscontinuous() {
		return options
	}

	// A condition that depends on controls is an equation of its own, which needs no coarse correction.
	for k, c := range s.Form.Fields[field].Components {
		for node := range s.controlledBy[c] {
			if s.controlledBy[c][s.leader(c, node)] != 0 {
				l.unknowns[k][node] = NoDof
			}
		}
	}
	for l.element != element.P1 || l.mesh.Parent() != nil {
		coarse, prolongation := l.coarsen()
		if coarse.size == 0 {
			break
		}
		options.Prolongations = append(options.Prolongations, prolongation)
		l = coarse
	}
	return options
}

// A level numbers the unknowns of one field, with some element on some mesh.
type level struct {
	mesh    *mesh.Mesh
	element element.Element
	// unknowns has a number below size, or NoDof, for each component at each node. Periodic images share one.
	unknowns [][]int32
	size     int
}

// levelOf returns that of a field's states, which begin at an entry of y.
func (s *Space) levelOf(field, first int) *level {
	components := s.Form.Fields[field].Components
	l := &level{mesh: s.Mesh, element: s.Form.Element(components[0]), size: s.Blocks[field]}
	for _, c := range components {
		unknowns := make([]int32, len(s.dofs[c]))
		for node, dof := range s.dofs[c] {
			unknowns[node] = dof - int32(first)
			if unknowns[node] < 0 || int(unknowns[node]) >= l.size {
				unknowns[node] = NoDof
			}
		}
		l.unknowns = append(l.unknowns, unknowns)
	}
	return l
}

// rigidMotions returns a constant for each component, and for a vector in space also the rotations about the first
// node. It returns nil for a scalar.
func (l *level) rigidMotions() [][]float64 {
	components, dim := len(l.unknowns), l.mesh.Dim()
	if components == 1 {
		return nil
	}
	var planes [][2]int // of the rotations
	for a := 0; a < dim && components == dim; a++ {
		for b := range a {
			planes = append(planes, [2]int{a, b})
		}
	}
	motions := make([][]float64, components+len(planes))
	for k := range motions {
		motions[k] = make([]float64, l.size)
	}
	set := func(motion, component, node int, value float64) {
		if i := l.unknowns[component][node]; i != NoDof {
			motions[motion][i] = value
		}
	}

	sites := l.mesh.Sites(l.element)
	origin, x := make([]float64, dim), make([]float64, dim)
	l.mesh.NodePoint(origin, l.element, sites[0].Cell, sites[0].Local)
	for _, site := range sites {
		l.mesh.NodePoint(x, l.element, site.Cell, site.Local)
		floats.Sub(x, origin)
		for c := range components {
			set(c, c, site.Node, 1)
		}
		for k, plane := range planes {
			set(components+k, plane[0], site.Node, -x[plane[1]])
			set(components+k, plane[1], site.Node, x[plane[0]])
		}
	}
	return motions
}

// coarsen returns the next level, and the matrix that interpolates its functions at this one's nodes. A vertex has
// an unknown there if it has one here.
func (l *level) coarsen() (coarse *level, prolongation *sparse.CSR) {
	coarse = &level{mesh: l.mesh, element: element.P1}
	if l.element == element.P1 {
		coarse.mesh = l.mesh.Parent()
	}
	lambda := make([]float64, l.mesh.Reference.NumVertices)
	// locate sets lambda to the weights of a coarse cell's vertices at a node, and returns that cell.
	locate := func(site mesh.Site) int {
		l.element.NodeCoordinates(lambda, l.mesh.Reference, site.Local)
		if l.element == element.P1 {
			return l.mesh.InParent(lambda, site.Cell)
		}
		return site.Cell
	}

	for range l.unknowns {
		coarse.unknowns = append(coarse.unknowns, slices.Repeat([]int32{NoDof}, coarse.mesh.NodeBound(element.P1)))
	}
	sites := l.mesh.Sites(l.element)
	numbers := slices.Repeat([]int32{NoDof}, l.size) // on the coarse level, of the unknowns at its vertices
	// owners has the site and the component of each unknown. One without a site keeps an empty row.
	type owner struct{ site, component int32 }
	owners := slices.Repeat([]owner{{site: NoDof}}, l.size)
	for k, site := range sites {
		cell := locate(site)
		vertex := slices.Index(lambda, 1)
		for c, unknowns := range l.unknowns {
			i := unknowns[site.Node]
			if i == NoDof {
				continue
			}
			owners[i] = owner{site: int32(k), component: int32(c)}
			if vertex < 0 {
				continue
			}
			if numbers[i] == NoDof {
				numbers[i] = int32(coarse.size)
				coarse.size++
			}
			coarse.unknowns[c][coarse.mesh.Node(element.P1, cell, vertex)] = numbers[i]
		}
	}

	// The entries are within the matrix, so this cannot fail.
	prolongation, _ = sparse.Assemble(l.size, coarse.size, func(add func(i, j int, v float64)) {
		for i, owner := range owners {
			if owner.site == NoDof {
				continue
			}
			cell := locate(sites[owner.site])
			for vertex, weight := range lambda {
				if weight == 0 {
					continue
				}
				if j := coarse.unknowns[owner.component][coarse.mesh.Node(element.P1, cell, vertex)]; j != NoDof {
					add(i, int(j), weight)
				}
			}
		}
	})
	return coarse, prolongation
}
