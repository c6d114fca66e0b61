// Package iterative solves with a state Jacobian, or a part of one, by a Krylov method with multigrid.
//
// A [Solver] stands in for the factors of a matrix. A symmetric matrix of one field gets conjugate gradients
// (cg.go), and any other GMRES (gmres.go), with a residual that no choice of units affects (weights.go). One field is
// preconditioned by package multigrid, and several by package fieldsplit.
//
// Start with [Options.Plan]. It predicts from the pattern whether that beats a factorization (forecast.go), and each
// solver then watches whether it does (budget.go).
package iterative

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/internal/fieldsplit"
	"github.com/saddle-opt/saddle/internal/multigrid"
	"github.com/saddle-opt/saddle/internal/sliced"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

// The ways in which a solver gives up.
var (
	// ErrFailed reports a matrix that has no preconditioner, or an iteration that does not converge.
	ErrFailed = errors.New("the iterative solver fails on the state Jacobian")
	// ErrTooSlow reports that a factorization would have been faster by now.
	ErrTooSlow = errors.New("iteration is slower than a factorization")
)

const (
	// maxIterations ends a solve. Multigrid that suits its matrix takes a few dozen.
	maxIterations = 600
	// minTol is the least that one solve is asked for. The caller refines, from a residual of its own.
	minTol = 1e-10
	// maxDrift is the change of any row, relative to its size, up to which the preconditioner is kept.
	maxDrift = 0.05
	// symmetryTol is the asymmetry that is put down to rounding, relative to the diagonal.
	symmetryTol = 1e-12
)

// A preconditioner is a *multigrid.Hierarchy or a *fieldsplit.Preconditioner.
type preconditioner interface {
	Update(a *sparse.CSR) error
	Apply(dst, b []float64)
	ApplyTranspose(dst, b []float64)
	Work() float64
	Close()
}

// A Solver solves with one matrix after another, which share a pattern. It is not safe for concurrent use.
type Solver struct {
	fields []fieldsplit.Field
	budget budget
	tally  *work.Tally

	matrix      sliced.Matrix
	isSymmetric bool

	// The preconditioner and the weights may be those of an earlier matrix, whose product with a probe is kept.
	preconditioner preconditioner
	weights        weights
	probed         []float64

	cg    conjugateGradients
	gmres recyclingGMRES
	// wasTransposed says whether the directions of GMRES are for the transpose.
	wasTransposed bool
	// x and b hold one column, and weighted is work space.
	x, b, weighted []float64
}

// NewSolver returns one with a budget of its own.
func (p *Plan) NewSolver() *Solver {
	return &Solver{fields: p.fields, budget: p.budget, tally: p.tally}
}

// Update makes a the matrix to solve with. It may be changed afterwards.
func (s *Solver) Update(a *sparse.CSR) error {
	n, _ := a.Dims()
	s.x = memory.Resize(s.x, n)
	s.b = memory.Resize(s.b, n)
	s.weighted = memory.Resize(s.weighted, n)
	s.matrix.Set(a)
	s.cg.forget()
	s.gmres.forget()
	s.budget.spareFactorization()
	if s.probed == nil || !(s.drift() <= maxDrift) {
		if err := s.renewPreconditioner(a); err != nil {
			return err
		}
	}
	s.isSymmetric = len(s.fields) == 1 && s.asymmetry() <= symmetryTol
	return nil
}

// renewPreconditioner makes it that of a, which is the present matrix.
func (s *Solver) renewPreconditioner(a *sparse.CSR) error {
	probed := memory.Resize(s.probed, len(s.x))
	s.probed = nil
	if err := s.weights.fit(a, s.fields); err != nil {
		return err
	}
	if s.preconditioner == nil { // Boundary conditions stay as they are.
		if err := s.checkRegular(); err != nil {
			return err
		}
	}
	if err := s.setUp(a); err != nil {
		s.Close()
		return fmt.Errorf("%w: %w", ErrFailed, err)
	}
	s.cg.longestStep = 0
	s.budget.charge(setUpCost * s.preconditioner.Work())
	s.probe(probed)
	s.probed = probed
	return nil
}

func (s *Solver) setUp(a *sparse.CSR) (err error) {
	if s.preconditioner != nil {
		return s.preconditioner.Update(a)
	}
	var made preconditioner
	if len(s.fields) == 1 {
		made, err = multigrid.New(a, s.fields[0].Multigrid)
	} else {
		made, err = fieldsplit.New(a, s.fields)
	}
	if err == nil {
		s.preconditioner = made
	}
	return err
}

// probe sets dst to the product of the matrix with a generic vector in the fields' units.
func (s *Solver) probe(dst []float64) {
	for f, field := range s.fields {
		part := vector.FillNoise(s.b[field.Start:field.End], field.Start)
		vector.ScaleTo(part, s.weights.units[f], part)
	}
	s.matrix.Apply(dst, s.b)
}

