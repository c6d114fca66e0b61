package march

import (
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/sparse"
)

// Whole is all steps as one pde.System, with the state y = (y₀, …, y_N) and the equation R = (R₀, …, R_N). A march
// never needs its matrices, which are as large as those of all steps together.
type Whole struct{ *Plan }

// evaluator checks a point, and returns work space for it.
func (w Whole) evaluator(y, u []float64) (*evaluator, error) {
	if states, variables, _ := w.Dims(); len(y) != states || len(u) != variables {
		return nil, fmt.Errorf("%d states and %d controls given, for a march with %d and %d in all its steps",
			len(y), len(u), states, variables)
	}
	e := newEvaluator(w.Plan)
	return &e, w.findStructure()
}

// eachStep calls a function with the window of each, in turn.
func (w Whole) eachStep(y []float64, do stepFunc) error {
	for n := 0; n <= w.Grid.Steps; n++ {
		if err := do(n, windowOf(y, w.states, n)); err != nil {
			return err
		}
	}
	return nil
}

func checkRoom(dst []float64, needed int) error {
	if len(dst) != needed {
		return fmt.Errorf("room for %d results, where there are %d", len(dst), needed)
	}
	return nil
}

// Residual sets dst to R.
func (w Whole) Residual(dst, y, u []float64) error {
	e, err := w.evaluator(y, u)
	if err == nil {
		err = checkRoom(dst, len(y))
	}
	if err != nil {
		return err
	}
	return w.eachStep(y, func(n int, y window) error { return e.residual(dst[n*w.states:][:w.states], n, y, u) })
}

// Outputs sets dst to g.
func (w Whole) Outputs(dst, y, u []float64) error {
	if err := checkRoom(dst, len(w.Problem.Outputs)+w.NumRows()); err != nil {
		return err
	}
	sums, err := w.sums(dst[len(w.Problem.Outputs):], y, u)
	if err != nil {
		return err
	}
	return w.formulas.Values(dst[:len(w.Problem.Outputs)], sums)
}

// sums returns those of the terms, and sets the rows.
func (w Whole) sums(rows, y, u []float64) ([]float64, error) {
	e, err := w.evaluator(y, u)
	if err != nil {
		return nil, err
	}
	if rows == nil {
		rows = make([]float64, w.NumRows())
	}
	sums := make([]float64, w.Sums)
	return sums, w.eachStep(y, func(n int, y window) error { return e.addOutputs(sums, rows, n, y, u) })
}

// OutputGradient sets dst to that of output k, in y and then u.
func (w Whole) OutputGradient(dst []float64, k int, y, u []float64) error {
	outputs := len(w.Problem.Outputs)
	if k < 0 || k >= outputs+w.NumRows() {
		return fmt.Errorf("there is no output %d among %d", k, outputs+w.NumRows())
	}
	if err := checkRoom(dst, len(y)+len(u)); err != nil {
		return err
	}
	if k >= outputs {
		var jacobian sparse.CSR
		if err := w.PointwiseJacobian(&jacobian, y, u); err != nil {
			return err
		}
		return jacobian.ApplyTrans(dst, Identity(w.NumRows(), k-outputs, 1))
	}
	sums, err := w.sums(nil, y, u)
	if err != nil {
		return err
	}
	weights, err := w.sumWeights(Identity(outputs, k, 1), sums)
	if err != nil {
		return err
	}
	return w.sumGradient(dst, weights, y, u)
}

// sumGradient sets dst to that of the sums, with weights.
func (w Whole) sumGradient(dst, weights, y, u []float64) error {
	e := newEvaluator(w.Plan)
	clear(dst)
	return w.eachStep(y, func(n int, states window) error {
		for s := range w.samplesOf(n) {
			term := &w.Terms[s.term]
			if weights[term.Sum] == 0 {
				continue
			}
			if err := term.Gradient(e.vector, s.instant(e.z, states, u)); err != nil {
				return err
			}
			s.scatter(windowOf(dst, w.states, n), dst[len(y):], s.weight*weights[term.Sum], e.vector, 1)
		}
		return nil
	})
}

// An entry is one of a sparse matrix.
type entry struct {
	row, column int
	value       float64
}

// entries are those of a large matrix, which may repeat.
type entries []entry

// bytesPerEntry is what one takes until it is in its matrix.
const bytesPerEntry = 64

// reserve makes room for those of all steps, once those of the second are known, or says that there is none.
func (list *entries) reserve(p *Plan, n int) error {
	if n != 2 {
		return nil
	}
	expected := len(*list) / 2 * p.Grid.Steps
	if err := memory.Check("a matrix of all steps in time", bytesPerEntry*float64(expected)); err != nil {
		return err
	}
	*list = slices.Grow(*list, max(expected-len(*list), 0))
	return nil
}

func (list entries) setTo(dst *sparse.CSR, rows, columns int) error {
	return dst.Set(rows, columns, func(add func(i, j int, v float64)) {
		for _, e := range list {
			add(e.row, e.column, e.value)
		}
	})
}

