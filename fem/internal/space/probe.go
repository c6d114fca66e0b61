package space

import (
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// A Probe evaluates expressions at the nodes of an element, one node at a time. They must have no test
// functions and no totals, and nothing that needs a facet.
type Probe struct {
	space   *Space
	element element.Element
	program *expr.Program
	// inputs has one number for each variable of the program.
	inputs       [][]float64
	values, work []float64
	// x and lambda are the coordinates of the latest node.
	x, lambda []float64
}

// NewProbe returns one for the expressions.
func (s *Space) NewProbe(e element.Element, expressions ...expr.Expr) (*Probe, error) {
	program, err := expr.Compile(expressions...)
	if err != nil {
		return nil, err
	}
	p := &Probe{
		space:   s,
		element: e,
		program: program,
		values:  make([]float64, len(expressions)),
		work:    make([]float64, program.WorkLen(1)),
		x:       make([]float64, s.Mesh.Dim()),
		lambda:  make([]float64, s.Mesh.Reference.NumVertices),
	}
	for range program.Variables() {
		p.inputs = append(p.inputs, make([]float64, 1))
	}
	return p, nil
}

// At returns the values at a node, as its site's cell has them. They last until the next call. z may be
// nil if the expressions have no unknowns and no t.
func (p *Probe) At(z []float64, site mesh.Site) []float64 {
	s := p.space
	s.Mesh.NodePoint(p.x, p.element, site.Cell, site.Local)
	p.element.NodeCoordinates(p.lambda, s.Mesh.Reference, site.Local)
	var cellMap element.Map // made on first use
	for i, number := range p.program.Variables() {
		v := s.Form.Variables[number]
		if v.Role == form.InverseMap && cellMap.Volume == 0 {
			cellMap = s.Mesh.MapAt(site.Cell, p.lambda)
		}
		input := p.inputs[i]
		switch v.Role {
		case form.Position:
			input[0] = p.x[v.Axis]
		case form.Ramp:
			input[0] = 1
		case form.Time:
			input[0] = z[s.TimeDof()]
		case form.Size:
			input[0] = s.Mesh.Size(site.Cell)
		case form.InverseMap:
			input[0] = cellMap.Inverse[v.Derivative-1][v.Axis]
		default:
			input[0] = s.derivativeAt(z, v.Component, v.Derivative, site.Cell, p.lambda)
		}
	}
	// Eval fails only for wrong lengths, and these come from the program itself.
	_ = p.program.Eval(p.values, 1, p.inputs, p.work)
	return p.values
}
