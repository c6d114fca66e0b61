// Package direct solves sparse linear systems by factorization.
//
// [Analyze] studies a pattern once. The [Solver] it returns factorizes any
// number of matrices with that pattern, and solves with them or their
// transposes for many right-hand sides at a time. By default that is done by
// the [Native] multifrontal method.
package direct

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/clib/mumps"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/sparse"
)

// ErrSingular reports a matrix that is singular to working precision.
var ErrSingular = errors.New("direct: the matrix is singular")

// errWorkspace has a solve tried again, with the larger workspace that it has made.
var errWorkspace = errors.New("direct: the workspace was too small")

// Options tune a factorization. The zero value is safe for any matrix.
type Options struct {
	// Backend does the work. The default is [Native], or that of [Use]. Small or
	// dense matrices go to [LAPACK], unless that would forgo the checks of Native.
	Backend Backend

	// PivotThreshold, in (0, 1], is the smallest pivot accepted, relative to
	// its column. Smaller is faster and less accurate. The default is 0.01.
	PivotThreshold float64

	// Symmetric says that each stored entry (i, j) stands for (j, i) too, so
	// that only one triangle is given. The factors are then LDLᵀ, and
	// [Solver.Negative] tells the inertia.
	Symmetric bool

	// DetectSymmetry lets [Native] use LDLᵀ, at half the cost, whenever a matrix
	// that is given in full is symmetric up to rounding. Its rows must be sorted.
	DetectSymmetry bool

	// Static says that the caller refines the solutions, so that the back end need not.
	Static bool

	// KeepTinyPivots has only a pivot of exactly zero count as singular, for
	// matrices that are very ill-conditioned by design. By default a pivot at
	// the level of rounding errors does. With Symmetric, the matrix is also
	// scaled more roughly, and [Native] applies PivotThreshold to a tiny row as
	// if that were scaled up.
	KeepTinyPivots bool

	// Single allows factors in single precision, which are faster and half
	// the size but need iterative refinement.
	Single bool

	// Groups gives a number below the matrix's size to each unknown. Those
	// with equal numbers, such as the unknowns at a mesh node, are ordered
	// together, which is much faster. By default each is on its own.
	Groups []int
}

// A Backend is a factorization library. [Analyze] checks its input, so it
// sees only square matrices with at least one entry, and defaults filled in.
type Backend interface {
	Analyze(pattern *sparse.CSR, options Options) (Factors, error)
}

// Factors is what a [Backend] holds for one pattern.
type Factors interface {
	// Factorize takes finite values of size at most about one, in the order
	// of the pattern. It returns ErrSingular for a singular matrix.
	Factorize(values []float64) error
	// Solve overwrites each of the count consecutive vectors in x, b, with
	// A⁻¹b or A⁻ᵀb.
	Solve(x []float64, count int, transposed bool) error
	// Close frees memory that the garbage collector does not see.
	Close()
}

// SymmetricFactors are the [Factors] for the option Symmetric. A back end that
// has none returns errors.ErrUnsupported from Analyze.
type SymmetricFactors interface {
	Factors
	// Negative returns the number of negative eigenvalues.
	Negative() int
}

// A Solver factorizes matrices that share a pattern. It is not safe for
// concurrent use, but different solvers are.
type Solver struct {
	pattern    *sparse.CSR
	options    Options
	factors    Factors // nil for an empty matrix
	scaling    scaling
	work       []float64
	factorized bool
	closed     bool
}

// denseSize is the size up to which a dense factorization is always faster.
const denseSize = 100