// rowsOf returns those of E. Each has the indices in (y, u) that an entry of z is made of, with their weights.
func (e stencil) rowsOf() []blend {
	p := e.plan
	rows := make([]blend, p.unknowns())
	addStates := func(row *blend, i int, weights [3]float64) {
		for j, weight := range weights {
			row.add((e.step-j)*p.states+i, weight)
		}
	}
	i := 0
	for block, size := range p.Blocks {
		share := p.earlierShare(e.place, block)
		for range size {
			addStates(&rows[i], i, [3]float64{1 - share, share})
			addStates(&rows[p.states+p.controls+i], i, p.rateWeights(e.step))
			i++
		}
	}
	states, _, _ := p.Dims()
	for _, part := range p.Parts {
		b := p.blendAt(part, e.place)
		for i := range part.Size {
			for k := range b.count {
				rows[p.states+part.InInstant+i].add(states+b.first[k]+i, b.weights[k])
			}
		}
	}
	return rows
}

// addProduct adds the entries of A·E from some row on, where E has some rows. Its columns count from the first.
func (list *entries) addProduct(firstRow int, a *sparse.CSR, rows []blend, firstColumn int) {
	a.DoNonZero(func(i, j int, v float64) {
		b := &rows[j]
		for k := range b.count {
			*list = append(*list, entry{row: firstRow + i, column: b.first[k] - firstColumn, value: v * b.weights[k]})
		}
	})
}

// StateJacobian sets dst to ∂R/∂y.
func (w Whole) StateJacobian(dst *sparse.CSR, y, u []float64) error {
	var list entries
	if w.InitialEquation == nil {
		for i := range w.states {
			list = append(list, entry{row: i, column: i, value: 1})
		}
	}
	if err := w.addJacobians(&list, y, u, 0, squareArguments[:]...); err != nil {
		return err
	}
	return list.setTo(dst, len(y), len(y))
}

// ControlJacobian sets dst to ∂R/∂u.
func (w Whole) ControlJacobian(dst *sparse.CSR, y, u []float64) error {
	var list entries
	if err := w.addJacobians(&list, y, u, len(y), unsteady.Controls); err != nil {
		return err
	}
	return list.setTo(dst, len(y), len(u))
}

// addJacobians adds the derivative of R through some arguments. Its columns count from the first.
func (w Whole) addJacobians(list *entries, y, u []float64, firstColumn int, by ...unsteady.Argument) error {
	e, err := w.evaluator(y, u)
	if err != nil {
		return err
	}
	offsets := [...]int{unsteady.State: 0, unsteady.Controls: w.states, unsteady.Rate: w.states + w.controls}
	var jacobians [2][maxStages][unsteady.NumArguments]sparse.CSR // of the initial step, and of the others
	return w.eachStep(y, func(n int, y window) error {
		stages, count := w.stagesOf(n)
		for k, s := range stages[:count] {
			stencil := w.stencilOf(s, n)
			rows := stencil.rowsOf()
			for _, argument := range by {
				jacobian := &jacobians[min(n, 1)][k][argument]
				if err := e.jacobian(jacobian, s, argument, stencil.instant(e.z, y, u)); err != nil {
					return err
				}
				list.addProduct(n*w.states, jacobian, rows[offsets[argument]:], firstColumn)
			}
		}
		return list.reserve(w.Plan, n)
	})
}

// PointwiseJacobian sets dst to that of the rows, in y and then u.
func (w Whole) PointwiseJacobian(dst *sparse.CSR, y, u []float64) error {
	e, err := w.evaluator(y, u)
	if err != nil {
		return err
	}
	var list entries
	jacobians := make([]sparse.CSR, len(w.Rows))
	err = w.eachStep(y, func(n int, y window) error {
		for r := range w.rowSamplesOf(n) {
			if err := r.Jacobian(&jacobians[r.index], r.instant(e.z, y, u)); err != nil {
				return err
			}
			list.addProduct(r.first, &jacobians[r.index], r.rowsOf(), 0)
		}
		return list.reserve(w.Plan, n)
	})
	if err != nil {
		return err
	}
	return list.setTo(dst, w.NumRows(), len(y)+len(u))
}

