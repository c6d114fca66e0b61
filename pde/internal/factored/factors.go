package factored

import (
	"context"
	"errors"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde/internal/blockwise"
	"github.com/saddle-opt/saddle/pde/internal/iterative"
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
	options   direct.Options
	iteration iterative.Options
	blocks    []int
	tally     *work.Tally
	// small says that factorizing costs too little to be worth avoiding.
	small bool
	// double rules out single precision.
	double bool

	jacobian sparse.CSR
	// jacobianState is where it was assembled, and jacobianOwner the solution there, if any.
	jacobianState []float64
	jacobianOwner *solution

	lu *blockwise.Solver
	// valid says that lu holds factors to iterate with, and state where they were made.
	valid bool
	state []float64
	// digest identifies the matrix whose factors lu holds, valid or not. It is 0 if there are none.
	digest uint64
	// cost is that of a factorization, as cost.go counts it.
	cost float64
	// effort is the cost of all substitutions so far, in the same units.
	effort float64
	// generation counts the times that factors were made, or found to fit a new Jacobian.
	generation int
	// promoted is set once single precision has proved too crude.
	promoted bool

	// The rest is for iterate.go. hasIterated says that a Krylov solve has succeeded, failures counts those that
	// have not, and source is work space.
	hasIterated bool
	failures    int
	source      []float64
}

func (f *factors) isAnalyzed() bool { return f.lu != nil }

func (f *factors) isSingle() bool { return !f.promoted && !f.small && !f.double && !f.iterates() }

// discard makes the next solve begin with new factors.
func (f *factors) discard() { f.valid = false }

// promote discards the factors, and makes all further ones double precision.
func (f *factors) promote() {
	f.dropAnalysis()
	f.promoted = true
}

// dropAnalysis frees the factors, so that the next are of another kind.
func (f *factors) dropAnalysis() {
	f.lu.Close()
	f.lu = nil
	f.valid = false
	f.digest = 0
}

// close frees everything. The generation goes on counting, so that no old solution takes
// later factors for its own.
func (f *factors) close() {
	if f.lu != nil {
		f.lu.Close()
	}
	*f = factors{
		options:    f.options,
		iteration:  f.iteration,
		blocks:     f.blocks,
		tally:      f.tally,
		small:      f.small,
		double:     f.double,
		generation: f.generation,
	}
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
	options.Static = !f.small // larger systems are always refined
	options.DetectSymmetry = true
	f.lu, err = blockwise.Analyze(&f.jacobian, f.blocks, options, f.iteration)
	return err
}

// factorize makes M the factorization of J. That costs next to nothing if J has not changed,
// as that of a linear equation does not.
func (f *factors) factorize(ctx context.Context) error {
	f.valid = false
	if err := f.analyze(); err != nil {
		return err
	}
	var err error
	if digest := blockwise.Digest(f.jacobian.Values()); digest != f.digest {
		err = f.computeFactors(ctx, digest)
	}
	if errors.Is(err, direct.ErrSingular) && f.isSingle() {
		f.promote()
		return f.factorize(ctx)
	}
	if err != nil && f.iterates() {
		if err = f.fallBack(err); err == nil {
			return f.factorize(ctx)
		}
	}
	f.generation++
	f.valid = err == nil
	f.state = append(f.state[:0], f.jacobianState...)
	return err
}

func (f *factors) computeFactors(ctx context.Context, digest uint64) error {
	phase := state.PhaseFactorization
	if f.iterates() {
		phase = state.PhaseMultigrid
	}
	defer f.tally.Since(phase, time.Now())
	f.digest = 0
	count, err := f.lu.Factorize(ctx, &f.jacobian)
	f.tally.Count(solvers.Counts{Factorizations: count})
	if err != nil {
		return err
	}
	f.digest = digest
	f.cost = f.estimateCost()
	return nil
}

// substitute sets X = M⁻¹B, or M⁻ᵀB. Only factors that iterate heed the tolerance.
func (f *factors) substitute(l linearSystem) error {
	_, columns := l.b.Dims()
	f.effort += substitutionCost(columns)
	if f.iterates() {
		return f.substituteByIteration(l)
	}
	defer f.tally.Since(state.PhaseSubstitution, time.Now())
	f.tally.Count(solvers.Counts{LinearIterations: 1})
	return f.lu.Solve(l.x, l.b, l.transposed, l.tol)
}

// substituteInPlace sets x = M⁻¹x.
func (f *factors) substituteInPlace(x []float64, tol float64) error {
	column := mat.NewDense(len(x), 1, x)
	return f.substitute(linearSystem{x: column, b: column, tol: tol})
}
