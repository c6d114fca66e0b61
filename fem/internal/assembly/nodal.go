package assembly

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/space"
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// A Dirichlet condition y = g with controls in g is a term of the equation, whose quadrature points are the
// nodes. Node i gets the row
//
//	s_i · Σ_f |f|·(y_i − g_f) / Σ_f |f|,
//
// with sums over the facets or cells f of the condition's domain that have the node. So where g jumps, y_i is
// its mean. The scale s_i does not change the solution. It gives the row the size and the sign of the one
// that it replaces, so that norms of the residual mean the same in any units, and so that a Galerkin
// projection of a definite operator stays definite.

// nodalWeights has s_i / Σ_f |f|, by component and node.
type nodalWeights []map[int]float64

func newNodalWeights(s *space.Space, d *derivatives) (nodalWeights, error) {
	if !slices.ContainsFunc(s.Form.Conditions, form.Condition.IsControlled) {
		return nil, nil
	}
	scales, err := rowScales(s, d)
	if err != nil {
		return nil, err
	}
	weights := make(nodalWeights, len(s.Form.Components))
	for c := range weights {
		weights[c] = map[int]float64{}
	}
	for _, condition := range s.Form.Conditions {
		if !condition.IsControlled() {
			continue
		}
		c := condition.Component
		measures := map[int32]float64{} // by state
		s.EachControlled(condition, func(part mesh.Facet, local int) {
			measures[s.Dof(c, part.Cell, local)] += s.Mesh.Measure(part)
		})
		s.EachControlled(condition, func(part mesh.Facet, local int) {
			state := s.Dof(c, part.Cell, local)
			weights[c][s.Mesh.Node(s.Form.Element(c), part.Cell, local)] = scales.of(c, state) / measures[state]
		})
	}
	return weights, nil
}

// scales describe the Jacobian of the weak form at the start, on the cells around the controlled nodes. In time,
// it is that of a step.
type scales struct {
	// own and other have, for each row, half the sum of its absolute terms in the columns of its own component
	// and of others. For diffusion that is about the diagonal entry.
	own, other []float64
	// traces has that of each component's block. Convection cancels in it, and leaves the sign of the diffusion.
	traces []float64
}

// of returns s_i for a state. It is ±1 if the weak form has no derivative there at the start.
func (s scales) of(component int, state int32) float64 {
	sign := 1.0
	if s.traces[component] < 0 {
		sign = -1
	}
	for _, size := range [...]float64{s.own[state], s.other[state]} {
		if size > 0 && linalg.Finite(size) {
			return sign * size
		}
	}
	return sign
}

func rowScales(s *space.Space, d *derivatives) (scales, error) {
	start, err := s.Start()
	if err != nil {
		return scales{}, err
	}
	at := &Arguments{Z: s.Join(nil, start[:s.States], start[s.States:]), Ramp: 1}
	formulas := slices.Concat(d.byState().constant, d.byState().varying, d.rateInStep())
	formulas = slices.DeleteFunc(formulas, func(f *formula) bool { return f.domain.Condition != 0 })
	near := &compiler{space: s, weights: controlledCells(s)}
	ks, err := near.compile(formulas)
	if err != nil {
		return scales{}, err
	}

	result := scales{own: make([]float64, s.States), other: make([]float64, s.States)}
	result.traces = make([]float64, len(s.Form.Components))
	for _, k := range ks {
		k.sharedRows = true // for the traces
		rows := map[*block]dofList{}
		for _, b := range k.blocks {
			all := b.views[0]
			all.uncontrolled = false
			rows[b] = k.patch.dofList(all)
		}
		k.run(at, func(b *block, cells *batch, local []float64) { result.add(b, rows[b], cells, local) })
	}
	return result, nil
}

// add takes in the local matrices of a batch.
func (s scales) add(b *block, rows dofList, cells *batch, local []float64) {
	component := b.views[0].component
	sizes := s.other
	if b.views[1].component == component {
		sizes = s.own
	}
	for cell := range cells.count {
		columns := b.dofs[1].of(cells.first+cell, 1)
		for i, row := range rows.of(cells.first+cell, 1) {
			for j, column := range columns {
				entry := local[(i*len(columns)+j)*cells.count+cell]
				if row == column && row != space.NoDof {
					s.traces[component] += entry
				}
				if inRange(int(row), len(sizes)) {
					sizes[row] += math.Abs(entry) / 2
				}
			}
		}
	}
}

// controlledCells returns 1 for those with a node whose condition depends on controls, and 0 for the others.
func controlledCells(s *space.Space) cellWeights {
	weights := make(cellWeights, s.Mesh.NumCells())
	for c := range s.Form.Components {
		if !s.Form.HasControlledCondition(c) {
			continue
		}
		nodes := s.Form.Element(c).NumNodes(s.Mesh.Reference)
		for rank, cell := range s.Mesh.Curve() {
			for local := range nodes {
				if s.ControlledBy(c, int(cell), local) != 0 {
					weights[rank] = 1
				}
			}
		}
	}
	return weights
}

// weighCondition turns a patch into the sum over the nodes of a condition. Those at which a later one holds
// get the weight 0.
func (p *patch) weighCondition(condition int, weights nodalWeights, byCell cellWeights) {
	s := p.space
	c := s.Form.ControlledComponent(condition)
	e := s.Form.Element(c)
	p.weighNodes(e, byCell, func(cell, local int) float64 {
		if s.ControlledBy(c, cell, local) != condition {
			return 0
		}
		return weights[c][s.Mesh.Node(e, cell, local)]
	})
}

// lump turns a patch into the sum over the nodes of the geometry.
func (p *patch) lump(byCell cellWeights) {
	m := p.space.Mesh
	e := m.Geometry()
	p.weighNodes(e, byCell, func(_, local int) float64 { return e.Share(m.Reference, p.side, local) })
}

// weighNodes turns a patch into a sum over the nodes of an element, each with a share of its part's measure.
func (p *patch) weighNodes(e element.Element, byCell cellWeights, share func(cell, local int) float64) {
	m := p.space.Mesh
	p.nodal = &e
	locals := e.NodesOn(m.Reference, p.side)
	for k := range p.batches {
		b := &p.batches[k]
		b.nodeWeights = make([]float64, len(locals)*b.count)
		for i, cell := range p.cells[b.first:][:b.count] {
			measure := m.Measure(mesh.Facet{Cell: cell, Side: p.side}) * byCell.of(m, cell)
			for q, local := range locals {
				b.nodeWeights[q*b.count+i] = measure * share(cell, local)
			}
		}
	}
}

// clearUnweighted sets each term's coefficients to 0 at the nodes without weight. The value of a condition
// need not be defined there.
func clearUnweighted(coefficients, weights []float64) {
	for i, weight := range weights {
		if weight != 0 {
			continue
		}
		for k := i; k < len(coefficients); k += len(weights) {
			coefficients[k] = 0
		}
	}
}