// drift returns about the largest relative change of a row since the preconditioner was made.
func (s *Solver) drift() float64 {
	s.probe(s.x)
	return vector.Max(len(s.x), func(lo, hi int) (largest float64) {
		for i := lo; i < hi; i++ {
			largest = max(largest, math.Abs(s.x[i]-s.probed[i])*s.weights.rows[i])
		}
		return largest
	})
}

// asymmetry returns |uᵀAv − vᵀAu|/√n for two generic vectors, which are scaled to give A a diagonal of about 1.
func (s *Solver) asymmetry() float64 {
	u, v, product := s.x, s.b, s.weighted
	vector.FillNoise(u, 0)
	vector.FillNoise(v, len(u))
	vector.Ranges(len(u), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			scale := math.Sqrt(s.weights.rows[i] * s.weights.units[0])
			u[i] *= scale
			v[i] *= scale
		}
	})
	s.matrix.Apply(product, v)
	forward := vector.Dot(u, product)
	s.matrix.Apply(product, u)
	return math.Abs(forward-vector.Dot(v, product)) / math.Sqrt(float64(len(u)))
}

// Solve sets X to about A⁻¹B, or A⁻ᵀB if transposed. tol is the error in each column, relative to that. X may be B.
func (s *Solver) Solve(x, b *mat.Dense, transposed bool, tol float64) error {
	if s.probed == nil {
		return fmt.Errorf("%w: it has no preconditioner", ErrFailed)
	}
	tol = max(tol, minTol)
	_, columns := b.Dims()
	s.budget.spareSubstitution(columns, tol)
	for j := range columns {
		mat.Col(s.b, j, b)
		if err := s.solveColumn(transposed, tol); err != nil {
			return err
		}
		x.SetCol(j, s.x)
	}
	return nil
}

// solveColumn solves for s.x from s.b, which it overwrites.
func (s *Solver) solveColumn(transposed bool, tol float64) error {
	size := floats.Norm(s.b, 1)
	if size == 0 || !linalg.Finite(size) { // The caller finds a solution that is not finite.
		copy(s.x, s.b)
		return nil
	}
	if s.isSymmetric {
		err := s.iterate(func(limit int) (int, error) {
			return s.cg.solve(s.x, &s.matrix, s.b, s.preconditioner, tol, limit)
		})
		if !errors.Is(err, errIndefinite) {
			return err
		}
		s.isSymmetric = false
	}
	return s.iterate(func(limit int) (int, error) { return s.solveByGMRES(transposed, tol, limit) })
}

// iterate runs a method for as many iterations as the budget allows, and accounts for them.
func (s *Solver) iterate(method func(limit int) (iterations int, err error)) error {
	cost := iterationCost + s.preconditioner.Work()
	limit := int(min(maxIterations, s.budget.left()/cost))
	if limit < 1 {
		return ErrTooSlow
	}
	iterations, err := method(limit)
	s.budget.charge(cost * float64(iterations))
	s.tally.Count(solvers.Counts{LinearIterations: iterations})
	switch {
	case err == nil:
		return nil
	case iterations == limit && limit < maxIterations:
		return ErrTooSlow
	}
	return fmt.Errorf("%w after %d iterations: %w", ErrFailed, iterations, err)
}

// attainableTol is the residual at which GMRES may break down without failing. Rounding leaves the residual of
// an ill-conditioned system that large, and the caller refines.
const attainableTol = 1e-4

// solveByGMRES solves W·A·x = W·b, where W has the weights, with the preconditioner M⁻¹W⁻¹ on the right.
func (s *Solver) solveByGMRES(transposed bool, tol float64, limit int) (iterations int, err error) {
	multiply, precondition, weights := s.matrix.Apply, s.preconditioner.Apply, s.weights.rows
	if transposed {
		multiply, precondition, weights = s.matrix.ApplyTrans, s.preconditioner.ApplyTranspose, s.weights.columns
	}
	if transposed != s.wasTransposed {
		s.gmres.forget()
		s.wasTransposed = transposed
	}
	operator := func(dst, x []float64) {
		multiply(dst, x)
		vector.MulTo(dst, weights, dst)
	}
	inverse := func(dst, r []float64) { precondition(dst, vector.DivTo(s.weighted, r, weights)) }
	vector.MulTo(s.b, weights, s.b)
	iterations, reached, err := s.gmres.solve(s.x, operator, s.b, inverse, tol, limit)
	if errors.Is(err, krylov.ErrBreakdown) && reached <= attainableTol {
		err = nil
	}
	return iterations, err
}

// Suggest names a vector of which a coming solution may be a multiple, as the adjoint of a compliance is of the
// state.
func (s *Solver) Suggest(x []float64) {
	if s.isSymmetric && s.probed != nil {
		s.matrix.Apply(s.weighted, x)
		s.cg.remember(x, s.weighted)
	}
}

// Close frees what the garbage collector does not see.
func (s *Solver) Close() {
	if s.preconditioner != nil {
		s.preconditioner.Close()
	}
	s.preconditioner = nil
	s.probed = nil
}
