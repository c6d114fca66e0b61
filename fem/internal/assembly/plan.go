package assembly

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
)

// A plan is what it takes to compute the local tensors of one formula, on the cells of any mesh or
// on one of their sides.
type plan struct {
	form *form.Form
	side int // or element.WholeCell
	rule element.Rule
	// position has the shape functions that interpolate that.
	position basis
	// geometryRoles are those of the variables that it reads from a batch's geometry.
	geometryRoles form.Role
	// isNodal is set for the equation of a Dirichlet condition.
	isNodal bool
	// isPoint is set for the value at a single point.
	isPoint bool

	// sources are the functions that are interpolated to the quadrature points.
	sources []source
	// stages compute the coefficients of all terms, in the order of the tensors.
	stages *stages
	// inputs says where each variable of a stage's program comes from. The stage of numbers has none, since
	// it reads the arguments.
	inputs   [numStages][]input
	numTerms int
	tensors  []tensor
}

// A view selects some of a component's shape functions on a cell.
type view struct {
	component int
	// across takes those of the cell beyond a face.
	across bool
	// trace leaves out those that vanish on the side. Their derivatives do not vanish there, so it
	// is set only if none is needed.
	trace bool
	// uncontrolled drops those whose nodes have a Dirichlet condition as their equation.
	uncontrolled bool
}

// nodes returns the local nodes in a view of an element, on a given side.
func (v view) nodes(e element.Element, cell *element.Cell, side int) []int {
	if !v.trace {
		side = element.WholeCell
	}
	return e.NodesOn(cell, side)
}

// A source is a function with nodal values: a component, or a coordinate of the position.
type source struct {
	variable form.Variable // its value
	view     view
	// table takes nodal values to those at the quadrature points. It gives a group of rows for each
	// derivative in use: one for each point, or just one if the derivative is constant on a cell.
	table linearMap
	// firstRows has the start of each group, by its derivative.
	firstRows map[int]int
}

// An input is a variable of a program, as some rows in one of a workspace's tables.
type input struct {
	table, firstRow int
	// rows is 1 for a value on each cell, and 0 for a single number, which is the table's entry firstRow.
	rows int
}

// The tables that programs read follow those of the stages.
const (
	geometryTable = numStages + iota
	nodeWeightTable
	storedTable
	firstSourceTable
)

// A tensor describes one local tensor, which is the sum of some consecutive terms.
type tensor struct {
	views   []view // one for each index
	entries int
	// onCells has the terms whose coefficients are constant on each cell, and atPoints the others.
	onCells, atPoints contraction
}

// A contraction takes consecutive rows of a stage's table to the entries of a tensor.
type contraction struct {
	firstRow int
	// table has the products of shape functions and the quadrature weight, for each term and point. For a
	// coefficient that is constant on each cell, it has their sum over the points.
	table linearMap
}

// add appends the weights of a row, which must follow those that the contraction has.
func (c *contraction) add(row int, weights []float64) {
	c.firstRow = row - c.table.inputs
	c.table.addInput(weights)
}

// size returns the number of entries.
func (t *tensor) size() int { return t.entries }

// A planCache holds the plans of a formula. Those for affine cells share their programs, as do those for bent ones.
type planCache struct {
	lock   sync.Mutex
	stages map[bool]*stages // by whether the cells are bent
	plans  map[planKey]*plan
}

// A planKey is what the plans of a formula differ in.
type planKey struct {
	side   int
	isBent bool
}

// plan returns the formula's plan for a patch of its domain, which it makes on first use of such a patch.
func (f *formula) plan(on *patch) (*plan, error) {
	key := planKey{side: on.side, isBent: on.isBent}
	cache := &f.plans
	cache.lock.Lock()
	defer cache.lock.Unlock()
	if p, ok := cache.plans[key]; ok {
		return p, nil
	}
	if cache.plans == nil {
		cache.stages = map[bool]*stages{}
		cache.plans = map[planKey]*plan{}
	}

	p := &plan{form: f.form, side: on.side, rule: on.rule(f.degrees), numTerms: len(f.terms)}
	p.position = on.positionBasis()
	p.isNodal = on.nodal != nil
	p.isPoint = on.point != nil
	groups := groupByTensor(f.terms)
	if cache.stages[on.isBent] == nil {
		compiled, err := newStages(f.form, slices.Concat(groups...), on)
		if err != nil {
			return nil, err
		}
		cache.stages[on.isBent] = compiled
	}
	p.stages = cache.stages[on.isBent]
	coefficients := p.stages.coefficients
	for _, terms := range groups {
		p.tensors = append(p.tensors, p.newTensor(terms, coefficients))
		coefficients = coefficients[len(terms):]
	}
	p.connectInputs()
	cache.plans[key] = p
	return p, nil
}

// views returns those of all functions that the plan reads or adds to.
func (p *plan) views() []view {
	var views []view
	for _, s := range p.sources {
		if s.variable.Role != form.Position {
			views = append(views, s.view)
		}
	}
	for _, t := range p.tensors {
		views = append(views, t.views...)
	}
	return views
}

// numPoints returns the number of quadrature points.
func (p *plan) numPoints() int { return len(p.rule.Points) }

// rowsPerOutput returns how many values an output of a stage has on each cell. It is not for that of numbers.
func (p *plan) rowsPerOutput(stage int) int {
	if stage == cellStage {
		return 1
	}
	return p.numPoints()
}

// tableRows returns the number of rows in the table of such a stage.
func (p *plan) tableRows(stage int) int { return len(p.stages.outputs[stage]) * p.rowsPerOutput(stage) }