// SplitHessian sets dst to the second derivative of weightsᵀg + adjointᵀR. A nil adjoint leaves R out.
func (w Whole) SplitHessian(dst *hessian.Split, y, u, weights, adjoint []float64) error {
	outputs := len(w.Problem.Outputs)
	if len(weights) != outputs+w.NumRows() || adjoint != nil && len(adjoint) != len(y) {
		return fmt.Errorf("%d weights and an adjoint of length %d, for %d outputs and %d states",
			len(weights), len(adjoint), outputs+w.NumRows(), len(y))
	}
	sums, err := w.sums(nil, y, u)
	if err != nil {
		return err
	}
	l := lagrangian{ofRows: weights[outputs:]}
	l.ofSums, err = w.sumWeights(weights[:outputs], sums)
	if err != nil {
		return err
	}

	var h splitEntries
	e := newEvaluator(w.Plan)
	var c curvature
	constant := map[int]*hessian.Split{}
	err = w.eachStep(y, func(n int, y window) error {
		if adjoint != nil {
			l.adjoint = adjoint[n*w.states:][:w.states]
		}
		if err := e.findCurvature(&c, n, y, u, l, constant); err != nil {
			return err
		}
		for _, p := range c.pieces {
			h.add(p)
		}
		return h.sparse.reserve(w.Plan, n)
	})
	if err != nil {
		return err
	}
	if err := w.addOuterCurvature(&h, weights[:outputs], sums, y, u); err != nil {
		return err
	}
	return h.setTo(dst, len(y)+len(u))
}

// splitEntries are those of the three matrices of a hessian.Split.
type splitEntries struct {
	sparse, gradients, curvature entries
	rank                         int
}

func (h *splitEntries) add(p piece) {
	rows := p.rowsOf()
	p.hessian.Sparse.DoNonZero(func(i, j int, v float64) {
		left, right := &rows[i], &rows[j]
		for a := range left.count {
			for b := range right.count {
				value := p.weight * v * left.weights[a] * right.weights[b]
				h.sparse = append(h.sparse, entry{row: left.first[a], column: right.first[b], value: value})
			}
		}
	})
	if p.hessian.Gradients == nil {
		return
	}
	h.gradients.addProduct(h.rank, p.hessian.Gradients, rows, 0)
	p.hessian.Curvature.DoNonZero(func(i, j int, v float64) {
		h.curvature = append(h.curvature, entry{row: h.rank + i, column: h.rank + j, value: p.weight * v})
	})
	rank, _ := p.hessian.Gradients.Dims()
	h.rank += rank
}

// addOuterCurvature adds that of the formulas in the sums.
func (w Whole) addOuterCurvature(h *splitEntries, weights, sums, y, u []float64) error {
	curvature, err := w.outerCurvature(weights, sums)
	if err != nil {
		return err
	}
	gradient := make([]float64, len(y)+len(u))
	for i, sum := range w.curved {
		if err := w.sumGradient(gradient, Identity(w.Sums, sum, 1), y, u); err != nil {
			return err
		}
		for column, value := range gradient {
			h.gradients = append(h.gradients, entry{row: h.rank + i, column: column, value: value})
		}
		for j, value := range curvature.RawRowView(i) {
			h.curvature = append(h.curvature, entry{row: h.rank + i, column: h.rank + j, value: value})
		}
	}
	h.rank += len(w.curved)
	return nil
}

func (h *splitEntries) setTo(dst *hessian.Split, size int) error {
	dst.Sparse = sparse.CSR{} // It may have the pattern of the merged matrix.
	dst.Gradients, dst.Curvature = nil, nil
	if err := h.sparse.setTo(&dst.Sparse, size, size); err != nil || h.rank == 0 {
		return err
	}
	dst.Gradients, dst.Curvature = new(sparse.CSR), new(sparse.CSR)
	if err := h.gradients.setTo(dst.Gradients, h.rank, size); err != nil {
		return err
	}
	return h.curvature.setTo(dst.Curvature, h.rank, h.rank)
}

// OfControlsAlone returns the value of each constraint that involves no state, and NaN for the others.
func (w Whole) OfControlsAlone(u []float64) ([]float64, error) {
	if err := w.findStructure(); err != nil {
		return nil, err
	}
	e := newEvaluator(w.Plan)
	y := window{w.Initial, w.Initial, w.Initial}
	values := linalg.FillNaN(make([]float64, len(w.Problem.Outputs)+w.NumRows()))
	rows := values[len(w.Problem.Outputs):]
	sums := make([]float64, w.Sums)
	for n := 0; n <= w.Grid.Steps; n++ {
		if err := e.addOutputs(sums, rows, n, y, u); err != nil {
			return nil, err
		}
	}
	const onStates = unsteady.OnState | unsteady.OnRate
	for k, output := range w.Problem.Outputs {
		readsStates := func(term unsteady.Term) bool {
			return term.Uses.Has(onStates) && slices.Contains(output.Formula.Variables(), term.Sum)
		}
		if !slices.ContainsFunc(w.Terms, readsStates) {
			values[k], _ = output.Formula.Eval(sums) // which has no other variables
		}
	}
	for r := range w.rowSamplesOf(w.Grid.Steps) {
		var jacobian sparse.CSR
		if err := r.Jacobian(&jacobian, r.instant(e.z, y, u)); err != nil {
			return nil, err
		}
		_, columns, _ := jacobian.Raw()
		if slices.ContainsFunc(columns, func(j int) bool { return j < w.states || j >= w.states+w.controls }) {
			linalg.FillNaN(rows[w.firstRows[r.index]:r.end])
		}
	}
	return values[1:], nil
}
