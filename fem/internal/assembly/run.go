package assembly

import (
	"sync"
	"sync/atomic"

	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

// Arguments are what an integral is evaluated at.
type Arguments struct {
	// Z has all dofs, as package space lays them out.
	Z []float64
	// Adjoint has the nodal values of the test functions, for the derivatives of pᵀR. It is indexed as y is.
	Adjoint []float64
	Ramp    float64
	// stored has the values of the Stored variables, for one kernel.
	stored pointTable
}

// A sink takes the local tensors of a block on a batch, with a row for each entry and a column for each cell.
type sink func(b *block, cells *batch, local []float64)

// addTo adds scale times the kernels' local tensors to dst, at their targets.
func (ks kernels) addTo(dst []float64, scale float64, at *Arguments) {
	for _, k := range ks {
		k.runPass(at, destination{sums: dst, scale: scale})
	}
}

// run computes all local tensors and gives them to add. The batches are computed side by side, but calls
// of add for cells that share a vertex never overlap, and always come in the same order.
func (k *kernel) run(at *Arguments, add sink) { k.runPass(at, destination{add: add}) }

// evaluateBatches calls use with the index and the coefficients of each batch, side by side. They have a row for
// each term and point. The terms must have no slots.
func (k *kernel) evaluateBatches(at *Arguments, use func(int, *workspace, []float64, *batch)) {
	k.runPass(at, destination{use: use})
}

// A destination takes the results of a kernel in one of three ways: its coefficients go to use, or its local
// tensors to add, or else scale times those are added to the sums.
type destination struct {
	use   func(int, *workspace, []float64, *batch)
	add   sink
	sums  []float64
	scale float64
}

// A pass is one run of a kernel over its batches.
//
// Every table in this file has a column for each cell of the batch, so that the inner loops run over cells.
type pass struct {
	*kernel
	destination
	at *Arguments
	// numbers are the results of their stage.
	numbers []float64
	// kept is the store of the fixed stage, or nil. If it is not yet full, this pass fills it.
	kept   []float64
	isFull bool
	// done marks the finished batches. It is nil while one goroutine takes them in order.
	done []atomic.Bool
}

var passes = sync.Pool{New: func() any { return new(pass) }}

func (k *kernel) runPass(at *Arguments, to destination) {
	p := passes.Get().(*pass)
	*p = pass{kernel: k, destination: to, at: at, numbers: p.numbers}
	p.kept, p.isFull = k.keeper.store()
	work := workspaces.Get().(*workspace)

	p.evaluateNumbers(work)
	p.runBatches(work)
	if p.kept != nil && !p.isFull {
		k.keeper.publish(p.kept)
	}

	workspaces.Put(work)
	*p = pass{numbers: p.numbers} // The pool must not hold on to the caller's memory.
	passes.Put(p)
}

// evaluateNumbers runs the stage of what is the same at all points.
func (p *pass) evaluateNumbers(work *workspace) {
	program := p.stages.programs[numberStage]
	work.reset()
	for _, i := range program.Variables() {
		value := work.take(1)
		switch v := p.form.Variable(i); v.Role {
		case form.Ramp:
			value[0] = p.at.Ramp
		case form.Time:
			value[0] = p.at.Z[len(p.at.Z)-1]
		default:
			value[0] = entry(p.at.Z, p.patch.space.Dof(v.Component, 0, 0))
		}
		work.inputs = append(work.inputs, value)
	}
	p.numbers = memory.Resize(p.numbers, len(p.stages.outputs[numberStage]))
	// Eval fails only for wrong lengths, and these come from the program itself.
	_ = program.Eval(p.numbers, 1, work.inputs, work.take(program.WorkLen(1)))
}

// runBatch computes batch i, and gives its results to the destination.
func (p *pass) runBatch(work *workspace, i int) {
	cells := &p.patch.batches[i]
	work.reset()
	p.collectTables(work, cells)
	p.evaluateCoefficients(work, cells)
	if p.use != nil {
		p.use(i, work, work.tables[pointStage], cells)
		return
	}
	if p.done == nil {
		p.contract(work, cells)
		return
	}
	p.awaitTurn(i)
	p.contract(work, cells)
	p.done[i].Store(true)
}

// collectTables gives the workspace the tables that the stages start from.
func (p *pass) collectTables(work *workspace, cells *batch) {
	work.tables = memory.Resize(work.tables, firstSourceTable+len(p.sources))
	work.tables[numberStage] = p.numbers
	work.tables[geometryTable] = cells.geometry
	if cells.geometry == nil {
		work.tables[geometryTable] = work.take(p.patch.geometryRows() * cells.count)
		p.patch.computeGeometry(work.tables[geometryTable], cells, p.geometryRoles)
	}
	work.tables[nodeWeightTable] = cells.nodeWeights

	n := p.numPoints() * cells.count
	stored := work.take(p.at.stored.width * n)
	for j := range p.at.stored.width {
		p.at.stored.column(stored[j*n:][:n], p.numPoints()*cells.first, j)
	}
	work.tables[storedTable] = stored

	for i := range p.sources {
		if p.sources[i].variable.Role == form.Position && p.isFull {
			continue // Only the fixed stage reads it.
		}
		work.tables[firstSourceTable+i] = p.interpolate(work, i, cells)
	}
}

// interpolate returns source i and its derivatives at the quadrature points, as its table of shape functions
// times its nodal values.
func (p *pass) interpolate(work *workspace, i int, cells *batch) []float64 {
	s := &p.sources[i]
	atPoints := work.take(s.table.outputs * cells.count)
	nodal := work.scratch(s.table.inputs * cells.count)
	switch s.variable.Role {
	case form.Position:
		p.gatherCoordinates(nodal, s.variable, cells)
	case form.Test:
		gather(nodal, p.at.Adjoint, p.sourceDofs[i], cells)
	default:
		gather(nodal, p.at.Z, p.sourceDofs[i], cells)
	}
	s.table.apply(atPoints, nodal, cells.count, false)
	return atPoints
}

// evaluateCoefficients runs the stages that vary in space.
func (p *pass) evaluateCoefficients(work *workspace, cells *batch) {
	for stage := fixedStage; stage < numStages; stage++ {
		rows := p.tableRows(stage)
		isKept := stage == fixedStage && p.kept != nil
		if isKept {
			work.tables[stage] = p.kept[rows*cells.first:][:rows*cells.count]
		} else {
			work.tables[stage] = work.take(rows * cells.count)
		}
		if rows == 0 || isKept && p.isFull {
			continue
		}
		p.evaluateStage(work, stage, cells.count)
	}
	if p.isNodal {
		clearUnweighted(work.tables[pointStage], cells.nodeWeights)
	}
}

// evaluateStage fills the table of a stage.
func (p *pass) evaluateStage(work *workspace, stage, cells int) {
	inputs := work.inputs[:0]
	for _, in := range p.inputs[stage] {
		table := work.tables[in.table]
		if in.rows == 0 {
			inputs = append(inputs, table[in.firstRow:][:1])
		} else {
			inputs = append(inputs, table[in.firstRow*cells:][:in.rows*cells])
		}
	}
	work.inputs = inputs
	program := p.stages.programs[stage]
	n := p.rowsPerOutput(stage) * cells
	// This too fails only for wrong lengths.
	_ = program.EvalRepeating(work.tables[stage], n, cells, inputs, work.scratch(program.WorkLen(n)))
}

// contract computes each block's local tensors from the coefficients, and gives them to the destination.
func (p *pass) contract(work *workspace, cells *batch) {
	for _, b := range p.blocks {
		local := work.scratch(b.size() * cells.count)
		hasPoints := b.atPoints.table.inputs > 0
		if hasPoints {
			coefficients := work.tables[pointStage][b.atPoints.firstRow*cells.count:]
			b.atPoints.table.apply(local, coefficients, cells.count, false)
		}
		if b.onCells.table.inputs > 0 {
			coefficients := work.tables[cellStage][b.onCells.firstRow*cells.count:]
			b.onCells.table.apply(local, coefficients, cells.count, hasPoints)
		}
		switch {
		case p.add != nil:
			p.add(b, cells, local)
		case b.positions != nil:
			b.scatterByDof(p.sums, p.scale, local, cells)
		default:
			scatter(p.sums, dofList{dofs: b.targets, perCell: b.size()}, p.scale, local, cells)
		}
	}
}