// Analyze prepares to factorize matrices with the pattern of a.
// The caller must Close the result.
func Analyze(a *sparse.CSR, options Options) (*Solver, error) {
	n, cols := a.Dims()
	if n != cols {
		return nil, fmt.Errorf("direct: the matrix is %d×%d, not square", n, cols)
	}
	named := options.Backend != nil
	if err := options.complete(a); err != nil {
		return nil, err
	}
	options.Groups = slices.Clone(options.Groups) // A back end may need them again.
	s := &Solver{pattern: new(sparse.CSR), options: options}
	s.scaling.isRough = options.KeepTinyPivots
	s.pattern.SetPattern(a)
	if n == 0 {
		return s, nil
	}
	if a.NNZ() < n && !options.Symmetric || 2*a.NNZ() < n {
		return nil, fmt.Errorf("%w: it has %d rows and %d entries", ErrSingular, n, a.NNZ())
	}
	var err error
	s.factors, err = options.Backend.Analyze(s.pattern, options)
	if errors.Is(err, errors.ErrUnsupported) && !named {
		s.factors, err = substituteFor(options.Backend).Analyze(s.pattern, options)
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

// substituteFor returns the back end for a matrix that another does not support.
func substituteFor(backend Backend) Backend {
	if _, isNative := backend.(Native); isNative && mumps.IsLinked {
		return MUMPS{}
	}
	return Native{}
}

func (o *Options) complete(a *sparse.CSR) error {
	n, _ := a.Dims()
	if n > math.MaxInt32 {
		return fmt.Errorf("direct: %d rows overflow 32-bit indices", n)
	}
	if !(o.PivotThreshold >= 0 && o.PivotThreshold <= 1) {
		return fmt.Errorf("direct: the pivot threshold %v is not in (0, 1]", o.PivotThreshold)
	}
	if o.Groups != nil && len(o.Groups) != n {
		return fmt.Errorf("direct: %d groups given for %d unknowns", len(o.Groups), n)
	}
	for i, group := range o.Groups {
		if group < 0 || group >= n {
			return fmt.Errorf("direct: unknown %d is in group %d, outside [0, %d)", i, group, n)
		}
	}
	if o.PivotThreshold == 0 {
		o.PivotThreshold = 0.01
	}
	if o.Backend == nil {
		o.Backend = o.defaultBackend(a)
	}
	return nil
}

func (o *Options) defaultBackend(a *sparse.CSR) Backend {
	n, _ := a.Dims()
	backend := sparseBackend()
	_, isNative := backend.(Native)
	needsChecks := isNative && !o.callerRefines() // which LAPACK does not make
	isDense := n <= denseSize || a.NNZ()/n > n/4 && !o.Symmetric
	if isDense && !needsChecks {
		return LAPACK{}
	}
	return backend
}

func (o *Options) callerRefines() bool { return o.Single || o.Static }

// Factorize replaces the factors by those of a, which must have the analysed
// pattern and may be changed afterwards. After an error there are no factors.
func (s *Solver) Factorize(a *sparse.CSR) error { return s.FactorizeContext(context.Background(), a) }

// FactorizeContext is like [Solver.Factorize], but returns the context's error if that is
// canceled. [Native] stops within a fraction of a second. [MUMPS] cannot be stopped: the call
// returns, and the library is busy until it has finished. Other back ends finish first.
func (s *Solver) FactorizeContext(ctx context.Context, a *sparse.CSR) error {
	s.factorized = false
	if s.closed {
		return errors.New("direct: the solver is closed")
	}
	if !s.pattern.SamePattern(a) {
		return errors.New("direct: the matrix does not have the analysed pattern")
	}
	err := ctx.Err()
	if err == nil && s.factors != nil {
		err = s.equilibrateAndFactorize(ctx, a)
	}
	s.factorized = err == nil
	return err
}

func (s *Solver) equilibrateAndFactorize(ctx context.Context, a *sparse.CSR) error {
	scaled := s.pattern.Values()
	native, isNative := s.factors.(*nativeFactors)
	if isNative && s.options.DetectSymmetry && !s.options.Symmetric && looksSymmetric(a) {
		if s.scaling.equilibrate(scaled, a, true) == nil && isSymmetric(s.pattern) {
			return native.factorize(ctx, scaled, true)
		}
	}
	if err := s.scaling.equilibrate(scaled, a, s.options.Symmetric); err != nil {
		return err
	}
	err := s.factorizeScaled(ctx)
	// It may only look singular, since its unknowns have very different units.
	if errors.Is(err, ErrSingular) && !s.options.Symmetric && s.scaling.equilibrateInOtherUnits(s.pattern, a) {
		return s.factorizeScaled(ctx)
	}
	return err
}

func (s *Solver) factorizeScaled(ctx context.Context) error {
	if factors, ok := s.factors.(cancelableFactors); ok {
		return factors.factorizeContext(ctx, s.pattern.Values())
	}
	return s.factors.Factorize(s.pattern.Values())
}

// cancelableFactors have a Factorize that returns early if a context is canceled.
type cancelableFactors interface {
	factorizeContext(ctx context.Context, values []float64) error
}

// Negative returns the number of negative eigenvalues of the matrix that was
// factorized last. It is 0 if there is none, or without the option Symmetric.
func (s *Solver) Negative() int {
	if factors, ok := s.factors.(SymmetricFactors); ok && s.factorized && s.options.Symmetric {
		return factors.Negative()
	}
	return 0
}

// FactorBytes returns the size of the factors on each rank, if [Native] or MUMPS holds them.
func (s *Solver) FactorBytes() []int64 {
	if factors, ok := s.factors.(interface{ factorBytes() []int64 }); ok && s.factorized {
		return factors.factorBytes()
	}
	return nil
}

// SolveVec sets dst to A⁻¹b, or to A⁻ᵀb if transposed. dst may be b.
func (s *Solver) SolveVec(dst, b []float64, transposed bool) error {
	if n, _ := s.pattern.Dims(); len(dst) != n || len(b) != n {
		return fmt.Errorf("direct: vectors of lengths %d and %d for a matrix of size %d", len(dst), len(b), n)
	}
	if len(b) == 0 {
		return s.ready()
	}
	return s.Solve(mat.NewDense(len(dst), 1, dst), mat.NewDense(len(b), 1, b), transposed)
}

// Solve sets dst to A⁻¹B, or to A⁻ᵀB if transposed. dst has the size of B and
// may be B. Many columns at once cost far less than one at a time.
func (s *Solver) Solve(dst, b *mat.Dense, transposed bool) error {
	if err := s.ready(); err != nil {
		return err
	}
	n, _ := s.pattern.Dims()
	rows, count := b.Dims()
	if r, c := dst.Dims(); rows != n || r != n || c != count {
		return fmt.Errorf("direct: a %d×%d solution and a %d×%d right-hand side for a matrix of size %d", r, c, rows, count, n)
	}
	if n == 0 {
		return nil
	}
	before, after := s.scaling.rows, s.scaling.cols
	if transposed {
		before, after = after, before
	}
	if native, ok := s.factors.(*nativeFactors); ok && !native.needsRefinement() {
		native.numeric.Solve(scaledRows(dst, after), scaledRows(b, before), count, transposed)
		return nil
	}
	s.work = memory.Resize(s.work, n*count)
	work := s.work
	for err := errWorkspace; err != nil; {
		gatherColumns(work, b, before)
		// Back ends may index the right-hand sides with 32 bits.
		for batch := range slices.Chunk(work, math.MaxInt32/n*n) {
			if err = s.factors.Solve(batch, len(batch)/n, transposed); err != nil {
				break
			}
		}
		if err != nil && !errors.Is(err, errWorkspace) {
			return err
		}
	}
	scatterColumns(dst, work, after)
	return nil
}

func (s *Solver) ready() error {
	if !s.factorized {
		return errors.New("direct: there are no factors to solve with")
	}
	return nil
}

// Close frees the factors. Closing twice is harmless.
func (s *Solver) Close() {
	if s.factors != nil {
		s.factors.Close()
	}
	*s = Solver{pattern: new(sparse.CSR), closed: true}
}

// zeroPivot returns the size up to which a pivot of an equilibrated matrix of
// size n counts as zero.
func (o *Options) zeroPivot(n int) float64 {
	if o.KeepTinyPivots {
		return 0
	}
	return 0x1p-50 * math.Sqrt(float64(n))
}
