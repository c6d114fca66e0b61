package march

import (
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/sparse"
)

// derivatives are what a trajectory computes on first use.
type derivatives struct {
	// gradients has those of the outputs and then of the curved sums, one after another.
	gradients []float64
	// adjoints has a column for each of those, and a row for each state of each step. It is nil if they did not fit.
	adjoints []float64
	// nearby has those of the trajectory from which this one was reached, or is nil. They serve as a guess.
	nearby []float64
	// keepsJacobians says that many linear marches are expected.
	keepsJacobians bool
}

// numColumns counts the functions that have an adjoint.
func (p *Plan) numColumns() int { return len(p.Outputs) + len(p.curved) }

// Gradients returns those of the outputs but for the rows, one after another. One march back finds them all.
func (t *Trajectory) Gradients() ([]float64, error) {
	s := t.solver
	if t.derivatives.gradients == nil {
		if err := t.findGradients(); err != nil {
			return nil, err
		}
	}
	return t.derivatives.gradients[:len(s.Outputs)*s.variables], nil
}

func (t *Trajectory) findGradients() error {
	s := t.solver
	columns := s.numColumns()
	slopes, err := s.slopes(t.sums)
	if err != nil {
		return err
	}
	weights := make([]float64, s.Sums*columns) // of each sum in each column
	slopes.DoNonZero(func(k, i int, slope float64) { weights[i*columns+k] = slope })
	for k, i := range s.curved {
		weights[i*columns+len(s.Outputs)+k] = 1
	}

	var adjoints []float64
	if !s.isLinear() && s.fits(s.states*columns, s.options.Budget) { // A Hessian will want them.
		adjoints = memory.Make[float64](s.states * columns * (s.Grid.Steps + 1))
	}
	gradients := memory.Make[float64](s.variables * columns)
	err = t.marchBack(gradients, adjoints, columns, state.AdjointTol, func(w *sweep, n int, y window) error {
		return t.addTermGradients(w, n, y, weights)
	})
	if err != nil {
		return err
	}
	if columns > 1 && s.variables > 0 {
		gradients = mat.DenseCopyOf(asMatrix(gradients, columns).T()).RawMatrix().Data
	}
	t.derivatives.gradients = gradients
	t.derivatives.adjoints = adjoints
	t.derivatives.nearby = nil
	return nil
}

// Adjoints returns those of the outputs, with a column for each, if they were kept. Otherwise it returns nil.
func (t *Trajectory) Adjoints() (*mat.Dense, error) {
	if _, err := t.Gradients(); err != nil || t.derivatives.adjoints == nil {
		return nil, err
	}
	all := asMatrix(t.derivatives.adjoints, t.solver.numColumns())
	if len(t.solver.curved) == 0 {
		return all, nil
	}
	return mat.DenseCopyOf(all.Slice(0, all.RawMatrix().Rows, 0, len(t.solver.Outputs))), nil
}

// addTermGradients adds those of a step to a sweep. weights has a row for each sum, with its weight in each column.
func (t *Trajectory) addTermGradients(w *sweep, n int, y window, weights []float64) error {
	s := t.solver
	defer s.tally.Since(state.PhaseAssembly, time.Now())
	for sample := range s.samplesOf(n) {
		term := &s.Terms[sample.term]
		own := weights[term.Sum*w.columns:][:w.columns]
		if !slices.ContainsFunc(own, isNonzero) {
			continue
		}
		if err := term.Gradient(s.vector, sample.instant(s.z, y, t.variables)); err != nil {
			return err
		}
		if !linalg.Finite(floats.Sum(s.vector)) {
			return s.atTime(sample.place, linalg.CheckFinite("gradient of an output", s.vector))
		}
		if w.columns == 1 {
			w.add(sample.stencil, sample.weight*own[0], s.vector)
			continue
		}
		for i, v := range s.vector {
			row := w.z[i*w.columns:][:w.columns]
			for c, weight := range own {
				row[c] = weight * v
			}
		}
		w.add(sample.stencil, sample.weight, w.z)
	}
	return nil
}

func isNonzero(v float64) bool { return v != 0 }

// rowJacobian returns that of some rows in z. It serves until the next call for the same ones.
func (t *Trajectory) rowJacobian(r rowSample, y window) (*sparse.CSR, error) {
	s := t.solver
	defer s.tally.Since(state.PhaseAssembly, time.Now())
	if s.rowJacobians == nil {
		s.rowJacobians = make([]sparse.CSR, len(s.Rows))
	}
	jacobian := &s.rowJacobians[r.index]
	if err := r.Jacobian(jacobian, r.instant(s.z, y, t.variables)); err != nil {
		return nil, err
	}
	return jacobian, s.atTime(r.place, linalg.CheckFinite("derivative of a constraint", jacobian.Values()))
}

// addRowGradients adds that of multipliersᵀrows at a step to a sweep with one column.
func (t *Trajectory) addRowGradients(w *sweep, n int, y window, multipliers []float64) error {
	for r := range t.solver.rowSamplesOf(n) {
		own := multipliers[r.first:r.end]
		if !slices.ContainsFunc(own, isNonzero) {
			continue
		}
		jacobian, err := t.rowJacobian(r, y)
		if err != nil {
			return err
		}
		if err := jacobian.ApplyTrans(w.z, own); err != nil {
			return err
		}
		w.add(r.stencil, 1, w.z)
	}
	return nil
}

// RowProduct sets dst to the derivative of the rows along a direction.
func (t *Trajectory) RowProduct(dst, direction []float64) error {
	t.derivatives.keepsJacobians = true
	return t.rowDerivatives(dst, 1, []*panel{{variables: []int{0}, directions: direction}})
}

// RowJacobian sets dst to that of the rows, with a column for each variable.
func (t *Trajectory) RowJacobian(dst []float64) error {
	panels, err := t.solver.unitPanels()
	if err != nil {
		return err
	}
	clear(dst)
	return t.rowDerivatives(dst, t.solver.variables, panels)
}

// rowDerivatives sets the columns that some panels have, of a dst with so many.
func (t *Trajectory) rowDerivatives(dst []float64, columns int, panels []*panel) error {
	s := t.solver
	var product []float64
	return t.marchPanels(panels, state.AdjointTol, func(n int, y window, active []*panel) error {
		for r := range s.rowSamplesOf(n) {
			jacobian, err := t.rowJacobian(r, y)
			if err != nil {
				return err
			}
			for _, p := range active {
				product = memory.Resize(product, (r.end-r.first)*p.columns)
				r.gather(p.z, p.changes, p.directions, p.columns)
				if err := s.fixed.multiply(product, jacobian, p.z, p.columns); err != nil {
					return err
				}
				for i, value := range product {
					dst[(r.first+i/p.columns)*columns+p.variables[i%p.columns]] = value
				}
			}
		}
		return nil
	})
}

// AddRowGradient adds that of multipliersᵀrows to dst.
func (t *Trajectory) AddRowGradient(dst, multipliers []float64) error {
	t.derivatives.keepsJacobians = true
	return t.marchBack(dst, nil, 1, state.AdjointTol, func(w *sweep, n int, y window) error {
		return t.addRowGradients(w, n, y, multipliers)
	})
}
