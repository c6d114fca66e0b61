package march

import (
	"slices"

	gonumblas "gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// A panel is a sweep forward along a few directions. Several march side by side, so that they share the factors of
// each step, and the vectors of each stay in the cache.
type panel struct {
	sweep
	// directions has a column for each, and variables the column of a result that each stands for.
	directions []float64
	variables  []int
	// firstStep is that before which the states do not change, since no control acts backward in time.
	firstStep int

	// changes is the window of the present step, in the storage.
	changes window
	storage []float64
	// sum and block are work space.
	sum, block []float64
}

// A panel has about panelNumbers in each of its vectors, and at least minPanelWidth columns, below which a pass over
// the factors would cost more than its arithmetic.
const (
	panelNumbers  = 1 << 13
	minPanelWidth = 32
)

// unitPanels returns those with a unit vector for each variable, the earliest first.
func (p *Plan) unitPanels() ([]*panel, error) {
	const vectors = 12 // of the size of the state, that a panel has for each column
	bytes := vectors * bytesPerNumber * float64(p.states) * float64(p.variables)
	if err := memory.Check("a sensitivity for each control", bytes); err != nil {
		return nil, err
	}
	firstSteps := p.firstSteps()
	order := make([]int, p.variables)
	for j := range order {
		order[j] = j
	}
	slices.SortStableFunc(order, func(i, j int) int { return firstSteps[i] - firstSteps[j] })

	var panels []*panel
	for variables := range slices.Chunk(order, max(minPanelWidth, panelNumbers/p.states/8*8)) {
		own := &panel{variables: variables, firstStep: firstSteps[variables[0]]}
		own.directions = make([]float64, p.variables*len(variables))
		for c, j := range variables {
			own.directions[j*len(variables)+c] = 1
		}
		panels = append(panels, own)
	}
	return panels, nil
}

// firstSteps returns, for each variable, one before which it has no effect.
func (p *Plan) firstSteps() []int {
	steps := make([]int, 0, p.variables)
	for _, part := range p.Parts {
		for knot := range part.NumKnots {
			first := 0
			switch {
			case knot == 0:
			case part.Timing == unsteady.PerStep:
				first = knot + 1
			default: // A hat function rises from the knot before.
				first = (knot - 1) * p.Grid.Steps / (part.NumKnots - 1)
			}
			steps = append(steps, slices.Repeat([]int{first}, part.Size)...)
		}
	}
	return steps
}

// marchPanels visits each step with the panels that have begun, which are the first.
func (t *Trajectory) marchPanels(panels []*panel, tol float64, visit func(n int, y window, active []*panel) error) error {
	s := t.solver
	progress := newProgress(t.listener, "marching the sensitivities", s.Grid)
	defer progress.end()
	begun, columns := 0, 0
	return t.replay(func(n int, y window) error {
		progress.at(n)
		for ; begun < len(panels) && panels[begun].firstStep <= n; begun++ {
			p := panels[begun]
			p.reset(s, len(p.variables), tol)
			p.storage = memory.Make[float64](len(window{}) * s.states * p.columns)
			columns += p.columns
		}
		l, err := t.linearizationAt(n, y, t.derivatives.keepsJacobians)
		if err != nil {
			return err
		}
		for _, p := range panels[:begun] {
			p.all = columns
			p.changes = rolling(p.storage, n)
			if err := p.stepForward(l, y[0], p.changes, p.directions, nil); err != nil {
				return err
			}
		}
		return visit(n, y, panels[:begun])
	})
}

// addProjections adds weight·zᵀHz to dst for each piece, where z is E times the panels side by side. Pieces at one
// place share z, and the product with it.
func addProjections(dst *mat.Dense, pieces []piece, panels []*panel) error {
	for i, first := range pieces {
		isHere := func(p piece) bool { return p.place == first.place }
		if slices.ContainsFunc(pieces[:i], isHere) {
			continue
		}
		here := slices.DeleteFunc(slices.Clone(pieces[i:]), func(p piece) bool { return !isHere(p) })
		e := first.stencil
		for _, p := range here {
			e.uses |= p.uses
		}
		errs := make([]error, len(panels))
		parallel.For(parallel.Workers(), len(panels), func(_, k int) { errs[k] = panels[k].sumProducts(e, here) })
		for _, err := range errs {
			if err != nil {
				return err
			}
		}
		parallel.For(parallel.Workers(), len(panels), func(_, k int) {
			last := len(panels) - 1 - k // which has the most blocks
			panels[last].addBlocks(dst, e, panels[:last+1])
		})
	}
	return nil
}

// sumProducts sets z, and the sum of weight·H·z over some pieces.
func (p *panel) sumProducts(e stencil, pieces []piece) error {
	e.gather(p.z, p.changes, p.directions, p.columns)
	p.sum = memory.Resize(p.sum, len(p.z))
	for by := range unsteady.NumArguments {
		if e.uses.Has(dependences[by]) {
			clear(e.plan.parts(p.sum, p.columns)[by])
		}
	}
	for _, piece := range pieces {
		if err := piece.addProduct(p.sum, &p.sweep); err != nil {
			return err
		}
	}
	return nil
}

// addBlocks adds the products of the sum with the z of some panels to dst, and their transposes. The last of those
// is the panel itself.
func (p *panel) addBlocks(dst *mat.Dense, e stencil, others []*panel) {
	// Strips of the tall matrices stay in the cache, and are small enough for a product without packing.
	const stripRows = 256
	for _, other := range others {
		size := other.columns * p.columns
		p.block = memory.Resize(p.block, 2*size)
		total, term := p.block[:size], general(p.block[size:], p.columns)
		clear(total)
		for by := range unsteady.NumArguments {
			if !e.uses.Has(dependences[by]) {
				continue
			}
			z, sum := e.plan.parts(other.z, other.columns)[by], e.plan.parts(p.sum, p.columns)[by]
			for first, rows := 0, len(sum)/p.columns; first < rows; first += stripRows {
				end := min(first+stripRows, rows)
				blas.SmallMul(term, gonumblas.Trans, general(z[first*other.columns:end*other.columns], other.columns),
					general(sum[first*p.columns:end*p.columns], p.columns))
				floats.Add(total, term.Data)
			}
		}
		raw := dst.RawMatrix()
		for k, value := range total {
			i, j := other.variables[k/p.columns], p.variables[k%p.columns]
			raw.Data[i*raw.Stride+j] += value
			if other != p {
				raw.Data[j*raw.Stride+i] += value
			}
		}
	}
}

func general(values []float64, columns int) blas64.General {
	return blas64.General{Rows: len(values) / columns, Cols: columns, Stride: columns, Data: values}
}
