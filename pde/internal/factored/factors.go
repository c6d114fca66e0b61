package factored

import (
	"errors"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

const (
	// pivotThreshold is lax, which keeps the fill low. Refinement makes up for it.
	pivotThreshold = 1e-4
	// maxSingleRate is the error that one substitution with fresh factors may leave. Beyond
	// it, the matrix is too ill-conditioned for single precision.
	maxSingleRate = 0.05
)

// factors holds one Jacobian J and one factorization M, which may be of an earlier Jacobian.
type factors struct {
	options direct.Options
	tally   *work.Tally
	// small says that factorizing costs too little to be worth avoiding.
	small bool

	jacobian sparse.CSR
	// jacobianState is where it was assembled, and jacobianOwner the solution there, if any.
	jacobianState []float64
	jacobianOwner *solution

	lu *direct.Solver
	// valid says that lu holds factors to iterate with, and state where they were made.
	valid bool
	state []float64
	// generation counts the factorizations.
	generation int
	// promoted is set once single precision has proved too crude.
	promoted bool
}

func (f *factors) isAnalyzed() bool { return f.lu != nil }

func (f *factors) isSingle() bool { return !f.promoted && !f.small }

// discard makes the next solve begin with new factors.
func (f *factors) discard() { f.valid = false }

// promote discards the factors, and makes all further ones double precision.
func (f *factors) promote() {
	f.lu.Close()
	f.lu = nil
	f.valid = false
	f.promoted = true
}

// close frees everything. The generation goes on counting, so that no old solution takes
// later factors for its own.
func (f *factors) close() {
	if f.lu != nil {
		f.lu.Close()
	}
	*f = factors{options: f.options, tally: f.tally, small: f.small, generation: f.generation}
}

// assemble makes J the Jacobian at y. The owner is the solution there, or nil for an iterate.
func (f *factors) assemble(equation Equation, y, u []float64, owner *solution) error {
	if owner != nil && owner == f.jacobianOwner {
		return nil
	}
	defer f.tally.Since(state.PhaseAssembly, time.Now())
	f.jacobianOwner = nil
	if err := linalg.Fill("state Jacobian", &f.jacobian, len(y), len(y), equation.StateJacobian, y, u); err != nil {
		return err
	}
	f.jacobianOwner = owner
	f.jacobianState = append(f.jacobianState[:0], y...)
	return nil
}

// analyze orders the pattern of J, once.
func (f *factors) analyze() (err error) {
	if f.isAnalyzed() {
		return nil
	}
	defer f.tally.Since(state.PhaseAnalysis, time.Now())
	options := f.options
	options.PivotThreshold = pivotThreshold
	options.Single = f.isSingle()
	f.lu, err = direct.Analyze(&f.jacobian, options)
	return err
}

// factorize makes M the factorization of J.
func (f *factors) factorize() error {
	f.valid = false
	if err := f.analyze(); err != nil {
		return err
	}
	start := time.Now()
	err := f.lu.Factorize(&f.jacobian)
	f.tally.Since(state.PhaseFactorization, start)
	f.tally.Count(solvers.Counts{Factorizations: 1})
	if errors.Is(err, direct.ErrSingular) && f.isSingle() {
		f.promote()
		return f.factorize()
	}
	f.generation++
	f.valid = err == nil
	f.state = append(f.state[:0], f.jacobianState...)
	return err
}

// substitute sets X = M⁻¹B, or M⁻ᵀB.
func (f *factors) substitute(x, b *mat.Dense, transposed bool) error {
	defer f.tally.Since(state.PhaseSubstitution, time.Now())
	f.tally.Count(solvers.Counts{LinearIterations: 1})
	return f.lu.Solve(x, b, transposed)
}

// substituteInPlace sets x = M⁻¹x.
func (f *factors) substituteInPlace(x []float64) error {
	column := mat.NewDense(len(x), 1, x)
	return f.substitute(column, column, false)
}