// newTensor tabulates terms with the same components in their slots, given where their coefficients are.
func (p *plan) newTensor(terms []term, coefficients []part) tensor {
	var result tensor
	for i, slot := range terms[0].slots {
		needsDerivative := slices.ContainsFunc(terms, func(t term) bool { return t.slots[i].Derivative > 0 })
		result.views = append(result.views, p.viewOf(slot, needsDerivative))
	}
	for k, t := range terms {
		rows := p.shapeProducts(t, result.views)
		result.entries = len(rows[0])
		coefficient := coefficients[k]
		if coefficient.stage == cellStage {
			for _, row := range rows[1:] {
				floats.Add(rows[0], row)
			}
			result.onCells.add(coefficient.index, rows[0])
			continue
		}
		for q, row := range rows {
			result.atPoints.add(coefficient.index*len(rows)+q, row)
		}
	}
	return result
}

// shapeProducts returns, for each point, its weight times the products of a term's shape functions.
func (p *plan) shapeProducts(t term, views []view) [][]float64 {
	var rows [][]float64
	for q, point := range p.rule.Points {
		row := []float64{p.rule.Weights[q]}
		for i, slot := range t.slots {
			shapes := nodalBasis(p.form.Element(slot.Component))
			row = outerProduct(row, p.shapes(shapes, views[i], slot.Derivative, point))
		}
		rows = append(rows, row)
	}
	return rows
}

// viewOf returns the smallest view that has the shape functions of a variable.
func (p *plan) viewOf(v form.Variable, needsDerivative bool) view {
	return view{
		component:    v.Component,
		across:       v.Across,
		trace:        (p.side != element.WholeCell || p.isPoint) && !needsDerivative,
		uncontrolled: v.Role == form.Test && !p.isNodal && p.form.HasControlledCondition(v.Component),
	}
}

// connectInputs finds the inputs of the programs, and the sources that they come from.
func (p *plan) connectInputs() {
	differentiated := map[form.Variable]bool{}
	for _, program := range p.stages.programs {
		for _, i := range program.Variables() {
			if i < firstPart && variableOf(p.form, i).Derivative > 0 {
				differentiated[variableOf(p.form, i).Value()] = true
			}
		}
	}
	for stage := fixedStage; stage < numStages; stage++ {
		for _, i := range p.stages.programs[stage].Variables() {
			p.inputs[stage] = append(p.inputs[stage], p.inputOf(i, differentiated))
		}
	}
}

// inputOf returns the input for variable i, given the functions whose derivatives are read.
func (p *plan) inputOf(i int, differentiated map[form.Variable]bool) input {
	rows := 1
	if p.stages.variesOnCell(i) {
		rows = p.numPoints()
	}
	if i >= firstPart {
		part := p.stages.parts[i-firstPart]
		if part.stage == numberStage {
			return input{table: numberStage, firstRow: part.index}
		}
		return input{table: part.stage, firstRow: part.index * rows, rows: rows}
	}
	v := variableOf(p.form, i)
	switch {
	case v.Role == form.Position:
		return p.interpolated(v, rows, p.position, view{across: v.Across})
	case v.Role.In(form.Nodal):
		return p.interpolated(v, rows, nodalBasis(p.form.Element(v.Component)), p.viewOf(v, differentiated[v.Value()]))
	case v.Role == form.Stored:
		return input{table: storedTable, firstRow: v.Component * rows, rows: rows}
	case v.Role == form.Measure && p.isNodal:
		return input{table: nodeWeightTable, rows: rows}
	}
	p.geometryRoles |= v.Role
	return input{table: geometryTable, firstRow: geometryRow(p.form.Dim, v), rows: rows}
}

// interpolated returns the input that is a function's value or derivative at the first few points. A new
// function becomes a source, and a new derivative adds its rows to the table of that.
func (p *plan) interpolated(v form.Variable, points int, shapes basis, seen view) input {
	index := slices.IndexFunc(p.sources, func(s source) bool { return s.variable == v.Value() })
	if index < 0 {
		index = len(p.sources)
		p.sources = append(p.sources, source{variable: v.Value(), view: seen, firstRows: map[int]int{}})
	}
	s := &p.sources[index]
	if _, exists := s.firstRows[v.Derivative]; !exists {
		s.firstRows[v.Derivative] = s.table.outputs
		for _, point := range p.rule.Points[:points] {
			s.table.addOutput(p.shapes(shapes, seen, v.Derivative, point))
		}
	}
	return input{table: firstSourceTable + index, firstRow: s.firstRows[v.Derivative], rows: points}
}

// A basis has a function for each node of an element.
type basis struct {
	element element.Element
	shape   func(c *element.Cell, node, derivative int, lambda []float64) float64
}

func nodalBasis(e element.Element) basis { return basis{element: e, shape: e.Shape} }

// shapes returns the shape functions in a view, or one of their derivatives, at a point.
func (p *plan) shapes(b basis, v view, derivative int, point []float64) []float64 {
	cell := p.form.Cell()
	var values []float64
	for _, node := range v.nodes(b.element, cell, p.side) {
		values = append(values, b.shape(cell, node, derivative, point))
	}
	return values
}

// outerProduct returns the rows of a·bᵀ.
func outerProduct(a, b []float64) []float64 {
	product := make([]float64, 0, len(a)*len(b))
	for _, x := range a {
		for _, y := range b {
			product = append(product, x*y)
		}
	}
	return product
}
